//! A value that only the process which made it may use.

use std::sync::{Mutex, MutexGuard, PoisonError};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::sync::MutexExt;

const INHERITED: &str = "this environment or client was made before a fork, and only the parent can use it\n  \
    make it inside the worker: give the framework a function that calls gym.make, or send the worker a pickle";
const CLOSED: &str = "this environment or client is closed: make a new one";

/// A child of `fork` leaks its copy, since the threads and the sockets behind it are the parent's.
pub struct Owned<T: Send> {
    process: u32,
    value: Mutex<Option<T>>,
}

impl<T: Send> Owned<T> {
    pub fn new(value: T) -> Self {
        Self { process: std::process::id(), value: Mutex::new(Some(value)) }
    }

    /// Lends the value to `work`, which must run no Python code, since that could ask for the value again.
    pub fn with<R>(&self, py: Python, work: impl FnOnce(&mut T) -> PyResult<R>) -> PyResult<R> {
        work(self.lock(py)?.as_mut().ok_or_else(|| PyRuntimeError::new_err(CLOSED))?)
    }

    /// Works as [`Self::with`] does, for work that cannot fail.
    pub fn change<R>(&self, py: Python, work: impl FnOnce(&mut T) -> R) -> PyResult<R> {
        self.with(py, |value| Ok(work(value)))
    }

    pub fn close(&self, py: Python) {
        let value = self.lock(py).ok().and_then(|mut value| value.take());
        // Closing may wait for a server.
        py.detach(|| drop(value));
    }

    fn lock(&self, py: Python) -> PyResult<MutexGuard<'_, Option<T>>> {
        if self.process != std::process::id() {
            return Err(PyRuntimeError::new_err(INHERITED));
        }
        Ok(self.value.lock_py_attached(py).unwrap_or_else(PoisonError::into_inner))
    }
}

impl<T: Send> Drop for Owned<T> {
    fn drop(&mut self) {
        if self.process == std::process::id() {
            Python::try_attach(|py| self.close(py));
        } else {
            std::mem::forget(std::mem::take(&mut self.value));
        }
    }
}
