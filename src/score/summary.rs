//! Turns each environment's sums into a score.

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::map::PolicyMap;
use crate::model::{Action, CostFunction, Model, Receiver, Tally};
use crate::oracle::{Averages, TOLERANCE, Yardstick};
use crate::statistics::{Interval, ratio_interval, stratified};

/// Holds an agent's long-run averages a slot. Each `_ci95` is the half-width of a 95% interval.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Score {
    /// The agent's name is left for the caller to fill in.
    pub agent: String,
    /// This is the mean cost of a slot.
    pub cost: f64,
    /// This is the half-width for `cost`.
    pub cost_ci95: f64,
    /// Holds the mean AoII, the risk, and the share of each kind of action.
    #[serde(flatten)]
    pub averages: Averages,
    /// This is the half-width for the mean AoII.
    pub aoii_ci95: f64,
    /// This is the half-width for the risk.
    pub risk_ci95: f64,
    /// Counts the slots that were scored.
    pub steps: u64,
    /// Estimates `cost` − `optimum`, with far less noise. It and the next four need an oracle.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub regret: Option<f64>,
    /// This is the half-width for `regret`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub regret_ci95: Option<f64>,
    /// This is the optimal cost.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub optimum: Option<f64>,
    /// The gap is `regret` / `optimum`, unless the optimum is 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gap: Option<f64>,
    /// Splits `regret` by the kind of action taken, and then by the optimal kind: idle, unicast, broadcast.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub regret_by_action: Option<[[f64; 3]; 3]>,
    /// No policy costs less than this. It is given where there is no oracle.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lower_bound: Option<f64>,
    /// The gap is at most this. It is `bound_regret` / `lower_bound`, or without that regret `cost` /
    /// `lower_bound` − 1, and never below `gap_at_least` or 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gap_at_most: Option<f64>,
    /// The gap is at least this. It is the gap to the planner's cost on the same source paths, or 0 if that
    /// is negative.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gap_at_least: Option<f64>,
    /// Estimates `cost` − `lower_bound`, with far less noise.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bound_regret: Option<f64>,
    /// This is the half-width for `bound_regret`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bound_regret_ci95: Option<f64>,
    /// Says why the intervals cannot be trusted, if they cannot.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub warning: Option<String>,
    /// An agent that tunes itself chose to act as the agent of this name, such as `rule:1,3`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tuned_as: Option<String>,
    /// Where acknowledgements get lost, this is the optimum without losses, or else a lower bound on that.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub informed: Option<f64>,
    /// This is `lower_bound` − `informed`. The losses add at least this to the optimum, if `informed` is exact.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub due_to_losses: Option<f64>,
    /// A family has a score for each member. The averages above are then their means.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub by_member: Vec<Score>,
    #[serde(skip)]
    pub(crate) map: Option<PolicyMap>,
}

/// One environment's sums.
#[derive(Clone, Default)]
pub struct Account {
    tally: Tally,
    /// The cost without transmissions, unless the tally gives it.
    staleness: f64,
    /// Slots by kind of action.
    slots: [u64; 3],
    pub regret: [[f64; 3]; 3],
    pub bound_regret: f64,
}

impl Account {
    pub fn record(&mut self, costs: &CostFunction, receivers: &[Receiver], action: Action) {
        let tally = costs.tally(receivers);
        if costs.plain.is_none() {
            self.staleness += costs.staleness(receivers);
        }
        self.tally.aoii += tally.aoii;
        self.tally.at_risk += tally.at_risk;
        self.slots[action.kind()] += 1;
    }

    fn cost(&self, costs: &CostFunction) -> f64 {
        let from_tally =
            |[aoii, risk]: [f64; 2]| aoii * self.tally.aoii as f64 + risk * self.tally.at_risk as f64;
        let transmissions = self.steps() - self.slots[Action::Idle.kind()];
        costs.plain.map_or(self.staleness, from_tally) + costs.transmission * transmissions as f64
    }

    fn steps(&self) -> u64 {
        self.slots.iter().sum()
    }
}

/// Holds the environments of one member, or all those of a scenario that is no family.
pub struct Stratum<'a> {
    pub accounts: Vec<&'a Account>,
    pub model: &'a Model,
    pub yardstick: &'a Yardstick,
    /// This is the planner's cost on the same paths.
    pub planner_cost: Option<f64>,
}

/// A base within the solver's tolerance of 0 may be 0.
fn ratio(cost: f64, base: f64) -> Option<f64> {
    (base > TOLERANCE).then(|| cost / base)
}

impl Score {
    /// Returns the scores of a family's members, or else this one alone.
    pub(crate) fn members(&self) -> &[Self] {
        if self.by_member.is_empty() { std::slice::from_ref(self) } else { &self.by_member }
    }

    /// Returns the member of a family with the largest gap, and the lower end of that gap.
    pub(crate) fn worst_member(&self) -> Option<(usize, f64)> {
        let gaps =
            self.by_member.iter().enumerate().filter_map(|(index, it)| Some((index, it.gap_range()?[0])));
        gaps.min_by(|a, b| b.1.total_cmp(&a.1))
    }

    /// Returns the least and the most that the gap to the optimum can be. With an oracle they are equal.
    pub(crate) fn gap_range(&self) -> Option<[f64; 2]> {
        Some([self.gap.or(self.gap_at_least)?, self.gap.or(self.gap_at_most)?])
    }

    /// Sets `gap_at_most` from the other fields.
    ///
    /// Scores that are read or received pass through here too, since earlier releases took it from `cost`,
    /// whose noise could make it negative.
    pub(crate) fn with_gap_at_most(self) -> Self {
        let to_bound =
            self.lower_bound.and_then(|bound| ratio(self.bound_regret.unwrap_or(self.cost - bound), bound));
        Self { gap_at_most: to_bound.map(|gap| gap.max(self.gap_at_least.unwrap_or(0.0))), ..self }
    }

    /// Returns the score of these strata, which weigh alike.
    pub(super) fn new(strata: &[Stratum]) -> Self {
        let per_slot = |sum: &dyn Fn(&Account, &Model) -> f64| -> Interval {
            let of_stratum = |Stratum { accounts, model, .. }: &Stratum| {
                ratio_interval(&accounts.iter().map(|it| (sum(it, model), it.steps() as f64)).collect_vec())
            };
            stratified(&strata.iter().map(of_stratum).collect_vec(), strata[0].accounts.len())
        };
        let mean = |of: &dyn Fn(&Stratum) -> Option<f64>| {
            strata.iter().map(of).sum::<Option<f64>>().map(|sum| sum / strata.len() as f64)
        };
        let receivers = strata[0].model.receivers() as f64;
        let cost = per_slot(&|account, model| account.cost(&model.costs));
        let aoii = per_slot(&|account, _| account.tally.aoii as f64 / receivers);
        let risk = per_slot(&|account, _| account.tally.at_risk as f64 / receivers);
        let [idle, unicast, broadcast] =
            [0, 1, 2].map(|kind| per_slot(&|account, _| account.slots[kind] as f64).mean);
        let score = Self {
            cost: cost.mean,
            cost_ci95: cost.half_width,
            averages: Averages { aoii: aoii.mean, risk: risk.mean, idle, unicast, broadcast },
            aoii_ci95: aoii.half_width,
            risk_ci95: risk.half_width,
            steps: strata.iter().flat_map(|it| &it.accounts).map(|account| account.steps()).sum(),
            ..Self::default()
        };
        let regret = per_slot(&|it, _| it.regret.as_flattened().iter().sum::<f64>() + it.bound_regret);
        // These are the informed optima, or the bounds on them.
        let solved = mean(&|it| Some(it.yardstick.planner()?.solution().cost));
        if let Some(optimum) = solved.filter(|_| strata.iter().all(|it| it.yardstick.is_exact())) {
            let by_action =
                |taken: usize| [0, 1, 2].map(|best| per_slot(&|account, _| account.regret[taken][best]).mean);
            return Self {
                regret: Some(regret.mean),
                regret_ci95: Some(regret.half_width),
                optimum: Some(optimum),
                gap: ratio(regret.mean, optimum),
                regret_by_action: Some([0, 1, 2].map(by_action)),
                ..score
            };
        }
        let lower_bound = mean(&|it| it.yardstick.lower());
        // Noise can put the planner's cost below the bound, but the optimum is not there.
        let base = mean(&|it| it.planner_cost).map(|cost| cost.max(lower_bound.unwrap_or(0.0)));
        let informed = solved.filter(|_| strata.iter().any(|it| !it.model.ack_loss().is_empty()));
        Self {
            lower_bound,
            bound_regret: solved.map(|_| regret.mean),
            bound_regret_ci95: solved.map(|_| regret.half_width),
            gap_at_least: base.and_then(|base| ratio(cost.mean, base)).map(|ratio| (ratio - 1.0).max(0.0)),
            informed,
            due_to_losses: lower_bound.zip(informed).map(|(bound, informed)| (bound - informed).max(0.0)),
            ..score
        }
        .with_gap_at_most()
    }
}
