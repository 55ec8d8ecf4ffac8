//! Measures all runs on a setting against one planner and one bound, though versions differ in both.

use super::results::{Results, Run};
use crate::score::Score;

/// Returns the results with each gap's range taken from the highest bound and the cheapest planner on its setting.
pub fn rebased(results: &Results) -> anyhow::Result<Results> {
    let rebase = |run: &Run| {
        let on_setting = results.on(&run.setting);
        let bound = on_setting.clone().filter_map(|it| it.score.lower_bound).reduce(f64::max);
        // A planner's cost is comparable only on the same source paths.
        let planner_costs = on_setting.filter(|it| paths(it) == paths(run)).filter_map(planner_cost);
        Run { score: against(&run.score, bound, planner_costs.reduce(f64::min)), ..run.clone() }
    };
    let mut rebased = Results::default();
    rebased.add_all(results.runs().iter().map(rebase)).map(|()| rebased)
}

fn paths(run: &Run) -> (u64, u64) {
    (run.score.steps, run.terms.scoring_seed.unwrap_or(run.seed))
}

/// Returns what the planner cost when this run was scored. A gap of 0 hides that, since it may have been negative.
fn planner_cost(run: &Run) -> Option<f64> {
    run.score.gap_at_least.filter(|&gap| gap > 0.0).map(|gap| run.score.cost / (1.0 + gap))
}

fn against(score: &Score, bound: Option<f64>, planner_cost: Option<f64>) -> Score {
    let Some((own, bound)) = score.lower_bound.zip(bound).filter(|(own, bound)| own < bound) else {
        return score.clone();
    };
    let to_planner = planner_cost.map(|cost| (score.cost / cost.max(bound) - 1.0).max(0.0));
    Score {
        lower_bound: Some(bound),
        bound_regret: score.bound_regret.map(|regret| regret - (bound - own)),
        gap_at_least: to_planner.or(score.gap_at_least),
        due_to_losses: score.due_to_losses.map(|part| part + bound - own),
        ..score.clone()
    }
    .with_gap_at_most()
}
