//! The argument `regret`, which is a truth value or "bound".

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

#[derive(Clone, Copy)]
pub struct Regret {
    pub exact: bool,
    pub bound: bool,
}

impl FromPyObject<'_, '_> for Regret {
    type Error = PyErr;

    fn extract(value: Borrowed<PyAny>) -> PyResult<Self> {
        match value.extract::<&str>() {
            Ok("bound") => Ok(Self { exact: false, bound: true }),
            Ok(other) => {
                Err(PyValueError::new_err(format!("expected regret True, False or 'bound', got {other:?}")))
            }
            Err(_) => Ok(Self { exact: value.is_truthy()?, bound: false }),
        }
    }
}
