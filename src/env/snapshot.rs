//! Saves a pool as bytes, and restores it.
//!
//! The payload is the arrays of [`Pool::entry_bytes`], with one entry an environment. It is empty before the
//! first reset.

use itertools::izip;
use serde::{Deserialize, Serialize};

use super::episodes::Clock;
use super::{Autoreset, Episodes, Pool, PoolError};
use crate::model::Generator;
use crate::scenario::Scenario;
use crate::store::{Format, FormatError};

const FORMAT: Format = Format { magic: b"AOIISNAP", version: 2 };
/// A pool without members or losses has no arrays for them, so earlier releases can read its snapshots too.
const PLAIN: Format = Format { version: 1, ..FORMAT };
/// An envelope around a snapshot, for a pool whose regret needs the source's age past its cap. Its header is the
/// number of those clocks, which come before the snapshot as one byte each.
const WITH_CLOCKS: Format = Format { magic: b"AOIICLCK", version: 1 };

#[derive(Serialize, Deserialize)]
struct Header {
    scenario: Scenario,
    environments: usize,
    episodes: Episodes,
}

impl Pool {
    /// Returns everything that decides the pool's future, in a versioned format.
    pub fn snapshot(&self) -> Vec<u8> {
        let scenario = self.model().scenario().unlabelled();
        let header = Header { scenario, environments: self.environments(), episodes: self.episodes };
        let generators: Vec<[u8; 16]> =
            (0..self.environments()).map(|index| self.batch.generator(index).to_bytes()).collect();
        let remaining: Vec<u32> = self.clock.remaining().collect();
        let draws: Vec<[u8; 16]> = self.draws.generators.iter().map(Generator::to_bytes).collect();
        let views = if header.scenario.loses_acknowledgements() { self.batch.views() } else { Vec::new() };
        let payload = [
            generators.as_flattened(),
            &self.batch.states(),
            &views,
            draws.as_flattened(),
            bytemuck::cast_slice(self.batch.members()),
            bytemuck::cast_slice(&remaining),
        ];
        let format = if views.is_empty() && draws.is_empty() { PLAIN } else { FORMAT };
        let snapshot = format.to_bytes(&header, if self.started { &payload } else { &[] });
        match &self.measures.source_clocks[..] {
            [] => snapshot,
            clocks => WITH_CLOCKS.to_bytes(&clocks.len(), &[clocks, &snapshot]),
        }
    }

    /// Returns the size of a snapshot, without its headers.
    pub(crate) fn snapshot_bytes(&self) -> usize {
        self.payload_bytes() + self.measures.source_clocks.len()
    }

    fn payload_bytes(&self) -> usize {
        self.environments() * self.entry_bytes().iter().sum::<usize>()
    }

    /// Returns the bytes of an environment's generator, its true state, its view, the generator of its members,
    /// its member, and the steps left in its episode.
    fn entry_bytes(&self) -> [usize; 6] {
        let (scenario, length) = (self.model().scenario(), self.model().state_length());
        let [views, members] = [scenario.loses_acknowledgements(), scenario.is_family()].map(usize::from);
        [16, length, views * length, members * 16, members * size_of::<u16>(), size_of::<u32>()]
    }

    /// Goes on from a snapshot of a pool with the same scenario, size and episodes.
    pub fn restore(&mut self, snapshot: &[u8]) -> Result<(), PoolError> {
        let unreadable = |cause: FormatError| PoolError::Snapshot(cause.to_string());
        let (snapshot, source_clocks) = split_clocks(snapshot);
        let (header, mut payload) = FORMAT.read(snapshot).map_err(unreadable)?;
        self.check_fit(&header).map_err(PoolError::Snapshot)?;
        let (environments, length) = (self.environments(), self.model().state_length());
        let started = !payload.is_empty();
        let saved = if started { environments } else { 0 };
        if started && payload.len() != self.payload_bytes() {
            return Err(unreadable(FormatError::damaged("its arrays have the wrong length")));
        }
        let [generators, states, views, draws, members, remaining] =
            self.entry_bytes().map(|bytes| payload.split_off(..bytes * saved).unwrap_or_default());
        let (members, remaining): (Vec<u16>, Vec<u32>) =
            (bytemuck::pod_collect_to_vec(members), bytemuck::pod_collect_to_vec(remaining));
        let model = self.model();
        let checked =
            model.check_states(states).and(model.check_states(views)).and(model.check_members(&members));
        checked.map_err(|cause| unreadable(FormatError::damaged(cause)))?;
        let least = u32::from(self.episodes.autoreset == Autoreset::SameStep);
        if self
            .episodes
            .steps
            .is_some_and(|steps| remaining.iter().any(|left| !(least..=steps.get()).contains(left)))
        {
            return Err(unreadable(FormatError::damaged(
                "an episode has an impossible number of steps left",
            )));
        }

        self.started = started;
        self.clock = Clock::new(environments);
        self.ended.clear();
        self.measures.source_clocks = source_clocks.iter().copied().take(environments).collect();
        self.measures.is_just_restored = true;
        for (index, &member, &draws) in izip!(0.., &members, draws.as_chunks().0) {
            self.batch.set_member(index, member);
            self.draws.generators[index] = Generator::from_bytes(draws);
        }
        let views = if views.is_empty() { states } else { views };
        for (index, generator, state, view) in
            izip!(0.., generators.as_chunks().0, states.chunks(length), views.chunks(length))
        {
            self.batch.set_apart(index, &Generator::from_bytes(*generator), state, view);
            let left = self.episodes.steps.map(|_| remaining[index]);
            self.clock.start(index, left);
            self.ended.extend((left == Some(0)).then_some(index));
        }
        Ok(())
    }

    fn check_fit(&self, header: &Header) -> Result<(), String> {
        let describe = |episodes: Episodes| {
            let steps = episodes.steps.map_or("endless".into(), |steps| format!("{steps}-step"));
            format!("{steps} episodes with autoreset {:?}", episodes.autoreset)
        };
        if !header.scenario.behaves_like(self.model().scenario()) {
            Err("is of another scenario than this pool".into())
        } else if header.environments != self.environments() {
            Err(format!(
                "has {} environments, but this pool has {}",
                header.environments,
                self.environments()
            ))
        } else if header.episodes != self.episodes {
            Err(format!("has {}, but this pool has {}", describe(header.episodes), describe(self.episodes)))
        } else {
            Ok(())
        }
    }
}

/// Returns the steps taken in the episode of a snapshot's last environment, if episodes have a length.
pub fn episode_time(snapshot: &[u8]) -> Option<u32> {
    let (header, payload): (Header, _) = FORMAT.read(split_clocks(snapshot).0).ok()?;
    header.episodes.steps?.get().checked_sub(u32::from_le_bytes(*payload.last_chunk()?))
}

/// Returns the plain snapshot, and its clocks if it has any.
fn split_clocks(bytes: &[u8]) -> (&[u8], &[u8]) {
    let split = WITH_CLOCKS.read(bytes).ok().and_then(|(count, payload)| payload.split_at_checked(count));
    split.map_or((bytes, &[]), |(clocks, snapshot)| (snapshot, clocks))
}
