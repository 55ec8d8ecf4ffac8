//! Converts solves, scores and learning curves to and from messages.

use std::time::Duration;

use tonic::Status;

use crate::oracle::{Averages, BoundMethod, MixedPolicy, Solution, SolveOptions, SolveProgress, TOLERANCE};
use crate::score::{Case, Cases, PolicyMap, Score};
use crate::server::proto::{self, policy_map::Case as MapCase};
use crate::train::curve::Point;

/// Converts a type to and from its message. The fields in brackets are the same on both sides, and each side
/// then gives its other fields. The compiler refuses a field that is left out.
macro_rules! both_ways {
    ($ours:ident, [$($same:ident),*]
        $(, |$value:ident| { $($sent:tt)* }, |$message:ident| { $($received:tt)* })?) => {
        impl From<$ours> for proto::$ours {
            fn from(it: $ours) -> Self {
                $(let $value = &it;)?
                Self { $($($sent)*,)? $($same: it.$same),* }
            }
        }

        impl From<proto::$ours> for $ours {
            fn from(it: proto::$ours) -> Self {
                $(let $message = &it;)?
                Self { $($($received)*,)? $($same: it.$same),* }
            }
        }
    };
}

both_ways!(SolveProgress, [states, iterations, span, lower]);
both_ways!(Averages, [aoii, risk, idle, unicast, broadcast]);

both_ways! {
    Solution,
    [cost, lower, upper, exact, states, iterations, planner_cost, planner_cost_ci95, price, informed],
    |it| {
        averages: it.averages.map(Into::into),
        method: METHODS.iter().find(|pair| Some(pair.0) == it.method).map_or(0, |pair| pair.1.into()),
        within_budget: it.mixture.last().map(typed_policy),
        over_budget: it.mixture.iter().nth_back(1).map(typed_policy)
    },
    |it| {
        averages: it.averages.map(Into::into),
        method: METHODS.iter().find(|pair| pair.1 == it.method()).map(|pair| pair.0),
        by_member: Vec::new(),
        mixture: it.over_budget.iter().chain(&it.within_budget).map(policy).collect()
    }
}

both_ways! {
    Score,
    [
        agent, cost, cost_ci95, aoii_ci95, risk_ci95, steps, lower_bound, gap_at_most, gap_at_least,
        bound_regret, bound_regret_ci95, warning, tuned_as, informed, due_to_losses
    ],
    |it| {
        averages: Some(it.averages.into()),
        by_member: it.by_member.iter().cloned().map(Into::into).collect(),
        regret: typed_regret(it),
        map: it.map.as_ref().map(typed_map)
    },
    |it| {
        by_member: it.by_member.iter().cloned().map(Into::into).collect(),
        averages: it.averages.unwrap_or_default().into(),
        map: it.map.as_ref().map(map),
        regret: it.regret.as_ref().map(|regret| regret.mean),
        regret_ci95: it.regret.as_ref().map(|regret| regret.ci95),
        optimum: it.regret.as_ref().map(|regret| regret.optimum),
        gap: it.regret.as_ref().and_then(|regret| regret.gap),
        regret_by_action: it.regret.as_ref().and_then(|regret| regret.by_action.as_chunks().0.try_into().ok())
    }
}

impl From<Point> for proto::CurvePoint {
    fn from(Point { slots, seconds, cost, gap, gap_at_least, gap_at_most }: Point) -> Self {
        Self { slots, total_slots: slots, seconds, cost, gap, gap_at_least, gap_at_most }
    }
}

impl From<proto::CurvePoint> for Point {
    fn from(
        proto::CurvePoint { slots, seconds, cost, gap, gap_at_least, gap_at_most, .. }: proto::CurvePoint,
    ) -> Self {
        Self { slots, seconds, cost, gap, gap_at_least, gap_at_most }
    }
}

impl From<&SolveOptions> for proto::SolveRequest {
    fn from(&SolveOptions { tolerance, time_limit, approximate, max_rate }: &SolveOptions) -> Self {
        let time_limit_seconds = time_limit.map(|limit| limit.as_secs_f64());
        Self { scenario: None, tolerance: Some(tolerance), time_limit_seconds, approximate, max_rate }
    }
}

pub fn solve_options(request: &proto::SolveRequest) -> Result<SolveOptions, Status> {
    let proto::SolveRequest { scenario: _, tolerance, time_limit_seconds, approximate, max_rate } = *request;
    let time_limit = time_limit_seconds.map(Duration::try_from_secs_f64).transpose();
    let time_limit = time_limit
        .or(Err(Status::invalid_argument("the time limit must be a number of seconds, 0 or more")))?;
    Ok(SolveOptions { tolerance: tolerance.unwrap_or(TOLERANCE), time_limit, approximate, max_rate })
}

const METHODS: [(BoundMethod, proto::BoundMethod); 9] = [
    (BoundMethod::Zero, proto::BoundMethod::Zero),
    (BoundMethod::Prices, proto::BoundMethod::Prices),
    (BoundMethod::Counts, proto::BoundMethod::Counts),
    (BoundMethod::Past, proto::BoundMethod::Past),
    (BoundMethod::PastAndCounts, proto::BoundMethod::PastAndCounts),
    (BoundMethod::Subgroups, proto::BoundMethod::Subgroups),
    (BoundMethod::Rounding, proto::BoundMethod::Rounding),
    (BoundMethod::Squares, proto::BoundMethod::Squares),
    (BoundMethod::Beliefs, proto::BoundMethod::Beliefs),
];

fn typed_policy(&MixedPolicy { price, share, cost, rate, .. }: &MixedPolicy) -> proto::MixedPolicy {
    proto::MixedPolicy { price, share, cost, rate }
}

fn policy(it: &proto::MixedPolicy) -> MixedPolicy {
    MixedPolicy::new(it.price, it.share, it.cost, it.rate)
}

fn typed_regret(score: &Score) -> Option<proto::Regret> {
    let (mean, ci95, by_action) = (score.regret?, score.regret_ci95?, score.regret_by_action?.concat());
    Some(proto::Regret { mean, ci95, optimum: score.optimum?, by_action, gap: score.gap })
}

fn typed_map(map: &PolicyMap) -> proto::PolicyMap {
    let typed = |(&(x, y), &Case { slots: [idle, unicast, broadcast], regret }): (&_, &_)| MapCase {
        x,
        y,
        idle,
        unicast,
        broadcast,
        regret,
    };
    let all = |cases: &Cases| cases.iter().map(typed).collect();
    proto::PolicyMap { by_receivers: all(&map.by_receivers), by_source: all(&map.by_source) }
}

fn map(typed: &proto::PolicyMap) -> PolicyMap {
    let case =
        |it: &MapCase| ((it.x, it.y), Case { slots: [it.idle, it.unicast, it.broadcast], regret: it.regret });
    let all = |cases: &[MapCase]| cases.iter().map(case).collect();
    PolicyMap { by_receivers: all(&typed.by_receivers), by_source: all(&typed.by_source) }
}
