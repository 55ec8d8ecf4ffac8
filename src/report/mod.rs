//! Result files, and the pages and figures that are made from them.

mod benchmark;
mod chart;
mod dwell;
mod explanation;
mod gaps;
mod grid;
mod intent;
mod members;
mod page;
mod pending;
mod profiles;
mod ranking;
mod reach;
mod rebasing;
mod reference;
mod results;
mod rules;
mod saved;
mod spreadsheet;
pub mod sweep;

use std::path::Path;

pub use benchmark::{BenchmarkFile, NewRun};
pub use dwell::dwell_laws;
pub use explanation::write_explanation;
pub use gaps::{gap_text, percent};
pub use intent::Intent;
pub use page::page;
pub use reach::advice as reach_advice;
pub use rebasing::rebased;
pub use reference::{add_reference, reference};
pub use results::{Learning, MadeWith, Results};
pub use saved::Saved;

use crate::store::{check_writable, write_file};

/// Writes the page to `path`, and its CSV beside it.
pub fn write(results: &Results, path: &Path) -> anyhow::Result<()> {
    write_file(path, page(results, &[])?)?;
    Ok(write_file(&path.with_extension("csv"), spreadsheet::csv(results, None)?)?)
}

/// Refuses a name that is not that of a page, which could replace a results file or the page's own CSV, and a
/// page that cannot be written.
pub fn check_page_name(path: &Path) -> anyhow::Result<()> {
    let is_page = path.extension().is_some_and(|extension| extension == "html" || extension == "htm");
    anyhow::ensure!(is_page, "the page's name must end in .html, but is {}", path.display());
    Ok(check_writable(path)?)
}

#[cfg(test)]
mod tests;
