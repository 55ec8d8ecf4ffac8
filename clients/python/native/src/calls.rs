//! Calls into Python in a way that survives the end of the program.
//!
//! Python code lets go of the GIL now and then, and so does NumPy. Before version 3.14, a daemon thread that wants
//! it back while the program ends is stopped by unwinding its stack. Through Rust's frames that aborts the
//! process. Here the thread sleeps for good instead, as it does in later versions and in PyO3's own waits.

#![allow(unsafe_code)]

use pyo3::ffi::PyObject;
use pyo3::prelude::*;
use pyo3::types::PyTuple;

// PyO3 declares this function as one that never unwinds.
unsafe extern "C-unwind" {
    fn PyObject_CallObject(callable: *mut PyObject, arguments: *mut PyObject) -> *mut PyObject;
}

struct SleepIfUnwound;

impl Drop for SleepIfUnwound {
    fn drop(&mut self) {
        loop {
            std::thread::park();
        }
    }
}

/// Calls `function` with a tuple of arguments. Use it in place of PyO3's `call1`.
pub fn call<'py>(
    function: &Bound<'py, PyAny>,
    arguments: impl IntoPyObject<'py, Output = Bound<'py, PyTuple>>,
) -> PyResult<Bound<'py, PyAny>> {
    let arguments = arguments.into_pyobject(function.py()).map_err(Into::into)?;
    let guard = SleepIfUnwound;
    // SAFETY: This thread holds the GIL, both objects are alive, and the second is a tuple.
    let result = unsafe { PyObject_CallObject(function.as_ptr(), arguments.as_ptr()) };
    std::mem::forget(guard);
    // SAFETY: The call gives a new reference, or null with an exception set.
    unsafe { Bound::from_owned_ptr_or_err(function.py(), result) }
}
