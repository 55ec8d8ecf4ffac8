//! The exact optimum by relative value iteration, and past its reach a bound and a policy. See docs/oracle.md.

mod cache;
mod effort;
mod exact;
mod layers;
mod loaded;
mod options;
mod planner;
mod planning;
mod rate_budget;
mod reduction;
mod solved;
mod solver;
mod turns;

use bytesize::ByteSize;
use serde::{Deserialize, Serialize};

pub(crate) use effort::Budget;
pub use effort::{SolveProgress, Watch};
pub use exact::Oracle;
pub(crate) use exact::best_action;
pub use options::{SolveOptions, SolverOptions};
pub use planner::Plan;
pub use planning::{Planner, Yardstick};
pub use solver::Solver;

/// How far apart the bounds may be, unless the caller says otherwise.
pub(crate) const TOLERANCE: f64 = 1e-6;

/// A scenario's optimal long-run cost a slot, or a lower bound on it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Solution {
    /// Midway between the bounds if `exact`, and otherwise `lower`.
    pub cost: f64,
    pub lower: f64,
    pub upper: Option<f64>,
    pub exact: bool,
    /// Of the optimal policy, if `exact`. They are also absent if they did not converge.
    #[serde(flatten)]
    pub averages: Option<Averages>,
    /// Reduced states. For a bound, those of the problem that gave it.
    pub states: u64,
    pub iterations: u64,
    /// The planner's simulated cost, unless `exact`. It is an estimate, and no bound.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub planner_cost: Option<f64>,
    /// The half-width of that estimate's 95% interval.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub planner_cost_ci95: Option<f64>,
    /// How the bound was found, unless `exact`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub method: Option<BoundMethod>,
    /// Under a rate budget, how much more a transmission would have to cost for a free sender to keep to it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub price: Option<f64>,
    /// Under a rate budget, if `exact`: the one or two policies whose mixture costs at most `upper`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub mixture: Vec<MixedPolicy>,
}

/// One of the policies that share the time under a rate budget.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MixedPolicy {
    /// Its name as an agent.
    pub agent: String,
    /// It is optimal when a transmission costs this much more.
    pub price: f64,
    /// The share of the time in which it is followed.
    pub share: f64,
    /// Its own long-run cost, without the price.
    pub cost: f64,
    /// The share of slots in which it transmits.
    pub rate: f64,
}

impl MixedPolicy {
    pub(crate) fn new(price: f64, share: f64, cost: f64, rate: f64) -> Self {
        Self { agent: format!("oracle:{price}"), price, share, cost, rate }
    }
}

/// How a lower bound was found. docs/oracle.md proves each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum BoundMethod {
    /// Nothing better could be afforded.
    #[serde(rename = "no cost is negative")]
    Zero,
    /// Single receivers pay prices for their roles.
    #[serde(rename = "prices")]
    Prices,
    /// The sender also counts the receivers that need an update.
    #[serde(rename = "prices and counts")]
    Counts,
    /// Prices also depend on the source's latest dwells.
    #[serde(rename = "prices on the source's past")]
    Past,
    /// Both of the last two.
    #[serde(rename = "prices on the source's past, and counts")]
    PastAndCounts,
    /// Subgroups of receivers pay the prices, and are solved exactly.
    #[serde(rename = "prices and subgroups")]
    Subgroups,
}

impl std::fmt::Display for BoundMethod {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.serialize(formatter)
    }
}

/// Long-run averages a slot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Averages {
    /// The mean over the receivers.
    pub aoii: f64,
    /// The share of receivers at risk.
    pub risk: f64,
    /// The share of slots with this kind of action, as are the next two.
    pub idle: f64,
    pub unicast: f64,
    pub broadcast: f64,
}

impl Averages {
    /// Returns the averages of policies that share the time.
    fn mixed(parts: &[(Self, f64)]) -> Self {
        let mean = |index: usize| parts.iter().map(|(part, share)| share * part.named()[index].1).sum();
        let [aoii, risk, idle, unicast, broadcast] = std::array::from_fn(mean);
        Self { aoii, risk, idle, unicast, broadcast }
    }

    /// Each with its key in JSON.
    pub(crate) fn named(self) -> [(&'static str, f64); 5] {
        let Self { aoii, risk, idle, unicast, broadcast } = self;
        [("aoii", aoii), ("risk", risk), ("idle", idle), ("unicast", unicast), ("broadcast", broadcast)]
    }
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SolveError {
    #[error(
        "this scenario has no exact oracle: solving it needs more than max-memory ({})\n  \
         use regret=\"bound\" or the agent planner, which work at any size, or raise --max-memory",
        ByteSize(*.0)
    )]
    TooLarge(u64),
    #[error(
        "the bounds did not meet: after {iterations} iterations they are still {span:.1e} apart\n  \
         raise the tolerance or --max-iterations"
    )]
    Unconverged { iterations: u64, span: f64 },
    #[error("the tolerance must be above 0 and at most 1, but is {0}")]
    Tolerance(f64),
    #[error("the rate budget must be from 0 to 1, but is {0}")]
    Rate(f64),
    #[error("max-solves is reached: {0} other scenarios are being solved")]
    Busy(usize),
    #[error(
        "max-memory is in use: other solves and trainings leave too little of the {} that they share\n  \
         try again when they have ended",
        ByteSize(*.0)
    )]
    Crowded(u64),
    #[error("cannot start the solver's threads: {0}")]
    Threads(String),
    #[error("the time limit was reached")]
    OutOfTime,
    #[error("the solve was cancelled")]
    Cancelled,
}

#[cfg(test)]
mod tests;
