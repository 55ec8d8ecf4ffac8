//! Gives consecutive numbers to fingerprints, in an order that does not depend on the number of threads.
//!
//! Threads look fingerprints up among those known so far, and each keeps a list of the new ones that it
//! meets. Those lists are then numbered one after another.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use crate::oracle::SolveError;
use crate::oracle::shared::effort::{Budget, PendingCharges};
use crate::oracle::shared::reduction::Fingerprint;

/// Marks a number that counts among one thread's new fingerprints.
const NEW: u32 = 1 << 31;

pub type Numbers = FxHashMap<Fingerprint, u32>;

/// One thread's look-ups. Each new fingerprint comes with an example, which is a row of `T`.
pub struct Lookups<T> {
    found: Vec<u32>,
    new_numbers: Numbers,
    new_fingerprints: Vec<Fingerprint>,
    new_examples: Vec<T>,
    /// What each new fingerprint is charged.
    bytes_each: u64,
}

impl<T: Copy> Lookups<T> {
    pub fn new(bytes_each: u64) -> Self {
        let (found, new_fingerprints, new_examples) = Default::default();
        Self { found, new_numbers: Numbers::default(), new_fingerprints, new_examples, bytes_each }
    }

    /// Looks up each of `fingerprints`. For a new one, `add_example` is called with its place among them.
    #[inline]
    pub fn find(
        &mut self,
        known: &Numbers,
        fingerprints: &[Fingerprint],
        pending: &mut PendingCharges,
        mut add_example: impl FnMut(usize, &mut Vec<T>),
    ) -> Result<(), SolveError> {
        pending.add(4 * fingerprints.len() as u64)?;
        // A tight loop lets the processor wait for many cache misses at once.
        let first = self.found.len();
        self.found.extend(fingerprints.iter().map(|print| known.get(print).copied().unwrap_or(NEW)));
        for (place, number) in self.found[first..].iter_mut().enumerate().filter(|(_, found)| **found == NEW)
        {
            *number += match self.new_numbers.entry(fingerprints[place]) {
                Entry::Occupied(met) => *met.get(),
                Entry::Vacant(entry) => {
                    pending.add(self.bytes_each)?;
                    add_example(place, &mut self.new_examples);
                    self.new_fingerprints.push(fingerprints[place]);
                    *entry.insert(self.new_fingerprints.len() as u32 - 1)
                }
            };
        }
        Ok(())
    }

    /// Numbers the fingerprints that are still new, and appends their examples and all that was found.
    pub fn finish(
        self,
        known: &mut Numbers,
        examples: &mut Vec<T>,
        found: &mut Vec<u32>,
        budget: &Budget,
    ) -> Result<(), SolveError> {
        let (before, width) = (known.len(), self.new_examples.len() / self.new_fingerprints.len().max(1));
        let number = |(index, &fingerprint): (usize, &Fingerprint)| {
            let unused = known.len() as u32;
            *known.entry(fingerprint).or_insert_with(|| {
                append(examples, self.new_examples[index * width..][..width].iter().copied());
                unused
            })
        };
        let numbers: Vec<u32> = self.new_fingerprints.iter().enumerate().map(number).collect();
        budget.give_back((before + numbers.len() - known.len()) as u64 * self.bytes_each);
        if known.len() >= NEW as usize {
            return Err(SolveError::TooLarge(budget.limit()));
        }
        let last_word = |&number: &u32| number.checked_sub(NEW).map_or(number, |new| numbers[new as usize]);
        append(found, self.found.iter().map(last_word));
        Ok(())
    }
}

/// Grows `list` in small steps, because doubling a huge one would reserve far more than the budget.
pub fn append<T>(list: &mut Vec<T>, more: impl ExactSizeIterator<Item = T>) {
    if list.capacity() - list.len() < more.len() {
        list.reserve_exact(more.len() + list.len() / 16);
    }
    list.extend(more);
}
