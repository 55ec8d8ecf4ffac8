//! What `aoii_gym.benchmark` needs: suites, a count of what training uses, and the results file.

use std::path::PathBuf;

use aoii_gym::internals::{self, BenchmarkFile, DEFAULT_STEPS, Intent, Learning, MadeWith, NewRun, Terms};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;

use crate::calls::call;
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
    /// Without one, regrets are not summed, and counting takes no time.
    regret: Option<f64>,
}

#[pymethods]
impl Meter {
    #[new]
    #[pyo3(signature = (slots = 0, regret = Some(0.0)))]
    fn new(slots: u64, regret: Option<f64>) -> Self {
        Self { slots, regret }
    }

    fn __getnewargs__(&self) -> (u64, Option<f64>) {
        (self.slots, self.regret)
    }
}

impl Meter {
    pub fn count(&mut self, environments: usize, regrets: &[f32]) {
        self.slots += environments as u64;
        self.regret = self.regret.map(|sum| sum + regrets.iter().copied().map(f64::from).sum::<f64>());
    }
}

/// A results file, and the terms under which one agent's runs are added to it.
#[pyclass(frozen, module = "aoii_gym._native")]
pub struct ResultsFile {
    file: BenchmarkFile,
    agent: String,
    steps: u64,
    made_with: MadeWith,
}

#[pymethods]
impl ResultsFile {
    #[new]
    fn new(path: PathBuf, agent: String, steps: Option<u64>, made_with: &str) -> PyResult<Self> {
        let (steps, made_with) = (steps.unwrap_or(DEFAULT_STEPS), parse(made_with)?);
        Ok(Self { file: BenchmarkFile::new(&path, note), agent, steps, made_with })
    }

    /// Returns the saved runs, after comparing their terms with those of new runs on these settings.
    fn runs<'py>(&self, py: Python<'py>, settings: Vec<Py<Setting>>) -> PyResult<Bound<'py, PyAny>> {
        let intents: Vec<_> = settings.iter().map(|setting| self.intent(setting.get())).collect();
        let runs = py.detach(|| {
            let saved = self.file.read()?;
            self.file.compare(&saved, &intents)?.iter().for_each(|other| note(&format!("warning: {other}")));
            Ok(saved.into_json())
        });
        from_json(py, &runs.map_err(file_exception)?)
    }

    fn check_writable(&self) -> PyResult<()> {
        Ok(self.file.check_writable()?)
    }

    #[pyo3(signature = (*, setting, seed, version, seconds, score, curve, learning))]
    #[allow(clippy::too_many_arguments, reason = "Python passes them by name")]
    fn add<'py>(
        &self,
        py: Python<'py>,
        setting: &Setting,
        seed: u64,
        version: &str,
        seconds: f64,
        score: &str,
        curve: &str,
        learning: (Option<u64>, Option<f64>, bool),
    ) -> PyResult<Bound<'py, PyAny>> {
        let (slots, cumulative_regret, uncounted) = learning;
        let learning = Learning { slots, cumulative_regret, uncounted };
        let run = NewRun { seed, version, seconds, score: parse(score)?, curve: parse(curve)?, learning };
        from_json(py, &py.detach(|| self.file.add(&self.intent(setting), run)).map_err(file_exception)?)
    }

    fn flush(&self, py: Python) -> PyResult<()> {
        py.detach(|| self.file.flush()).map_err(file_exception)
    }
}

impl ResultsFile {
    fn intent<'a>(&'a self, setting: &'a Setting) -> Intent<'a> {
        Intent {
            agent: &self.agent,
            setting: &setting.0,
            steps: self.steps,
            made_with: self.made_with.clone(),
        }
    }
}

fn parse<T: serde::de::DeserializeOwned>(json: &str) -> PyResult<T> {
    serde_json::from_str(json).map_err(|cause| file_exception(cause.into()))
}

/// Prints where `benchmark` prints its progress, which a notebook shows.
fn note(text: &str) {
    static NOTE: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    let print = |py: Python| call(NOTE.import(py, "aoii_gym._notes", "note")?, (text,)).map(drop);
    // With standard error gone, there is nowhere left to complain.
    drop(Python::try_attach(print));
}
