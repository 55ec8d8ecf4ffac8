//! Keeps what the library logs, until Python raises or logs it.
//!
//! Messages come from the library's own threads, which must never wait for the GIL.

use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, Once};

use aoii_gym::internals::{PerProcess, RECOVERY_LOG, lock};
use pyo3::prelude::*;
use tracing::Metadata;
use tracing_subscriber::fmt::MakeWriter;

use crate::calls::call;

/// Every step looks for recoveries, and this spares it the lock.
static HAS_RECOVERIES: AtomicBool = AtomicBool::new(false);

#[derive(Default)]
struct Kept {
    warnings: Vec<String>,
    /// These are logged and not raised, since a job that treats warnings as errors should still go on.
    recoveries: Vec<String>,
}

/// Starts to keep warnings. The command never calls this, since it prints them.
pub fn keep_warnings() {
    static STARTED: Once = Once::new();
    STARTED.call_once(|| {
        let messages = tracing_subscriber::fmt()
            .with_env_filter("aoii_gym=warn")
            .with_writer(Keeper::Warning)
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
    std::mem::take(&mut kept().warnings)
}

/// Hands the recoveries since the last call to the logger `aoii_gym`.
pub fn log_recoveries(py: Python) -> PyResult<()> {
    if HAS_RECOVERIES.load(Ordering::Relaxed) && HAS_RECOVERIES.swap(false, Ordering::Relaxed) {
        let logger = call(&py.import("logging")?.getattr("getLogger")?, ("aoii_gym",))?;
        let messages = std::mem::take(&mut kept().recoveries);
        for message in messages {
            call(&logger.getattr("warning")?, (message,))?;
        }
    }
    Ok(())
}

fn kept() -> MutexGuard<'static, Kept> {
    static KEPT: PerProcess<Mutex<Kept>> = PerProcess::new();
    lock(KEPT.get(Mutex::default))
}

/// Is given each message in one write.
enum Keeper {
    Warning,
    Recovery,
}

impl MakeWriter<'_> for Keeper {
    type Writer = Self;

    fn make_writer(&self) -> Self {
        Self::Warning
    }

    fn make_writer_for(&self, event: &Metadata) -> Self {
        if event.target() == RECOVERY_LOG { Self::Recovery } else { Self::Warning }
    }
}

impl Write for Keeper {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let (message, mut kept) = (String::from_utf8_lossy(bytes).trim().to_owned(), kept());
        match self {
            Self::Warning if kept.warnings.contains(&message) => {}
            Self::Warning => kept.warnings.push(message),
            Self::Recovery => {
                kept.recoveries.push(message);
                HAS_RECOVERIES.store(true, Ordering::Relaxed);
            }
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
