//! An agent with its memory.

use numpy::PyArray1;
use numpy::prelude::*;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::errors::exception;
use crate::owned::Owned;
use crate::scenario::{Observations, Scenario};
use crate::warnings::log_recoveries;

/// The policy is taken out while it acts, since a signal's handler may run meanwhile and ask for it.
#[pyclass(frozen, module = "aoii_gym._native")]
pub struct AgentPolicy(pub Owned<Option<aoii_gym::Policy>>);

#[pymethods]
impl AgentPolicy {
    fn act<'py>(
        &self,
        py: Python<'py>,
        scenario: &Scenario,
        observations: Observations,
        members: Vec<u16>,
    ) -> PyResult<Bound<'py, PyArray1<u16>>> {
        let states = observations.states(scenario)?;
        let mut policy = self.0.change(py, Option::take)?.ok_or_else(in_use)?;
        let actions = py.detach(|| policy.act(&states, &members));
        self.0.change(py, |place| *place = Some(policy))?;
        let actions = actions.map_err(exception)?;
        log_recoveries(py).map(|()| actions.into_pyarray(py))
    }

    fn reset(&self, py: Python, mask: Option<Vec<bool>>) -> PyResult<()> {
        self.0
            .with(py, |policy| policy.as_mut().ok_or_else(in_use)?.reset(mask.as_deref()).map_err(exception))
    }

    fn close(&self, py: Python) {
        self.0.close(py);
    }
}

fn in_use() -> PyErr {
    PyRuntimeError::new_err("this policy is in the middle of another call: give each thread its own")
}
