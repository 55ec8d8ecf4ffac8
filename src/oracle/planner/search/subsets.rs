//! Tries the relaxations whose parts hold several receivers, which matter most on a fast source.

use super::shares::{LEAST_SWEEPS, SETTLING_SWEEPS};
use super::standing::Search;
use crate::oracle::planner::bound::{
    Climb, Group, MOST_MEMBERS, PositionGraph, Space, Squares, Stage, Tariff, subgroups,
};
use crate::oracle::shared::effort::Effort;
use crate::oracle::shared::layers::Memory;
use crate::oracle::{BoundMethod, SolveError};

/// More steps gain more than larger subsets do, so those must leave work for this many sweeps.
const AMPLE_SWEEPS: u64 = 16 * LEAST_SWEEPS;

impl Search<'_> {
    /// Climbs prices and squares on small subsets, and then proves them on the largest, whose bound is no lower.
    pub fn solve_subsets(&mut self, plain: &Space, groups: &[Group]) -> Result<(), SolveError> {
        let (scale, budget) = (self.solution.lower, self.effort.budget());
        if self.is_done() || scale == 0.0 || !groups.iter().all(Group::has_equal_links) {
            return Ok(());
        }
        let (sizes, memory) =
            (2..=self.reduction.model.receivers().min(MOST_MEMBERS), self.effort.memory / 3);
        let largest = |space: &Space, work: u64| {
            let needs = sizes.clone().map(|size| (size, Squares::needs(space, groups.len(), size)));
            needs.take_while(|(_, needs)| needs.work <= work && needs.bytes <= memory).last()
        };
        let (least, ample) = (self.left() / LEAST_SWEEPS, self.left() / AMPLE_SWEEPS);
        // The last dwell tells much of how the receivers stand, which leaves the squares less to cover.
        let past = self.space(Memory { dwells: 1, lengths: 3 }, 1, least, &budget)?;
        let space = past.as_ref().filter(|past| largest(past, ample).is_some()).unwrap_or(plain);
        let pairs = Squares::needs(space, groups.len(), 2).work;
        let Some((size, _)) = largest(space, pairs.clamp(ample, least)) else { return Ok(()) };
        budget.take(largest(space, self.left() / SETTLING_SWEEPS).map_or(0, |(_, needs)| needs.bytes))?;

        let graph = PositionGraph::reachable(space, self.ceiling);
        let mut squares = Squares::new(&space.layers, &graph, groups, size, scale);
        let first = Stage { prices: squares.first_prices(), temperature: scale / 8.0, lower: scale };
        let mut stages = self.anneal(&mut squares, &first, self.left() / 2, BoundMethod::Squares)?;
        drop(squares);
        let Stage { prices, lower, .. } = stages.pop().unwrap_or(first);
        // Larger subsets add too little to make up a large shortfall.
        let may_win = !self.is_done() && lower + self.gap() / 4.0 >= self.solution.lower;
        let larger =
            largest(space, self.left() / SETTLING_SWEEPS / 4).filter(|&(larger, _)| larger > size && may_win);
        let Some((size, _)) = larger else { return Ok(()) };
        let mut squares = Squares::new(&space.layers, &graph, groups, size, scale);
        self.prove(squares.sweep_work(), squares.states(), BoundMethod::Squares, |accuracy| {
            (squares.certify(&prices, accuracy), squares.work())
        })
    }

    pub fn solve_subgroups(&mut self, tariff: &Tariff, work: u64) -> Result<(), SolveError> {
        let (reduction, end) = (self.reduction.clone(), self.spent + work);
        let mut previous = None;
        for count in subgroups::counts(reduction.model.receivers()) {
            if self.is_done() {
                break;
            }
            let progress = self.progress();
            let watch = |_| (self.effort.watch)(progress);
            let effort = Effort {
                work: end.saturating_sub(self.spent),
                memory: self.effort.memory / 2,
                watch: &watch,
                ..*self.effort
            };
            let Some(bound) = subgroups::bound(&reduction, count, tariff, self.ceiling, &effort)? else {
                break;
            };
            self.record(bound.work, Some((bound.lower, bound.states, BoundMethod::Subgroups)))?;
            tracing::debug!(method = %BoundMethod::Subgroups, lower = bound.lower, work = bound.work, "solved");
            // The next size gains less than this one did, and takes several times the work.
            let is_futile =
                |previous: f64| bound.lower + 4.0 * (bound.lower - previous) < self.solution.lower;
            if bound.size > 2 && previous.replace(bound.lower).is_some_and(is_futile) {
                break;
            }
        }
        Ok(())
    }
}
