//! Keeps account of a search for a plan: the work spent, and the best bound and policy so far.

use std::sync::Arc;

use crate::oracle::planner::bound::Space;
use crate::oracle::planner::policy::{Policy, Pricing};
use crate::oracle::shared::effort::{Budget, Effort};
use crate::oracle::shared::layers::Memory;
use crate::oracle::shared::reduction::Reduction;
use crate::oracle::{BoundMethod, Solution, SolveError, SolveProgress};
use crate::statistics::Interval;

/// The bound is tight enough once it is within this share of the policy's cost.
const NARROW: f64 = 2e-4;
/// A gap of up to this share is as good, if a simulation cannot tell it from 0.
pub const BLURRED: f64 = 1e-3;

pub struct Search<'a> {
    pub reduction: Arc<Reduction>,
    pub effort: &'a Effort<'a>,
    /// Every relaxation clips its costs at this.
    pub ceiling: f64,
    /// This much of the effort's work has been done.
    pub spent: u64,
    /// Holds the best bound so far.
    pub solution: Solution,
    /// Holds the best policy so far, with its simulated cost.
    pub policy: Option<(Policy, Option<Pricing>, Interval)>,
}

impl Search<'_> {
    /// Returns a space with at most `most_pairs`, if there is memory for it with this many groups.
    pub fn space(
        &self,
        memory: Memory,
        groups: usize,
        most_pairs: u64,
        budget: &Budget,
    ) -> Result<Option<Space>, SolveError> {
        let pair_bytes = Space::pair_bytes(&self.reduction.model, groups);
        let Some(space) =
            Space::new(&self.reduction, memory, most_pairs.min(self.effort.memory / 2 / pair_bytes) as usize)
        else {
            return Ok(None);
        };
        budget.take(space.pairs() as u64 * pair_bytes).map(|()| Some(space))
    }

    /// Holds memory until the result is dropped.
    pub fn reserve(&self, bytes: u64) -> Result<Budget, SolveError> {
        let budget = self.effort.budget();
        budget.take(bytes).map(|()| budget)
    }

    /// Notes work, and perhaps a bound with its states and method. Returns whether there is time to go on.
    pub fn record(&mut self, work: u64, bound: Option<(f64, u64, BoundMethod)>) -> Result<bool, SolveError> {
        self.spent += work;
        if let Some((lower, states, method)) = bound.filter(|&(lower, ..)| lower > self.solution.lower) {
            self.solution =
                Solution { cost: lower, lower, states, method: Some(method), ..self.solution.clone() };
        }
        match self.effort.report(self.progress()) {
            Err(SolveError::OutOfTime) => Ok(false),
            outcome => outcome.map(|()| true),
        }
    }

    pub fn progress(&self) -> SolveProgress {
        let Solution { states, iterations, lower, .. } = self.solution;
        SolveProgress {
            states,
            iterations,
            lower: Some(lower),
            span: self.policy.as_ref().map(|_| self.gap()),
        }
    }

    /// Returns how far the bound is below the cost of the best policy.
    pub fn gap(&self) -> f64 {
        self.policy.as_ref().map_or(f64::INFINITY, |(.., cost)| (cost.mean - self.solution.lower).max(0.0))
    }

    /// Returns the half-width of that cost's interval.
    pub fn noise(&self) -> f64 {
        self.policy.as_ref().map_or(0.0, |(.., cost)| cost.half_width)
    }

    pub fn left(&self) -> u64 {
        self.effort.work.saturating_sub(self.spent)
    }

    pub fn is_out_of_time(&self) -> bool {
        self.effort.is_late()
    }

    pub fn is_done(&self) -> bool {
        let (lower, noise) = (self.solution.lower, self.noise());
        let narrow = (NARROW * lower).max(noise.min(BLURRED * lower));
        self.gap() <= narrow.max(self.effort.tolerance)
            && noise <= (2.0 * BLURRED * lower).max(self.effort.tolerance)
            || self.left() == 0
            || self.is_out_of_time()
    }
}
