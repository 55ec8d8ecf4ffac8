//! Random scenarios for seeded property tests. Those of this file have numbers near the defaults.

mod whole_range;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{AoiiRule, Caps, Channel, Cost, Description, Dwell, Penalty, Scenario, Source};
pub use whole_range::whole_range;

#[derive(Clone, Copy)]
pub struct Largest {
    pub receivers: u32,
    pub states: u32,
    pub cap: u32,
}

pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// Half of the lists are equal throughout, and round numbers are common, so that symmetries and
/// tied estimates come up often.
pub fn scenarios(largest: Largest) -> impl Strategy<Value = Scenario> {
    any::<u64>().prop_map(move |seed| {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        std::iter::repeat_with(|| Scenario::new(description(&mut rng, largest))).flatten().next().unwrap()
    })
}

/// Every state is left either seldom, or after a fixed time.
pub fn slow_or_periodic(largest: Largest) -> impl Strategy<Value = Scenario> {
    (scenarios(largest), any::<u64>()).prop_map(|(scenario, seed)| {
        let (mut rng, mut description) = (Xoshiro256PlusPlus::seed_from_u64(seed), scenario.description);
        let slow_share = *[0.0, 0.5, 1.0].choose(&mut rng).unwrap();
        description.source.dwell.fill_with(|| match rng.random_bool(slow_share) {
            true => Dwell::Geometric { mean: rng.random_range(20.0..200.0) },
            false => Dwell::Deterministic { slots: rng.random_range(1..=description.caps.source_age + 1) },
        });
        Scenario::new(description).unwrap()
    })
}

/// Members differ in everything that they may. In a third of the families, some lose acknowledgements.
pub fn families(largest: Largest) -> impl Strategy<Value = Scenario> {
    (scenarios(largest), 1..7_usize, 0..3, any::<u64>()).prop_map(|(first, count, kind, seed)| {
        let (mut rng, it) = (Xoshiro256PlusPlus::seed_from_u64(seed), first.description);
        let member = || {
            let mut description = of_shape(&mut rng, it.receivers, it.source.states, it.caps);
            if kind == 0 && it.caps.update_age > 1 && rng.random() {
                description.channel.ack_loss = losses(&mut rng, it.receivers);
            }
            Scenario::new(description)
        };
        Scenario::family(&std::iter::repeat_with(member).flatten().take(count).collect::<Vec<_>>()).unwrap()
    })
}

/// Some acknowledgement gets lost in each of these.
pub fn lossy(largest: Largest) -> impl Strategy<Value = Scenario> {
    let with_losses = |(scenario, seed): (Scenario, u64)| {
        let mut description = scenario.description;
        description.channel.ack_loss =
            losses(&mut Xoshiro256PlusPlus::seed_from_u64(seed), description.receivers);
        description.caps.update_age = description.caps.update_age.max(2);
        Scenario::new(description).ok().filter(Scenario::loses_acknowledgements)
    };
    (scenarios(largest), any::<u64>()).prop_filter_map("nothing is lost", with_losses)
}

fn losses(rng: &mut Xoshiro256PlusPlus, receivers: u32) -> Vec<f64> {
    let count = if rng.random() { 1 } else { receivers };
    (0..count).map(|_| *[0.0, 1e-9, 0.1, 0.3, 0.5, 0.9, 1.0].choose(rng).unwrap()).collect()
}

fn description(rng: &mut Xoshiro256PlusPlus, largest: Largest) -> Description {
    let receivers = rng.random_range(1..=largest.receivers);
    let states = rng.random_range(2..=largest.states);
    let [source_age, update_age, aoii] = [(); 3].map(|()| rng.random_range(1..=largest.cap));
    of_shape(rng, receivers, states, Caps { source_age, update_age, aoii })
}

fn of_shape(rng: &mut Xoshiro256PlusPlus, receivers: u32, states: u32, caps: Caps) -> Description {
    let Caps { source_age, aoii, .. } = caps;
    let laws = if rng.random() { 1 } else { states };
    let dwell = (0..laws).map(|_| law(rng, source_age)).collect();
    let transitions = match rng.random_range(0..4) {
        0 => (0..states).map(|from| distribution(rng, states, Some(from))).collect(),
        1 => (0..states)
            .map(|from| (0..states).map(|to| f64::from(to == (from + 1) % states)).collect())
            .collect(),
        _ => Vec::new(),
    };
    let links = if rng.random() { 1 } else { receivers };
    let [unicast, overhear, broadcast] = [(); 3]
        .map(|()| (0..links).map(|_| *[0.0, 0.08, 0.3, 0.45, 0.5, 0.85, 1.0].choose(rng).unwrap()).collect());
    Description {
        receivers,
        aoii_rule: if rng.random() { AoiiRule::Recursion } else { AoiiRule::Definition },
        source: Source { states, dwell, transitions, labels: Vec::new() },
        channel: Channel { unicast, overhear, broadcast, ack_loss: Vec::new() },
        cost: Cost {
            risk_weight: rng.random_range(0.0..4.0),
            risk_threshold: rng.random_range(0..=aoii),
            transmit_weight: rng.random_range(0.0..0.5),
            transmit_cost: rng.random_range(0.5..2.0),
            aoii_penalty: rng.random_bool(0.4).then(|| penalty(rng, aoii)),
            receiver_weights: rng.random_bool(0.4).then(|| {
                (0..receivers).map(|_| *[0.0, 1.0, 1.0, 1.0, 2.5, 7.0].choose(rng).unwrap()).collect()
            }),
        },
        caps,
    }
}

fn law(rng: &mut Xoshiro256PlusPlus, cap: u32) -> Dwell {
    match rng.random_range(0..4) {
        0 => Dwell::Geometric { mean: *[1.0, 1.5, 2.0, 4.0, 7.3].choose(rng).unwrap() },
        1 => Dwell::Deterministic { slots: rng.random_range(1..=cap + 1) },
        2 => Dwell::PowerLaw { mean: rng.random_range(1.2..6.0), max: rng.random_range(7..40) },
        _ => {
            let length = rng.random_range(1..=cap + 2);
            Dwell::Table { pmf: distribution(rng, length, None) }
        }
    }
}

fn penalty(rng: &mut Xoshiro256PlusPlus, cap: u32) -> Penalty {
    match rng.random_range(0..3) {
        0 => Penalty::Power { exponent: *[0.0, 0.5, 1.0, 2.0].choose(rng).unwrap() },
        1 => Penalty::Exponential { rate: rng.random_range(0.0..2.0) / f64::from(cap) },
        _ => {
            let next = |last: &f64| Some(last + f64::from(rng.random_range(0..4)) / 3.0);
            Penalty::Table { values: std::iter::successors(Some(0.0), next).take(cap as usize + 1).collect() }
        }
    }
}

fn distribution(rng: &mut Xoshiro256PlusPlus, length: u32, never: Option<u32>) -> Vec<f64> {
    let weight = |index| if Some(index) == never { 0.0 } else { f64::from(rng.random_range(0..4)) };
    let weights: Vec<f64> = (0..length).map(weight).collect();
    let total: f64 = weights.iter().sum();
    weights.iter().map(|weight| weight / total).collect()
}
