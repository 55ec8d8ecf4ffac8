//! Reads rows that each give a state with its start and its end. The time between them is a state of its own.

use super::notes::Notes;
use super::runs::Runs;
use super::slots::Slots;
use crate::scenario::{MAX_STATES, ScenarioError};

/// The number and the label of the state that holds outside every interval.
const BETWEEN: usize = MAX_STATES as usize - 1;
const BETWEEN_LABEL: &str = "(between)";

#[derive(Default)]
pub struct Intervals {
    /// The end and the state of each interval that is under way. The last one counts, and ends first.
    open: Vec<(i64, usize)>,
}

impl Intervals {
    /// Adds a row. Without its end or its state, the trace is split at its start.
    pub fn add(
        &mut self,
        (start, end): (i64, Option<i64>),
        state: Option<usize>,
        line: u64,
        slots: &mut Slots,
        notes: &mut Notes,
    ) -> Result<(), ScenarioError> {
        if end.is_some_and(|end| end < start) {
            return Err(ScenarioError::new("this row ends before it starts")
                .mend("mend or remove it; times that pass midnight need their dates"));
        }
        let Some(step) = slots.step_to(start, line, notes)? else { return Ok(()) };
        let last_end = self.open.first().map(|&(end, _)| end);
        if step < 0 || last_end.is_some_and(|end| slots.is_past_max_gap(start - end, line, notes)) {
            self.close_until(i64::MAX, slots);
            slots.split();
        }
        if self.open.is_empty() {
            // The row gives its start, so its run counts as seen from there.
            slots.hold(start - slots.length, BETWEEN);
        }
        self.close_until(start, slots);
        if !self.open.is_empty() {
            notes.add(line, "the row starts before an earlier one ends, and counts where the two overlap");
        }
        slots.hold(start, state.unwrap_or(self.state()));
        if let Some((end, state)) = end.zip(state) {
            while self.open.pop_if(|&mut (earlier, _)| earlier <= end).is_some() {}
            self.open.push((end, state));
            return Ok(());
        }
        if end.is_none() {
            notes.add(line, "the row has no end, so the trace is split at its start");
        }
        self.open.clear();
        slots.split();
        Ok(())
    }

    /// Returns the runs, and adds the label of the time between intervals if there is any.
    pub fn finish(
        mut self,
        mut slots: Slots,
        labels: &mut Vec<(usize, String)>,
    ) -> Result<Runs, ScenarioError> {
        if labels.len() > BETWEEN {
            return Err(ScenarioError::new(format!("with --end-column there may be only {BETWEEN} states"))
                .mend("merge rare labels"));
        }
        self.close_until(i64::MAX, &mut slots);
        let mut runs = slots.finish();
        if runs.by_state[BETWEEN].complete() > 0 {
            labels.push((BETWEEN, BETWEEN_LABEL.into()));
        } else {
            runs.by_state.iter_mut().for_each(|runs| runs.moves[BETWEEN] = 0);
        }
        Ok(runs)
    }

    fn close_until(&mut self, time: i64, slots: &mut Slots) {
        while let Some((end, _)) = self.open.pop_if(|&mut (end, _)| end <= time) {
            slots.hold(end, self.state());
        }
    }

    fn state(&self) -> usize {
        self.open.last().map_or(BETWEEN, |&(_, state)| state)
    }
}
