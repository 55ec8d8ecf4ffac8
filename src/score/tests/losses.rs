//! Tests scores where acknowledgements get lost. Unlike the planner's own tests, these play the kernel.

use std::sync::Arc;

use super::{baseline, oracle};
use crate::agent::reference;
use crate::model::Model;
use crate::oracle::{Request, Solver, Yardstick};
use crate::scenario::Scenario;
use crate::score::{EvaluationError, evaluate};
use crate::testing::{model, uncached};

#[test]
fn even_a_short_plan_on_beliefs_is_far_below_the_best_rule_and_above_its_bound() {
    // With eight receivers, the full plan's bound proves that no policy is below 0.82 of the rule.
    for (file, share) in [("scenarios/unheard-2.toml", 0.8), ("scenarios/unheard-8.toml", 0.9)] {
        let model = Arc::new(Model::new(Scenario::load(file, &[]).unwrap()));
        let yardstick = Solver::new(uncached()).find_yardstick(&model, Request::Fallback, &|_| true).unwrap();
        let mut planner = reference(&model, &yardstick).unwrap();
        let planner = evaluate(&mut *planner, model.clone(), yardstick.clone(), 400_000, 0).unwrap();
        let [rule, greedy] =
            ["rule", "greedy"].map(|name| baseline(name, &model, yardstick.clone(), 400_000));
        assert!(planner.cost < share * rule.cost, "{file}: {} against {}", planner.cost, rule.cost);
        for score in [planner, rule, greedy] {
            let (bound, regret) = (score.lower_bound.unwrap(), score.bound_regret.unwrap());
            assert!(bound > 1.1 * score.informed.unwrap() && regret > 0.0, "{score:?}");
            assert!((score.cost - bound - regret).abs() < 2.0 * score.cost_ci95, "{score:?}");
        }
    }
}

#[test]
fn the_informed_optimum_is_not_taken_for_the_optimum() {
    let lossy = model(&["channel.ack_loss=0.3"]);
    let informed = oracle(&lossy.informed());
    let outcome = evaluate(&mut informed.clone(), lossy, Yardstick::Oracle(informed), 1000, 0);
    assert!(matches!(outcome, Err(EvaluationError::OtherScenario)));
}
