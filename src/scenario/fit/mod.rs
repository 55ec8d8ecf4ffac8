//! A scenario from a recorded trace. The file is streamed, so memory does not grow with it.

mod estimate;
mod header;
mod law;
mod numbers;
mod rows;
mod runs;
mod slots;
mod states;
mod times;

use std::path::Path;
use std::time::Duration;

pub use estimate::{Fit, StateFit};
pub use numbers::Decimal;
use rows::Trace;
pub use slots::OutOfOrder;
use slots::Slots;
use states::States;
pub use times::DateOrder;
use times::Times;

use super::ScenarioError;

/// How to read a trace.
#[derive(Clone, Default, clap::Args)]
pub struct Reading {
    /// The column with the source's state: labels, or numbers with --thresholds
    #[arg(long, value_name = "NAME")]
    pub column: String,
    /// Cut numbers into states. A number equal to a threshold belongs above it
    #[arg(long, value_name = "A,B,...", value_delimiter = ',', allow_hyphen_values = true)]
    pub thresholds: Vec<f64>,
    /// The column with each row's time. Without it, a row is a slot
    #[arg(long, value_name = "NAME", requires = "slot")]
    pub time_column: Option<String>,
    /// A slot's length, such as 5m or 1d
    #[arg(long, value_name = "TIME", requires = "time_column", value_parser = humantime::parse_duration)]
    pub slot: Option<Duration>,
    /// A longer time between rows splits the trace [default: 10 slots]
    #[arg(long, value_name = "TIME", requires = "time_column", value_parser = humantime::parse_duration)]
    pub max_gap: Option<Duration>,
    /// What 1 means where times are plain numbers [default: 1s]
    #[arg(long, value_name = "TIME", requires = "time_column", value_parser = humantime::parse_duration)]
    pub time_unit: Option<Duration>,
    /// How to read 01/02/2024, where no date in the file decides it
    #[arg(long, value_name = "ORDER", requires = "time_column")]
    pub date_order: Option<DateOrder>,
    /// What to do with a row that is earlier than the one before [default: refuse the file]
    #[arg(long, value_name = "ACTION", requires = "time_column")]
    pub out_of_order: Option<OutOfOrder>,
    /// The decimal mark, where no number in the file decides it
    #[arg(long, value_name = "MARK")]
    pub decimal: Option<Decimal>,
    /// The file's encoding, such as shift_jis [default: UTF-8, UTF-16 or Windows-1252, detected]
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<String>,
}

/// Fits a scenario. `warnings` is filled even on failure, since one of them may be the reason.
pub fn fit(path: &Path, reading: &Reading, warnings: &mut Vec<String>) -> Result<Fit, ScenarioError> {
    let (name, mut notes) = (path.display().to_string(), Notes::default());
    let fit = read(path, reading, &mut notes);
    warnings.extend(notes.0.into_iter().map(|note| note.describe(&name)));
    let (labels, runs) = fit.map_err(|error| error.within(&name))?;
    estimate::scenario(labels, &runs, warnings).map_err(|error| error.within(&name))
}

fn read(
    path: &Path,
    reading: &Reading,
    notes: &mut Notes,
) -> Result<(Vec<(usize, String)>, runs::Runs), ScenarioError> {
    let trace = Trace::open(path, reading, notes)?;
    let (mut states, mut times, mut slots) =
        (States::new(&trace, reading)?, Times::new(&trace, reading), Slots::new(reading)?);
    let mut rows = trace.rows()?;
    while let Some(row) = rows.next(notes)? {
        let at_line = |error: ScenarioError| error.at_line(row.line);
        let Some(state) = states.read(&row.value, row.line, notes).map_err(at_line)? else {
            notes.add(row.line, "the cell is empty or marked as missing, so the trace is split there");
            slots.split();
            continue;
        };
        match row.time {
            None => slots.add_next(state),
            Some(time) if time.is_empty() => notes.add(row.line, "the time is empty, so the row is left out"),
            Some(time) => slots
                .add_at(times.read(&time, row.line, notes).map_err(at_line)?, state, row.line, notes)
                .map_err(at_line)?,
        }
    }
    Ok((states.labels(), slots.finish()))
}

/// What was done about doubtful rows. Each kind is told once, with its first line and its count.
#[derive(Default)]
struct Notes(Vec<Note>);

struct Note {
    text: &'static str,
    line: u64,
    count: u64,
}

impl Notes {
    fn add(&mut self, line: u64, text: &'static str) {
        match self.0.iter_mut().find(|note| note.text == text) {
            Some(note) => note.count += 1,
            None => self.0.push(Note { text, line, count: 1 }),
        }
    }
}

impl Note {
    fn describe(self, file: &str) -> String {
        let more =
            if self.count > 1 { format!(" (and {} more like it)", self.count - 1) } else { String::new() };
        format!("{file}:{}: {}{more}", self.line, self.text)
    }
}

#[cfg(test)]
mod tests;
