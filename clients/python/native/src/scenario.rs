//! Scenarios, and the Python values that stand for TOML.

use std::num::NonZeroU32;
use std::sync::{Arc, OnceLock};

use aoii_gym::internals::borrowed;
use aoii_gym::proto::{CreatePoolRequest, Observation};
use aoii_gym::{Features, Model, internals};
use numpy::prelude::*;
use numpy::{PyArray1, PyReadonlyArray2, PyReadonlyArrayDyn};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyMapping, PyString, PyTuple};
use toml::{Table, Value};

use crate::arrays::Layout;
use crate::calls::call;
use crate::errors::refusal;
use crate::json::from_json;

/// No scenario nests nearly this deep, but a dict may hold itself.
const MAX_DEPTH: usize = 16;

#[pyclass(frozen, module = "aoii_gym._native")]
pub struct Scenario {
    pub resolved: aoii_gym::Scenario,
    /// These two are made at first use, since the model's tables may be large.
    model: OnceLock<Arc<Model>>,
    features: OnceLock<Arc<Features>>,
}

#[derive(FromPyObject)]
pub enum Observations<'py> {
    States(PyReadonlyArrayDyn<'py, u8>),
    Features(PyReadonlyArrayDyn<'py, f32>),
}

impl Observations<'_> {
    pub fn states(&self, scenario: &Scenario) -> PyResult<Vec<u8>> {
        match self {
            Self::States(states) => Ok(states.to_vec()?),
            Self::Features(features) => scenario.features().decode(features.as_slice()?).map_err(refusal),
        }
    }
}

#[pymethods]
impl Scenario {
    #[staticmethod]
    fn from_preset(name: &str, overrides: &Bound<PyAny>) -> PyResult<Self> {
        let overrides = assignments(overrides, "overrides")?;
        Ok(aoii_gym::Scenario::preset(name, &borrowed(&overrides)).map_err(refusal)?.into())
    }

    #[staticmethod]
    fn from_toml(name: &str, content: &[u8], overrides: &Bound<PyAny>) -> PyResult<Self> {
        let overrides = assignments(overrides, "overrides")?;
        Ok(aoii_gym::Scenario::from_toml(name, content, &borrowed(&overrides)).map_err(refusal)?.into())
    }

    #[staticmethod]
    fn from_dict(keys: &Bound<PyMapping>, overrides: &Bound<PyAny>) -> PyResult<Self> {
        match table(keys, "scenario", 0)? {
            // An empty dict is meant, though an empty file seldom is.
            table if table.is_empty() => Self::from_preset("paper-receivers", overrides),
            table => Self::from_toml("scenario", table.to_string().as_bytes(), overrides),
        }
    }

    #[staticmethod]
    fn family(members: Vec<PyRef<Self>>) -> PyResult<Self> {
        let members: Vec<_> = members.iter().map(|member| member.resolved.clone()).collect();
        Ok(aoii_gym::Scenario::family(&members).map_err(refusal)?.into())
    }

    /// Reads the `CreatePoolRequest` that a pickle of version 0.1 holds, into the arguments of a pool.
    #[staticmethod]
    fn from_pool_request<'py>(py: Python<'py>, request: &[u8]) -> PyResult<(Self, Bound<'py, PyAny>)> {
        let request: CreatePoolRequest = prost::Message::decode(request)
            .map_err(|cause| PyValueError::new_err(format!("this pickle is damaged: {cause}")))?;
        let settings = serde_json::json!({
            "size": request.environments,
            "features": request.observation() == Observation::Features,
            "episode_steps": NonZeroU32::new(request.episode_steps),
            "autoreset": format!("{:?}", request.autoreset()),
            "regret": request.regret,
            "cost_parts": request.cost_parts,
        });
        Ok((internals::scenario(request.scenario).map_err(refusal)?.into(), from_json(py, &settings)?))
    }

    #[getter]
    fn toml(&self) -> String {
        self.resolved.to_string()
    }

    /// Returns the TOML of each member, or of this scenario alone.
    #[getter]
    fn members(&self) -> Vec<String> {
        self.resolved.members().map(|member| member.to_string()).collect()
    }

    #[getter]
    fn member_count(&self) -> usize {
        self.resolved.members().len()
    }

    #[getter]
    fn loses_acknowledgements(&self) -> bool {
        self.resolved.loses_acknowledgements()
    }

    #[getter]
    fn warnings(&self) -> Vec<String> {
        self.resolved.warnings()
    }

    #[getter]
    fn actions(&self) -> usize {
        self.resolved.actions()
    }

    #[getter]
    fn state_sizes(&self) -> Vec<u32> {
        self.resolved.state_sizes()
    }

    /// Returns whether states are int16. A space whose sizes reach 256 cannot be of uint8.
    #[getter]
    pub fn is_wide(&self) -> bool {
        self.state_sizes().iter().any(|&size| size > 255)
    }

    #[getter]
    fn feature_length(&self) -> usize {
        Features::length_of(&self.resolved)
    }

    /// Returns what the environments of an evaluation show in these states.
    fn observe<'py>(&self, states: PyReadonlyArray2<'py, u8>, features: bool) -> PyResult<Bound<'py, PyAny>> {
        let rows = states.to_vec()?;
        self.model().check_states(&rows).map_err(refusal)?;
        self.scored(states.py(), &self.layout(features), rows)
    }

    fn rewards<'py>(
        &self,
        states: PyReadonlyArray2<'py, u8>,
        actions: &Bound<PyAny>,
    ) -> PyResult<Bound<'py, PyArray1<f32>>> {
        let actions = self.layout(false).actions(actions, states.shape()[0])?;
        Ok(self.model().rewards(states.as_slice()?, &actions).map_err(refusal)?.into_pyarray(states.py()))
    }

    /// Returns whether each row holds the features of some state.
    fn are_features(&self, rows: PyReadonlyArray2<f32>) -> PyResult<bool> {
        Ok(self.features().decode(rows.as_slice()?).is_ok())
    }
}

impl Scenario {
    pub fn layout(&self, features: bool) -> Layout {
        let (state_length, actions) = (self.resolved.state_length(), self.resolved.actions());
        Layout {
            state_length,
            actions,
            is_wide: self.is_wide(),
            features: features.then(|| self.features().clone()),
        }
    }

    /// Returns the observations of an evaluation's rows, among which a family's members take turns.
    pub fn scored<'py>(
        &self,
        py: Python<'py>,
        layout: &Layout,
        states: Vec<u8>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let rows = states.len() / layout.state_length;
        let members = layout.features.as_ref().map(|_| self.model().members_in_turn(rows));
        layout.observations(py, states, &members.unwrap_or_default())
    }

    pub fn features(&self) -> &Arc<Features> {
        self.features.get_or_init(|| Features::new(self.model().clone()).into())
    }

    fn model(&self) -> &Arc<Model> {
        self.model.get_or_init(|| Model::new(self.resolved.clone()).into())
    }
}

impl From<aoii_gym::Scenario> for Scenario {
    fn from(resolved: aoii_gym::Scenario) -> Self {
        Self { resolved, model: OnceLock::new(), features: OnceLock::new() }
    }
}

/// Writes each entry of a dict as `key=value`. None has no entries.
pub fn assignments(entries: &Bound<PyAny>, place: &str) -> PyResult<Vec<String>> {
    if entries.is_none() {
        return Ok(Vec::new());
    }
    let Ok(entries) = entries.cast::<PyMapping>() else {
        return Err(PyTypeError::new_err(format!(
            "expected a dict of keys and values as {place}, got {entries:?}"
        )));
    };
    Ok(pairs(entries, place, 0)?.into_iter().map(|(key, value)| format!("{key}={value}")).collect())
}

/// Keeps the dict's order, since a later override may change an earlier one.
fn pairs(entries: &Bound<PyMapping>, place: &str, depth: usize) -> PyResult<Vec<(String, Value)>> {
    let pair = |(key, entry): (Bound<PyAny>, Bound<PyAny>)| {
        Ok((key.to_string(), value(&entry, &format!("{place}.{key}"), depth + 1)?))
    };
    // Reading any other mapping may run Python code. A copy also cannot change meanwhile.
    let entries = call(&entries.py().get_type::<PyDict>(), (entries,))?;
    entries.cast::<PyDict>()?.iter().map(pair).collect()
}

fn table(entries: &Bound<PyMapping>, place: &str, depth: usize) -> PyResult<Table> {
    Ok(pairs(entries, place, depth)?.into_iter().collect())
}

fn value(object: &Bound<PyAny>, place: &str, depth: usize) -> PyResult<Value> {
    if depth > MAX_DEPTH {
        Err(PyValueError::new_err(format!("{place} is nested too deeply")))
    } else if object.is_instance_of::<PyBool>() {
        object.extract().map(Value::Boolean)
    } else if object.is_instance_of::<PyInt>() {
        object
            .extract()
            .map(Value::Integer)
            .map_err(|_| PyValueError::new_err(format!("{place} is too large")))
    } else if object.is_instance_of::<PyFloat>() {
        object.extract().map(Value::Float)
    } else if object.is_instance_of::<PyString>() {
        object.extract().map(Value::String)
    } else if object.is_instance_of::<PyList>() || object.is_instance_of::<PyTuple>() {
        let items = object.try_iter()?.map(|item| value(&item?, place, depth + 1));
        items.collect::<PyResult<_>>().map(Value::Array)
    } else if let Ok(entries) = object.cast::<PyMapping>() {
        table(entries, place, depth).map(Value::Table)
    } else if object.hasattr("tolist")? {
        value(&call(&object.getattr("tolist")?, ())?, place, depth + 1)
    } else {
        Err(PyTypeError::new_err(format!(
            "{place}: expected a number, a string, a list or a dict, got {object:?}"
        )))
    }
}
