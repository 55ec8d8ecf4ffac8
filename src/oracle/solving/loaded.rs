//! The oracles or plans in memory: those that something holds, and a few that were asked for lately.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use itertools::Itertools;

use super::key::Key;

const MOST_KEPT: usize = 16;

pub struct Loaded<T>(HashMap<Key, Entry<T>>);

impl<T> Default for Loaded<T> {
    fn default() -> Self {
        Self(HashMap::new())
    }
}

struct Entry<T> {
    bytes: u64,
    solved: Weak<T>,
    /// Keeps it alive between calls that each hold it only briefly.
    kept: Option<Arc<T>>,
    asked_at: Instant,
}

impl<T> Loaded<T> {
    pub fn get(&mut self, key: &Key) -> Option<Arc<T>> {
        let entry = self.0.get_mut(key)?;
        (entry.kept, entry.asked_at) = (entry.solved.upgrade(), Instant::now());
        entry.kept.clone()
    }

    /// Adds an oracle or a plan. Of those that nothing else holds, it keeps the latest that fit in
    /// `spare_bytes`.
    pub fn insert(&mut self, key: &Key, solved: &Arc<T>, footprint: u64, spare_bytes: u64) {
        let mut bytes = 0;
        for (rank, entry) in self.0.values_mut().sorted_by_key(|entry| Reverse(entry.asked_at)).enumerate() {
            bytes += entry.kept.as_ref().map_or(0, |_| entry.bytes);
            entry.kept.take_if(|_| rank >= MOST_KEPT || bytes > spare_bytes);
        }
        self.0.retain(|_, entry| entry.solved.strong_count() > 0);
        let entry = Entry {
            bytes: footprint,
            solved: Arc::downgrade(solved),
            kept: Some(solved.clone()),
            asked_at: Instant::now(),
        };
        self.0.insert(key.clone(), entry);
    }

    pub fn keys(&self) -> Vec<Key> {
        let in_use = self.0.iter().filter(|(_, entry)| entry.solved.strong_count() > 0);
        in_use.map(|(key, _)| key.clone()).collect()
    }

    pub fn release_unused(&mut self, time: Duration) {
        self.0
            .values_mut()
            .filter(|entry| entry.asked_at.elapsed() >= time)
            .for_each(|entry| entry.kept = None);
    }
}
