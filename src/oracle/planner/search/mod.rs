//! Tries relaxations from cheap to costly, and keeps the best bound and the best policy.
//!
//! Every decision here follows counted work and not seconds, so that equal work gives an equal plan.

mod shares;
mod standing;
mod trials;

use std::sync::{Arc, Mutex};
use std::time::Duration;

use itertools::Itertools;

use super::bound::{
    Accuracy, Grouping, Marks, PositionGraph, ROLES, Relaxation, Space, Stage, Tariff, anneal, ceiling,
    subgroups,
};
use super::plan::Plan;
use super::policy::{MOST_CELLS, Policy};
use crate::oracle::shared::effort::{Budget, Effort};
use crate::oracle::shared::layers::Memory;
use crate::oracle::shared::reduction::Reduction;
use crate::oracle::{BoundMethod, Solution, SolveError, TOLERANCE};
use standing::Search;

use crate::system::lock;

const MOST_GROUPS: usize = 64;
/// A relaxation is not worth starting unless the work allows this many sweeps of it.
const LEAST_SWEEPS: u64 = 1000;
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
    let is_whole = !effort.is_late() && effort.tolerance <= TOLERANCE;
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
        let marks = Marks::of_wrong(&space.layers, &space.positions);
        let as_one = Grouping { groups: 1, cells: 1 }.apply(&model);
        let group_work =
            Relaxation::new(space, &PositionGraph::reachable(space, self.ceiling), as_one, marks.clone())
                .sweep_work();
        let affordable = work / shares::GROUPS / LEAST_SWEEPS / group_work;
        let group_bytes = Space::pair_bytes(&model, 1) - Space::pair_bytes(&model, 0);
        let fitting = self.effort.memory / 2 / (space.pairs() as u64 * group_bytes);
        let alone =
            Grouping { groups: (affordable.max(4).min(fitting) as usize).clamp(1, MOST_GROUPS), cells: 1 };
        budget.take(((alone.apply(&model).len() - 1) * space.pairs()) as u64 * group_bytes)?;
        let counted = self.counted(space, alone, work / shares::CELLS, budget);

        let ceiling = ceiling::choose(space, &alone.apply(&model), &marks, work / shares::CEILING);
        (self.ceiling, self.spent) = (ceiling.cost, self.spent + ceiling.work);
        let graph = PositionGraph::reachable(space, self.ceiling);
        let relax =
            |grouping: Grouping| Relaxation::new(space, &graph, grouping.apply(&model), marks.clone());
        let mut relaxation = relax(alone);
        let cold = Stage { prices: relaxation.no_prices(), temperature: ceiling.temperature, lower: 0.0 };
        let share = if counted.is_some() { shares::PRICES_BEFORE_COUNTS } else { shares::PRICES };
        let stages = self.anneal(&mut relaxation, &cold, work / share, BoundMethod::Prices)?;
        let last = &stages[stages.len() - 1];
        let tariff = Tariff::new(space, &relaxation.groups, &last.prices);
        relaxation.settle(&last.prices, last.temperature, Accuracy::new(last.temperature / 100.0, 10));
        let values = std::mem::take(&mut relaxation.singles[0].values);
        drop(relaxation);

        // Later relaxations start from these prices. With both marks priced alike, they lose none of the
        // bound.
        let mut warm = stages[stages.len().saturating_sub(1) / 4].clone();
        warm.lower = self.solution.lower;
        bytemuck::cast_slice_mut::<_, [[f64; ROLES]; 2]>(&mut warm.prices)
            .iter_mut()
            .for_each(|prices| prices[1] = prices[0]);
        let mut families = vec![(alone, last.lower)];
        if let Some(counted) = counted.filter(|_| !self.is_out_of_time()) {
            let stages =
                self.anneal(&mut relax(counted), &warm, work / shares::COUNTS, BoundMethod::Counts)?;
            families.push((counted, stages[stages.len() - 1].lower));
            self.try_policies(space, counted, &stages)?;
        }
        self.try_policies(space, alone, &stages)?;
        self.try_fitting(space)?;

        // The remaining relaxations only tighten the bound. They use facts that a policy cannot observe.
        if let Some(mut tolled) = counted.and_then(|counted| relax(counted).with_tolls()) {
            let prices = warm.prices.iter().copied().pad_using(tolled.no_prices().len(), |_| 0.0).collect();
            self.refine(&mut tolled, &Stage { prices, ..warm }, BoundMethod::Counts)?;
        }
        self.solve_subgroups(&tariff, self.left() / 2)?;
        for (grouping, lower) in families {
            // The source's past adds too little to make up a large shortfall.
            if lower + self.gap() >= self.solution.lower {
                self.remember_dwells(space, grouping, &warm)?;
            }
        }
        if let Some(counted) = counted.filter(|_| model.estimator.predicts) {
            for margin in [0.5, 2.0].map(|slots| slots * graph.costs[1]) {
                let mut relaxation = Relaxation::new(
                    space,
                    &graph,
                    counted.apply(&model),
                    Marks::of_costly(&space.positions, &values, margin),
                );
                self.refine(&mut relaxation, &warm, BoundMethod::Counts)?;
            }
        }
        Ok(())
    }

    /// Returns the grouping with the most cells that `work` and the memory allow, if it counts anybody.
    fn counted(&self, space: &Space, alone: Grouping, work: u64, budget: &Budget) -> Option<Grouping> {
        let model = &space.reduction.model;
        let cell_work = space.layers.len() * (60 + 30 * alone.apply(model).len());
        let cells = ((work / LEAST_SWEEPS) as usize / cell_work).min(MOST_CELLS);
        let grouping = Grouping { cells, ..alone };
        let groups = grouping.apply(model);
        let is_counted = groups.iter().any(|group| group.is_counted);
        (is_counted && budget.take(space.count_bytes(&groups)).is_ok()).then_some(grouping)
    }

    /// Lets prices depend on ever more of the source's past, while that pays.
    fn remember_dwells(&mut self, plain: &Space, grouping: Grouping, warm: &Stage) -> Result<(), SolveError> {
        let groups = grouping.apply(&self.reduction.model);
        let mut previous = None;
        for (dwells, lengths) in [(1, 3), (1, 8), (2, 3), (2, 6), (3, 3), (4, 3), (3, 6), (5, 3)] {
            let budget = self.effort.budget();
            let most_pairs = self.left() / LEAST_SWEEPS / 4;
            let Some(space) =
                self.space(Memory { dwells, lengths }, 2 * groups.len(), most_pairs, &budget)?
            else {
                break;
            };
            if self.is_done() || budget.take(space.count_bytes(&groups)).is_err() {
                break;
            }
            if space.layers.len() == plain.layers.len() {
                continue;
            }
            let (graph, marks) = (
                PositionGraph::reachable(&space, self.ceiling),
                Marks::of_wrong(&space.layers, &space.positions),
            );
            let mut relaxation = Relaxation::new(&space, &graph, groups.clone(), marks);
            let width = warm.prices.len() / plain.layers.len();
            let alike = space.layers.iter().map(|layer| plain.layers.find(layer.source.state, layer.clock));
            let prices = alike.flat_map(|layer| &warm.prices[layer * width..][..width]).copied().collect();
            let method = if groups.iter().any(|group| group.is_counted) {
                BoundMethod::PastAndCounts
            } else {
                BoundMethod::Past
            };
            let Some(lower) = self.refine(&mut relaxation, &Stage { prices, ..*warm }, method)? else {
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

    fn anneal(
        &mut self,
        relaxation: &mut Relaxation,
        first: &Stage,
        work: u64,
        method: BoundMethod,
    ) -> Result<Vec<Stage>, SolveError> {
        let states = relaxation.states();
        // The sweeps report this copy of the progress, because `self` is borrowed while they run.
        let (effort, progress) = (self.effort, Mutex::new(self.progress()));
        let latest = || lock(&progress);
        let may_go_on = || effort.report(*latest()).is_ok();
        anneal(relaxation, first, work, &may_go_on, |work, lower| {
            self.solution.iterations += 1;
            *latest() = self.progress();
            self.record(work, lower.map(|lower| (lower, states, method)))
        })
    }

    fn solve_subgroups(&mut self, tariff: &Tariff, work: u64) -> Result<(), SolveError> {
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
