//! The file beside a results file that is its lock, and that holds the runs which are not yet in it.
//!
//! Each run is one line of JSON, so saving it takes the same time however many there are.

use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;
use serde_json::Value;

use crate::store::{Lock, read_at_most};
use crate::system::memory;

pub fn path(results: &Path) -> PathBuf {
    results.canonicalize().unwrap_or(results.into()).with_added_extension("pending")
}

/// Returns the runs that wait. Call it before reading the results file, so as to miss none that moves there.
pub fn read(results: &Path) -> anyhow::Result<Vec<Value>> {
    let path = path(results);
    let lines = match read_at_most(&path, memory::share(3, u64::MAX)) {
        Err(_) if !path.exists() => Vec::new(),
        Err(cause) if cause.kind() == ErrorKind::NotFound => Vec::new(),
        lines => lines.with_context(|| format!("cannot read {}", path.display()))?,
    };
    // A line that a crash has cut short is no run.
    Ok(lines.split(|&byte| byte == b'\n').flat_map(serde_json::from_slice).collect())
}

pub fn append(lock: &mut Lock, run: &Value) -> io::Result<()> {
    // The first line break ends any line that was cut short.
    lock.file.write_all(format!("\n{run}\n").as_bytes())?;
    lock.file.sync_data()
}
