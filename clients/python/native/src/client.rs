//! The oracle, the agents, the scorer and the trainer. Every call releases the GIL.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use aoii_gym::internals::{Regret, borrowed, check_page_name, write_explanation};
use aoii_gym::{CallbackError, ClientError, CurvePoint, Score, ScoreOptions, SolveOptions, SolveProgress};
use numpy::PyArray1;
use numpy::prelude::*;
use pyo3::prelude::*;

use crate::arrays::matrix;
use crate::calls::call;
use crate::endpoint::Endpoint;
use crate::errors::{exception, file_exception};
use crate::json::from_json;
use crate::owned::Owned;
use crate::policy::AgentPolicy;
use crate::regret::RegretArgument;
use crate::scenario::{Observations, Scenario, assignments};
use crate::warnings::log_recoveries;

#[pyclass(frozen, module = "aoii_gym._native")]
pub struct Client(Owned<Arc<aoii_gym::Client>>);

#[derive(FromPyObject)]
enum Policy {
    Agent(String),
    /// The agent plans for this scenario.
    Assuming(String, Py<Scenario>),
    /// It holds a function, and says whether that takes features.
    Function(Py<PyAny>, bool),
}

#[pymethods]
impl Client {
    #[new]
    fn new(endpoint: &Endpoint) -> PyResult<Self> {
        Ok(Self(Owned::new(endpoint.client()?)))
    }

    fn version(&self, py: Python) -> PyResult<String> {
        self.call(py, aoii_gym::Client::version)
    }

    fn check(&self, py: Python, scenario: &Scenario) -> PyResult<()> {
        self.call(py, |client| client.check(&scenario.resolved))
    }

    #[allow(clippy::too_many_arguments, reason = "they are those of the Python method")]
    fn solve<'py>(
        &self,
        py: Python<'py>,
        scenario: &Scenario,
        tolerance: Option<f64>,
        time_limit: Option<Duration>,
        approximate: bool,
        max_rate: Option<f64>,
        progress: Py<PyAny>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let mut options = SolveOptions::default();
        options.tolerance = tolerance.unwrap_or(options.tolerance);
        (options.time_limit, options.approximate, options.max_rate) = (time_limit, approximate, max_rate);
        let watch = |SolveProgress { states, iterations, span, lower, .. }| {
            callback(|py| call(progress.bind(py), (states, iterations, span, lower)).map(drop))
        };
        from_json(py, &self.call(py, |client| client.solve(&scenario.resolved, &options, watch))?)
    }

    fn act<'py>(
        &self,
        py: Python<'py>,
        agent: &str,
        scenario: &Scenario,
        observations: Observations,
        seed: Option<u64>,
    ) -> PyResult<Bound<'py, PyArray1<u16>>> {
        let states = observations.states(scenario)?;
        Ok(self.call(py, |client| client.act(agent, &scenario.resolved, &states, seed))?.into_pyarray(py))
    }

    fn policy(
        &self,
        py: Python,
        agent: &str,
        assumed: Option<&Scenario>,
        scenario: &Scenario,
        seed: u64,
    ) -> PyResult<AgentPolicy> {
        let assumed = assumed.map(|other| &other.resolved);
        let policy = self.call(py, |client| client.policy(agent, assumed, &scenario.resolved, seed))?;
        Ok(AgentPolicy(Owned::new(Some(policy))))
    }

    fn q_values<'py>(
        &self,
        py: Python<'py>,
        agent: &str,
        scenario: &Scenario,
        observations: Observations,
    ) -> PyResult<Bound<'py, PyAny>> {
        let states = observations.states(scenario)?;
        let values = self.call(py, |client| client.q_values(agent, &scenario.resolved, &states))?;
        matrix(py, values, scenario.resolved.actions())
    }

    fn evaluate<'py>(
        &self,
        py: Python<'py>,
        policy: Policy,
        scenario: &Scenario,
        steps: Option<u64>,
        seed: u64,
        regret: Option<RegretArgument>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let mut options = ScoreOptions::default();
        (options.steps, options.seed) = (steps, seed);
        (options.regret, options.bound_regret) = regret.map_or(Regret::Quick, |regret| regret.0).flags();
        from_json(py, &self.score(py, &policy, scenario, &options)?)
    }

    /// Writes the page, and returns the policy's score.
    fn explain<'py>(
        &self,
        py: Python<'py>,
        named: (String, Policy),
        scenario: &Scenario,
        steps: Option<u64>,
        seed: u64,
        out: PathBuf,
    ) -> PyResult<Bound<'py, PyAny>> {
        check_page_name(&out).map_err(file_exception)?;
        let ((name, policy), mut options) = (named, ScoreOptions::default());
        (options.steps, options.seed, options.bound_regret, options.map) = (steps, seed, true, true);
        let mut score = self.score(py, &policy, scenario, &options)?;
        score.agent = name;
        let reference = self.score(py, &Policy::Agent("planner".into()), scenario, &options)?;
        py.detach(|| write_explanation(&out, &scenario.resolved, &score, &reference))
            .map_err(file_exception)?;
        from_json(py, &score)
    }

    fn train(
        &self,
        py: Python,
        scenario: &Scenario,
        recipe: &str,
        hyperparameters: &Bound<PyAny>,
        seed: u64,
        progress: Py<PyAny>,
    ) -> PyResult<String> {
        let hyperparameters = assignments(hyperparameters, "hyperparameters")?;
        let watch = |CurvePoint { slots, cost, gap, gap_at_least, gap_at_most, .. }| {
            callback(|py| call(progress.bind(py), (slots, cost, gap, gap_at_least, gap_at_most)).map(drop))
        };
        self.call(py, |client| {
            client.train(&scenario.resolved, recipe, &borrowed(&hyperparameters), seed, watch)
        })
    }

    fn download(&self, py: Python, agent: &str, directory: PathBuf, overwrite: bool) -> PyResult<()> {
        self.call(py, |client| client.download(agent, &directory, overwrite))
    }

    fn upload(&self, py: Python, directory: PathBuf) -> PyResult<String> {
        self.call(py, |client| client.upload(&directory))
    }

    fn delete(&self, py: Python, agent: &str) -> PyResult<()> {
        self.call(py, |client| client.delete(agent))
    }

    fn close(&self, py: Python) {
        self.0.close(py);
    }
}

impl Client {
    fn score(
        &self,
        py: Python,
        policy: &Policy,
        scenario: &Scenario,
        options: &ScoreOptions,
    ) -> PyResult<Score> {
        self.call(py, |client| match policy {
            Policy::Agent(agent) => client.evaluate(agent, &scenario.resolved, options),
            Policy::Assuming(agent, assumed) => {
                client.evaluate_assuming(agent, Some(&assumed.get().resolved), &scenario.resolved, options)
            }
            Policy::Function(function, features) => {
                let layout = scenario.layout(*features);
                let act = |states: &[u8]| {
                    callback(|py| {
                        let actions =
                            call(function.bind(py), (scenario.scored(py, &layout, states.to_vec())?,))?;
                        layout.actions(&actions, states.len() / layout.state_length)
                    })
                };
                client.evaluate_policy(act, &scenario.resolved, options)
            }
        })
    }

    fn call<T: Send>(
        &self,
        py: Python,
        call: impl FnOnce(&aoii_gym::Client) -> Result<T, ClientError> + Send,
    ) -> PyResult<T> {
        let client = self.0.with(py, |client| Ok(client.clone()))?;
        let result = py.detach(|| call(&client)).map_err(exception)?;
        log_recoveries(py).map(|()| result)
    }
}

fn callback<T>(work: impl FnOnce(Python) -> PyResult<T>) -> Result<T, CallbackError> {
    Ok(Python::try_attach(work).ok_or("the program is ending")??)
}
