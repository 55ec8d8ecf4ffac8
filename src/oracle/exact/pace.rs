//! Tells when an iteration has become too slow to reach its goal, so that it need not use up its sweeps.

/// The least error in this many sweeps is compared with that in as many before.
const WINDOW: u64 = 4096;

pub struct Pace {
    sweeps: u64,
    /// These are the least errors of the previous window and of the present one.
    earlier: Option<f64>,
    least: f64,
}

impl Default for Pace {
    fn default() -> Self {
        Self { sweeps: 0, earlier: None, least: f64::INFINITY }
    }
}

impl Pace {
    /// Notes a sweep's error. Returns whether, at the present pace, it would miss `goal` after `sweeps_left`.
    pub fn is_hopeless(&mut self, error: f64, goal: f64, sweeps_left: u64) -> bool {
        (self.sweeps, self.least) = (self.sweeps + 1, self.least.min(error));
        if !self.sweeps.is_multiple_of(WINDOW) {
            return false;
        }
        let least = std::mem::replace(&mut self.least, f64::INFINITY);
        self.earlier.replace(least).is_some_and(|earlier| {
            let in_the_end = least * (least / earlier).powf(sweeps_left as f64 / WINDOW as f64);
            in_the_end > goal || in_the_end.is_nan()
        })
    }
}
