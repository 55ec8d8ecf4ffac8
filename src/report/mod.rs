//! Result files, and the pages and figures that are made from them.

mod benchmark;
mod chart;
mod dwell;
mod page;
mod paper;
mod ranking;
mod reproduction;
mod results;
mod spreadsheet;

use std::path::Path;

pub use benchmark::{BenchmarkFile, NewRun};
pub use dwell::dwell_laws;
pub use page::page;
pub use reproduction::{Reproduction, Task};
pub use results::Results;

use crate::store::write_file;

/// Writes the page to `path`, and its CSV beside it.
pub fn write(results: &Results, path: &Path) -> anyhow::Result<()> {
    write_file(path, page(results)?)?;
    Ok(write_file(&path.with_extension("csv"), spreadsheet::csv(results)?)?)
}

pub fn percent(share: f64) -> String {
    format!("{:.2}%", 100.0 * share)
}

#[cfg(test)]
mod tests;
