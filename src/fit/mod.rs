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
mod intervals;
mod joined;
mod law;
mod margins;
mod missing;
mod notes;
mod numbers;
mod pace;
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
use intervals::Intervals;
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
    let (mut rows, mut intervals) =
        (trace.rows()?, reading.end_column.as_ref().map(|_| Intervals::default()));
    while let Some(row) = rows.next(notes)? {
        match &mut times {
            Some(times) => add_timed(&row, times, intervals.as_mut(), &mut states, &mut slots, notes),
            None => states.read(&row.value, row.line, notes).map(|state| match state {
                Some(state) => slots.add_next(state),
                None => slots.split(),
            }),
        }
        .map_err(|error| error.at_line(row.line))?;
    }
    if reading.max_gap.is_none() && slots.pace.has_doubtful_gaps() {
        return Err(ScenarioError::new(
            "this looks like a log of changes, whose long runs the default --max-gap of 10 slots would leave out",
        )
        .mend("pass a --max-gap above the longest run, such as --max-gap 1y; if the gaps are outages, pass a short \
             one; if each row gives its end, pass --end-column"));
    }
    if times.is_none() && slots.pace.has_only_changes() {
        notes.add(
            trace.layout.header.line + 1,
            "nearly every row changes the state, and is read as one slot; a log of changes needs --time-column, \
             --slot and --max-gap",
        );
    }
    let mut labels = states.finish(notes);
    let runs = match intervals {
        Some(intervals) => intervals.finish(slots, &mut labels)?,
        None => slots.finish(),
    };
    Ok((labels, runs))
}

fn add_timed(
    row: &Row,
    times: &mut Times,
    intervals: Option<&mut Intervals>,
    states: &mut States,
    slots: &mut Slots,
    notes: &mut Notes,
) -> Result<(), ScenarioError> {
    // The time comes first, so that the value of a row that is left out never becomes a state.
    let time = times.read(&row.time).transpose();
    if time.is_none() && (intervals.is_some() || !states.is_missing(&row.value)) {
        notes.add(row.line, "the row has no time, so it is left out");
        return Ok(());
    }
    match (states.read(&row.value, row.line, notes)?, time, intervals) {
        (state, Some(start), Some(intervals)) => {
            intervals.add((start?, times.read(&row.end)?), state, row.line, slots, notes)?
        }
        (Some(state), Some(time), None) => slots.add_at(time?, state, row.line, notes)?,
        // A row without a reading needs no time, so a fault in its time does not matter.
        _ => slots.split(),
    }
    Ok(())
}

#[cfg(test)]
mod tests;
