//! Results go to standard output, and everything else to standard error.

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use indicatif::{HumanCount, ProgressBar, ProgressFinish, ProgressStyle};
use itertools::Itertools;

use crate::oracle::{SolveProgress, Watch};

/// Prints a result. Unlike `println!`, it does not panic when the reader has gone.
pub fn result(text: impl Display) -> anyhow::Result<()> {
    Ok(writeln!(io::stdout(), "{text}")?)
}

pub fn json(value: &impl serde::Serialize) -> anyhow::Result<()> {
    result(serde_json::to_string_pretty(value)?)
}

/// Control characters from a user's file or name are shown escaped, so that they cannot drive the terminal.
pub fn note(text: impl Display) {
    let lines = text.to_string().lines().map(printable).join("\n");
    // With standard error gone, there is nowhere left to complain.
    let _ = writeln!(io::stderr(), "{lines}");
}

pub fn warn(text: impl Display) {
    note(format_args!("warning: {text}"));
}

fn printable(text: &str) -> String {
    text.chars()
        .map(|letter| if letter.is_control() { letter.escape_default().to_string() } else { letter.into() })
        .collect()
}

/// The first column is aligned left, and the others right.
pub fn table(rows: &[Vec<String>]) -> String {
    let rows = rows.iter().map(|row| row.iter().map(|cell| printable(cell)).collect_vec()).collect_vec();
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let pad = |(column, cell): (usize, &String)| match (column, width(column)) {
        (0, width) => format!("{cell:<width$}"),
        (_, width) => format!("{cell:>width$}"),
    };
    rows.iter().map(|row| row.iter().enumerate().map(pad).join("  ")).join("\n")
}

/// Returns a progress bar, which shows only on a terminal and is cleared when dropped.
pub fn bar(length: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{prefix} {bar:30} {percent:>3}%  {eta} left  {wide_msg}");
    ProgressBar::new(length)
        .with_style(style.unwrap_or(ProgressStyle::default_bar()))
        .with_finish(ProgressFinish::AndClear)
}

/// Runs `solve` with a watcher that shows its progress.
pub fn solving<T>(solve: impl FnOnce(Watch) -> T) -> T {
    let spinner = ProgressBar::new_spinner().with_finish(ProgressFinish::AndClear);
    solve(&|SolveProgress { states, iterations, span, lower }| {
        spinner.set_message(match (lower, span) {
            (Some(lower), None) => format!("planning: cost at least {lower:.6}"),
            (Some(lower), Some(span)) => {
                format!("planning: cost at least {lower:.6}, and a policy {span:.1e} above")
            }
            (None, None) => format!("solving: {} states found", HumanCount(states)),
            (None, Some(span)) => format!(
                "solving: {} states, iteration {iterations}, bounds {span:.1e} apart",
                HumanCount(states)
            ),
        });
        true
    })
}

/// Turns Ctrl-C and SIGTERM into a question that long work can ask: may it go on? A second one ends
/// the process at once.
pub fn until_interrupted() -> anyhow::Result<impl Fn() -> bool> {
    let interrupted = Arc::new(AtomicBool::new(false));
    let seen = interrupted.clone();
    ctrlc::set_handler(move || {
        if seen.swap(true, Ordering::Relaxed) {
            std::process::exit(130);
        }
    })?;
    Ok(move || !interrupted.load(Ordering::Relaxed))
}
