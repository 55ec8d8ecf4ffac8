//! Records as plain Python values, under the names that the command line's JSON has.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;

use crate::calls::call;

/// Returns what `json.loads` makes of the value's JSON.
pub fn from_json<'py>(py: Python<'py>, value: &impl serde::Serialize) -> PyResult<Bound<'py, PyAny>> {
    let json = serde_json::to_string(value).map_err(|cause| PyValueError::new_err(cause.to_string()))?;
    static LOADS: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    call(LOADS.import(py, "json", "loads")?, (json,))
}
