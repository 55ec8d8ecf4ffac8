//! What a solve may spend, and who watches it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use super::SolveError;

#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct SolveProgress {
    /// Reduced states found so far.
    pub states: u64,
    pub iterations: u64,
    /// The distance between the bounds, once iterations have begun. While planning, that from the bound
    /// to the policy's cost.
    pub span: Option<f64>,
    /// The best bound so far, while planning.
    pub lower: Option<f64>,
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
    /// In steps of about a nanosecond. Unlike seconds, they are counted alike on every machine.
    pub work: u64,
    pub deadline: Option<Instant>,
    pub watch: Watch<'a>,
}

impl Effort<'_> {
    pub fn budget(&self) -> Budget {
        self.shared.part(self.memory)
    }

    pub fn report(&self, progress: SolveProgress) -> Result<(), SolveError> {
        match (self.watch)(progress) {
            false => Err(SolveError::Cancelled),
            true if self.is_late() => Err(SolveError::OutOfTime),
            true => Ok(()),
        }
    }

    pub fn is_late(&self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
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

    pub fn tab(&self) -> Tab<'_> {
        Tab { budget: self, owed: 0 }
    }

    pub fn limit(&self) -> u64 {
        self.limit
    }

    pub fn used(&self) -> u64 {
        self.used.load(Ordering::Relaxed)
    }

    pub fn give_back(&self, bytes: u64) {
        self.used.fetch_sub(bytes, Ordering::Relaxed);
        self.parent.iter().for_each(|parent| parent.give_back(bytes));
    }
}

impl Drop for Budget {
    fn drop(&mut self) {
        self.give_back(self.used());
    }
}

/// Collects one thread's small charges, because threads would slow each other by paying every one.
pub struct Tab<'a> {
    budget: &'a Budget,
    owed: u64,
}

impl Tab<'_> {
    #[inline]
    pub fn add(&mut self, bytes: u64) -> Result<(), SolveError> {
        self.owed += bytes;
        if self.owed < 1 << 16 { Ok(()) } else { self.pay() }
    }

    pub fn pay(&mut self) -> Result<(), SolveError> {
        self.budget.take(std::mem::take(&mut self.owed))
    }
}
