//! Keeps account of a search: what its methods have found, and whether it may go on.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use super::policy::Policy;
use crate::oracle::SolveProgress;
use crate::oracle::shared::effort::Watch;
use crate::statistics::Interval;
use crate::system::lock;

/// Holds the best bound and the best policy that some methods have found.
#[derive(Default)]
pub struct Found {
    pub lower: f64,
    pub states: u64,
    pub iterations: u64,
    /// The policy comes with its cost in a short simulation.
    pub policy: Option<(Policy, Interval)>,
}

impl Found {
    pub fn bound(lower: f64, states: u64) -> Self {
        Self { lower, states, ..Self::default() }
    }

    pub fn cost(&self) -> f64 {
        self.policy.as_ref().map_or(f64::INFINITY, |(_, cost)| cost.mean)
    }

    /// Returns the upper end of the cost's interval, so that a lucky trial does not end a search.
    pub fn cost_at_worst(&self) -> f64 {
        self.policy.as_ref().map_or(f64::INFINITY, |(_, cost)| cost.mean + cost.half_width)
    }

    pub fn merge(&mut self, other: Self) {
        self.iterations += other.iterations;
        if other.lower > self.lower || self.states == 0 {
            (self.lower, self.states) = (self.lower.max(other.lower), other.states);
        }
        if other.cost() < self.cost() || self.policy.is_none() {
            self.policy = other.policy;
        }
    }
}

/// Stands between the watcher and methods that run at once. They never read each other's progress, since that
/// would depend on the threads' timing.
pub struct Monitor<'a> {
    watch: Watch<'a>,
    progress: Mutex<SolveProgress>,
    is_cancelled: AtomicBool,
    was_late: AtomicBool,
}

impl<'a> Monitor<'a> {
    pub fn new(watch: Watch<'a>) -> Self {
        Self { watch, progress: Mutex::default(), is_cancelled: false.into(), was_late: false.into() }
    }

    /// Notes a bound and a policy's cost for the watcher.
    pub fn show(&self, found: &Found, cost: f64) {
        let mut progress = lock(&self.progress);
        let lower = progress.lower.map_or(found.lower, |known| known.max(found.lower));
        let cost = progress.lower.zip(progress.span).map_or(cost, |(known, span)| cost.min(known + span));
        progress.states = progress.states.max(found.states);
        progress.iterations = progress.iterations.max(found.iterations);
        (progress.lower, progress.span) = (Some(lower), Some((cost - lower).max(0.0)));
    }

    /// Asks the watcher, and remembers a refusal.
    pub fn is_cancelled(&self) -> bool {
        let progress = *lock(&self.progress);
        if !(self.watch)(progress) {
            self.is_cancelled.store(true, Ordering::Relaxed);
        }
        self.is_cancelled.load(Ordering::Relaxed)
    }

    pub fn may_go_on(&self, deadline: Option<Instant>) -> bool {
        let is_late = deadline.is_some_and(|deadline| Instant::now() >= deadline);
        self.was_late.fetch_or(is_late, Ordering::Relaxed);
        !is_late && !self.is_cancelled()
    }

    /// Returns whether a deadline has stopped anything.
    pub fn was_late(&self) -> bool {
        self.was_late.load(Ordering::Relaxed)
    }
}
