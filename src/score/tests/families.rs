//! Tests scores on families, the planner that finds the member out, and agents that assume a scenario.

use std::sync::Arc;

use itertools::Itertools;
use proptest::prelude::*;
use rayon::prelude::*;

use super::baseline;
use crate::agent::BuiltIn;
use crate::env::Regret;
use crate::model::Model;
use crate::oracle::{Request, SolveError, Solver, SolverOptions, Yardstick};
use crate::scenario::Scenario;
use crate::scenario::arbitrary::{Largest, families, seeded};
use crate::score::{Score, evaluate};
use crate::testing::{model, uncached};

fn score(agent: BuiltIn, model: &Arc<Model>, steps: u64) -> Score {
    let solver = Solver::new(uncached());
    let yardstick = Regret::Exact.yardstick(model, &solver, &|_| true).unwrap();
    evaluate(&mut *agent.prepare(&solver, &|_| true).unwrap(), model.clone(), yardstick, steps, 0).unwrap()
}

fn gap(name: &str, model: &Arc<Model>) -> f64 {
    score(BuiltIn::named(name, model, 0).unwrap(), model, 200_000).gap.unwrap()
}

#[test]
fn the_planner_finds_out_hidden_links_where_no_rule_can() {
    let family = Arc::new(Model::new(Scenario::load("scenarios/hidden-links.toml", &[]).unwrap()));
    let told = score(BuiltIn::named("oracle", &family, 0).unwrap(), &family, 200_000);
    assert!((told.optimum.unwrap() - 0.986).abs() < 5e-4 && told.gap == Some(0.0), "{told:?}");
    assert!(gap("planner", &family) < 0.01);
    assert!((0.31..0.35).contains(&gap("rule", &family)));
}

#[test]
fn the_planner_tells_members_apart_by_any_key_that_shows() {
    for varied in [
        &["vary.aoii_rule=['recursion', 'definition']", "source.dwell={law='deterministic', slots=4}"][..],
        &["vary.source.dwell=[{law='deterministic', slots=3}, {law='table', pmf=[0.1, 0.1, 0.8]}, {mean=3}]"],
        &["vary.channel.unicast=[[0.9, 0.1], [0.1, 0.9]]", "caps.update_age=1"],
        // The likeliest member's policy never sends, and so would never learn that sending works.
        &["vary.channel.unicast=[0, 0.001, 0.002, 0.9]", "channel.broadcast=0", "source.dwell.mean=20"],
    ] {
        let family = model(&[&["receivers=2"], varied].concat());
        assert!(gap("planner", &family) < 0.01, "{varied:?}");
    }
}

#[test]
fn where_only_costs_differ_the_planner_is_as_good_as_the_oracle_of_their_mean() {
    let family = model(&["receivers=2", "source.dwell.mean=20", "vary.cost.transmit_weight=[0, 40]"]);
    let mean = model(&["receivers=2", "source.dwell.mean=20", "cost.transmit_weight=20"]);
    // No observation tells these members apart, so that oracle is the best policy that there is.
    let best = score(BuiltIn::assuming("oracle", &mean, &family, 0).unwrap(), &family, 200_000);
    let (best, planner) = (best.gap.unwrap(), gap("planner", &family));
    assert!(best > 0.01 && planner < best + 0.005, "{planner} against {best}");
}

#[test]
fn a_score_is_the_mean_of_its_members_and_each_is_near_the_plain_score() {
    let family = model(&["receivers=2", "vary.cost.risk_weight=[0, 9]", "vary.source.dwell.mean=[3, 5, 9]"]);
    let whole = score(BuiltIn::named("maup", &family, 0).unwrap(), &family, 300_001);
    let mean = |of: fn(&Score) -> f64| whole.by_member.iter().map(of).sum::<f64>() / 6.0;
    assert!((whole.cost - mean(|it| it.cost)).abs() < 1e-12 && whole.steps == 300_001);
    assert!(
        (whole.gap.unwrap() - mean(|it| it.regret.unwrap()) / mean(|it| it.optimum.unwrap())).abs() < 1e-12
    );
    for (own, member) in whole.by_member.iter().zip_eq(family.members()) {
        let plain = score(BuiltIn::named("maup", member, 0).unwrap(), member, 100_000);
        assert_eq!(own.optimum, plain.optimum);
        assert!((own.cost - plain.cost).abs() < 1.5 * (own.cost_ci95 + plain.cost_ci95), "{own:?} {plain:?}");
    }
}

#[test]
fn a_familys_interval_covers_the_truth() {
    // One member has nearly all the noise, and each has few environments.
    let weights = format!("vary.cost.risk_weight=[{}]", ["0"; 63].iter().chain(&["300"]).join(", "));
    let family = model(&["receivers=1", &weights]);
    let solver = Solver::new(uncached());
    let (truth, agent) =
        (solver.solve(&family, 1e-6, &|_| true).unwrap().cost, || BuiltIn::named("oracle", &family, 0));
    let is_covered = |&seed: &u64| {
        let mut agent = agent().unwrap().prepare(&solver, &|_| true).unwrap();
        let score = evaluate(&mut *agent, family.clone(), Yardstick::None, 100_000, seed).unwrap();
        (score.cost - truth).abs() <= score.cost_ci95
    };
    let covered = (0..100).into_par_iter().filter(is_covered).count();
    assert!((88..100).contains(&covered), "{covered}");
}

#[test]
fn past_exact_reach_in_any_member_the_gap_is_a_range() {
    let (family, solver) = (model(&["vary.channel.broadcast=[0.3, 0.6]"]), Solver::new(uncached()));
    let find = |(member, request)| solver.find_yardstick(member, request, &|_| true).unwrap();
    let mixed = Yardstick::Family(
        family.members().iter().zip([Request::Oracle, Request::Fallback]).map(find).collect(),
    );
    let (range, exact) = (baseline("maup", &family, mixed, 200_000), gap("maup", &family));
    let [least, most] = range.gap_range().unwrap();
    assert!(range.gap.is_none() && range.by_member[0].gap.is_some() && range.by_member[1].gap.is_none());
    assert!(least - 0.01 < exact && exact < most + 0.005 && most - least < 0.05, "{least} {exact} {most}");
}

#[test]
fn a_familys_oracles_count_together_against_the_memory() {
    let family = model(&[&format!(
        "vary.channel.broadcast=[{}]",
        (100..400).map(|it| f64::from(it) / 1e3).join(", ")
    )]);
    let solver = Solver::new(SolverOptions { max_memory: 4 << 20, ..uncached() });
    assert!(solver.oracle(&family.members()[0], &|_| true).is_ok());
    let error = Regret::Exact.yardstick(&family, &solver, &|_| true).err();
    assert_eq!(error, Some(SolveError::FamilyTooLarge(4 << 20)));
}

#[test]
fn an_oracle_acts_well_in_states_that_its_own_scenario_never_reaches() {
    let with = |law: &str| model(&["aoii_rule=definition", "receivers=3", &format!("source.dwell={law}")]);
    let (real, assumed) =
        (with("{law='table', pmf=[0.05, 0.15, 0.3, 0.3, 0.2]}"), with("{law='deterministic', slots=4}"));
    let assuming =
        |name, other| score(BuiltIn::assuming(name, other, &real, 0).unwrap(), &real, 100_000).gap.unwrap();
    let oracle = assuming("oracle", &assumed);
    assert!(0.005 < oracle && oracle < gap("greedy", &real) / 2.0, "{oracle}");
    assert_eq!((assuming("planner", &assumed), assuming("oracle", &real)), (oracle, 0.0));
    let refusal = BuiltIn::assuming("oracle", &model(&[]), &real, 0).err().unwrap().to_string();
    assert!(refusal.contains("receivers = 4, but the one that is played has 3"), "{refusal}");
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn the_planner_of_a_family_plays_any_scenario_of_its_shape(family in families(Largest { receivers: 3, states: 3, cap: 4 })) {
        let members = family.members().map(|member| member.informed()).collect_vec();
        let real = Arc::new(Model::new(members[0].clone()));
        let others = Arc::new(Model::new(Scenario::family(&members[members.len() / 2..])?));
        let score = score(BuiltIn::assuming("planner", &others, &real, 0)?, &real, 2000);
        prop_assert!(score.regret.is_some_and(|regret| regret >= 0.0));
    }
}
