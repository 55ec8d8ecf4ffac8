//! Tests pools whose acknowledgements get lost.

use std::sync::Arc;

use itertools::izip;
use proptest::prelude::*;

use super::{SMALL, action, episodes, step};
use crate::env::{Autoreset, Episodes, Pool, Regret, Seeds};
use crate::model::{Environment, Model};
use crate::oracle::Solver;
use crate::scenario::Scenario;
use crate::scenario::arbitrary::{Largest, lossy, seeded};
use crate::sim::Instructions;
use crate::testing::uncached;

/// Returns the scenario without losses whose links are the chances to be acknowledged.
fn with_scaled_links(scenario: &Scenario) -> Scenario {
    let mut description = scenario.description().clone();
    let channel = &mut description.channel;
    for links in [&mut channel.unicast, &mut channel.overhear, &mut channel.broadcast] {
        izip!(links, &channel.ack_loss).for_each(|(link, loss)| *link *= 1.0 - loss);
    }
    channel.ack_loss.clear();
    Scenario::new(description).unwrap()
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn rewards_are_those_without_losses_and_observations_those_of_scaled_links(
        scenario in lossy(SMALL),
        environments in 1..40_usize,
        same_step: bool,
    ) {
        let episodes = episodes(70, if same_step { Autoreset::SameStep } else { Autoreset::NextStep });
        let models = [scenario.informed(), with_scaled_links(&scenario), scenario].map(|it| Arc::new(Model::new(it)));
        for instructions in Instructions::available() {
            let mut pools = models.clone().map(|model| Pool::new(model, environments, episodes).showing_truth(true));
            for pool in &mut pools {
                pool.use_instructions(instructions);
                pool.reset(Seeds::From(4), None)?;
            }
            let mut scalar = Environment::new(models[2].clone(), 4);
            for time in 0..100 {
                let [informed, scaled, got] = pools.each_mut().map(|pool| step(pool, 0, time));
                prop_assert_eq!(bytemuck::cast_slice::<_, u32>(&got.rewards), bytemuck::cast_slice::<_, u32>(&informed.rewards));
                prop_assert_eq!((&got.states, &got.final_states), (&scaled.states, &scaled.final_states));
                prop_assert_eq!((&got.hidden.true_states, &got.final_hidden.true_states), (&informed.states, &informed.final_states));
                if time < 69 {
                    prop_assert_eq!(scalar.step(action(&models[2], 0, time))?, got.rewards[0]);
                    prop_assert!(got.states.starts_with(scalar.view()) && informed.states.starts_with(scalar.state()));
                }
            }
        }
    }

    #[test]
    fn the_exact_regret_is_that_of_the_true_state(scenario in lossy(Largest { receivers: 3, states: 3, cap: 4 })) {
        let solver = Solver::new(uncached());
        let mut pools = [scenario.informed(), scenario].map(|scenario| {
            let model = Arc::new(Model::new(scenario));
            let yardstick = Regret::Exact.of_steps(&model, &solver, &|_| true).unwrap();
            let mut pool = Pool::new(model, 20, Episodes::default()).measuring(&yardstick, true).unwrap();
            pool.reset(Seeds::From(0), None).unwrap();
            pool
        });
        for time in 0..40 {
            if time == 20 {
                let snapshot = pools[1].snapshot();
                pools[1].reset(Seeds::From(99), None)?;
                pools[1].restore(&snapshot)?;
            }
            let [informed, got] = pools.each_mut().map(|pool| step(pool, 0, time));
            prop_assert_eq!(got.regrets.len(), 20);
            prop_assert_eq!((got.regrets, got.cost_parts), (informed.regrets, informed.cost_parts));
        }
    }
}
