//! A call on a pool, and its answer, wherever the pool is.

use crate::env::{Hidden, Pool, PoolError, Seeds, Start, Step, Transition};

pub enum Request {
    Step(Vec<u16>),
    Reset { seeding: Seeding, mask: Option<Vec<bool>>, start: Start },
    Restore(Vec<u8>),
    Snapshot,
}

/// Holds [`Seeds`] for as long as their request is pending.
pub enum Seeding {
    From(Option<u64>),
    Each(Vec<Option<u64>>),
}

pub enum Answer {
    Step(Transition),
    /// These are the states after a reset or a restore, with what they hide.
    States(Vec<u8>, Hidden),
    Snapshot(Vec<u8>),
}

impl Seeding {
    pub fn new(seeds: Seeds) -> Self {
        match seeds {
            Seeds::None => Self::From(None),
            Seeds::From(first) => Self::From(Some(first)),
            Seeds::Each(seeds) => Self::Each(seeds.into()),
        }
    }

    pub fn seeds(&self) -> Seeds<'_> {
        match self {
            Self::From(first) => first.map_or(Seeds::None, Seeds::From),
            Self::Each(seeds) => Seeds::Each(seeds),
        }
    }
}

impl Request {
    /// Makes the call on a pool in this process.
    pub fn apply(&self, pool: &mut Pool) -> Result<Answer, PoolError> {
        Ok(match self {
            Self::Step(actions) => {
                // The caller keeps the arrays, so the pool writes straight into new ones.
                let mut step = Step::default();
                pool.step(actions, &mut step)?;
                Answer::Step(Transition::of(step))
            }
            Self::Reset { seeding, mask, start } => {
                Answer::States(pool.reset_to(start, seeding.seeds(), mask.as_deref())?, pool.hidden())
            }
            Self::Restore(snapshot) => pool
                .restore(snapshot)
                .map(|()| Answer::States(pool.observe().unwrap_or_default(), pool.hidden()))?,
            Self::Snapshot => Answer::Snapshot(pool.snapshot()),
        })
    }
}
