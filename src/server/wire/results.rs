//! Solutions and scores as messages.

use crate::oracle::{Averages, Solution, SolveProgress};
use crate::score::Score;
use crate::server::proto;

impl From<SolveProgress> for proto::SolveProgress {
    fn from(SolveProgress { states, iterations, span }: SolveProgress) -> Self {
        Self { states, iterations, span }
    }
}

impl From<Solution> for proto::Solution {
    fn from(Solution { cost, lower, upper, exact, averages, states, iterations }: Solution) -> Self {
        Self { cost, lower, upper, exact, averages: averages.map(Into::into), states, iterations }
    }
}

impl From<Averages> for proto::Averages {
    fn from(Averages { aoii, risk, idle, unicast, broadcast }: Averages) -> Self {
        Self { aoii, risk, idle, unicast, broadcast }
    }
}

impl From<Score> for proto::Score {
    fn from(score: Score) -> Self {
        let regret = || {
            let by_action = score.regret_by_action?.concat();
            Some(proto::Regret {
                mean: score.regret?,
                ci95: score.regret_ci95?,
                optimum: score.optimum?,
                by_action,
            })
        };
        let regret = regret();
        let Score { agent, cost, cost_ci95, averages, aoii_ci95, risk_ci95, steps, lower_bound, .. } = score;
        Self {
            agent,
            cost,
            cost_ci95,
            averages: Some(averages.into()),
            steps,
            regret,
            lower_bound,
            aoii_ci95,
            risk_ci95,
        }
    }
}
