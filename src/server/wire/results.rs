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
            Some(proto::Regret {
                mean: score.regret?,
                ci95: score.regret_ci95?,
                optimum: score.optimum?,
                by_action: score.regret_by_action?.concat(),
                gap: score.gap,
            })
        };
        Self {
            regret: regret(),
            agent: score.agent,
            cost: score.cost,
            cost_ci95: score.cost_ci95,
            averages: Some(score.averages.into()),
            aoii_ci95: score.aoii_ci95,
            risk_ci95: score.risk_ci95,
            steps: score.steps,
            lower_bound: score.lower_bound,
            gap_at_most: score.gap_at_most,
        }
    }
}
