//! Replaces some greedy actions by random ones.

use aoii_gym::Scenario;
use aoii_gym::internals::{Chance, Generator, row_length, split};
use itertools::Itertools;

/// Environments take their lengths of spell in turn, in groups of this many.
const GROUP: usize = 16;

/// Gives each environment a random action with this chance.
pub fn by_slot(actions: &mut [u16], chance: Chance, scenario: &Scenario, generator: &mut Generator) {
    for action in actions {
        if generator.happens(chance) {
            *action = generator.below(scenario.actions()) as u16;
        }
    }
}

/// Explores in spells, during which an environment keeps to one kind of action.
///
/// Some good regimes lie beyond many slots of idling, which single random actions would never reach. In each
/// group, the last environment has the `longest` spells, and each one before it has half the length.
pub struct Spells<'a> {
    pub chance: f64,
    /// Groups take turns at four chances, from `chance` down to its power of 1 plus this.
    pub spread: f64,
    pub longest: u32,
    /// A spell's draws follow from the seed and the time, so a checkpoint need not hold them.
    pub seed: u64,
    pub time: u64,
    pub kinds: &'a [u16],
}

impl Spells<'_> {
    pub fn explore(&self, actions: &mut [u16], rows: &[u8], generator: &mut Generator) {
        let chances =
            [0.0, 1.0, 2.0, 3.0].map(|third| Chance::new(self.chance.powf(1.0 + self.spread * third / 3.0)));
        let views = rows.chunks(rows.len() / actions.len()).map(|row| &row[..row_length(self.kinds.len())]);
        for (environment, (action, state)) in actions.iter_mut().zip(views).enumerate() {
            let length = (self.longest >> (GROUP - 1 - environment % GROUP)).max(1);
            let spell = (self.time + (environment / GROUP) as u64) / u64::from(length);
            let mut draws =
                Generator::seeded(self.seed.rotate_right(16) ^ (spell << 16 | environment as u64));
            if draws.happens(chances[environment / GROUP % chances.len()]) {
                *action = match draws.below(4) {
                    0 => 0,
                    1 => self.kinds.len() as u16 + 1,
                    _ => self.addressee(state, generator) + 1,
                };
            }
        }
    }

    /// Picks a receiver at random. Those that are alike count as one, so a lone wrong one is tried among
    /// many right ones.
    fn addressee(&self, state: &[u8], generator: &mut Generator) -> u16 {
        let receivers = split(state).1.iter().zip(self.kinds).zip(0..);
        let mut distinct = receivers
            .map(|((&receiver, &kind), index)| (bytemuck::cast::<_, u32>(receiver), kind, index))
            .collect_vec();
        distinct.sort_unstable();
        distinct.dedup_by_key(|&mut (bytes, kind, _)| (bytes, kind));
        distinct[generator.below(distinct.len())].2
    }
}
