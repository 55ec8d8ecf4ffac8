//! Fits a scenario to a recorded trace. The file is streamed, so memory does not grow with it.

mod body;
mod clock;
mod codes;
mod dates;
mod decimal;
mod estimate;
#[cfg(any(test, fuzzing))]
pub mod fuzzed;
mod header;
mod joined;
mod law;
mod margins;
mod missing;
mod notes;
mod numbers;
mod reading;
mod record;
mod rows;
mod runs;
mod series;
mod slots;
mod states;
mod text;
mod times;

use std::path::Path;

pub use estimate::{Fit, StateFit};
use notes::Notes;
pub use reading::Reading;
use rows::{Row, Trace};
use slots::Slots;
use states::States;
use times::Times;

use crate::scenario::ScenarioError;

/// Fits a scenario. `warnings` is filled even on failure, since one of them may be the reason.
pub fn fit(path: &Path, reading: &Reading, warnings: &mut Vec<String>) -> Result<Fit, ScenarioError> {
    let (name, mut notes) = (path.display().to_string(), Notes::default());
    let fit = read(path, reading, &mut notes);
    warnings.extend(notes.describe(&name));
    let (labels, runs) = fit.map_err(|error| error.within(&name))?;
    estimate::scenario(labels, runs, reading.max_cap.unwrap_or(u8::MAX), warnings)
        .map_err(|error| error.within(&name))
}

fn read(
    path: &Path,
    reading: &Reading,
    notes: &mut Notes,
) -> Result<(Vec<(usize, String)>, runs::Runs), ScenarioError> {
    let trace = Trace::open(path, reading, notes)?;
    let (mut states, mut slots) = (States::new(&trace, reading)?, Slots::new(reading)?);
    let mut times = reading.time_column.as_ref().map(|_| Times::new(&trace, reading, notes)).transpose()?;
    let mut rows = trace.rows()?;
    while let Some(row) = rows.next(notes)? {
        match &mut times {
            Some(times) => add_timed(&row, times, &mut states, &mut slots, notes),
            None => states.read(&row.value, row.line, notes).map(|state| match state {
                Some(state) => slots.add_next(state),
                None => slots.split(),
            }),
        }
        .map_err(|error| error.at_line(row.line))?;
    }
    Ok((states.finish(notes), slots.finish()))
}

fn add_timed(
    row: &Row,
    times: &mut Times,
    states: &mut States,
    slots: &mut Slots,
    notes: &mut Notes,
) -> Result<(), ScenarioError> {
    // The time comes first, so that the value of a row that is left out never becomes a state.
    let time = times.read(&row.time).transpose();
    if time.is_none() && !states.is_missing(&row.value) {
        notes.add(row.line, "the row has no time, so it is left out");
        return Ok(());
    }
    match states.read(&row.value, row.line, notes)?.zip(time) {
        Some((state, time)) => slots.add_at(time?, state, row.line, notes)?,
        // A row without a reading needs no time, so a fault in its time does not matter.
        None => slots.split(),
    }
    Ok(())
}

#[cfg(test)]
mod tests;
