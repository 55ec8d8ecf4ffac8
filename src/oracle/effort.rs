//! What a solve may spend, and who watches it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::SolveError;

#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct SolveProgress {
    /// Reduced states found so far.
    pub states: u64,
    pub iterations: u64,
    /// The distance between the bounds, once iterations have begun.
    pub span: Option<f64>,
}

/// Is told of progress often, and cancels the solve by returning false.
pub type Watch<'a> = &'a (dyn Fn(SolveProgress) -> bool + Sync);

#[derive(Clone, Copy)]
pub struct Effort<'a> {
    pub memory: u64,
    /// What all solves and trainings share.
    pub shared: &'a Arc<Budget>,
    pub tolerance: f64,
    pub iterations: u64,
    /// Successors visited, over all iterations. Unlike seconds, it is the same on every machine.
    pub visits: u64,
    pub watch: Watch<'a>,
}

impl Effort<'_> {
    pub fn budget(&self) -> Budget {
        self.shared.part(self.memory)
    }

    pub fn report(&self, progress: SolveProgress) -> Result<(), SolveError> {
        if (self.watch)(progress) { Ok(()) } else { Err(SolveError::Cancelled) }
    }
}

/// Bytes are taken from here before they are allocated.
pub struct Budget {
    limit: u64,
    used: AtomicU64,
    /// A larger budget that is charged too, and gets everything back when this one is dropped.
    parent: Option<Arc<Budget>>,
}

impl Budget {
    pub fn new(limit: u64) -> Arc<Self> {
        Self { limit, used: AtomicU64::new(0), parent: None }.into()
    }

    pub fn part(self: &Arc<Self>, limit: u64) -> Self {
        Self { limit, used: AtomicU64::new(0), parent: Some(self.clone()) }
    }

    pub fn take(&self, bytes: u64) -> Result<(), SolveError> {
        let add = |used: u64| used.checked_add(bytes).filter(|&total| total <= self.limit);
        let taken = self.used.fetch_update(Ordering::Relaxed, Ordering::Relaxed, add);
        taken.map_err(|_| SolveError::TooLarge(self.limit))?;
        match &self.parent {
            Some(parent) if parent.take(bytes).is_err() => {
                self.used.fetch_sub(bytes, Ordering::Relaxed);
                Err(SolveError::Crowded(parent.limit))
            }
            _ => Ok(()),
        }
    }

    pub fn give_back(&self, bytes: u64) {
        self.used.fetch_sub(bytes, Ordering::Relaxed);
        self.parent.iter().for_each(|parent| parent.give_back(bytes));
    }
}

impl Drop for Budget {
    fn drop(&mut self) {
        self.give_back(self.used.load(Ordering::Relaxed));
    }
}
