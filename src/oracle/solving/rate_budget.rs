//! The least cost under a budget on the rate of transmission.
//!
//! Let J(μ) be the optimum when a transmission costs μ more. No policy within the budget R costs less than
//! J(μ) − μR. Two policies that share the time so as to meet R give an upper bound. The next μ to try is the
//! one at which those two tie, and the bounds meet once no other policy is better there.

use std::sync::Arc;

use itertools::Itertools;

use crate::model::Model;
use crate::oracle::exact::{Goal, Graph, Iteration, averages};
use crate::oracle::shared::effort::Effort;
use crate::oracle::shared::reduction::Reduction;
use crate::oracle::{Averages, MixedPolicy, Solution, SolveError, SolveProgress, planner};

/// Rates are known to about this, so one that is no further over the budget keeps to it.
const ROUNDING: f64 = 1e-12;
/// The price grows by this factor until a policy keeps to the budget.
const GROWTH: f64 = 3.0;
const MOST_EXACT_PRICES: usize = 100;
/// Planning splits its work evenly over this many prices.
const PLANNED_PRICES: usize = 8;

/// The best policy that was found at one price.
struct Candidate<T> {
    price: f64,
    /// A proved lower bound on J at that price.
    lower: f64,
    /// The policy's cost without the price, and its rate. An exact solve gives upper bounds on both.
    cost: f64,
    rate: f64,
    detail: T,
}

struct Search<T> {
    max_rate: f64,
    /// The best lower bound, and the price that gave it.
    lower: f64,
    price: f64,
    /// The cheapest mixture has a policy over the budget and one within it, as far as such are known.
    busy: Option<Candidate<T>>,
    quiet: Option<Candidate<T>>,
}

impl<T> Search<T> {
    /// Tries prices until the mixture is within the tolerance of the bound, or `most_prices` have been tried.
    fn run(
        max_rate: f64,
        most_prices: usize,
        effort: &Effort,
        mut solve: impl FnMut(f64) -> Result<Candidate<T>, SolveError>,
    ) -> Result<Self, SolveError> {
        let (mut search, mut price) =
            (Self { max_rate, lower: 0.0, price: 0.0, busy: None, quiet: None }, 0.0);
        for _ in 0..most_prices {
            search.add(solve(price)?);
            let tried = std::mem::replace(&mut price, search.next_price());
            if search.span() <= effort.tolerance || price == tried || effort.is_late() {
                break;
            }
        }
        Ok(search)
    }

    fn add(&mut self, candidate: Candidate<T>) {
        let lower = candidate.lower - candidate.price * self.max_rate;
        if lower > self.lower {
            (self.lower, self.price) = (lower, candidate.price);
        }
        let (before, is_quiet) = (self.upper(), candidate.rate <= self.max_rate + ROUNDING);
        let replaced = self.place(is_quiet).replace(candidate);
        if self.upper() > before {
            *self.place(is_quiet) = replaced;
        }
    }

    fn place(&mut self, is_quiet: bool) -> &mut Option<Candidate<T>> {
        if is_quiet { &mut self.quiet } else { &mut self.busy }
    }

    fn next_price(&self) -> f64 {
        match (&self.busy, &self.quiet) {
            (Some(busy), Some(quiet)) => ((quiet.cost - busy.cost) / (busy.rate - quiet.rate)).max(0.0),
            (Some(busy), None) if busy.price > 0.0 => GROWTH * busy.price,
            (Some(busy), None) => (busy.cost / busy.rate).clamp(0.1, 1e6),
            (None, _) => 0.0,
        }
    }

    /// Returns the policies to follow, each with its share of the time. It is empty until one keeps to the budget.
    fn mixture(&self) -> Vec<(&Candidate<T>, f64)> {
        match (&self.busy, &self.quiet) {
            (Some(busy), Some(quiet)) if busy.cost < quiet.cost && quiet.rate < self.max_rate => {
                let share = (self.max_rate - quiet.rate) / (busy.rate - quiet.rate);
                vec![(busy, share), (quiet, 1.0 - share)]
            }
            (_, quiet) => quiet.iter().map(|quiet| (quiet, 1.0)).collect(),
        }
    }

    fn upper(&self) -> f64 {
        let costs = self.mixture().into_iter().map(|(candidate, share)| share * candidate.cost);
        costs.reduce(|a, b| a + b).unwrap_or(f64::INFINITY)
    }

    fn span(&self) -> f64 {
        self.upper() - self.lower
    }
}

pub fn exact(graph: &Graph, max_rate: f64, effort: &Effort) -> Result<Solution, SolveError> {
    // These are the values for the rate, and three policies.
    graph.budget.take(16 * graph.len() as u64)?;
    let (mut costs, mut rates) = (Iteration::new(graph), Iteration::new(graph));
    rates.goal = Goal::Rate;
    let search = Search::run(max_rate, MOST_EXACT_PRICES, effort, |price| {
        costs.goal = Goal::Cost { price };
        let first_sweep = costs.sweeps;
        let cost = costs.converge(&Effort { tolerance: effort.tolerance / 4.0, ..*effort })?;
        rates.policy.clone_from(&costs.policy);
        let tolerance = (effort.tolerance / 8.0 / (1.0 + price)).min(1e-6 * max_rate).max(ROUNDING / 2.0);
        // A policy can have several closed sets of states with different rates. The bounds then hold, but stay apart.
        let iterations = effort.iterations.min(1000 + 4 * (costs.sweeps - first_sweep));
        let rate = rates.narrow(&Effort { tolerance, iterations, ..*effort })?;
        Ok(Candidate {
            price,
            lower: cost.lower,
            cost: cost.upper - price * rate.lower.max(0.0),
            rate: rate.upper.clamp(0.0, 1.0),
            detail: costs.policy.clone(),
        })
    })?;
    let (states, iterations, span) = (graph.len() as u64, costs.sweeps + rates.sweeps, search.span());
    effort.report(SolveProgress { states, iterations, span: Some(span), lower: None })?;
    if span > effort.tolerance {
        return Err(SolveError::Unconverged { iterations, span });
    }
    drop((costs, rates));

    let (lower, upper, mixture) = (search.lower, search.upper().max(search.lower), search.mixture());
    let progress = SolveProgress { states, iterations, span: Some(span), lower: None };
    let each = mixture.iter().map(|&(candidate, share)| {
        Ok(averages(graph, &candidate.detail, effort, progress)?.map(|it| (it, share)))
    });
    let averages = each.collect::<Result<Option<Vec<_>>, SolveError>>()?.map(|each| Averages::mixed(&each));
    let described = |&(it, share): &(&Candidate<_>, f64)| MixedPolicy::new(it.price, share, it.cost, it.rate);
    Ok(Solution {
        averages,
        states,
        iterations,
        price: Some(search.price),
        mixture: mixture.iter().map(described).collect(),
        ..Solution::between(lower, upper)
    })
}

/// Returns a lower bound under the budget. The planner's simulated costs and rates only guide the search.
/// The bound rests on its bounds alone.
pub fn planned(model: &Arc<Model>, max_rate: f64, effort: &Effort) -> Result<Solution, SolveError> {
    let (each, mut tried) = (Effort { work: effort.work / PLANNED_PRICES as u64, ..*effort }, Vec::new());
    let search = Search::run(max_rate, PLANNED_PRICES, effort, |price| {
        let priced = Model::new(model.scenario().with_price(price));
        let (plan, _) = planner::search(Reduction::new(priced.into()), &each)?;
        let (cost, rate) = plan.policy.simulate((each.work / 16).min(1 << 28), 1);
        tried.push((price, plan.solution.clone()));
        Ok(Candidate {
            price,
            lower: plan.solution.lower,
            cost: cost.mean - price * rate,
            rate,
            detail: cost.half_width,
        })
    })?;
    let iterations = tried.iter().map(|(_, solution)| solution.iterations).sum();
    let best = tried.into_iter().find_or_first(|(price, _)| *price == search.price).unwrap_or_default().1;
    let half_width =
        search.mixture().into_iter().map(|(candidate, share)| share * candidate.detail).reduce(|a, b| a + b);
    Ok(Solution {
        cost: search.lower,
        lower: search.lower,
        iterations,
        planner_cost: half_width.map(|_| search.upper()),
        planner_cost_ci95: half_width,
        price: Some(search.price),
        ..best
    })
}
