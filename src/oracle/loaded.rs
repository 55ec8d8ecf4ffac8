//! The oracles in memory: those that something holds, and a few that were asked for lately.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use itertools::Itertools;

use super::Oracle;

const MOST_KEPT: usize = 16;

#[derive(Default)]
pub struct Loaded(HashMap<String, Entry>);

struct Entry {
    oracle: Weak<Oracle>,
    /// Keeps it alive between calls that each hold it only briefly.
    kept: Option<Arc<Oracle>>,
    asked_at: Instant,
}

impl Loaded {
    pub fn get(&mut self, key: &str) -> Option<Arc<Oracle>> {
        let entry = self.0.get_mut(key)?;
        (entry.kept, entry.asked_at) = (entry.oracle.upgrade(), Instant::now());
        entry.kept.clone()
    }

    /// Of the others, keeps the latest that fit in `spare_bytes`.
    pub fn insert(&mut self, key: &str, oracle: &Arc<Oracle>, spare_bytes: u64) {
        let mut bytes = 0;
        for (rank, entry) in self.0.values_mut().sorted_by_key(|entry| Reverse(entry.asked_at)).enumerate() {
            bytes += entry.kept.as_deref().map_or(0, Oracle::footprint);
            entry.kept.take_if(|_| rank >= MOST_KEPT || bytes > spare_bytes);
        }
        self.0.retain(|_, entry| entry.oracle.strong_count() > 0);
        let entry =
            Entry { oracle: Arc::downgrade(oracle), kept: Some(oracle.clone()), asked_at: Instant::now() };
        self.0.insert(key.to_owned(), entry);
    }

    pub fn release_unused(&mut self, time: Duration) {
        self.0
            .values_mut()
            .filter(|entry| entry.asked_at.elapsed() >= time)
            .for_each(|entry| entry.kept = None);
    }
}
