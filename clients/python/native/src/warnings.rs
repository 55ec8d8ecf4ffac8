//! Keeps the warnings that the library logs, until Python raises them.
//!
//! They come from the library's own threads, which must never wait for the GIL.

use std::io::{self, Write};
use std::sync::{Mutex, MutexGuard, Once};

use aoii_gym::internals::{PerProcess, lock};
use pyo3::prelude::*;

/// Starts to keep warnings. The command never calls this, since it prints them.
pub fn keep_warnings() {
    static STARTED: Once = Once::new();
    STARTED.call_once(|| {
        let messages = tracing_subscriber::fmt()
            .with_env_filter("aoii_gym=warn")
            .with_writer(|| Keeper)
            .with_ansi(false)
            .with_level(false)
            .with_target(false)
            .without_time();
        // This fails only if the command has run in this process, and then that prints them.
        let _ = messages.try_init();
    });
}

#[pyfunction]
pub fn take_warnings() -> Vec<String> {
    std::mem::take(&mut kept())
}

fn kept() -> MutexGuard<'static, Vec<String>> {
    static KEPT: PerProcess<Mutex<Vec<String>>> = PerProcess::new();
    lock(KEPT.get(Mutex::default))
}

/// Is given each message in one write.
struct Keeper;

impl Write for Keeper {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let (message, mut kept) = (String::from_utf8_lossy(bytes).trim().to_owned(), kept());
        if !kept.contains(&message) {
            kept.push(message);
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
