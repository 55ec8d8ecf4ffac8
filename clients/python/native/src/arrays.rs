//! Converts observations to NumPy arrays, and actions from them.

use std::fmt::Display;
use std::sync::Arc;

use aoii_gym::Features;
use numpy::ndarray::Array2;
use numpy::prelude::*;
use numpy::{Element, PyArray2, PyArrayDyn, PyUntypedArray};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;

use crate::calls::call;
use crate::errors::invalid_argument;

/// Work on fewer bytes than this takes less time than other threads would to hand the GIL back.
const SMALL_BYTES: usize = 1 << 20;

/// One kind of observation of one scenario, and its actions.
pub struct Layout {
    pub state_length: usize,
    pub actions: usize,
    pub is_wide: bool,
    pub features: Option<Arc<Features>>,
}

/// Runs `work`, and releases the GIL if that is worth it. `bytes` is about how much it writes.
pub fn detach_if_large<T: Send>(py: Python, bytes: usize, work: impl FnOnce() -> T + Send) -> T {
    if bytes < SMALL_BYTES { work() } else { py.detach(work) }
}

/// Hands `values` to NumPy without a copy.
pub fn matrix<T: Element>(py: Python<'_>, values: Vec<T>, columns: usize) -> PyResult<Bound<'_, PyAny>> {
    let rows = Array2::from_shape_vec((values.len() / columns, columns), values);
    Ok(rows.map_err(|cause| PyValueError::new_err(cause.to_string()))?.into_pyarray(py).into_any())
}

impl Layout {
    /// Returns a new array with a row for each state, as the member beside it shows it.
    pub fn observations<'py>(
        &self,
        py: Python<'py>,
        states: Vec<u8>,
        members: &[u16],
    ) -> PyResult<Bound<'py, PyAny>> {
        match &self.features {
            Some(features) => {
                // NumPy neither clears this memory nor, for a large array, faults it in page by page.
                static EMPTY: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
                let shape = (states.len() / self.state_length, features.length());
                let array = call(EMPTY.import(py, "numpy", "empty")?, (shape, numpy::dtype::<f32>(py)))?;
                let mut borrowed = array.cast::<PyArray2<f32>>()?.try_readwrite()?;
                let values = borrowed.as_slice_mut()?;
                detach_if_large(py, size_of_val(values), || {
                    features.encode_in_parallel(&states, members, values)
                });
                Ok(array)
            }
            None => self.states(py, states),
        }
    }

    /// Returns the `state` observations of these rows.
    pub fn states<'py>(&self, py: Python<'py>, states: Vec<u8>) -> PyResult<Bound<'py, PyAny>> {
        match self.is_wide {
            true => matrix(py, states.into_iter().map(i16::from).collect(), self.state_length),
            false => matrix(py, states, self.state_length),
        }
    }

    /// Reads `count` integers of any type, as a row or as a column.
    pub fn actions(&self, actions: &Bound<PyAny>, count: usize) -> PyResult<Vec<u16>> {
        let array = match actions.cast::<PyUntypedArray>() {
            Ok(array) => array.clone(),
            Err(_) => match (count == 1).then(|| actions.extract::<i64>()) {
                Some(Ok(action)) => return self.narrow(&[action]),
                _ => {
                    static AS_ARRAY: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
                    call(AS_ARRAY.import(actions.py(), "numpy", "asarray")?, (actions,))?.cast_into()?
                }
            },
        };
        if array.len() != count || array.shape().first().is_some_and(|&rows| rows != count) {
            let shape = array.getattr("shape")?;
            return Err(PyValueError::new_err(format!(
                "expected actions of shape ({count},), one an environment, got {shape}"
            )));
        }
        if let Some(actions) = self.read::<i64>(&array).or_else(|| self.read::<u8>(&array)) {
            return actions;
        }
        let widened = match array.dtype().kind() {
            b'i' => self.read::<i64>(&call(&array.getattr("astype")?, ("=i8", "C"))?),
            b'u' => self.read::<u64>(&call(&array.getattr("astype")?, ("=u8", "C"))?),
            _ => None,
        };
        widened.unwrap_or_else(|| {
            Err(PyTypeError::new_err(format!("actions must be integers, not {}", array.dtype())))
        })
    }

    /// Returns `None` unless the array holds `T`s side by side.
    fn read<T: Action + Element>(&self, array: &Bound<PyAny>) -> Option<PyResult<Vec<u16>>> {
        let array = array.cast::<PyArrayDyn<T>>().ok()?.try_readonly().ok()?;
        Some(self.narrow(array.as_slice().ok()?))
    }

    fn narrow<T: Action>(&self, actions: &[T]) -> PyResult<Vec<u16>> {
        let last = self.actions as u64 - 1;
        // A bit is set past the low ones if an action is negative or above the last. This needs no branch.
        let faults = |action: &T| (action.bits() | last.wrapping_sub(action.bits())) >> 16;
        if actions.iter().fold(0, |all, action| all | faults(action)) != 0
            && let Some(index) = actions.iter().position(|action| faults(action) != 0)
        {
            return Err(invalid_argument(format!(
                "action {} of environment {index} is out of range: expected 0 to {last}",
                actions[index]
            )));
        }
        Ok(actions.iter().map(|action| action.bits() as u16).collect())
    }
}

trait Action: Display {
    fn bits(&self) -> u64;
}

macro_rules! actions {
    ($($integer:ty),*) => {$(
        impl Action for $integer {
            fn bits(&self) -> u64 {
                *self as u64
            }
        }
    )*};
}

actions!(u8, i64, u64);
