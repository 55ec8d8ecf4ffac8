//! A lower bound for any number of receivers, from groups that are small enough to solve.

use std::collections::HashMap;

use itertools::Itertools;

use super::effort::Effort;
use super::reduction::Reduction;
use super::{Solution, SolveError, explore::explore, iterate::iterate, size};
use crate::model::Model;

/// Shared by the groups of one split. It keeps a bound to seconds, and larger groups add little.
const GROUP_MEMORY: u64 = 128 << 20;

/// Tries ever larger groups while they fit, and keeps the best bound.
pub fn lower_bound(reduction: &Reduction, effort: &Effort) -> Result<Solution, SolveError> {
    let receivers = reduction.model.receivers();
    let mut groups = Groups { reduction, solved: HashMap::new() };
    // Single receivers are the last resort, so they may use the whole budget.
    let mut best = groups.bound(receivers, |_| *effort)?;
    for count in (2..receivers).map(|size| receivers.div_ceil(size)).dedup() {
        let shared = |distinct: u64| Effort { memory: effort.memory.min(GROUP_MEMORY / distinct), ..*effort };
        match groups.bound(count, shared) {
            Ok(bound) if bound.lower >= best.lower => best = bound,
            Ok(_) => {}
            Err(SolveError::TooLarge(_) | SolveError::Unconverged { .. }) => break,
            Err(other) => return Err(other),
        }
    }
    Ok(best)
}

struct Groups<'a> {
    reduction: &'a Reduction,
    /// By the link classes of the members: the lower bound, the states and the iterations.
    solved: HashMap<Vec<usize>, (f64, u64, u64)>,
}

impl Groups<'_> {
    /// Splits the receivers evenly into `count` groups. Equal links stay together, which keeps a group small.
    fn bound<'a>(
        &mut self,
        count: usize,
        effort: impl Fn(u64) -> Effort<'a>,
    ) -> Result<Solution, SolveError> {
        let classes =
            self.reduction.link_classes.iter().map(|&class| usize::from(class)).sorted().collect_vec();
        let edges = (0..=count).map(|group| group * classes.len() / count);
        let groups = edges.tuple_windows().map(|(start, end)| &classes[start..end]).collect_vec();
        let effort = effort(groups.iter().unique().count() as u64);
        let mut bound = Solution {
            cost: 0.0,
            lower: 0.0,
            upper: None,
            exact: false,
            averages: None,
            states: 0,
            iterations: 0,
        };
        for members in groups {
            let (lower, states, iterations) = self.solve(members, &effort)?;
            bound.lower += lower * members.len() as f64 / classes.len() as f64;
            (bound.states, bound.iterations) = (bound.states, bound.iterations).max((states, iterations));
        }
        Ok(Solution { cost: bound.lower, ..bound })
    }

    fn solve(&mut self, members: &[usize], effort: &Effort) -> Result<(f64, u64, u64), SolveError> {
        if let Some(&known) = self.solved.get(members) {
            return Ok(known);
        }
        let reduction =
            Reduction::of_group(Model::new(self.reduction.model.scenario().subgroup(members)).into());
        if size::is_hopeless(&reduction, effort) {
            return Err(SolveError::TooLarge(effort.memory));
        }
        let graph = explore(&reduction, effort)?;
        let converged = iterate(&graph, effort)?;
        let solved = (converged.lower, graph.len() as u64, converged.iterations);
        self.solved.insert(members.to_vec(), solved);
        Ok(solved)
    }
}
