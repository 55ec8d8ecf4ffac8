//! Tests the scalar model against the laws that it should follow.

use std::collections::HashMap;

use proptest::prelude::*;

use super::*;
use crate::scenario::arbitrary::{Largest, scenarios, seeded};
use crate::testing::model;

fn estimates(model: &Model, state: u8, age: u8) -> Vec<u8> {
    let knowledge = |update_age| Knowledge { decoded: SourceState { state, age }, update_age };
    (0..=model.update_age_cap).map(|update_age| model.estimator.estimate(knowledge(update_age))).collect()
}

/// Within five standard errors.
fn plausible(hits: usize, trials: usize, chance: f64) -> bool {
    (hits as f64 - trials as f64 * chance).abs()
        <= 5.0 * (trials as f64 * chance * (1.0 - chance)).sqrt() + 1e-6
}

#[test]
fn small_estimator_tables_match_values_worked_out_separately() {
    let periodic = model(&["source.dwell={law='deterministic', slots=3}"]);
    assert_eq!(estimates(&periodic, 0, 0), [0, 0, 0, 1, 1, 1, 0, 0, 0]);
    assert_eq!(estimates(&periodic, 1, 2), [1, 0, 0, 0, 1, 1, 1, 0, 0]);

    // The chance to be in the decoded state is 1/2 + (−0.6)^n / 2.
    assert_eq!(estimates(&model(&["source.dwell.mean=1.25"]), 0, 0), [0, 1, 0, 1, 0, 1, 0, 1, 0]);
    // It is exactly 1/2 after one slot, and the decoded state wins the tie.
    assert_eq!(estimates(&model(&["source.dwell.mean=2"]), 1, 0), [1; 9]);
    // From state 2 the law is (1/2, 1/2, 0), then (1/4, 1/4, 1/2), then (3/8, 3/8, 1/4).
    assert_eq!(estimates(&model(&["source.states=3", "source.dwell.mean=1"]), 2, 0)[..4], [2, 0, 2, 0]);
    // The chance to be in the decoded state runs 1, 0.9, 0.41, 0.099.
    assert_eq!(
        estimates(&model(&["source.dwell={law='table', pmf=[0.1, 0.5, 0.4]}"]), 0, 0)[..4],
        [0, 0, 1, 1]
    );
}

#[test]
fn sampled_dwell_times_and_moves_follow_their_laws() {
    let model = model(&[
        "source.states=4",
        "source.transitions=[[0, 0.2, 0.3, 0.5], [0.5, 0, 0, 0.5], [0, 0, 0, 1], [0.9, 0.1, 0, 0]]",
        // Weights 1, 1/2, 1/3 have the mean 18/11.
        "source.dwell=[{mean=4}, {law='deterministic', slots=2}, {law='table', pmf=[0.1, 0.5, 0.4]}, {law='power-law', mean=1.6363636363636365, max=3}]",
    ]);
    let laws =
        [[0.25, 0.1875, 0.140625], [0.0, 1.0, 0.0], [0.1, 0.5, 0.4], [6.0 / 11.0, 3.0 / 11.0, 2.0 / 11.0]];
    let (mut generator, mut source, mut runs) = (Generator::seeded(1), SourceState::default(), Vec::new());
    while runs.len() < 200_000 {
        let next = model.source.sample(source, &mut generator);
        if next.state != source.state {
            runs.push((source, next.state));
        }
        source = next;
    }
    for (state, law) in laws.iter().enumerate() {
        let runs: Vec<_> = runs.iter().filter(|(last, _)| usize::from(last.state) == state).collect();
        for (age, &chance) in (0..).zip(law) {
            assert!(plausible(runs.iter().filter(|(last, _)| last.age == age).count(), runs.len(), chance));
        }
        for (to, &chance) in (0..).zip(&model.scenario.description().source.transitions[state]) {
            assert!(plausible(runs.iter().filter(|(_, next)| *next == to).count(), runs.len(), chance));
        }
    }
}

#[test]
fn receptions_are_independent_with_their_own_chances() {
    let model = model(&[
        "receivers=2",
        "channel.unicast=[0.9, 0.7]",
        "channel.overhear=[0.1, 0.2]",
        "channel.broadcast=[1, 0.4]",
    ]);
    for (action, chances) in [(0, [0.0, 0.0]), (1, [0.9, 0.2]), (2, [0.1, 0.7]), (3, [1.0, 0.4])] {
        let (mut generator, mut state, mut counts) = (Generator::seeded(2), [0; 10], [0; 3]);
        for _ in 0..50_000 {
            state[4] = 5;
            state[8] = 5;
            model.step(&mut state, model.action(action), &mut generator);
            let (first, second) = (state[4] == 1, state[8] == 1);
            for (count, decoded) in counts.iter_mut().zip([first, second, first && second]) {
                *count += usize::from(decoded);
            }
        }
        for (count, chance) in counts.into_iter().zip([chances[0], chances[1], chances[0] * chances[1]]) {
            assert!(plausible(count, 50_000, chance), "action {action}: {count} for {chance}");
        }
    }
}

#[test]
fn the_cost_comes_from_the_state_before_the_slot() {
    let model = model(&["receivers=2", "cost.transmit_cost=2.5"]);
    let mut state = [0, 3, 1, 0, 4, 3, 1, 0, 4, 2];
    assert_eq!(model.step(&mut state, Action::Broadcast, &mut Generator::seeded(0)), -(2.5 + 1.0 + 0.25));
}

#[test]
fn the_period_is_the_gcd_of_the_cycles() {
    assert_eq!(model(&[]).source.period(), 1);
    assert_eq!(model(&["source.dwell={law='deterministic', slots=4}"]).source.period(), 8);
    assert_eq!(model(&["source.dwell={law='deterministic', slots=4}", "source.states=3"]).source.period(), 4);
    assert_eq!(model(&["source.dwell={law='table', pmf=[0.5, 0, 0.5]}"]).source.period(), 2);
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn the_table_equals_running_the_chain_forwards(scenario in scenarios(Largest { receivers: 1, states: 4, cap: 6 })) {
        let model = Model::new(scenario);
        for decoded in model.source.all() {
            let mut law = HashMap::from([(decoded, 1.0)]);
            for estimate in estimates(&model, decoded.state, decoded.age) {
                let mut marginal = vec![0.0; model.source.states()];
                let mut next_law = HashMap::new();
                for (&source, &mass) in &law {
                    marginal[usize::from(source.state)] += mass;
                    for (next, chance) in model.source.successors(source) {
                        *next_law.entry(next).or_insert(0.0) += mass * chance;
                    }
                }
                let tied = |state: &u8| marginal.iter().all(|other| marginal[usize::from(*state)] >= other - 1e-9);
                prop_assert_eq!(Some(estimate), std::iter::once(decoded.state).chain(0..).find(tied));
                law = next_law;
            }
        }
    }
}

#[test]
fn a_slot_costs_the_weighted_penalties_and_risks() {
    let state = [0, 0, 1, 0, 1, 3, 1, 0, 1, 2];
    for (penalty, three, two) in [
        ("{law='power', exponent=2}", 9.0, 4.0),
        ("{law='exponential', rate=0.5}", 1.5_f32.exp() - 1.0, 1.0_f32.exp() - 1.0),
        ("[0, 0, 1, 7, 7, 7, 7, 7, 9]", 7.0, 1.0),
    ] {
        let model =
            model(&["receivers=2", "cost.receiver_weights=[3, 1]", &format!("cost.aoii_penalty={penalty}")]);
        let [aoii, risk, transmission] = model.costs.parts(split(&state).1, Action::Broadcast);
        assert!((aoii - (0.75 * three + 0.25 * two)).abs() < 1e-6 && (risk, transmission) == (1.5, 0.1));
    }
}
