use std::sync::Arc;

use itertools::Itertools;

use super::{Agent, Baseline, BuiltIn};
use crate::model::Model;
use crate::oracle::{SolveError, Solver};
use crate::scenario::Scenario;
use crate::sim::Batch;
use crate::testing::{model, uncached};

/// Returns states of three receivers with these AoII values, and update ages of 8.
fn states<const N: usize>(aoii: [[u8; 3]; N]) -> Vec<u8> {
    aoii.map(|aoii| [vec![0, 0], aoii.iter().flat_map(|&aoii| [1, 0, 8, aoii]).collect()].concat()).concat()
}

fn act(name: &str, model: &Arc<Model>, states: &[u8]) -> Vec<u16> {
    Baseline::new(name, model.clone(), 0).unwrap().act(states).unwrap()
}

/// Returns the actions of the first of 64 environments, and the mean cost of all.
fn play(agent: &mut dyn Agent, model: &Arc<Model>, slots: usize) -> (Vec<u16>, f64) {
    let mut batch = Batch::seeded(model.clone(), &(0..64).collect_vec());
    let (mut states, mut rewards, mut taken, mut cost) = (batch.states(), Vec::new(), Vec::new(), 0.0);
    for _ in 0..slots {
        let actions = agent.act(&states).unwrap();
        batch.step(&actions, &mut states, &mut rewards);
        taken.push(actions[0]);
        cost -= f64::from(rewards.iter().sum::<f32>());
    }
    (taken, cost / (64 * slots) as f64)
}

#[test]
fn baselines_follow_their_rules() {
    let (model, states) = (model(&["receivers=3"]), states([[0, 0, 0], [1, 2, 2], [2, 0, 3], [3, 4, 0]]));
    let expected = [
        ("idle", [0; 4]),
        ("broadcast", [4; 4]),
        ("maup", [1, 2, 3, 2]),
        ("tbp", [1, 2, 3, 4]),
        ("tbp:1", [1, 2, 4, 4]),
        ("threshold:0", [1, 2, 3, 2]),
        ("threshold:3", [0, 0, 3, 2]),
        // Two wrong receivers give 0.93 for a unicast and 0.9 for a broadcast, and three 1.01 and 1.35.
        ("greedy", [0, 4, 3, 2]),
        ("rule:1,3", [0, 4, 3, 2]),
        ("rule:3,2", [0, 0, 4, 4]),
        ("rule:4,2.5", [0, 0, 0, 2]),
        ("rule:3,3,8", [4, 4, 3, 2]),
        ("rule:3,3,8.5", [0, 0, 3, 2]),
    ];
    for (name, actions) in expected {
        assert_eq!(act(name, &model, &states), actions, "{name}");
    }
    assert_eq!(act("round-robin", &model, &[0, 0, 0, 0, 2, 5, 0, 0, 7, 0, 0, 0, 7, 1]), [2]);
    let random = act("random", &model, &states.repeat(50));
    assert_eq!(random.into_iter().unique().sorted().collect_vec(), [0, 1, 2, 3, 4]);
}

#[test]
fn wrong_numbers_in_a_name_are_refused() {
    let names = "tbp:4 threshold threshold:-1 threshold:1.5 rule: rule:1 rule:1.5,2 rule:1,-2 rule:1,nan rule:1,2,inf";
    for name in names.split(' ').chain(["rule:1,2,3,4", "rule:1,2,", "greedy:1"]) {
        assert!(Baseline::new(name, model(&["receivers=3"]), 0).is_err(), "{name}");
    }
}

#[test]
fn greedy_and_rules_weigh_receivers_by_their_links_and_weights() {
    let links = ["receivers=3", "channel.unicast=[0.9, 0.9, 0.2]", "channel.broadcast=[0.8, 0.1, 0]"];
    let states = states([[1, 0, 0], [0, 1, 4], [0, 1, 5], [0, 0, 0]]);
    // The first receiver counts for 2.67 of the three.
    assert_eq!(act("rule:1,2.6", &model(&links), &states), [4, 2, 3, 0]);
    assert_eq!(act("greedy", &model(&links), &states), [1, 2, 2, 0]);
    let weighted = model(&[&links[..], &["cost.receiver_weights=[0, 1, 9]"]].concat());
    assert_eq!(act("rule:1,2.7", &weighted, &states), [1, 3, 3, 0]);
    assert_eq!(act("greedy", &weighted, &states), [0, 3, 3, 0]);
}

#[test]
fn round_robin_gives_every_receiver_its_turn_at_any_cap() {
    for (cap, seed) in [(1, 0), (1, 21), (5, 0), (255, 3)] {
        let cap = format!("caps.update_age={cap}");
        let sure = ["channel.unicast=1", "channel.overhear=0", &cap];
        let model = Arc::new(Model::new(Scenario::preset("queue-16", &sure).unwrap()));
        let (actions, _) = play(&mut Baseline::new("round-robin", model.clone(), seed).unwrap(), &model, 80);
        assert_eq!(actions, (seed..seed + 80).map(|turn| turn as u16 % 16 + 1).collect_vec(), "{cap}");
    }
}

#[test]
fn rule_finds_numbers_that_no_rule_on_a_grid_beats_and_names_them() {
    let cases: [&[&str]; 3] = [
        &[],
        &["cost.transmit_weight=3", "source.dwell.mean=12"],
        &["aoii_rule=definition", "source.dwell={law='table', pmf=[0, 0, 0, 0.2, 0.6, 0.2]}"],
    ];
    for model in cases.map(model) {
        let cost = |name: &str| play(&mut Baseline::new(name, model.clone(), 0).unwrap(), &model, 2000).1;
        let name = Baseline::new("rule", model.clone(), 0).unwrap().tuned_as().unwrap();
        assert_eq!(cost("rule"), cost(&name));
        let rivals = itertools::iproduct!(0..5, 0..6, ["", ",3", ",6"]);
        let least = rivals.map(|(n, m, s)| cost(&format!("rule:{n},{m}{s}"))).fold(f64::MAX, f64::min);
        assert!(cost(&name) <= 1.01 * least, "{name} costs {}, and a rival {least}", cost(&name));
    }
}

#[test]
fn the_search_for_a_rule_can_be_cancelled() {
    let rule = BuiltIn::named("rule", &model(&["receivers=7"]), 0).unwrap();
    assert!(matches!(rule.prepare(&Solver::new(uncached()), &|_| false), Err(SolveError::Cancelled)));
}
