//! Tells a log of changes from a recording at a steady pace. In a log, a long gap is a long run and no outage.

/// Fewer steps say too little.
const LEAST_STEPS: u64 = 5;

/// Counts the steps from one row to the next.
#[derive(Default)]
pub struct Pace {
    steps: u64,
    /// The steps that change the state, that are about as long as the one before, and that split the trace.
    changes: u64,
    steady: u64,
    gaps: u64,
    last_length: i64,
    last_state: Option<usize>,
}

impl Pace {
    pub fn add(&mut self, length: i64, state: usize, is_gap: bool) {
        let Some(last_state) = self.last_state.replace(state).filter(|_| length > 0) else { return };
        let last_length = std::mem::replace(&mut self.last_length, length);
        self.steps += 1;
        self.changes += u64::from(state != last_state);
        self.steady += u64::from(!is_gap && (length - last_length).abs() <= length / 4);
        self.gaps += u64::from(is_gap);
    }

    /// Returns whether nearly every row has another state than the one before.
    pub fn has_only_changes(&self) -> bool {
        self.steps >= LEAST_STEPS && 10 * self.changes >= 9 * self.steps
    }

    /// Returns whether the trace was split at gaps that may well be runs.
    ///
    /// A log may repeat its state, as where numbers are cut at thresholds. Its rows then still come at no pace.
    pub fn has_doubtful_gaps(&self) -> bool {
        let is_unsteady = self.steps >= LEAST_STEPS && 3 * self.steady < self.steps;
        self.gaps > 0 && self.has_only_changes() || is_unsteady && self.gaps > 1 + self.steps / 100
    }
}
