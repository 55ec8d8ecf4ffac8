//! What the DQN remembers of one environment: counts of its own sends, and of the answers that it saw.
//!
//! The trainer works on *rows*. A row is a view, and then its memory if the recipe has one.

use std::ops::Range;

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};
use itertools::{Itertools, izip};

use crate::model::{Action, split};
use crate::scenario::{Caps, Scenario};

/// A transmission is to a receiver one of three things: addressed to it, a broadcast, or overheard.
const ROLES: usize = 3;
/// A count loses one part in this many each slot, so it covers about that many slots.
const SPAN: u32 = 128;
/// Counts are kept in units of one over this, so that any bytes are a valid memory.
const UNIT: u32 = 4096;
/// After this many sends in vain, one more says nothing new.
const MOST_SILENCES: u8 = 30;
/// A number of silences enters as the chance that some send got through, on a strong link and on a weak one.
const MISSES: [f32; 2] = [0.4, 0.85];

/// Decaying counts of trials, and of those that succeeded.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Rate([[u8; 4]; 2]);

/// A receiver's unanswered sends by role: those that told the source's present state, and the others.
pub type Silences = [[u8; ROLES]; 2];

/// Lays out the rows of one scenario, and moves them on.
///
/// A memory holds the rate of the source's moves, the rate of acknowledgements for each kind and role, each
/// receiver's silences, and last the state that the source was in before.
#[derive(Clone)]
pub struct Memory {
    kinds: Vec<u16>,
    caps: Caps,
    rates: Range<usize>,
    row_length: usize,
}

impl Memory {
    /// The network gets this many numbers about each receiver.
    pub const INPUTS: usize = 3 + 2 * ROLES + MISSES.len() * size_of::<Silences>();

    /// Without `is_kept`, a row is only a view.
    pub fn new(scenario: &Scenario, is_kept: bool) -> Self {
        let (kinds, view) = (scenario.kinds(), scenario.state_length());
        let rates = view..view + size_of::<Rate>() * (1 + ROLES * kinds.iter().unique().count());
        let row_length = if is_kept { rates.end + size_of::<Silences>() * kinds.len() + 1 } else { view };
        Self { kinds, caps: scenario.description().caps, rates, row_length }
    }

    pub fn is_kept(&self) -> bool {
        self.row_length > self.view_length()
    }

    pub fn view_length(&self) -> usize {
        self.rates.start
    }

    pub fn row_length(&self) -> usize {
        self.row_length
    }

    /// Returns the rows of views that have no past.
    pub fn first_rows(&self, views: &[u8]) -> Vec<u8> {
        let blank = vec![0; self.row_length - self.view_length()];
        views.chunks(self.view_length()).flat_map(|view| [view, &blank]).collect_vec().concat()
    }

    pub fn views(&self, rows: &[u8]) -> Vec<u8> {
        rows.chunks(self.row_length).map(|row| &row[..self.view_length()]).collect_vec().concat()
    }

    /// Moves each row on to its next view. It starts afresh at an episode's first, or where it has no action.
    pub fn advance(&self, rows: &mut [u8], actions: impl Iterator<Item = Option<u16>>, views: &[u8]) {
        for (row, action, view) in
            izip!(rows.chunks_mut(self.row_length), actions, views.chunks(self.view_length()))
        {
            let (before, memory) = row.split_at_mut(view.len());
            match action.filter(|_| self.is_kept() && !is_first(view)) {
                Some(action) => {
                    self.learn(memory, before, Action::from_number(action, self.kinds.len()), view)
                }
                None => memory.fill(0),
            }
            before.copy_from_slice(view);
        }
    }

    fn learn(&self, memory: &mut [u8], before: &[u8], action: Action, after: &[u8]) {
        let (rates, rest) = memory.split_at_mut(self.rates.len());
        let (silences, earlier_state) = rest.split_at_mut(rest.len() - 1);
        let (rates, silences): (&mut [Rate], &mut [Silences]) =
            (cast_slice_mut(rates), cast_slice_mut(silences));
        let ((source, receivers), (next_source, next_receivers)) = (split(before), split(after));
        rates.iter_mut().for_each(Rate::decay);
        rates[0].record(source.state != next_source.state);
        for (index, receiver, next, silences) in izip!(0.., receivers, next_receivers, &mut *silences) {
            let role = match action {
                Action::Idle => break,
                Action::Unicast(addressee) if addressee == index => 0,
                Action::Broadcast => 1,
                Action::Unicast(_) => 2,
            };
            let (known, next) = (receiver.knowledge, next.knowledge);
            let is_answered = next.decoded == source && next.update_age == 1;
            // Otherwise the view would be the same with an answer and without.
            if known.decoded != source || known.update_age > 0 && self.caps.update_age > 1 {
                rates[1 + ROLES * usize::from(self.kinds[index]) + role].record(is_answered);
            }
            silences[0][role] = silences[0][role].saturating_add(1).min(MOST_SILENCES);
            if is_answered {
                *silences = Silences::default();
            }
        }
        if source.state != next_source.state {
            let is_back = std::mem::replace(&mut earlier_state[0], source.state) == next_source.state;
            for [present, others] in silences {
                if !is_back {
                    let sum = |role: usize| present[role].saturating_add(others[role]).min(MOST_SILENCES);
                    (*present, *others) = (std::array::from_fn(sum), [0; ROLES]);
                }
                std::mem::swap(present, others);
            }
        }
    }

    /// Returns each receiver's silences. They are none if no memory is kept.
    pub fn silences<'a>(&self, row: &'a [u8]) -> &'a [Silences] {
        cast_slice(row.get(self.rates.end..self.row_length - 1).unwrap_or_default())
    }

    /// Appends [`Self::INPUTS`] numbers for one receiver of a row, each of which is about −1 to 1.
    pub fn add_inputs(&self, row: &[u8], receiver: usize, inputs: &mut Vec<f32>) {
        let rates: &[Rate] = cast_slice(&row[self.rates.clone()]);
        let [slots, moves] = rates[0].counts();
        let pace = (moves + 0.5) / (slots + 4.0);
        inputs.extend([pace.ln() / 2.0 + 1.0, 2.0 * pace.sqrt() - 0.7, doubt(slots)]);
        for rate in &rates[1 + ROLES * usize::from(self.kinds[receiver])..][..ROLES] {
            let [sends, answers] = rate.counts();
            inputs.extend([(2.0 * answers + 1.0) / (sends + 1.0) - 1.0, doubt(sends)]);
        }
        for &count in self.silences(row)[receiver].as_flattened() {
            inputs.extend(MISSES.map(|miss| 1.0 - miss.powi(count.into())));
        }
    }
}

/// Returns whether a row is an episode's first. Only a reset gives an update age of 0.
pub fn is_first(row: &[u8]) -> bool {
    split(&row[..crate::model::row_length(1)]).1[0].knowledge.update_age == 0
}

/// Returns how unsure a rate is after this many trials.
fn doubt(trials: f32) -> f32 {
    (1.0 + trials).sqrt().recip()
}

impl Rate {
    fn decay(&mut self) {
        self.0 = self.0.map(u32::from_le_bytes).map(|count| (count - count.div_ceil(SPAN)).to_le_bytes());
    }

    fn record(&mut self, is_success: bool) {
        for (count, gain) in self.0.iter_mut().zip([UNIT, UNIT * u32::from(is_success)]) {
            *count = u32::from_le_bytes(*count).saturating_add(gain).to_le_bytes();
        }
    }

    fn counts(self) -> [f32; 2] {
        self.0.map(|count| u32::from_le_bytes(count) as f32 / UNIT as f32)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::env::{Pool, Step};
    use crate::testing::model;

    #[test]
    fn the_rates_come_to_those_of_the_source_and_of_the_acknowledged_links() {
        let links = ["channel={unicast=0.8, broadcast=0.4, overhear=0.1}", "source.dwell.mean=5"];
        for (key, kept) in
            [("caps.update_age=1", 1.0), ("caps.update_age=2", 1.0), ("channel.ack_loss=0.5", 0.5)]
        {
            let model = model(&[links[0], links[1], key]);
            let (memory, seeds) = (Memory::new(model.scenario(), true), (0..200).collect_vec());
            let (mut pool, mut step) = (Pool::seeded(model, &seeds), Step::default());
            let mut rows = memory.first_rows(&pool.observe().unwrap());
            for action in [1, 2, 5].into_iter().cycle().take(600) {
                pool.step(&vec![action; seeds.len()], &mut step).unwrap();
                memory.advance(&mut rows, std::iter::repeat(Some(action)), &step.states);
            }
            for (index, expected) in [0.2, kept * 0.8, kept * 0.4, kept * 0.1].into_iter().enumerate() {
                let counts = |row: &[u8]| cast_slice::<_, Rate>(&row[memory.rates.clone()])[index].counts();
                let [trials, successes] =
                    [0, 1].map(|at| rows.chunks(memory.row_length()).map(|row| counts(row)[at]).sum::<f32>());
                assert!(
                    (successes / trials - expected).abs() < 0.015,
                    "{key}: {successes} of {trials} in rate {index}"
                );
            }
        }
    }

    #[test]
    fn silences_follow_the_state_that_was_sent_until_an_answer_or_a_reset() {
        let memory = Memory::new(model(&["receivers=1", "source.states=3"]).scenario(), true);
        let mut row = memory.first_rows(&[0; 6]);
        let mut after = |action, state, decoded, update_age| {
            memory.advance(&mut row, [action].into_iter(), &[state, 0, decoded, 0, update_age, 0]);
            memory.silences(&row)[0]
        };
        assert_eq!(after(Some(0), 1, 0, 1), [[0; 3]; 2]);
        assert_eq!(after(Some(1), 1, 0, 2), [[1, 0, 0], [0; 3]]);
        assert_eq!(after(Some(2), 0, 0, 3), [[0; 3], [1, 1, 0]]);
        assert_eq!(after(Some(1), 1, 0, 4), [[1, 1, 0], [1, 0, 0]]);
        assert_eq!(after(Some(0), 2, 0, 5), [[0; 3], [2, 1, 0]]);
        assert_eq!(after(Some(1), 2, 2, 1), [[0; 3]; 2]);
        for (action, update_age) in [(None, 2), (Some(1), 0)] {
            assert_eq!(after(Some(1), 2, 0, 2), [[1, 0, 0], [0; 3]]);
            assert_eq!(after(action, 2, 0, update_age), [[0; 3]; 2]);
        }
    }
}
