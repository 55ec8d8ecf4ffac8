//! The argument `regret`, which is a truth value or "bound".

use aoii_gym::internals::Regret;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

pub struct RegretArgument(pub Regret);

impl FromPyObject<'_, '_> for RegretArgument {
    type Error = PyErr;

    fn extract(value: Borrowed<PyAny>) -> PyResult<Self> {
        Ok(Self(match value.extract::<&str>() {
            Ok("bound") => Regret::Bound,
            Ok(other) => {
                return Err(PyValueError::new_err(format!(
                    "expected regret True, False or 'bound', got {other:?}"
                )));
            }
            Err(_) if value.is_truthy()? => Regret::Exact,
            Err(_) => Regret::Off,
        }))
    }
}
