//! Tries relaxations from cheap to costly, and keeps the best bound and the best policy.
//!
//! Every decision here follows counted work and not seconds, so that equal work gives an equal plan.

mod counting;
mod shares;
mod standing;
mod subsets;
mod trials;

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::bound::{
    Accuracy, Climb, Grouping, PositionGraph, Relaxation, Space, Stage, Tariff, anneal, ceiling,
};
use super::plan::Plan;
use super::policy::Policy;
use crate::oracle::shared::effort::{Budget, Effort};
use crate::oracle::shared::layers::Memory;
use crate::oracle::shared::reduction::Reduction;
use crate::oracle::{BoundMethod, Solution, SolveError, TOLERANCE};
use crate::system::lock;
use counting::Counted;
use shares::LEAST_SWEEPS;
use standing::Search;

const MOST_GROUPS: usize = 64;
/// They count as settled once they cost the bound about this share of it.
const SETTLED: f64 = 5e-5;
/// Finding whether a pair of a layer and a position is reachable takes about this much work.
const PAIR_WORK: u64 = 50;

/// Returns the best plan that the effort allows, and the work that it stands for. That is less than was
/// allowed if a deadline or a loose tolerance has cut it short, so that it is never taken for the whole
/// plan.
pub fn search(reduction: Reduction, effort: &Effort) -> Result<(Plan, u64), SolveError> {
    // The last simulation has to end in time too.
    let simulation = (effort.work / shares::LAST_SIMULATION).min(1 << 30);
    let deadline =
        effort.deadline.and_then(|deadline| deadline.checked_sub(Duration::from_nanos(2 * simulation)));
    let effort = &Effort { deadline, ..*effort };
    let solution = Solution { method: Some(BoundMethod::Zero), ..Solution::default() };
    let ceiling = ceiling::highest(&reduction.model.costs);
    let mut search =
        Search { reduction: reduction.into(), effort, ceiling, spent: 0, solution, policy: None };
    let budget = effort.budget();
    match search.space(Memory::default(), 1, effort.work / PAIR_WORK, &budget)? {
        Some(space) => search.price(&space.into(), &budget)?,
        None => search.solve_subgroups(&Tariff::default(), effort.work)?,
    }

    if !(effort.watch)(search.progress()) {
        return Err(SolveError::Cancelled);
    }
    // A noisy cost gets a longer simulation, if there is work and time left for it.
    let longer =
        search.needed_simulation().min(effort.work / shares::LONGEST_SIMULATION).saturating_sub(simulation);
    let longer = longer.min(search.left());
    let end = Instant::now() + Duration::from_nanos(longer);
    let is_in_time = effort.deadline.is_none_or(|deadline| end < deadline);
    let simulation = simulation + if is_in_time { longer } else { 0 };
    let is_whole = is_in_time && effort.tolerance <= TOLERANCE;
    let work = if is_whole { effort.work } else { search.spent.min(effort.work.saturating_sub(1)) };
    let model = search.reduction.model.clone();
    let (policy, pricing) =
        search.policy.map_or((Policy::looking_ahead(model), None), |(policy, pricing, _)| (policy, pricing));
    // The policy was chosen for doing well on the earlier paths, so an unbiased cost needs new ones.
    let (cost, _) = policy.simulate(simulation, 1);
    // No policy costs less than the bound, so an estimate below it is noise.
    let (planner_cost, planner_cost_ci95) =
        (Some(cost.mean.max(search.solution.lower)), Some(cost.half_width));
    Ok((Plan::new(Solution { planner_cost, planner_cost_ci95, ..search.solution }, policy, pricing), work))
}

impl Search<'_> {
    fn price(&mut self, space: &Arc<Space>, budget: &Budget) -> Result<(), SolveError> {
        let (model, work) = (space.reduction.model.clone(), self.effort.work);
        let group_work =
            Relaxation::of(space, &PositionGraph::reachable(space, self.ceiling), Grouping::uncounted(1))
                .sweep_work();
        let affordable = work / shares::GROUPS / LEAST_SWEEPS / group_work;
        let group_bytes = Space::pair_bytes(&model, 1) - Space::pair_bytes(&model, 0);
        let fitting = self.effort.memory / 2 / (space.pairs() as u64 * group_bytes);
        let alone = Grouping::uncounted((affordable.max(4).min(fitting) as usize).clamp(1, MOST_GROUPS));
        let groups = alone.apply(&model).groups;
        budget.take(((groups.len() - 1) * space.pairs()) as u64 * group_bytes)?;

        let ceiling = ceiling::choose(space, &groups, work / shares::CEILING);
        (self.ceiling, self.spent) = (ceiling.cost, self.spent + ceiling.work);
        let graph = PositionGraph::reachable(space, self.ceiling);
        let mut relaxation = Relaxation::of(space, &graph, alone);
        let cold = Stage { prices: relaxation.no_prices(), temperature: ceiling.temperature, lower: 0.0 };
        let stages = self.anneal(&mut relaxation, &cold, work / shares::PRICES, BoundMethod::Prices)?;
        let last = &stages[stages.len() - 1];
        let tariff = Tariff::new(space, &groups, &last.prices);
        drop(relaxation);

        // Later relaxations start from these prices.
        let warm = Stage { lower: self.solution.lower, ..stages[stages.len().saturating_sub(1) / 4].clone() };
        let Counted { is_slow, climbed } =
            self.try_counting(space, &graph, groups.len(), cold.temperature, &warm)?;
        self.try_policies(space, alone, &stages)?;
        self.try_dear_prices(space, alone, cold.prices.len())?;
        self.try_fitting(space)?;
        self.try_neighbours(space)?;
        self.try_looking_ahead()?;

        // The remaining relaxations only tighten the bound.
        if !is_slow {
            self.solve_subsets(space, &groups)?;
            self.solve_subgroups(&tariff, self.left() / 2)?;
        }
        // The source's past adds too little to make up a large shortfall.
        match climbed.filter(|(_, lower)| lower + self.gap() >= self.solution.lower) {
            Some((grouping, _)) => {
                self.remember_dwells(space, Grouping { has_tolls: false, ..grouping }, &warm)
            }
            None => Ok(()),
        }
    }

    /// Lets the prices of counted groups depend on ever more of the source's past, while that pays.
    fn remember_dwells(&mut self, plain: &Space, grouping: Grouping, warm: &Stage) -> Result<(), SolveError> {
        let teams = grouping.apply(&self.reduction.model);
        let mut previous = None;
        for (dwells, lengths) in [(1, 3), (1, 8), (2, 3), (2, 6), (3, 3), (4, 3), (3, 6), (5, 3)] {
            let budget = self.effort.budget();
            let most_pairs = self.left() / LEAST_SWEEPS / 4;
            let Some(space) =
                self.space(Memory { dwells, lengths }, 2 * teams.groups.len(), most_pairs, &budget)?
            else {
                break;
            };
            if self.is_done() || budget.take(space.count_bytes(&teams)).is_err() {
                break;
            }
            if space.layers.len() == plain.layers.len() {
                continue;
            }
            let graph = PositionGraph::reachable(&space, self.ceiling);
            let mut relaxation = Relaxation::of(&space, &graph, grouping);
            let width = warm.prices.len() / plain.layers.len();
            let alike = space.layers.iter().map(|layer| plain.layers.find(layer.source.state, layer.clock));
            let prices = alike.flat_map(|layer| &warm.prices[layer * width..][..width]).copied();
            let prices = relaxation.prices_like(&prices.collect::<Vec<_>>());
            let Some(lower) =
                self.refine(&mut relaxation, &Stage { prices, ..*warm }, BoundMethod::PastAndCounts)?
            else {
                break;
            };
            // At this pace it would take a dozen more rounds to matter.
            let is_futile = |previous: f64| {
                lower + 12.0 * (lower - previous).max(0.0) < self.solution.lower + self.gap() / 4.0
            };
            if dwells > 1 && previous.is_some_and(is_futile) {
                break;
            }
            previous = previous.filter(|_| dwells == 1).or(Some(lower));
        }
        Ok(())
    }

    /// Anneals a relaxation if there is need and work for it, and returns its bound.
    fn refine(
        &mut self,
        relaxation: &mut Relaxation,
        first: &Stage,
        method: BoundMethod,
    ) -> Result<Option<f64>, SolveError> {
        if self.is_done() || relaxation.sweep_work() * LEAST_SWEEPS > self.left() / 2 {
            return Ok(None);
        }
        let stages = self.anneal(relaxation, first, self.left() / 2, method)?;
        Ok(stages.iter().map(|stage| stage.lower).reduce(f64::max))
    }

    /// Records the bound and the work that `certify` returns.
    fn prove(
        &mut self,
        sweep_work: u64,
        states: u64,
        method: BoundMethod,
        certify: impl FnOnce(Accuracy) -> (f64, u64),
    ) -> Result<(), SolveError> {
        let sweeps =
            (self.left().min(self.effort.work / shares::SETTLING) / sweep_work).clamp(4, 300) as usize;
        let (effort, progress) = (self.effort, self.progress());
        let may_go_on = &|| effort.report(progress).is_ok();
        let (lower, work) = certify(Accuracy { tolerance: SETTLED * self.solution.lower, sweeps, may_go_on });
        tracing::debug!(%method, lower, work, states, "settled");
        self.record(work, Some((lower, states, method))).map(drop)
    }

    fn anneal(
        &mut self,
        relaxation: &mut impl Climb,
        first: &Stage,
        work: u64,
        method: BoundMethod,
    ) -> Result<Vec<Stage>, SolveError> {
        let states = relaxation.states();
        // The sweeps report this copy of the progress, because `self` is borrowed while they run.
        let (effort, progress) = (self.effort, Mutex::new(self.progress()));
        let latest = || lock(&progress);
        let may_go_on = || effort.report(*latest()).is_ok();
        let start = self.spent;
        let stages = anneal(relaxation, first, work, &may_go_on, |work, lower| {
            self.solution.iterations += 1;
            *latest() = self.progress();
            self.record(work, lower.map(|lower| (lower, states, method)))
        })?;
        tracing::debug!(%method, lower = stages[stages.len() - 1].lower, work = self.spent - start, states, "annealed");
        Ok(stages)
    }
}
