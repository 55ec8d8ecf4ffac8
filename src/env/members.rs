//! Draws the member of a family that each environment follows.

use rand::RngExt;

use crate::model::{Generator, Model};
use crate::system;

/// Keeps these draws apart from the ones that drive the slots of an environment with the same seed.
const SEED_OFFSET: u64 = 0x3E3B_E25D_2A35_0F17;

/// Holds a generator for each environment of a family. Outside a family it is empty, and always draws 0.
pub struct MemberDraws {
    pub generators: Vec<Generator>,
    members: usize,
}

impl MemberDraws {
    pub fn new(model: &Model, environments: usize) -> Self {
        let count = if model.scenario().is_family() { environments } else { 0 };
        Self { generators: vec![Generator::seeded(0); count], members: model.member_count() }
    }

    pub fn seed(&mut self, environment: usize, seed: u64) {
        if let Some(generator) = self.generators.get_mut(environment) {
            *generator = seeded(seed);
        }
    }

    pub fn seed_from_entropy(&mut self) {
        let mut entropy = None;
        self.generators
            .fill_with(|| Generator::from_bytes(entropy.get_or_insert_with(system::entropy).random()));
    }

    pub fn draw(&mut self, environment: usize) -> u16 {
        self.generators.get_mut(environment).map_or(0, |generator| generator.below(self.members) as u16)
    }

    /// Returns what [`Self::draw`] would, after this seed if there is one.
    pub fn peek(&self, environment: usize, seed: Option<u64>) -> u16 {
        let generator = self.generators.get(environment).map(|own| seed.map_or_else(|| own.clone(), seeded));
        generator.map_or(0, |mut generator| generator.below(self.members) as u16)
    }
}

fn seeded(seed: u64) -> Generator {
    Generator::seeded(seed ^ SEED_OFFSET)
}
