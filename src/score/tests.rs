//! Tests scores, their intervals, and the suites.

mod families;
mod losses;

use std::sync::Arc;

use itertools::Itertools;
use rayon::prelude::*;

use super::suite::{Setting, suite};
use super::*;
use crate::agent::{Agent, AgentError, Baseline};
use crate::model::Model;
use crate::oracle::{Oracle, Solver, Yardstick};
use crate::scenario::Scenario;
use crate::testing::{model, uncached};

fn oracle(model: &Arc<Model>) -> Arc<Oracle> {
    Solver::new(uncached()).oracle(model, &|_| true).unwrap()
}

fn baseline(name: &str, model: &Arc<Model>, yardstick: Yardstick, steps: u64) -> Score {
    evaluate(&mut Baseline::new(name, model.clone(), 0).unwrap(), model.clone(), yardstick, steps, 0).unwrap()
}

/// Sends to the only receiver once its AoII has reached the threshold.
struct Threshold(u8);

impl Agent for Threshold {
    fn act(&mut self, states: &[u8]) -> Result<Vec<u16>, AgentError> {
        Ok(states.chunks(6).map(|state| u16::from(state[5] >= self.0)).collect())
    }
}

#[test]
fn maup_and_tbp_are_within_two_percent_of_every_published_point() {
    let settings = suite("paper").unwrap();
    assert_eq!(settings.len(), 31);
    let mut table = csv::Reader::from_reader(&include_bytes!("../../data/published.csv")[..]);
    let rows = table.deserialize::<(String, String, String, String, f64)>().map(Result::unwrap);
    let rows = rows.filter(|row| ["maup", "tbp"].contains(&&*row.2)).collect_vec();
    assert_eq!(rows.len(), 34);
    for (figure, name, agent, metric, published) in rows {
        let setting = settings.iter().find(|setting| setting.name == format!("{figure}/{name}")).unwrap();
        let score =
            baseline(&agent, &Model::new(setting.scenario.clone()).into(), Yardstick::None, 4_000_000);
        let measured = serde_json::to_value(score).unwrap()[&metric].as_f64().unwrap();
        assert!(
            (measured / published - 1.0).abs() < 0.02,
            "{agent} {metric} at {name}: {measured} against {published}"
        );
    }
}

#[test]
fn one_receiver_matches_the_closed_form() {
    let model = model(&["receivers=1", "caps.aoii=255"]);
    for (threshold, aoii) in [(1, 0.4004004), (2, 0.6148148), (3, 0.8204407)] {
        let score =
            evaluate(&mut Threshold(threshold), model.clone(), Yardstick::None, 20_000_000, 0).unwrap();
        assert!(
            (score.averages.aoii - aoii).abs() < 2.0 * score.aoii_ci95 && score.aoii_ci95 < 0.002,
            "{score:?}"
        );
    }
}

#[test]
fn the_two_rules_part_where_a_receiver_predicts() {
    for (rule, cost) in [("aoii_rule=recursion", 1.79), ("aoii_rule=definition", 0.10)] {
        let scenario =
            Scenario::preset("paper-dwell", &[rule, "source.dwell={law='deterministic', slots=4}"]);
        let model = Arc::new(Model::new(scenario.unwrap()));
        let score = baseline("broadcast", &model, Yardstick::None, 2_000_000);
        assert!((score.cost - cost).abs() < 0.015, "{score:?}");
    }
}

#[test]
fn regret_is_cost_minus_optimum_and_the_oracle_has_none() {
    for setting in suite("quick").unwrap() {
        let model = Arc::new(Model::new(setting.scenario));
        let mut oracle = oracle(&model);
        let (yardstick, solution) = (Yardstick::Oracle(oracle.clone()), oracle.solution().clone());
        let score = evaluate(&mut oracle, model.clone(), yardstick.clone(), 500_000, 0).unwrap();
        assert_eq!(score.regret, Some(0.0));
        assert!((score.cost - solution.cost).abs() < 1.7 * score.cost_ci95, "{score:?}");
        let solved = solution.averages.unwrap();
        assert!(
            (score.averages.aoii - solved.aoii).abs() < 1.7 * score.aoii_ci95,
            "{score:?} against {solved:?}"
        );
        assert!((score.averages.broadcast - solved.broadcast).abs() < 0.005, "{score:?} against {solved:?}");
        for name in ["idle", "random", "broadcast", "maup", "tbp"] {
            let score = baseline(name, &model, yardstick.clone(), 500_000);
            let (regret, slack) = (score.regret.unwrap(), score.cost_ci95 + score.regret_ci95.unwrap());
            // 1.7 half-widths is a 99.9% interval, since there are 30 comparisons.
            assert!(
                (score.cost - solution.cost - regret).abs() <= 1.7 * slack,
                "{}: {score:?}",
                setting.name
            );
            assert!(
                (score.regret_by_action.unwrap().as_flattened().iter().sum::<f64>() - regret).abs() < 1e-9
            );
        }
    }
}

#[test]
fn intervals_cover_the_exact_value_95_times_in_100() {
    // Windows of 13 slots fit the period of 20 badly, which is the hard case.
    for dwell in ["source.dwell.mean=4", "source.dwell={law='deterministic', slots=10}"] {
        let model = model(&["receivers=2", "caps.source_age=9", dwell]);
        let mut oracle = oracle(&model);
        let exact = oracle.solution().cost;
        let scores = (0..400)
            .map(|seed| evaluate(&mut oracle, model.clone(), Yardstick::None, 13 * 256, seed).unwrap());
        let covered = scores.filter(|score| (score.cost - exact).abs() <= score.cost_ci95).count();
        assert!((367..=393).contains(&covered), "{dwell}: {covered} of 400");
    }
}

#[test]
fn exactly_the_steps_asked_for_are_scored() {
    for steps in [2, 255, 1001] {
        assert_eq!(baseline("maup", &model(&[]), Yardstick::None, steps).steps, steps);
    }
}

/// Returns in how many of the seeds the interval holds the optimum, and how many carry a warning.
fn coverage(mean_dwell: u32, seeds: u64) -> (usize, usize) {
    let model = model(&["receivers=1", &format!("source.dwell.mean={mean_dwell}")]);
    let oracle = oracle(&model);
    // This rule is optimal here, and acts several times as fast as the oracle does.
    let score =
        |yardstick, seed| evaluate(&mut Threshold(1), model.clone(), yardstick, 200_000, seed).unwrap();
    assert_eq!(score(Yardstick::Oracle(oracle.clone()), 0).regret, Some(0.0));
    let scores: Vec<Score> = (0..seeds).into_par_iter().map(|seed| score(Yardstick::None, seed)).collect();
    let covered =
        scores.iter().filter(|score| (score.cost - oracle.solution().cost).abs() <= score.cost_ci95);
    (covered.count(), scores.iter().filter(|score| score.warning.is_some()).count())
}

#[test]
fn intervals_hold_on_a_slow_source_or_carry_a_warning() {
    for mean_dwell in [4, 400] {
        let (covered, warned) = coverage(mean_dwell, 200);
        assert!(covered >= 180 && warned == 0, "{mean_dwell}: {covered} covered, {warned} warned");
    }
    // The first warning does not depend on the seed.
    for mean_dwell in ["source.dwell.mean=40000", "source.dwell.mean=1e6"] {
        let evaluation = Evaluation::new(model(&[mean_dwell]), Yardstick::None, DEFAULT_STEPS, 0).unwrap();
        assert!(evaluation.score(&mut || true).unwrap().warning.unwrap().contains("forget its start"));
    }
}

#[test]
fn a_source_whose_states_rarely_mix_gets_a_longer_burn_in() {
    // The first pair of states is left far sooner than the second, though every dwell is short.
    let transitions = "source.transitions=[[0,0.999,0.001,0],[1,0,0,0],[0,0,0,1],[0.0001,0,0.9999,0]]";
    let dwell = "source.dwell=[{mean=3},{mean=3},{mean=9},{mean=9}]";
    let model = model(&["receivers=1", "source.states=4", transitions, dwell]);
    let mut oracle = oracle(&model);
    let score = evaluate(&mut oracle, model, Yardstick::None, 1_000_000, 0).unwrap();
    assert!((score.cost - oracle.solution().cost).abs() < 1.7 * score.cost_ci95, "{score:?}");
    assert_eq!(score.warning, None);
}

/// Published scores rest on these. If this test fails, undo the change, or give it a new suite's name.
#[test]
fn the_fixed_suites_never_change() {
    let checksum = |name| {
        let describe = |setting: Setting| {
            format!(
                "{} {:?} {:?} {}",
                setting.name, setting.terms.budget, setting.terms.scoring_seed, setting.scenario
            )
        };
        crc32fast::hash(suite(name).unwrap().into_iter().map(describe).join("").as_bytes())
    };
    assert_eq!(["ladder", "generated:100:7"].map(checksum), [683_735_402, 1_440_052_890]);
}

#[test]
fn generated_scenarios_differ_and_each_has_a_quick_oracle() {
    let texts = |name| suite(name).unwrap().iter().map(|setting| setting.scenario.to_string()).collect_vec();
    assert_eq!(texts("generated:3"), texts("generated")[..3]);
    assert!([texts("generated:500"), texts("generated:500:1")].concat().iter().all_unique());
    let solver = Solver::new(uncached());
    for Setting { name, scenario, .. } in suite("generated").unwrap() {
        assert_eq!(scenario.warnings(), [""; 0], "{name}");
        let planner = solver.planner(&Model::new(scenario).into(), &|_| true).unwrap();
        assert!(planner.solution().exact && planner.solution().cost > 0.01, "{name}");
    }
}

#[test]
fn a_suite_that_does_not_exist_is_refused() {
    for name in
        ["", "ladder:1", "generated:0", "generated:x", "generated:1:-1", "generated:10001", "generated:1:2:3"]
    {
        assert!(suite(name).err().unwrap().to_string().contains("generated"), "{name}");
    }
}
