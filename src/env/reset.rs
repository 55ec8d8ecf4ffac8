//! Starts a pool's episodes from seeds, and from members or states if those are given.

use rand::RngExt;

use super::PoolError;
use super::pool::Pool;
use crate::model::{Generator, StateError, describe};
use crate::system;

/// An environment without a seed goes on with its generator, which starts from fresh entropy.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Seeds<'a> {
    /// No environment gets a seed.
    None,
    /// Environment i gets this seed plus i.
    From(u64),
    /// Each environment gets its own seed, or none.
    Each(&'a [Option<u64>]),
}

impl Seeds<'_> {
    fn of(self, environment: usize) -> Option<u64> {
        match self {
            Self::None => None,
            Self::From(first) => Some(first.wrapping_add(environment as u64)),
            Self::Each(seeds) => seeds[environment],
        }
    }
}

/// Gives what a reset would otherwise draw. A list that is not empty has an entry for every environment, though
/// only those of the environments that are reset are read.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Start {
    /// These members of a family are followed until the next reset.
    pub members: Vec<u16>,
    /// These first states stand row after row. The sender knows them.
    pub states: Vec<u8>,
}

impl Pool {
    /// Resets the environments where `mask` is true, or all, and returns the states of all.
    pub fn reset(&mut self, seeds: Seeds, mask: Option<&[bool]>) -> Result<Vec<u8>, PoolError> {
        self.reset_to(&Start::default(), seeds, mask)
    }

    /// Resets as [`Self::reset`] does, into given members or states. It takes the same draws whatever is given.
    pub fn reset_to(
        &mut self,
        start: &Start,
        seeds: Seeds,
        mask: Option<&[bool]>,
    ) -> Result<Vec<u8>, PoolError> {
        self.check_counts(start, seeds, mask)?;
        if !self.started {
            self.draws.seed_from_entropy();
        }
        let is_chosen = |environment: &usize| mask.is_none_or(|mask| mask[*environment]);
        let chosen = (0..self.environments()).filter(is_chosen);
        if *start != Start::default() {
            chosen
                .clone()
                .try_for_each(|environment| self.check_start(start, environment, seeds.of(environment)))?;
        }
        let (mut views, mut entropy, length) = (self.batch.views(), None, self.model().state_length());
        for environment in chosen {
            let generator = match seeds.of(environment) {
                Some(seed) => {
                    self.draws.seed(environment, seed);
                    Generator::seeded(seed)
                }
                None if self.started => self.batch.generator(environment),
                None => Generator::from_bytes(entropy.get_or_insert_with(system::entropy).random()),
            };
            self.restart(environment, generator, &mut views);
            if let Some(&member) = start.members.get(environment) {
                self.batch.set_member(environment, member);
            }
            if let Some(state) = start.states.get(environment * length..(environment + 1) * length) {
                self.batch.set(environment, &self.batch.generator(environment), state);
                views[environment * length..][..length].copy_from_slice(state);
                self.measures.forget_past(environment);
            }
        }
        self.ended.retain(|environment| !is_chosen(environment));
        self.started = true;
        Ok(views)
    }

    fn check_counts(&self, start: &Start, seeds: Seeds, mask: Option<&[bool]>) -> Result<(), PoolError> {
        let (expected, length) = (self.environments(), self.model().state_length());
        if !start.states.len().is_multiple_of(length) {
            return Err(StateError::Length { expected: length, got: start.states.len() }.into());
        }
        let counts = [
            ("seeds", if let Seeds::Each(seeds) = seeds { Some(seeds.len()) } else { None }),
            ("mask entries", mask.map(<[bool]>::len)),
            ("members", Some(start.members.len()).filter(|&count| count > 0)),
            ("states", Some(start.states.len() / length).filter(|&count| count > 0)),
        ];
        match counts.into_iter().find(|&(_, count)| count.is_some_and(|count| count != expected)) {
            Some((what, Some(got))) => Err(PoolError::Count { what, expected, got }),
            _ if !self.started && mask.is_some_and(|mask| mask.contains(&false)) => Err(PoolError::NotReset),
            _ => Ok(()),
        }
    }

    fn check_start(&self, start: &Start, environment: usize, seed: Option<u64>) -> Result<(), PoolError> {
        let (model, length) = (self.model(), self.model().state_length());
        let member =
            start.members.get(environment).copied().unwrap_or_else(|| self.draws.peek(environment, seed));
        let most = model.member_count() as u16 - 1;
        if member > most {
            return Err(StateError::Member { row: environment, most, got: member }.into());
        }
        let Some(state) = start.states.get(environment * length..(environment + 1) * length) else {
            return Ok(());
        };
        let cause = match model.check_states(state) {
            Err(StateError::Range { position, most, got, .. }) => {
                let (what, key) = describe(position);
                format!("has {got} as {what}, at position {position}, but {key} allows at most {most}")
            }
            _ if self.measures.knows(member, state) => return Ok(()),
            _ => "is one that its scenario never reaches, so it has no regret".into(),
        };
        let of_member = model.scenario().is_family().then(|| format!(", of member {member},"));
        Err(PoolError::Start(format!(
            "the state of environment {environment}{} {cause}",
            of_member.unwrap_or_default()
        )))
    }
}
