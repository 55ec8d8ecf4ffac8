//! Tests pools of families, and resets into given members and states.

use std::sync::Arc;

use itertools::Itertools;
use proptest::prelude::*;

use super::{SMALL, episodes, step};
use crate::env::measures::LEAST_FOR_A_TABLE;
use crate::env::{Autoreset, Episodes, Piecewise, Pool, PoolError, Regret, Seeds, Start};
use crate::model::Model;
use crate::oracle::{Request, Solver, Yardstick};
use crate::scenario::arbitrary::{Largest, families, seeded};
use crate::sim::{Features, Instructions, rows_per_task};
use crate::testing::{model, uncached};

const VARIED: [&str; 2] = ["vary.channel.broadcast=[0.1, 0.4, 0.8]", "vary.source.dwell.mean=[3, 30]"];

/// Steps a family beside a plain pool of each member, and compares the rows that follow that member.
fn assert_equals_its_members(family: &Arc<Model>, yardstick: &Yardstick, environments: usize, slots: usize) {
    let (length, features) = (family.state_length(), Features::new(family.clone()));
    let open = |model: &Arc<Model>, yardstick: &Yardstick, instructions| {
        let pool = Pool::new(model.clone(), environments, Episodes::default()).showing_truth(true);
        let mut pool = pool.measuring(yardstick, true).unwrap();
        pool.use_instructions(instructions);
        pool.reset(Seeds::From(5), None).unwrap();
        pool
    };
    for instructions in Instructions::available() {
        let mut mixed = open(family, yardstick, instructions);
        let own =
            |(index, member)| open(member, yardstick.members().get(index).unwrap_or(yardstick), instructions);
        let mut plain = family.members().iter().enumerate().map(own).collect_vec();
        for time in 0..slots {
            let (got, all) =
                (step(&mut mixed, 0, time), plain.iter_mut().map(|pool| step(pool, 0, time)).collect_vec());
            let encoded = features.encode_members(&got.states, &got.hidden.members).unwrap();
            assert_eq!(features.decode(&encoded).unwrap(), got.states);
            for (row, &member) in got.hidden.members.iter().enumerate() {
                let summary = |step: &crate::env::Step| {
                    let bits =
                        [step.rewards[row], step.regrets.get(row).copied().unwrap_or(0.0)].map(f32::to_bits);
                    let rows = [&step.states, &step.hidden.true_states]
                        .map(|all| all[row * length..][..length].to_vec());
                    (bits, rows, step.cost_parts[row], step.regrets.len())
                };
                assert_eq!(summary(&got), summary(&all[usize::from(member)]), "{instructions:?} at {time}");
                if time % 16 == 0 {
                    let alone = Features::new(family.members()[usize::from(member)].clone());
                    let expected = alone.encode(&got.states[row * length..][..length]).unwrap();
                    assert_eq!(encoded[row * expected.len()..][..expected.len()], expected);
                }
            }
            assert_eq!(got.hidden.members.len(), environments);
        }
    }
}

#[test]
fn a_large_pool_equals_its_members_across_threads() {
    assert!(rows_per_task(40_001, 18) < 40_001 / 3);
    assert_equals_its_members(&model(&VARIED[..1]), &Yardstick::None, 40_001, 2);
}

#[test]
fn the_shared_table_of_regrets_gives_each_members_own() {
    let solver = Solver::new(uncached());
    for (varied, is_shared) in [
        (&VARIED[..], true),
        // Some members reach states that others never do.
        (
            &[
                "receivers=2",
                "source.states=3",
                "vary.channel.overhear=[0, 0.1]",
                "vary.channel.broadcast=[1, 0.4]",
            ],
            true,
        ),
        (
            &["receivers=2", "source.dwell={law='deterministic', slots=4}", "vary.channel.ack_loss=[0, 0.4]"],
            true,
        ),
        (
            &["receivers=2", "vary.channel.unicast=[[0.9, 0.6], [0.5, 0.7]]", "vary.cost.risk_weight=[1, 9]"],
            true,
        ),
        (&["receivers=2", "vary.channel.unicast=[0.9, [0.5, 0.7]]"], false),
    ] {
        let family = model(varied);
        let yardstick = Regret::Exact.of_steps(&family, &solver, &|_| true).unwrap();
        assert_eq!(yardstick.regret_table().is_some(), is_shared, "{varied:?}");
        assert_equals_its_members(&family, &yardstick, LEAST_FOR_A_TABLE + 3, 40);
    }
}

#[test]
fn a_planned_regret_equals_each_members_own() {
    // The slow member's regret needs clocks, and the others' do not.
    let family = model(&[
        "receivers=24",
        "caps.source_age=3",
        "vary.source.dwell=[{mean=30}, {law='deterministic', slots=3}]",
    ]);
    let yardstick = Solver::new(uncached()).find_yardstick(&family, Request::Fallback, &|_| true).unwrap();
    assert!(matches!(&yardstick.members()[0], Yardstick::Plan(plan) if plan.needs_clocks));
    assert_equals_its_members(&family, &yardstick, 20, 100);
}

#[test]
fn members_are_drawn_evenly_from_the_seed_alone() {
    let members = |first: usize, environments: usize, slots: usize| {
        let mut pool = Pool::new(model(&VARIED), environments, episodes(slots as u32, Autoreset::SameStep));
        pool.reset(Seeds::From(first as u64), None).unwrap();
        let at_first = pool.hidden().members;
        let last = (0..slots).map(|time| step(&mut pool, first + slots, time)).last().unwrap();
        assert_eq!(last.final_hidden.members, at_first);
        at_first.into_iter().zip(last.hidden.members).collect_vec()
    };
    let pairs = members(0, 36_000, 2);
    // Each pair of members comes up 1,000 times, with a standard deviation of 31.
    assert_eq!(pairs.iter().counts().values().filter(|&&count| (860..1140).contains(&count)).count(), 36);
    assert_eq!(members(700, 40, 9), pairs[700..740]);
}

#[test]
fn given_members_and_states_are_started_from_and_take_no_other_draws() {
    let [mut drawn, mut given] =
        [(); 2].map(|()| Pool::new(model(&VARIED), 40, episodes(5, Autoreset::SameStep)));
    let states = drawn.reset(Seeds::From(3), None).unwrap();
    let start = Start { members: drawn.hidden().members, states };
    given.reset_to(&start, Seeds::From(3), None).unwrap();
    (0..12).for_each(|time| assert_eq!(step(&mut drawn, 0, time), step(&mut given, 0, time)));

    let (later, mask) = (drawn.observe().unwrap(), (0..40).map(|row| row % 2 == 0).collect_vec());
    let start = Start { members: vec![4; 40], states: later[..18].repeat(40) };
    let states = given.reset_to(&start, Seeds::None, Some(&mask)).unwrap();
    for (row, member) in given.hidden().members.into_iter().enumerate() {
        let (from, expected) = if mask[row] { (0, 4) } else { (row, drawn.hidden().members[row]) };
        assert_eq!((&states[18 * row..][..18], member), (&later[18 * from..][..18], expected));
    }
    // Equal states go different ways, since each keeps its own random stream.
    given.reset_to(&start, Seeds::None, None).unwrap();
    let mut next = crate::env::Step::default();
    given.step(&[5; 40], &mut next).unwrap();
    assert!(next.states.chunks(18).unique().count() > 4);
}

#[test]
fn a_bad_start_is_refused_by_name_and_changes_nothing() {
    let family = model(&["receivers=1", "vary.source.dwell=[{mean=4}, {law='deterministic', slots=3}]"]);
    let yardstick = Regret::Exact.of_steps(&family, &Solver::new(uncached()), &|_| true).unwrap();
    let mut pool = Pool::new(family, 2, Episodes::default()).measuring(&yardstick, false).unwrap();
    pool.reset(Seeds::From(0), None).unwrap();
    let (before, fine, late) = (pool.snapshot(), [0, 0, 0, 0, 0, 0], [0, 5, 0, 4, 1, 0]);
    for (members, states, expected) in [
        (vec![0, 2], vec![], "the member of environment 1 must be from 0 to 1, but is 2"),
        (vec![0], vec![], "expected 2 members"),
        (vec![], fine.to_vec(), "expected 2 states"),
        (vec![], vec![0; 7], "expected observations of 6 numbers"),
        (
            vec![0, 1],
            [fine, [0, 0, 0, 0, 1, 9]].concat(),
            "environment 1, of member 1, has 9 as receiver 0's AoII, at position 5, but caps.aoii allows at most 8",
        ),
        (
            vec![0, 1],
            [fine, late].concat(),
            "environment 1, of member 1, is one that its scenario never reaches",
        ),
    ] {
        let error: PoolError = pool.reset_to(&Start { members, states }, Seeds::From(9), None).unwrap_err();
        assert!(error.to_string().contains(expected), "{error}");
        assert_eq!(pool.snapshot(), before);
    }
    pool.reset_to(&Start { members: vec![1, 0], states: [fine, late].concat() }, Seeds::None, None).unwrap();
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn an_environment_equals_a_plain_one_of_its_member_on_every_kernel(family in families(SMALL), environments in 1..40_usize) {
        assert_equals_its_members(&Model::new(family).into(), &Yardstick::None, environments, 60);
    }

    #[test]
    fn so_does_its_regret(family in families(Largest { receivers: 3, states: 3, cap: 4 })) {
        let family = Arc::new(Model::new(family));
        let yardstick = Regret::Exact.of_steps(&family, &Solver::new(uncached()), &|_| true)?;
        assert_equals_its_members(&family, &yardstick, LEAST_FOR_A_TABLE, 12);
    }

    #[test]
    fn a_family_goes_on_alike_from_a_snapshot_and_in_pieces(family in families(SMALL), same_step: bool, pause in 0..8_usize) {
        let episodes = episodes(3, if same_step { Autoreset::SameStep } else { Autoreset::NextStep });
        let family = Arc::new(Model::new(family));
        let [mut pool, mut copy] = [(); 2].map(|()| Pool::new(family.clone(), 50, episodes).showing_truth(true));
        pool.reset(Seeds::None, None)?;
        (0..pause).for_each(|time| drop(step(&mut pool, 0, time)));
        copy.restore(&pool.snapshot())?;
        prop_assert_eq!((copy.observe()?, copy.hidden()), (pool.observe()?, pool.hidden()));
        let mut copy = Piecewise::new(copy);
        for time in 0..9 {
            copy.begin((0..50).map(|index| super::action(&family, index, time)).collect())?;
            copy.played_to(1 + 5 * time);
            prop_assert_eq!(&**copy.played_to(50), &step(&mut pool, 0, time));
        }
    }

    #[test]
    fn a_forged_snapshot_of_a_family_is_safe(place: prop::sample::Index, flip in 1..=255_u8) {
        let mut pool = Pool::new(model(&[VARIED[0], "channel.ack_loss=0.3"]), 40, episodes(9, Autoreset::NextStep));
        pool.reset(Seeds::From(0), None)?;
        let (good, mut forged) = (pool.snapshot(), pool.snapshot());
        let body = forged.len() - 4;
        forged[place.index(body)] ^= flip;
        let checksum = crc32fast::hash(&forged[..body]);
        forged[body..].copy_from_slice(&checksum.to_le_bytes());
        match pool.restore(&forged) {
            Ok(()) => pool.model().clone().check_states(&step(&mut pool, 0, 0).states)?,
            Err(_) => prop_assert_eq!(pool.snapshot(), good),
        }
    }
}
