//! The least cost under a budget on the rate of transmission.
//!
//! Let J(μ) be the optimum when a transmission costs μ more. No policy within the budget R costs less than
//! J(μ) − μR. Two policies that share the time so as to meet R give an upper bound. The next μ to try is the
//! one at which those two tie, and the bounds meet once no other policy is better there.

use std::sync::Arc;

use itertools::Itertools;

use super::gate::cost_of_idling;
use crate::model::Model;
use crate::oracle::exact::{Goal, Graph, Iteration, averages};
use crate::oracle::shared::effort::Effort;
use crate::oracle::shared::reduction::Reduction;
use crate::oracle::{Averages, MAX_PRICE, MixedPolicy, Solution, SolveError, SolveProgress, planner};

/// Rates are known to about this, so one that is no further over the budget keeps to it.
const ROUNDING: f64 = 1e-12;
/// A policy is named only if its rate is known to this share.
const RATE_PRECISION: f64 = 1e-4;
/// The price grows by this factor until a policy keeps to the budget.
const GROWTH: f64 = 3.0;
/// Where policies tie, the oracle may follow any of them, or each in some states. If that leaves the bounds apart,
/// the prices that differ by these shares are tried.
const DETOURS: [f64; 8] = [0.07, -0.07, 3e-3, -3e-3, 1e-4, -1e-4, 3e-6, -3e-6];
const MOST_EXACT_PRICES: usize = 100;
/// Planning splits its work evenly over this many prices.
const PLANNED_PRICES: usize = 8;

/// The policy that was found at one price.
struct Candidate<T> {
    price: f64,
    /// The policy's cost without the price, and its rate. An exact solve gives upper bounds on both.
    cost: f64,
    rate: f64,
    detail: T,
}

struct Search<T> {
    max_rate: f64,
    tried: Vec<f64>,
    /// The best lower bound, and the price that gave it.
    lower: f64,
    price: f64,
    /// The cheapest mixture has a policy over the budget and one within it, as far as such are known.
    busy: Option<Candidate<T>>,
    quiet: Option<Candidate<T>>,
}

impl<T> Search<T> {
    fn new(max_rate: f64) -> Self {
        Self { max_rate, tried: Vec::new(), lower: 0.0, price: 0.0, busy: None, quiet: None }
    }

    /// Tries prices until the mixture is within the tolerance of the bound, or `most_prices` have been tried.
    ///
    /// For a price, `solve` returns a proved lower bound on J, and a policy if its rate is known.
    fn run(
        &mut self,
        most_prices: usize,
        detours: &[f64],
        effort: &Effort,
        mut solve: impl FnMut(f64) -> Result<(f64, Option<Candidate<T>>), SolveError>,
    ) -> Result<(), SolveError> {
        while self.tried.len() < most_prices {
            let wanted = self.next_price();
            let nearby = detours.iter().map(|share| wanted + share * if wanted > 0.0 { wanted } else { 1.0 });
            let is_new = |price: &f64| (0.0..=MAX_PRICE).contains(price) && !self.tried.contains(price);
            let Some(price) = std::iter::once(wanted).chain(nearby).find(is_new) else { break };
            self.tried.push(price);
            let (priced, candidate) = solve(price)?;
            let refund = price * self.max_rate;
            let lower = priced - refund - 2.0 * f64::EPSILON * (priced.abs() + refund);
            if lower > self.lower {
                (self.lower, self.price) = (lower, price);
            }
            if let Some(candidate) = candidate {
                self.consider(candidate, wanted, effort.tolerance / 16.0);
            }
            if self.span() <= effort.tolerance || effort.is_late() {
                break;
            }
        }
        Ok(())
    }

    /// Keeps a candidate if it beats the one on its side of the budget by `margin`, at this price.
    ///
    /// One that only ties is not kept, because the earlier one was found away from the tie.
    fn consider(&mut self, candidate: Candidate<T>, price: f64, margin: f64) {
        let priced = |candidate: &Candidate<T>| candidate.cost + price * candidate.rate;
        let is_quiet = candidate.rate <= self.max_rate + ROUNDING;
        let place = if is_quiet { &mut self.quiet } else { &mut self.busy };
        if place.as_ref().is_none_or(|earlier| priced(&candidate) < priced(earlier) - margin) {
            *place = Some(candidate);
        }
    }

    fn next_price(&self) -> f64 {
        match (&self.busy, &self.quiet, self.tried.last()) {
            (Some(busy), Some(quiet), _) => ((quiet.cost - busy.cost) / (busy.rate - quiet.rate)).max(0.0),
            (_, None, Some(&last)) if last > 0.0 => GROWTH * last,
            (Some(busy), None, _) => (busy.cost / busy.rate).clamp(0.1, 1e6),
            (None, ..) => 0.0,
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

/// `for_agents` is the effort with which `oracle:PRICE` is solved.
pub fn exact(
    graph: &Graph,
    max_rate: f64,
    effort: &Effort,
    for_agents: &Effort,
) -> Result<Solution, SolveError> {
    // These are the values for the rate, and three policies.
    graph.budget.take(16 * graph.len() as u64)?;
    let (mut search, mut iterations, mut rounding) = (Search::new(max_rate), 0, 0.0_f64);
    let mut proved = 0.0;
    let outcome = search.run(MOST_EXACT_PRICES, &DETOURS, effort, |price| {
        // Numbers as large as this optimum lie further apart than the tolerance, so no price can help.
        if proved * f64::EPSILON > effort.tolerance {
            return Err(SolveError::Rounding { lower: proved, upper: f64::INFINITY });
        }
        // Each price is solved afresh, just as its agent will be, so that both break ties alike.
        let (mut costs, mut rates) = (Iteration::new(graph), Iteration::new(graph));
        (costs.goal, rates.goal) = (Goal::Cost { price }, Goal::Rate);
        let optimum = costs.converge(for_agents)?;
        rates.policy.clone_from(&costs.policy);

        // A policy can have several closed sets of states with different rates. Its bounds then stay apart.
        let most_sweeps = effort.iterations.min(1000 + 4 * costs.sweeps);
        let within = |tolerance| Effort { tolerance, iterations: most_sweeps, ..*effort };
        let tolerance = (effort.tolerance / 8.0 / (1.0 + price)).min((1e-6 * max_rate).max(ROUNDING / 2.0));
        let rate = rates.narrow(&within(tolerance))?;
        costs.goal = Goal::OwnCost { price };
        let own = costs.narrow(&within(effort.tolerance / 4.0))?;
        costs.goal = Goal::Cost { price };
        let refined = costs.narrow(&within(effort.tolerance / 4.0))?;
        iterations += costs.sweeps + rates.sweeps;
        proved = optimum.lower - price * max_rate;
        rounding = rounding.max(refined.rounding).max(price * rate.rounding);

        let candidate = Candidate {
            price,
            cost: (own.upper.min(optimum.upper) - price * rate.lower.max(0.0)).max(0.0),
            rate: rate.upper.clamp(0.0, 1.0),
            detail: rates.policy,
        };
        let is_known = rate.width() <= RATE_PRECISION * rate.upper.max(max_rate) + ROUNDING;
        Ok((optimum.lower.max(refined.lower), is_known.then_some(candidate)))
    });
    let (states, span) = (graph.len() as u64, search.span());
    let (lower, upper, mixture) = (search.lower, search.upper().max(search.lower), search.mixture());
    // A solve that fails has bounds for its own price, so these are reported in their place.
    let reached = || upper.min(cost_of_idling(&graph.reduction.model));
    match outcome {
        Ok(()) if span <= effort.tolerance => {}
        Ok(()) if effort.is_late() => return Err(SolveError::OutOfTime),
        Ok(()) if rounding > effort.tolerance / 4.0 => {
            return Err(SolveError::Rounding { lower, upper: reached() });
        }
        Err(SolveError::Rounding { .. }) => return Err(SolveError::Rounding { lower, upper: reached() }),
        Ok(()) | Err(SolveError::Stalled { .. }) => {
            return Err(SolveError::Stalled { lower, upper: reached() });
        }
        Err(other) => return Err(other),
    }
    let progress = SolveProgress { states, iterations, span: Some(span), lower: None };
    effort.report(progress)?;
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
    let mut search = Search::new(max_rate);
    search.run(PLANNED_PRICES, &[], effort, |price| {
        let priced = Model::new(model.scenario().with_price(price));
        let (plan, _) = planner::search(Reduction::new(priced.into()), &each)?;
        let (cost, rate) = plan.policy.simulate((each.work / 16).min(1 << 28), 1);
        tried.push((price, plan.solution.clone()));
        let (cost, detail) = ((cost.mean - price * rate).max(0.0), cost.half_width);
        Ok((plan.solution.lower, Some(Candidate { price, cost, rate, detail })))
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
