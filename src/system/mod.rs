//! What the library asks of the operating system: threads, memory, entropy, priority and variables.
//!
//! The library may live inside a user's process, which may fork. A child inherits no threads, and
//! must not repeat its parent's random numbers, so nothing here is shared across a fork.

pub mod memory;
mod per_process;
pub mod priority;
pub mod threads;

use std::ffi::OsString;
use std::sync::{Mutex, MutexGuard, PoisonError};

pub use per_process::PerProcess;
use rand::SeedableRng;
use rand::rngs::{StdRng, SysRng};

/// Returns a generator with a new seed from the system. `rand`'s own would repeat itself after a fork.
pub fn entropy() -> StdRng {
    StdRng::try_from_rng(&mut SysRng).unwrap_or_else(|_| rand::make_rng())
}

/// Reads an environment variable. An empty one counts as unset.
pub fn variable(name: &str) -> Option<OsString> {
    std::env::var_os(name).filter(|value| !value.is_empty())
}

/// Locks a mutex even after a panic under it, since one failed call must not fail all later ones.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
