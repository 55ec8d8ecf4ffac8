//! From each environment's sums to a score.

use serde::{Deserialize, Serialize};

use super::statistics::{Interval, ratio_interval};
use crate::model::{Action, Model, Tally};
use crate::oracle::{Averages, TOLERANCE, Yardstick};

/// An agent's long-run averages a slot. Each `_ci95` is the half-width of a 95% interval.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Score {
    /// Left for the caller to fill in.
    pub agent: String,
    pub cost: f64,
    pub cost_ci95: f64,
    #[serde(flatten)]
    pub averages: Averages,
    pub aoii_ci95: f64,
    pub risk_ci95: f64,
    pub steps: u64,
    /// Estimates `cost` − `optimum`, with far less noise. It and the next four need an oracle.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub regret: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub regret_ci95: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub optimum: Option<f64>,
    /// `regret` / `optimum`, unless the optimum is 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gap: Option<f64>,
    /// `regret` split by the kind of action taken, then by the optimal one: idle, unicast, broadcast.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub regret_by_action: Option<[[f64; 3]; 3]>,
    /// On the optimum, where there is no oracle.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lower_bound: Option<f64>,
    /// `cost` / `lower_bound` − 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gap_at_most: Option<f64>,
    /// Why the intervals cannot be trusted, if they cannot.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub warning: Option<String>,
}

/// One environment's sums.
#[derive(Clone, Default)]
pub struct Account {
    tally: Tally,
    /// Slots by kind of action.
    slots: [u64; 3],
    pub regret: [[f64; 3]; 3],
}

impl Account {
    pub fn record(&mut self, tally: Tally, action: Action) {
        self.tally.aoii += tally.aoii;
        self.tally.at_risk += tally.at_risk;
        self.slots[action.kind()] += 1;
    }

    fn steps(&self) -> u64 {
        self.slots.iter().sum()
    }
}

impl Score {
    pub(super) fn new(accounts: &[Account], model: &Model, yardstick: &Yardstick) -> Self {
        let per_slot = |sum: &dyn Fn(&Account) -> f64| -> Interval {
            ratio_interval(
                &accounts.iter().map(|account| (sum(account), account.steps() as f64)).collect::<Vec<_>>(),
            )
        };
        let receivers = model.receivers() as f64;
        let cost = per_slot(&|account| {
            model.prices.cost(account.tally, account.steps() - account.slots[Action::Idle.kind()])
        });
        let aoii = per_slot(&|account| account.tally.aoii as f64 / receivers);
        let risk = per_slot(&|account| account.tally.at_risk as f64 / receivers);
        let [idle, unicast, broadcast] =
            [0, 1, 2].map(|kind| per_slot(&|account| account.slots[kind] as f64).mean);
        let score = Self {
            cost: cost.mean,
            cost_ci95: cost.half_width,
            averages: Averages { aoii: aoii.mean, risk: risk.mean, idle, unicast, broadcast },
            aoii_ci95: aoii.half_width,
            risk_ci95: risk.half_width,
            steps: accounts.iter().map(Account::steps).sum(),
            ..Self::default()
        };
        // An optimum within the solver's tolerance of 0 may be 0.
        let relative = |excess: f64, base: f64| (base > TOLERANCE).then(|| excess / base);
        match yardstick {
            Yardstick::Oracle(oracle) => {
                let regret = per_slot(&|account| account.regret.as_flattened().iter().sum());
                let by_action = |taken: usize| {
                    [0, 1, 2].map(|best| per_slot(&|account| account.regret[taken][best]).mean)
                };
                Self {
                    regret: Some(regret.mean),
                    regret_ci95: Some(regret.half_width),
                    optimum: Some(oracle.solution().cost),
                    gap: relative(regret.mean, oracle.solution().cost),
                    regret_by_action: Some([0, 1, 2].map(by_action)),
                    ..score
                }
            }
            &Yardstick::LowerBound(bound) => {
                Self { lower_bound: Some(bound), gap_at_most: relative(cost.mean - bound, bound), ..score }
            }
            Yardstick::None => score,
        }
    }
}
