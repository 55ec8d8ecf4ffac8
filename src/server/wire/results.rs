//! Converts solutions and scores to and from messages.

use crate::oracle::{Averages, BoundMethod, MixedPolicy, Solution, SolveProgress};
use crate::score::{Case, Cases, PolicyMap, Score};
use crate::server::proto;

impl From<SolveProgress> for proto::SolveProgress {
    fn from(SolveProgress { states, iterations, span, lower }: SolveProgress) -> Self {
        Self { states, iterations, span, lower }
    }
}

const METHODS: [(BoundMethod, proto::BoundMethod); 6] = [
    (BoundMethod::Zero, proto::BoundMethod::Zero),
    (BoundMethod::Prices, proto::BoundMethod::Prices),
    (BoundMethod::Counts, proto::BoundMethod::Counts),
    (BoundMethod::Past, proto::BoundMethod::Past),
    (BoundMethod::PastAndCounts, proto::BoundMethod::PastAndCounts),
    (BoundMethod::Subgroups, proto::BoundMethod::Subgroups),
];

impl From<Solution> for proto::Solution {
    fn from(solution: Solution) -> Self {
        let Solution {
            cost, lower, upper, exact, states, iterations, planner_cost, planner_cost_ci95, ..
        } = solution;
        let averages = solution.averages.map(Into::into);
        let method = METHODS
            .iter()
            .find(|(ours, _)| Some(*ours) == solution.method)
            .map_or(0, |&(_, theirs)| theirs.into());
        let typed =
            |&MixedPolicy { price, share, cost, rate, .. }| proto::MixedPolicy { price, share, cost, rate };
        let mut mixture = solution.mixture.iter().rev().map(typed);
        Self {
            price: solution.price,
            within_budget: mixture.next(),
            over_budget: mixture.next(),
            cost,
            lower,
            upper,
            exact,
            averages,
            states,
            iterations,
            planner_cost,
            planner_cost_ci95,
            method,
        }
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
            map: score.map.map(Into::into),
            agent: score.agent,
            cost: score.cost,
            cost_ci95: score.cost_ci95,
            averages: Some(score.averages.into()),
            aoii_ci95: score.aoii_ci95,
            risk_ci95: score.risk_ci95,
            steps: score.steps,
            lower_bound: score.lower_bound,
            gap_at_most: score.gap_at_most,
            gap_at_least: score.gap_at_least,
            bound_regret: score.bound_regret,
            bound_regret_ci95: score.bound_regret_ci95,
            warning: score.warning,
            tuned_as: score.tuned_as,
        }
    }
}

impl From<proto::SolveProgress> for SolveProgress {
    fn from(proto::SolveProgress { states, iterations, span, lower }: proto::SolveProgress) -> Self {
        Self { states, iterations, span, lower }
    }
}

impl From<proto::Solution> for Solution {
    fn from(solution: proto::Solution) -> Self {
        let proto::Solution {
            cost,
            lower,
            upper,
            exact,
            states,
            iterations,
            planner_cost,
            planner_cost_ci95,
            ..
        } = solution;
        let averages = solution.averages.map(Into::into);
        let method = METHODS.iter().find(|(_, theirs)| *theirs == solution.method()).map(|&(ours, _)| ours);
        let mixture = solution.over_budget.into_iter().chain(solution.within_budget);
        Self {
            price: solution.price,
            mixture: mixture.map(|it| MixedPolicy::new(it.price, it.share, it.cost, it.rate)).collect(),
            cost,
            lower,
            upper,
            exact,
            averages,
            states,
            iterations,
            planner_cost,
            planner_cost_ci95,
            method,
        }
    }
}

impl From<proto::Averages> for Averages {
    fn from(proto::Averages { aoii, risk, idle, unicast, broadcast }: proto::Averages) -> Self {
        Self { aoii, risk, idle, unicast, broadcast }
    }
}

impl From<proto::Score> for Score {
    fn from(score: proto::Score) -> Self {
        let regret = score.regret.as_ref();
        Self {
            map: score.map.map(Into::into),
            regret: regret.map(|regret| regret.mean),
            regret_ci95: regret.map(|regret| regret.ci95),
            optimum: regret.map(|regret| regret.optimum),
            gap: regret.and_then(|regret| regret.gap),
            regret_by_action: regret.and_then(|regret| regret.by_action.as_chunks().0.try_into().ok()),
            agent: score.agent,
            cost: score.cost,
            cost_ci95: score.cost_ci95,
            averages: score.averages.unwrap_or_default().into(),
            aoii_ci95: score.aoii_ci95,
            risk_ci95: score.risk_ci95,
            steps: score.steps,
            lower_bound: score.lower_bound,
            gap_at_most: score.gap_at_most,
            gap_at_least: score.gap_at_least,
            bound_regret: score.bound_regret,
            bound_regret_ci95: score.bound_regret_ci95,
            warning: score.warning,
            tuned_as: score.tuned_as,
        }
        .with_gap_at_most()
    }
}

impl From<PolicyMap> for proto::PolicyMap {
    fn from(PolicyMap { by_receivers, by_source }: PolicyMap) -> Self {
        let typed = |((x, y), Case { slots: [idle, unicast, broadcast], regret })| proto::policy_map::Case {
            x,
            y,
            idle,
            unicast,
            broadcast,
            regret,
        };
        let [by_receivers, by_source] =
            [by_receivers, by_source].map(|cases| cases.into_iter().map(typed).collect());
        Self { by_receivers, by_source }
    }
}

impl From<proto::PolicyMap> for PolicyMap {
    fn from(proto::PolicyMap { by_receivers, by_source }: proto::PolicyMap) -> Self {
        let ours = |it: proto::policy_map::Case| {
            ((it.x, it.y), Case { slots: [it.idle, it.unicast, it.broadcast], regret: it.regret })
        };
        let [by_receivers, by_source] =
            [by_receivers, by_source].map(|cases| Cases::from_iter(cases.into_iter().map(ours)));
        Self { by_receivers, by_source }
    }
}
