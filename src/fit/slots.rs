//! Turns rows into slots. A row belongs to the nearest slot, and its state holds until the next row's.

use std::time::Duration;

use super::notes::Notes;
use super::pace::Pace;
use super::reading::{OutOfOrder, Reading};
use super::runs::Runs;
use crate::scenario::ScenarioError;

const DEFAULT_GAP_SLOTS: i64 = 10;
const LONGEST: Duration = Duration::from_secs(100 * 365 * 86_400);

/// Times are in microseconds.
pub struct Slots {
    runs: Runs,
    pub pace: Pace,
    pub length: i64,
    max_gap: i64,
    out_of_order: Option<OutOfOrder>,
    latest_time: Option<i64>,
    open: Option<OpenSlot>,
}

/// The latest slot, whose state a later row may still replace.
struct OpenSlot {
    /// The time of its piece's first row.
    origin: i64,
    number: i64,
    state: usize,
}

impl Slots {
    pub fn new(reading: &Reading) -> Result<Self, ScenarioError> {
        let micros = |flag: &str, time: Duration| match time.as_micros() {
            micros if micros > 0 && time <= LONGEST => Ok(micros as i64),
            _ => Err(ScenarioError::new(format!("{flag} must be from 1us to 100 years"))),
        };
        let length = reading.slot.map_or(Ok(1), |slot| micros("--slot", slot))?;
        let usual_gap = if reading.end_column.is_some() { i64::MAX } else { DEFAULT_GAP_SLOTS * length };
        let max_gap = reading.max_gap.map_or(Ok(usual_gap), |gap| micros("--max-gap", gap))?;
        Ok(Self {
            runs: Runs::default(),
            pace: Pace::default(),
            length,
            max_gap,
            out_of_order: reading.out_of_order,
            latest_time: None,
            open: None,
        })
    }

    /// Adds the next slot of a trace in which a row is a slot.
    pub fn add_next(&mut self, state: usize) {
        self.pace.add(1, state, false);
        self.runs.extend(state, 1);
    }

    /// Adds a row whose state holds until the next one.
    pub fn add_at(
        &mut self,
        time: i64,
        state: usize,
        line: u64,
        notes: &mut Notes,
    ) -> Result<(), ScenarioError> {
        let Some(step) = self.step_to(time, line, notes)? else { return Ok(()) };
        let is_gap = self.is_past_max_gap(step, line, notes);
        if step < 0 || is_gap {
            self.split();
        }
        self.pace.add(step, state, is_gap);
        self.hold(time, state);
        Ok(())
    }

    /// Returns the time since the row before, or `None` if this row is left out. Below 0, a new piece starts.
    pub fn step_to(&mut self, time: i64, line: u64, notes: &mut Notes) -> Result<Option<i64>, ScenarioError> {
        let step = self.latest_time.map(|latest| time - latest);
        match (step, self.out_of_order) {
            (Some(..0), None) => {
                return Err(ScenarioError::new("this row is earlier than the one before")
                    .mend("sort the file by time, oldest first, or pass --out-of-order skip or --out-of-order split"));
            }
            (Some(..0), Some(OutOfOrder::Skip)) => {
                notes.add(line, "the row is out of order, so it is left out");
                return Ok(None);
            }
            (Some(..0), Some(OutOfOrder::Split)) => {
                notes.add(line, "the row is out of order, so the trace is split there");
            }
            (Some(0), _) => notes.add(
                line,
                "the time is repeated, so the later row counts; --where picks one of several series, and \
                 --time-column Date,Time joins columns",
            ),
            _ => {}
        }
        self.latest_time = Some(time);
        Ok(Some(step.unwrap_or(0)))
    }

    pub fn is_past_max_gap(&self, gap: i64, line: u64, notes: &mut Notes) -> bool {
        if gap > self.max_gap {
            notes.add(line, "the gap before this row is longer than --max-gap, so the trace is split there");
        }
        gap > self.max_gap
    }

    /// Lets a state hold from this time on.
    pub fn hold(&mut self, time: i64, state: usize) {
        let open = self.open.get_or_insert(OpenSlot { origin: time, number: 0, state });
        let number = (time - open.origin + self.length / 2) / self.length;
        if number > open.number {
            self.runs.extend(open.state, (number - open.number) as u64);
        }
        (open.number, open.state) = (number, state);
    }

    pub fn split(&mut self) {
        if let Some(open) = self.open.take() {
            self.runs.extend(open.state, 1);
        }
        self.runs.cut();
    }

    pub fn finish(mut self) -> Runs {
        self.split();
        self.runs
    }
}
