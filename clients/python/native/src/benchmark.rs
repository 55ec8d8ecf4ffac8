//! The results file of `aoii_gym.benchmark`.

use std::collections::HashMap;
use std::path::PathBuf;

use aoii_gym::internals::{BenchmarkFile, NewRun};
use pyo3::prelude::*;

use crate::errors::file_exception;
use crate::json::from_json;
use crate::scenario::Scenario;

#[pyclass(frozen, module = "aoii_gym._native")]
pub struct ResultsFile(BenchmarkFile);

#[pymethods]
impl ResultsFile {
    #[new]
    fn new(path: PathBuf) -> PyResult<Self> {
        Ok(Self(BenchmarkFile::open(&path)?))
    }

    fn runs<'py>(
        &self,
        py: Python<'py>,
        settings: HashMap<String, Py<Scenario>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let settings: Vec<_> =
            settings.iter().map(|(name, scenario)| (&**name, &scenario.get().resolved)).collect();
        from_json(py, &py.detach(|| self.0.runs(&settings)).map_err(file_exception)?)
    }

    #[pyo3(signature = (*, agent, setting, scenario, seed, version, seconds, score, curve))]
    #[allow(clippy::too_many_arguments, reason = "Python passes them by name")]
    fn add<'py>(
        &self,
        py: Python<'py>,
        agent: &str,
        setting: &str,
        scenario: &Scenario,
        seed: u64,
        version: &str,
        seconds: f64,
        score: &str,
        curve: &str,
    ) -> PyResult<Bound<'py, PyAny>> {
        let parse = |json| {
            serde_json::from_str::<serde_json::Value>(json).map_err(|cause| file_exception(cause.into()))
        };
        let (score, curve) = (parse(score)?, parse(curve)?);
        let run =
            NewRun { agent, setting, scenario: &scenario.resolved, seed, version, seconds, score, curve };
        from_json(py, &py.detach(|| self.0.add(run)).map_err(file_exception)?)
    }
}
