//! A pool of environments, in NumPy's terms.
//!
//! Python may raise `KeyboardInterrupt` just after a step has returned from here. So the result is kept
//! until Python sets `received`, and a repeat of the step gets that result and moves nothing.

use std::num::NonZeroU32;
use std::sync::Arc;

use aoii_gym::internals::Regret;
use aoii_gym::{Autoreset, Client, ClientError, Environments, Hidden, PoolOptions, Seeds, Start, Transition};
use numpy::PyArray1;
use numpy::prelude::*;
use pyo3::exceptions::{PyRuntimeError, PyRuntimeWarning, PyValueError};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyTuple};

use crate::arrays::{Layout, detach_if_large};
use crate::benchmark::Meter;
use crate::calls::call;
use crate::endpoint::Endpoint;
use crate::errors::{PoolLostError, exception, pool_exception};
use crate::history::History;
use crate::owned::Owned;
use crate::regret::RegretArgument;
use crate::scenario::{Observations, Scenario};
use crate::warnings::log_recoveries;

const COST_NAMES: [&str; 3] = ["cost_aoii", "cost_risk", "cost_transmit"];

#[pyclass(frozen, subclass, module = "aoii_gym._native")]
pub struct Pool {
    #[pyo3(get)]
    size: usize,
    /// The keys of a step's `info`.
    #[pyo3(get)]
    extra_names: Vec<&'static str>,
    layout: Layout,
    /// The true states go into `info` only if this is true. A frame may need them either way.
    shows_truth: bool,
    /// A step writes about this many bytes. It is the largest number where a step waits for a server.
    weight: usize,
    state: Owned<State>,
}

struct State {
    environments: Environments,
    /// Holding this lets later pools find the same client.
    _client: Arc<Client>,
    /// The actions of the latest step.
    actions: Vec<u16>,
    /// The result of that step, until Python has it for certain.
    unreceived: Option<Py<PyTuple>>,
    history: History,
    meter: Option<Py<Meter>>,
}

type Shown<'py> = (Bound<'py, PyAny>, Bound<'py, PyDict>);

#[derive(FromPyObject)]
enum Seeding {
    From(u64),
    Each(Vec<Option<u64>>),
}

impl State {
    fn is_in_flight(&self) -> bool {
        self.unreceived.is_some() || self.environments.is_in_flight()
    }
}

#[pymethods]
impl Pool {
    #[new]
    #[pyo3(signature = (scenario, endpoint, *, size, features, episode_steps, autoreset, regret, cost_parts, true_state=false, draws_truth=false))]
    #[allow(clippy::too_many_arguments, reason = "Python passes them by name")]
    fn new(
        py: Python,
        scenario: &Scenario,
        endpoint: &Endpoint,
        size: u32,
        features: bool,
        episode_steps: Option<NonZeroU32>,
        autoreset: &str,
        regret: RegretArgument,
        cost_parts: bool,
        true_state: bool,
        draws_truth: bool,
    ) -> PyResult<Self> {
        let mut options = PoolOptions::default();
        (options.episodes.steps, options.cost_parts) = (episode_steps, cost_parts);
        options.true_state = true_state || draws_truth;
        (options.regret, options.bound_regret) = (regret.0 == Regret::Exact, regret.0 == Regret::Bound);
        let regret = regret.0 != Regret::Off;
        options.episodes.autoreset = match autoreset {
            "NextStep" => Autoreset::NextStep,
            "SameStep" => Autoreset::SameStep,
            "Disabled" => Autoreset::Disabled,
            other => return Err(PyValueError::new_err(format!("no autoreset mode is named {other:?}"))),
        };
        let client = endpoint.client()?;
        let environments =
            py.detach(|| client.environments(&scenario.resolved, size, &options)).map_err(exception)?;
        let (size, layout) = (size as usize, scenario.layout(features));
        // Without a table, finding a regret takes far longer than a step does.
        let weight = size * layout.state_length * if regret { 16 } else { 1 };
        let weight = if client.is_in_process() { weight } else { usize::MAX };
        let names =
            regret.then_some("regret").into_iter().chain(COST_NAMES.into_iter().filter(|_| cost_parts));
        let state = State {
            environments,
            _client: client,
            actions: Vec::new(),
            unreceived: None,
            history: History::default(),
            meter: None,
        };
        Ok(Self {
            size,
            extra_names: names.collect(),
            layout,
            shows_truth: true_state,
            weight,
            state: Owned::new(state),
        })
    }

    /// Returns the observations, and the values for `info` that they hide.
    fn reset<'py>(
        &self,
        py: Python<'py>,
        seed: Option<Seeding>,
        mask: Option<&[u8]>,
        members: Vec<u16>,
        states: Option<(PyRef<Scenario>, Observations)>,
    ) -> PyResult<Shown<'py>> {
        let mut start = Start::default();
        start.members = members;
        start.states = states.map(|(scenario, rows)| rows.states(&scenario)).transpose()?.unwrap_or_default();
        // A frame shows where an episode began by its update ages, which given states may have any of.
        let forget_past = mask.is_none() && !start.states.is_empty();
        let mask: Option<Vec<bool>> = mask.map(|mask| mask.iter().map(|&chosen| chosen != 0).collect());
        let seeds = match &seed {
            None => Seeds::None,
            Some(Seeding::From(first)) => Seeds::From(*first),
            Some(Seeding::Each(seeds)) => Seeds::Each(seeds),
        };
        let states =
            self.complete(py, |environments| environments.begin_reset(start, seeds, mask.as_deref()))?;
        self.restarted(py, states, forget_past)
    }

    /// Returns the observations, unless the snapshot was taken before a reset.
    fn restore<'py>(&self, py: Python<'py>, snapshot: &[u8]) -> PyResult<Option<Bound<'py, PyAny>>> {
        let states = self.complete(py, |environments| environments.begin_restore(snapshot))?;
        let has_started = !states.is_empty();
        Ok(Some(self.restarted(py, states, true)?.0).filter(|_| has_started))
    }

    fn snapshot<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        Ok(PyBytes::new(py, &self.complete(py, Environments::begin_snapshot)?))
    }

    /// Returns whether there has been a reset or a restore.
    #[getter]
    fn has_started(&self, py: Python) -> PyResult<bool> {
        self.state.with(py, |state| Ok(state.environments.has_started()))
    }

    fn step(&self, py: Python, actions: &Bound<PyAny>) -> PyResult<Py<PyTuple>> {
        self.begin_or_resume(py, actions)?;
        self.receive(py)
    }

    /// Works as `send` does, but like `step` it carries on after a step that was interrupted.
    fn send_or_resume(&self, py: Python, actions: &Bound<PyAny>) -> PyResult<()> {
        self.begin_or_resume(py, actions)?;
        self.state.change(py, |state| state.environments.flush())
    }

    fn send(&self, py: Python, actions: &Bound<PyAny>) -> PyResult<()> {
        let actions = self.layout.actions(actions, self.size)?;
        self.settle(py, Environments::is_in_flight)?;
        self.begin(py, actions)?;
        self.state.change(py, |state| state.environments.flush())
    }

    /// Returns observations, rewards, terminated, truncated, the extras and the final observations. Last comes what
    /// the observations and the final ones hide, unless that is nothing.
    fn receive(&self, py: Python) -> PyResult<Py<PyTuple>> {
        loop {
            let mut transition = None;
            let kept = self.state.with(py, |state| {
                if state.unreceived.is_none() {
                    let environments = &mut state.environments;
                    transition = detach_if_large(py, self.weight, || environments.try_receive())
                        .map_err(pool_exception)?;
                    if let Some(step) = &transition {
                        state.history.record(&state.actions, &step.states, &step.hidden);
                        state
                            .meter
                            .iter()
                            .for_each(|meter| meter.borrow_mut(py).count(self.size, &step.regrets));
                    }
                }
                Ok(state.unreceived.as_ref().map(|kept| kept.clone_ref(py)))
            })?;
            match (kept, transition) {
                (Some(kept), _) => return Ok(kept),
                (None, Some(transition)) => {
                    let result = self.arrays(py, transition)?.unbind();
                    self.state.change(py, |state| state.unreceived = Some(result.clone_ref(py)))?;
                    return log_recoveries(py).map(|()| result);
                }
                // The pool is free meanwhile, so a signal's handler may save its state.
                (None, None) => py.check_signals()?,
            }
        }
    }

    #[setter]
    fn set_received(&self, py: Python, is_received: bool) -> PyResult<()> {
        self.state.change(py, |state| state.unreceived.take_if(|_| is_received)).map(drop)
    }

    /// Adds each step from now on to `meter`, exactly once.
    fn count_into(&self, py: Python, meter: Py<Meter>) -> PyResult<()> {
        self.state.change(py, |state| state.meter = Some(meter))
    }

    /// Keeps the last `capacity` slots from now on, after these, which are as `frames` gave them.
    fn keep_frames(&self, py: Python, capacity: usize, frames: Vec<(Vec<u16>, Vec<u8>)>) -> PyResult<()> {
        self.state
            .change(py, |state| (state.history.capacity, state.history.frames) = (capacity, frames.into()))
    }

    /// Returns the member that each environment of a family followed in the last frame.
    fn frame_members(&self, py: Python) -> PyResult<Vec<u16>> {
        self.state.with(py, |state| Ok(state.history.members.clone()))
    }

    /// Returns for each kept slot the actions that led to it, and its states.
    fn frames(&self, py: Python) -> PyResult<Vec<(Vec<u16>, Vec<u8>)>> {
        self.state.with(py, |state| Ok(state.history.frames.clone().into()))
    }

    fn close(&self, py: Python) {
        self.state.close(py);
    }
}

impl Pool {
    fn begin_or_resume(&self, py: Python, actions: &Bound<PyAny>) -> PyResult<()> {
        let actions = self.layout.actions(actions, self.size)?;
        let (is_repeat, is_pending) = self.state.with(py, |state| {
            Ok((state.is_in_flight().then(|| state.actions == actions), state.environments.is_pending()))
        })?;
        match is_repeat {
            Some(true) => return Ok(()),
            Some(false) => {
                let warning = "the last step was interrupted or never received: it has been taken, and its \
                    result is dropped. To get it, repeat that step with the same actions";
                call(
                    &py.import("warnings")?.getattr("warn")?,
                    (warning, py.get_type::<PyRuntimeWarning>(), 2),
                )?;
                self.receive(py)?;
                self.set_received(py, true)?;
            }
            None if is_pending => drop(self.settle(py, Environments::is_in_flight)?),
            None => {}
        }
        self.begin(py, actions)
    }

    /// Any request that is not a step must have been settled.
    fn begin(&self, py: Python, actions: Vec<u16>) -> PyResult<()> {
        self.state.with(py, |state| {
            if state.unreceived.is_some() {
                return Err(PyRuntimeError::new_err(
                    "a step is already in flight: call recv() before the next send()",
                ));
            }
            state.environments.begin_step(&actions).map_err(pool_exception)?;
            state.actions = actions;
            Ok(())
        })
    }

    /// Begins a request that is not a step, and waits for its answer.
    fn complete(
        &self,
        py: Python,
        begin: impl FnOnce(&mut Environments) -> Result<(), ClientError>,
    ) -> PyResult<Vec<u8>> {
        match self.settle(py, |_| false) {
            // A reset or a restore may still mend a pool that was lost with a step in flight.
            Err(error) if !error.is_instance_of::<PoolLostError>(py) => return Err(error),
            _ => {}
        }
        self.state.with(py, |state| begin(&mut state.environments).map_err(pool_exception))?;
        let answer = self.settle(py, |_| false)?;
        log_recoveries(py).map(|()| answer)
    }

    /// Waits until no request is pending, or until `is_enough`, and returns that request's bytes.
    fn settle(&self, py: Python, is_enough: fn(&Environments) -> bool) -> PyResult<Vec<u8>> {
        loop {
            let answer =
                self.state.with(py, |State { environments, .. }| match environments.is_pending() {
                    true if !is_enough(environments) => {
                        detach_if_large(py, self.weight, || environments.try_complete())
                            .map_err(pool_exception)
                    }
                    _ => Ok(Some(Vec::new())),
                })?;
            match answer {
                Some(answer) => return Ok(answer),
                None => py.check_signals()?,
            }
        }
    }

    fn restarted<'py>(&self, py: Python<'py>, states: Vec<u8>, forget_past: bool) -> PyResult<Shown<'py>> {
        let (_dropped, hidden) =
            self.state.with(py, |State { environments, history, unreceived, .. }| {
                let hidden = environments.hidden_at_start().clone();
                if forget_past {
                    history.frames.clear();
                }
                if !states.is_empty() {
                    history.replace(&states, &hidden, self.size);
                }
                Ok((unreceived.take(), hidden))
            })?;
        Ok((self.layout.observations(py, states, &hidden.members)?, self.revealed(py, hidden)?))
    }

    fn revealed<'py>(&self, py: Python<'py>, hidden: Hidden) -> PyResult<Bound<'py, PyDict>> {
        let values = PyDict::new(py);
        if !hidden.members.is_empty() {
            let members: Vec<i64> = hidden.members.into_iter().map(i64::from).collect();
            values.set_item(intern!(py, "member"), members.into_pyarray(py))?;
        }
        if self.shows_truth {
            values.set_item(intern!(py, "true_state"), self.layout.states(py, hidden.true_states)?)?;
        }
        Ok(values)
    }

    fn arrays<'py>(&self, py: Python<'py>, transition: Transition) -> PyResult<Bound<'py, PyTuple>> {
        let Transition {
            states,
            rewards,
            truncated,
            final_states,
            hidden,
            final_hidden,
            regrets,
            cost_parts,
            ..
        } = transition;
        let extras = PyDict::new(py);
        if !regrets.is_empty() {
            extras.set_item("regret", regrets.into_pyarray(py))?;
        }
        for (term, name) in COST_NAMES.iter().enumerate().filter(|_| !cost_parts.is_empty()) {
            extras.set_item(name, PyArray1::from_iter(py, cost_parts.iter().map(|parts| parts[term])))?;
        }
        let has_finals = !final_states.is_empty();
        let finals = has_finals
            .then(|| self.layout.observations(py, final_states, &final_hidden.members))
            .transpose()?;
        // NumPy's own `zeros` would let go of the GIL, which `calls.rs` says more of.
        let (observations, terminated) =
            (self.layout.observations(py, states, &hidden.members)?, vec![false; self.size].into_pyarray(py));
        let hidden = match self.shows_truth || !hidden.members.is_empty() {
            true => Some((
                self.revealed(py, hidden)?,
                has_finals.then(|| self.revealed(py, final_hidden)).transpose()?,
            )),
            false => None,
        };
        (
            observations,
            rewards.into_pyarray(py),
            terminated,
            truncated.into_pyarray(py),
            extras,
            finals,
            hidden,
        )
            .into_pyobject(py)
    }
}
