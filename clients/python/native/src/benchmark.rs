//! What `aoii_gym.benchmark` needs: suites, a count of what training uses, and the results file.

use std::path::PathBuf;

use aoii_gym::internals::{self, BenchmarkFile, Learning, NewRun, Terms};
use pyo3::prelude::*;

use crate::errors::{file_exception, refusal};
use crate::json::from_json;
use crate::scenario::Scenario;

#[pyclass(frozen, module = "aoii_gym._native")]
pub struct Setting(internals::Setting);

#[pymethods]
impl Setting {
    #[new]
    fn new(name: String, scenario: &Scenario, budget: Option<u64>) -> Self {
        let setting = internals::Setting::new(name, scenario.resolved.clone(), 0.0);
        Self(internals::Setting { terms: Terms { budget, ..Terms::default() }, ..setting })
    }

    #[getter]
    fn name(&self) -> &str {
        &self.0.name
    }

    #[getter]
    fn scenario(&self) -> Scenario {
        self.0.scenario.clone().into()
    }

    #[getter]
    fn budget(&self) -> Option<u64> {
        self.0.terms.budget
    }

    #[getter]
    fn scoring_seed(&self) -> Option<u64> {
        self.0.terms.scoring_seed
    }

    #[getter]
    fn difficulty(&self) -> Option<&str> {
        self.0.terms.difficulty.as_deref()
    }
}

#[pyfunction]
pub fn suite(name: &str) -> PyResult<Vec<Setting>> {
    Ok(internals::suite(name).map_err(refusal)?.into_iter().map(Setting).collect())
}

#[pyfunction]
pub fn choose(settings: Vec<Py<Setting>>, names: Vec<String>) -> PyResult<Vec<Setting>> {
    let settings = settings.iter().map(|setting| setting.get().0.clone()).collect();
    Ok(internals::choose(settings, &names).map_err(refusal)?.into_iter().map(Setting).collect())
}

/// Sums the steps of any number of pools.
#[pyclass(get_all, module = "aoii_gym._native")]
pub struct Meter {
    slots: u64,
    regret: f64,
}

#[pymethods]
impl Meter {
    #[new]
    #[pyo3(signature = (slots = 0, regret = 0.0))]
    fn new(slots: u64, regret: f64) -> Self {
        Self { slots, regret }
    }

    fn __getnewargs__(&self) -> (u64, f64) {
        (self.slots, self.regret)
    }
}

impl Meter {
    pub fn count(&mut self, environments: usize, regrets: &[f32]) {
        self.slots += environments as u64;
        self.regret += regrets.iter().copied().map(f64::from).sum::<f64>();
    }
}

#[pyclass(frozen, module = "aoii_gym._native")]
pub struct ResultsFile(BenchmarkFile);

#[pymethods]
impl ResultsFile {
    #[new]
    fn new(path: PathBuf) -> PyResult<Self> {
        Ok(Self(BenchmarkFile::open(&path)?))
    }

    fn runs<'py>(&self, py: Python<'py>, settings: Vec<Py<Setting>>) -> PyResult<Bound<'py, PyAny>> {
        let settings = settings.iter().map(|setting| &setting.get().0);
        let settings: Vec<_> = settings.map(|setting| (&*setting.name, &setting.scenario)).collect();
        from_json(py, &py.detach(|| self.0.runs(&settings)).map_err(file_exception)?)
    }

    #[pyo3(signature = (*, agent, setting, seed, version, seconds, score, curve, slots, cumulative_regret))]
    #[allow(clippy::too_many_arguments, reason = "Python passes them by name")]
    fn add<'py>(
        &self,
        py: Python<'py>,
        agent: &str,
        setting: &Setting,
        seed: u64,
        version: &str,
        seconds: f64,
        score: &str,
        curve: &str,
        slots: Option<u64>,
        cumulative_regret: Option<f64>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let parse = |json| {
            serde_json::from_str::<serde_json::Value>(json).map_err(|cause| file_exception(cause.into()))
        };
        let (score, curve, learning) = (parse(score)?, parse(curve)?, Learning { slots, cumulative_regret });
        let internals::Setting { name: setting, scenario, terms, .. } = &setting.0;
        let run = NewRun { agent, setting, scenario, seed, version, seconds, score, curve, terms, learning };
        from_json(py, &py.detach(|| self.0.add(run)).map_err(file_exception)?)
    }
}
