//! What a solve reports: the optimal cost, or a bound on it.

use serde::{Deserialize, Serialize};

/// How far apart the bounds may be, unless the caller says otherwise.
pub(crate) const TOLERANCE: f64 = 1e-6;

/// The agent `oracle:PRICE` takes prices up to this, which is the most that a transmission can cost.
pub(crate) const MAX_PRICE: f64 = 1e18;

/// Holds a scenario's optimal long-run cost a slot, or a lower bound on it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Solution {
    /// The cost lies midway between the bounds if `exact`, and is otherwise `lower`.
    pub cost: f64,
    /// No policy costs less than this.
    pub lower: f64,
    /// Some policy costs no more than this. It is given if `exact`.
    pub upper: Option<f64>,
    /// Says whether the optimum was found, and not only a bound.
    pub exact: bool,
    /// These are the optimal policy's averages. They are absent unless `exact`, or if they did not converge.
    #[serde(flatten)]
    pub averages: Option<Averages>,
    /// Counts the reduced states. For a bound, they are those of the problem that gave it.
    pub states: u64,
    /// Counts the iterations of the solve, or of the search for the bound.
    pub iterations: u64,
    /// Holds the planner's simulated cost, unless `exact`. It is an estimate, and no bound.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub planner_cost: Option<f64>,
    /// This is the half-width of that estimate's 95% interval.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub planner_cost_ci95: Option<f64>,
    /// Says how the bound was found, unless `exact`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub method: Option<BoundMethod>,
    /// Under a rate budget, a free sender would keep to it if a transmission cost this much more.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub price: Option<f64>,
    /// Under a rate budget, these one or two policies can be mixed to cost at most `upper`. It needs
    /// `exact`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub mixture: Vec<MixedPolicy>,
    /// Where acknowledgements get lost, this is the optimum without losses, or else a lower bound on that.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub informed: Option<f64>,
    /// A family has a solution for each member. The costs above are then their means, and the counts their sums.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub by_member: Vec<Solution>,
}

impl Solution {
    /// Returns an exact solution whose optimum is proved to lie between these bounds.
    pub(super) fn between(lower: f64, upper: f64) -> Self {
        // No slot costs less than 0.
        let lower = lower.max(0.0);
        Self { cost: lower.midpoint(upper), lower, upper: Some(upper), exact: true, ..Self::default() }
    }

    /// Returns the solution of a family, whose members weigh alike.
    pub(super) fn of_members(by_member: Vec<Self>) -> Self {
        let share = 1.0 / by_member.len() as f64;
        let mean = |of: fn(&Self) -> f64| share * by_member.iter().map(of).sum::<f64>();
        let exact = by_member.iter().all(|it| it.exact);
        let averages: Option<Vec<_>> = by_member.iter().map(|it| Some((it.averages?, share))).collect();
        let is_lossy = by_member.iter().any(|it| it.informed.is_some());
        Self {
            cost: if exact { mean(|it| it.cost) } else { mean(|it| it.lower) },
            lower: mean(|it| it.lower),
            upper: exact.then(|| mean(|it| it.upper.unwrap_or(it.cost))),
            exact,
            averages: averages.as_deref().map(Averages::mixed),
            states: by_member.iter().map(|it| it.states).sum(),
            iterations: by_member.iter().map(|it| it.iterations).sum(),
            planner_cost: (!exact).then(|| mean(|it| it.planner_cost.unwrap_or(it.cost))),
            // The members are simulated from equal seeds, so their errors need not cancel.
            planner_cost_ci95: (!exact).then(|| mean(|it| it.planner_cost_ci95.unwrap_or(0.0))),
            informed: is_lossy.then(|| mean(|it| it.informed.unwrap_or(it.cost))),
            by_member,
            ..Self::default()
        }
    }
}

/// Describes one of the policies that share the time under a rate budget.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MixedPolicy {
    /// This name selects it as an agent.
    pub agent: String,
    /// It is optimal when a transmission costs this much more.
    pub price: f64,
    /// It is followed for this share of the time.
    pub share: f64,
    /// This is its own long-run cost, without the price.
    pub cost: f64,
    /// It transmits in this share of the slots.
    pub rate: f64,
}

impl MixedPolicy {
    pub(crate) fn new(price: f64, share: f64, cost: f64, rate: f64) -> Self {
        Self { agent: format!("oracle:{price}"), price, share, cost, rate }
    }
}

/// Says how a lower bound was found. docs/oracle.md proves each method.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum BoundMethod {
    /// The bound is 0, since nothing better could be afforded.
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
    /// Prices depend on the source's latest dwells, and the sender counts the receivers that need an update.
    #[serde(rename = "prices on the source's past, and counts")]
    PastAndCounts,
    /// Subgroups of receivers pay the prices, and are solved exactly.
    #[serde(rename = "prices and subgroups")]
    Subgroups,
    /// Each AoII is rounded down, so that the wrong receivers need only be counted.
    #[serde(rename = "rounding and counting")]
    Rounding,
    /// Random subsets of the receivers pay prices, less a square.
    #[serde(rename = "subsets and squares")]
    Squares,
    /// Acknowledgements get lost, and the sender is told the truth only where its beliefs leave a graph.
    #[serde(rename = "a graph of beliefs")]
    Beliefs,
}

impl std::fmt::Display for BoundMethod {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.serialize(formatter)
    }
}

/// Holds a policy's long-run averages a slot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Averages {
    /// The mean over the receivers.
    pub aoii: f64,
    /// This share of the receivers is at risk.
    pub risk: f64,
    /// This share of the slots is idle.
    pub idle: f64,
    /// This share of the slots sends a unicast.
    pub unicast: f64,
    /// This share of the slots sends a broadcast.
    pub broadcast: f64,
}

impl Averages {
    /// Returns the averages of policies that share the time.
    pub(super) fn mixed(parts: &[(Self, f64)]) -> Self {
        let mean = |index: usize| parts.iter().map(|(part, share)| share * part.named()[index].1).sum();
        let [aoii, risk, idle, unicast, broadcast] = std::array::from_fn(mean);
        Self { aoii, risk, idle, unicast, broadcast }
    }

    /// Returns each average with its key in JSON.
    pub(crate) fn named(self) -> [(&'static str, f64); 5] {
        let Self { aoii, risk, idle, unicast, broadcast } = self;
        [("aoii", aoii), ("risk", risk), ("idle", idle), ("unicast", unicast), ("broadcast", broadcast)]
    }
}
