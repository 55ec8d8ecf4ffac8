//! Result files, and the pages and figures that are made from them.

mod benchmark;
mod chart;
mod dwell;
mod explanation;
mod grid;
mod page;
mod profiles;
mod ranking;
mod reach;
mod reference;
mod results;
mod spreadsheet;
pub mod sweep;

use std::path::Path;

use itertools::Itertools;

pub use benchmark::{BenchmarkFile, NewRun};
pub use dwell::dwell_laws;
pub use explanation::write_explanation;
pub use page::page;
pub use reach::advice as reach_advice;
pub use reference::{add_reference, reference};
pub use results::{Learning, Results};

use crate::store::write_file;

/// Writes the page to `path`, and its CSV beside it.
pub fn write(results: &Results, path: &Path) -> anyhow::Result<()> {
    write_file(path, page(results, &[])?)?;
    Ok(write_file(&path.with_extension("csv"), spreadsheet::csv(results, None)?)?)
}

/// Also keeps a page from replacing a results file or its own CSV.
pub fn check_page_name(path: &Path) -> anyhow::Result<()> {
    let is_page = path.extension().is_some_and(|extension| extension == "html" || extension == "htm");
    anyhow::ensure!(is_page, "--out must end in .html, but is {}", path.display());
    Ok(())
}

pub fn percent(share: f64) -> String {
    format!("{:.2}%", 100.0 * share)
}

/// Writes the ends of a range of gaps, or one number if they read alike.
fn range_text(range: [f64; 2]) -> String {
    range.map(percent).iter().dedup().join(" to ")
}

/// Writes a gap, or else the range in which it lies, as far as either is known.
pub fn gap_text(gap: Option<f64>, at_least: Option<f64>, at_most: Option<f64>) -> Option<String> {
    match (gap, at_least, at_most) {
        (Some(gap), ..) => Some(percent(gap)),
        (_, Some(least), Some(most)) => Some(range_text([least, most.max(least)])),
        (_, Some(least), None) => Some(format!("≥ {}", percent(least))),
        (_, None, most) => Some(format!("≤ {}", percent(most?))),
    }
}

#[cfg(test)]
mod tests;
