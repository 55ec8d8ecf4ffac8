//! Counts runs of equal states, which is all that the fit needs of a trace.

use crate::scenario::{MAX_CAP, MAX_STATES};

/// Ages that are told apart. The last stands for itself and all later ones.
pub const AGES: usize = MAX_CAP as usize + 1;

#[derive(Clone)]
pub struct StateRuns {
    /// Counts for each age the slots after which it was seen whether the source left.
    pub exposed: [u64; AGES],
    /// Counts for each age how many of those slots the source left after.
    pub left: [u64; AGES],
    /// Runs whose start or end was not seen.
    pub censored: u64,
    /// Counts the moves to each next state.
    pub moves: [u64; MAX_STATES as usize],
}

impl StateRuns {
    pub fn complete(&self) -> u64 {
        self.left.iter().sum()
    }
}

#[derive(Clone)]
pub struct Runs {
    pub by_state: Vec<StateRuns>,
    current: Option<Run>,
}

#[derive(Clone)]
struct Run {
    state: usize,
    slots: u64,
    start_seen: bool,
}

impl Default for Runs {
    fn default() -> Self {
        let none =
            StateRuns { exposed: [0; AGES], left: [0; AGES], censored: 0, moves: [0; MAX_STATES as usize] };
        Self { by_state: vec![none; MAX_STATES as usize], current: None }
    }
}

impl Runs {
    pub fn extend(&mut self, state: usize, slots: u64) {
        match &mut self.current {
            Some(run) if run.state == state => run.slots = run.slots.saturating_add(slots),
            current => {
                let start_seen = current.is_some();
                self.close(Some(state));
                self.current = Some(Run { state, slots, start_seen });
            }
        }
    }

    /// Ends a piece of the trace.
    pub fn cut(&mut self) {
        self.close(None);
    }

    /// A run without its end says that the source stayed at least that long. A run without its start
    /// has unknown ages, and counting it from 0 would bias the law, so only its move counts.
    fn close(&mut self, next: Option<usize>) {
        let Some(Run { state, slots, start_seen }) = self.current.take() else { return };
        let counts = &mut self.by_state[state];
        next.into_iter().for_each(|next| counts.moves[next] += 1);
        counts.censored += u64::from(!start_seen || next.is_none());
        if !start_seen {
            return;
        }
        let (exposed, last_age) = (slots - u64::from(next.is_none()), AGES as u64 - 1);
        counts.exposed[..exposed.min(last_age) as usize].iter_mut().for_each(|count| *count += 1);
        counts.exposed[AGES - 1] =
            counts.exposed[AGES - 1].saturating_add(exposed.saturating_sub(last_age)).min(1 << 62);
        counts.left[(slots - 1).min(last_age) as usize] += u64::from(next.is_some());
    }
}
