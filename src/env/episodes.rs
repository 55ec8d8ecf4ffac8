//! When episodes end, and what follows.

use std::num::NonZeroU32;

use serde::{Deserialize, Serialize};

/// Says what follows the step that truncates an episode. These are Gymnasium's three modes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Autoreset {
    /// The next step ignores that environment's action, resets it, and gives it reward 0.
    #[default]
    NextStep,
    /// The same step resets it, and returns its last state apart.
    SameStep,
    /// Steps are refused until it has been reset.
    Disabled,
}

/// The task never terminates, so an episode is only a time limit. The default has none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Episodes {
    /// An episode is truncated after this many steps, or never.
    pub steps: Option<NonZeroU32>,
    /// Says what follows a truncation.
    pub autoreset: Autoreset,
}

/// Keeps deadlines in place of counters, so that most steps touch no environment's entry.
pub(super) struct Clock {
    now: u64,
    deadlines: Vec<u64>,
    /// No running episode ends before this.
    earliest: u64,
}

impl Clock {
    pub fn new(environments: usize) -> Self {
        Self { now: 0, deadlines: vec![u64::MAX; environments], earliest: u64::MAX }
    }

    pub fn start(&mut self, environment: usize, steps: Option<u32>) {
        self.deadlines[environment] = steps.map_or(u64::MAX, |steps| self.now + u64::from(steps));
        self.earliest = self.earliest.min(self.deadlines[environment]);
    }

    /// Steps left in each episode, as far as 32 bits can say.
    pub fn remaining(&self) -> impl Iterator<Item = u32> {
        self.deadlines.iter().map(|deadline| deadline.saturating_sub(self.now).try_into().unwrap_or(u32::MAX))
    }

    /// Counts a step, and returns the environments whose episodes it ended.
    pub fn tick(&mut self) -> Vec<usize> {
        self.now += 1;
        if self.now < self.earliest {
            return Vec::new();
        }
        self.earliest =
            self.deadlines.iter().copied().filter(|&deadline| deadline > self.now).min().unwrap_or(u64::MAX);
        (0..self.deadlines.len()).filter(|&environment| self.deadlines[environment] == self.now).collect()
    }
}
