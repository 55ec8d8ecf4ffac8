//! Tests the kernel against the model, and pools against their rules.

mod families;
mod losses;

use std::num::NonZeroU32;
use std::sync::Arc;

use proptest::prelude::*;

use super::*;
use crate::model::{Environment, Generator, Model, StateError};
use crate::scenario::arbitrary::{Largest, scenarios, seeded};
use crate::sim::{Features, Instructions, rows_per_task};
use crate::testing::model;

const SMALL: Largest = Largest { receivers: 6, states: 9, cap: 12 };

fn episodes(steps: u32, autoreset: Autoreset) -> Episodes {
    Episodes { steps: NonZeroU32::new(steps), autoreset }
}

/// Depends on the environment and the time alone. Long idle spells let ages reach their caps.
fn action(model: &Model, environment: usize, time: usize) -> u16 {
    let mut generator = Generator::seeded((environment * 100_003 + time) as u64);
    if environment % 5 == 4 && time % 300 < 280 { 0 } else { generator.below(model.actions()) as u16 }
}

fn step(pool: &mut Pool, first: usize, time: usize) -> Step {
    let actions: Vec<u16> =
        (first..first + pool.environments()).map(|index| action(pool.model(), index, time)).collect();
    let mut step = Step::default();
    pool.step(&actions, &mut step).unwrap();
    step
}

fn assert_kernels_equal_the_model(model: &Arc<Model>, environments: usize, slots: usize) {
    let length = model.state_length();
    for instructions in Instructions::available() {
        let mut pool = Pool::new(model.clone(), environments, Episodes::default());
        pool.use_instructions(instructions);
        let first = pool.reset(Seeds::From(9), None).unwrap();
        let mut scalars: Vec<_> =
            (9..).take(environments).map(|seed| Environment::new(model.clone(), seed)).collect();
        assert!(first.chunks(length).eq(scalars.iter().map(Environment::state)));
        for time in 0..slots {
            let step = step(&mut pool, 0, time);
            for (index, scalar) in scalars.iter_mut().enumerate() {
                let reward = scalar.step(action(model, index, time)).unwrap();
                assert_eq!(step.rewards[index].to_bits(), reward.to_bits(), "{instructions:?} at {time}");
            }
            assert!(
                step.states.chunks(length).eq(scalars.iter().map(Environment::state)),
                "{instructions:?} at {time}"
            );
        }
    }
}

#[test]
fn kernels_equal_the_model_at_the_limits() {
    let caps = ["caps.source_age=255", "caps.update_age=255", "caps.aoii=255", "cost.risk_threshold=254"];
    assert_kernels_equal_the_model(&model(&[&caps[..], &["source.dwell.mean=400"]].concat()), 40, 2000);
    assert_kernels_equal_the_model(
        &model(&[&caps[..], &["source.states=64", "source.dwell={law='power-law', mean=30}"]].concat()),
        20,
        600,
    );
    assert_kernels_equal_the_model(&model(&["receivers=1024"]), 17, 40);
}

#[test]
fn a_run_depends_on_neither_pool_size_nor_thread_count() {
    let model = model(&["source.dwell={law='table', pmf=[0.1, 0.5, 0.4]}"]);
    let run = |first: usize, environments: usize, threads: usize| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let mut pool = Pool::new(model.clone(), environments, episodes(7, Autoreset::NextStep));
            pool.reset(Seeds::From(first as u64), None).unwrap();
            (0..20).map(|time| step(&mut pool, first, time).states).collect::<Vec<_>>()
        })
    };
    let size = 50_005;
    assert!(rows_per_task(size, 18) < size / 3);
    let large = run(0, size, 3);
    assert!(large == run(0, size, 1));
    for index in [0, 17, size / 2, size - 1] {
        let alone: Vec<Vec<u8>> = large.iter().map(|states| states[18 * index..][..18].to_vec()).collect();
        assert_eq!(alone, run(index, 1, 1));
    }
}

#[test]
fn the_sources_path_does_not_depend_on_the_actions() {
    let mut pool = Pool::new(model(&["source.states=5"]), 8, episodes(50, Autoreset::SameStep));
    pool.reset(Seeds::Each(&[Some(3); 8]), None).unwrap();
    for time in 0..300 {
        let states = step(&mut pool, 0, time).states;
        assert!(states.chunks(18).all(|state| state[..2] == states[..2]));
    }
}

#[test]
fn autoreset_modes_lose_no_state_and_no_action() {
    let [mut next, mut same, mut manual] = [Autoreset::NextStep, Autoreset::SameStep, Autoreset::Disabled]
        .map(|mode| {
            let mut pool = Pool::new(model(&[]), 3, episodes(4, mode));
            pool.reset(Seeds::From(1), None).unwrap();
            pool
        });
    for time in 0..12 {
        let (by_next, by_same, by_hand) =
            (step(&mut next, 0, time), step(&mut same, 0, time), step(&mut manual, 0, time));
        assert_eq!(by_next, by_hand);
        assert_eq!(by_same.rewards, by_hand.rewards);
        assert_eq!(by_hand.truncated, if time % 4 == 3 { vec![0, 1, 2] } else { vec![] });
        if time % 4 == 3 {
            assert!(matches!(manual.step(&[0; 3], &mut Step::default()), Err(PoolError::EpisodeOver(0))));
            let first = manual.reset(Seeds::None, None).unwrap();
            assert_eq!((by_same.final_states, &by_same.states), (by_hand.states, &first));
            assert_eq!(next.cost_parts(&[5; 3]).unwrap(), [[0.0; 3]; 3]);
            assert_eq!(
                step(&mut next, 0, time),
                Step { states: first, rewards: vec![0.0; 3], ..Step::default() }
            );
        }
    }
}

#[test]
fn a_masked_reset_restarts_only_its_own_clocks() {
    let mut pool = Pool::new(model(&[]), 2, episodes(3, Autoreset::SameStep));
    assert!(matches!(pool.reset(Seeds::None, Some(&[true, false])), Err(PoolError::NotReset)));
    pool.reset(Seeds::From(0), None).unwrap();
    let before = step(&mut pool, 0, 0).states;
    assert_eq!(pool.reset(Seeds::None, Some(&[true, false])).unwrap()[18..], before[18..]);
    let ends: Vec<Vec<usize>> = (1..7).map(|time| step(&mut pool, 0, time).truncated).collect();
    assert_eq!(ends, [vec![], vec![1], vec![0], vec![], vec![1], vec![0]]);
}

#[test]
fn unseeded_pools_differ() {
    let first_states = || Pool::new(model(&[]), 200, Episodes::default()).reset(Seeds::None, None).unwrap();
    assert_ne!(first_states(), first_states());
}

#[test]
fn features_have_the_documented_layout() {
    let features =
        Features::new(model(&["receivers=2", "source.dwell={law='deterministic', slots=3}", "caps.aoii=4"]));
    // The first receiver predicts the change to state 1. The second has missed it.
    let encoded = features.encode(&[1, 1, 0, 2, 2, 0, 0, 0, 1, 3]).unwrap();
    let expected =
        [&[0.125, 0., 1.][..], &[0., 0., 1., 0.25, 0.25, 1., 0.], &[0.75, 1., 0., 0.125, 0., 1., 0.]];
    assert_eq!(encoded, expected.concat());
    assert_eq!(features.decode(&[f32::NAN; 17]), Err(StateError::NotFeatures { row: 0 }));
    assert_eq!(features.encode(&[2; 10]), Err(StateError::Range { row: 0, position: 0, most: 1, got: 2 }));
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn every_kernel_equals_the_model_bit_for_bit(scenario in scenarios(SMALL), environments in 1..40_usize) {
        assert_kernels_equal_the_model(&Model::new(scenario).into(), environments, 100);
    }

    #[test]
    fn every_kernel_encodes_features_as_the_scalar_code_does(
        scenario in scenarios(Largest { receivers: 12, states: 20, ..SMALL }),
        rows in 1..160_usize,
    ) {
        let model = Arc::new(Model::new(scenario));
        let (mut features, mut generator) = (Features::new(model.clone()), Generator::seeded(0));
        let limits = model.state_limits().repeat(rows);
        let states: Vec<u8> = limits.into_iter().map(|most| generator.below(1 + usize::from(most)) as u8).collect();
        let mut expected = vec![f32::NAN; rows * features.length()];
        for (state, row) in states.chunks(model.state_length()).zip(expected.chunks_mut(features.length())) {
            features.encode_one(state, row);
        }
        for instructions in Instructions::available() {
            let mut encoded = vec![f32::NAN; expected.len()];
            features.instructions = instructions;
            features.encode_into(&states, &mut encoded);
            prop_assert_eq!(&encoded, &expected);
        }
    }

    #[test]
    fn features_give_the_state_back_and_cost_parts_the_reward(scenario in scenarios(SMALL)) {
        let model = Arc::new(Model::new(scenario));
        let (features, mut pool) = (Features::new(model.clone()), Pool::new(model.clone(), 5, Episodes::default()));
        pool.reset(Seeds::From(0), None)?;
        for time in 0..30 {
            let parts = pool.cost_parts(&(0..5).map(|index| action(&model, index, time)).collect::<Vec<_>>())?;
            let step = step(&mut pool, 0, time);
            prop_assert_eq!(parts.iter().map(|[a, b, c]| -(a + b + c)).collect::<Vec<_>>(), step.rewards);
            prop_assert_eq!(features.decode(&features.encode(&step.states)?)?, step.states);
        }
    }

    #[test]
    fn a_restored_pool_goes_on_alike(scenario in scenarios(SMALL), steps in 0..6_u32, same_step: bool, pause in 0..12_usize) {
        let episodes = episodes(steps, if same_step { Autoreset::SameStep } else { Autoreset::NextStep });
        let model = Arc::new(Model::new(scenario));
        let [mut pool, mut copy] = [(); 2].map(|()| Pool::new(model.clone(), 19, episodes));
        pool.reset(Seeds::None, None)?;
        (0..pause).for_each(|time| drop(step(&mut pool, 0, time)));
        copy.restore(&pool.snapshot())?;
        for time in 0..15 {
            prop_assert_eq!(step(&mut pool, 0, time), step(&mut copy, 0, time));
        }
    }

    #[test]
    fn a_step_in_pieces_equals_the_whole(
        scenario in scenarios(SMALL),
        same_step: bool,
        mask in prop::collection::vec(any::<bool>(), 1..90),
        pieces in prop::collection::vec(prop::collection::vec(any::<prop::sample::Index>(), 0..4), 12),
    ) {
        let episodes = episodes(3, if same_step { Autoreset::SameStep } else { Autoreset::NextStep });
        let (model, size) = (Arc::new(Model::new(scenario)), mask.len());
        let [mut whole, twin] = [(); 2].map(|()| {
            let mut pool = Pool::new(model.clone(), size, episodes);
            pool.reset(Seeds::From(0), None).unwrap();
            step(&mut pool, 0, 0);
            // From here on the episodes end at different steps.
            pool.reset(Seeds::None, Some(&mask)).unwrap();
            pool
        });
        let mut piecewise = Piecewise::new(twin);
        for (time, ends) in pieces.into_iter().enumerate() {
            let expected = step(&mut whole, 0, time);
            piecewise.begin((0..size).map(|index| action(&model, index, time)).collect())?;
            // Most steps are left unfinished.
            for end in ends.iter().map(|end| 1 + end.index(size)) {
                let (got, length) = (piecewise.played_to(end), model.state_length());
                let finals = ..length * if same_step { got.truncations_within(&(0..end)).end } else { 0 };
                prop_assert_eq!(&got.states[..end * length], &expected.states[..end * length]);
                prop_assert_eq!((&got.rewards[..end], &got.truncated), (&expected.rewards[..end], &expected.truncated));
                prop_assert_eq!(&got.final_states[finals], &expected.final_states[finals]);
            }
        }
        prop_assert_eq!(piecewise.pool().snapshot(), whole.snapshot());
    }

    #[test]
    fn a_damaged_snapshot_changes_nothing_and_a_forged_one_is_safe(place: prop::sample::Index, flip in 1..=255_u8) {
        let mut pool = Pool::new(model(&[]), 20, episodes(9, Autoreset::NextStep));
        pool.reset(Seeds::From(0), None)?;
        let good = pool.snapshot();
        let mut bad = good.clone();
        let body = bad.len() - 4;
        bad[place.index(body)] ^= flip;
        prop_assert!(pool.restore(&bad).is_err() && pool.restore(&good[..place.index(body)]).is_err());
        prop_assert_eq!(&pool.snapshot(), &good);

        let checksum = crc32fast::hash(&bad[..body]);
        bad[body..].copy_from_slice(&checksum.to_le_bytes());
        match pool.restore(&bad) {
            Ok(()) => pool.model().clone().check_states(&step(&mut pool, 0, 0).states)?,
            Err(_) => prop_assert_eq!(pool.snapshot(), good),
        }
    }
}
