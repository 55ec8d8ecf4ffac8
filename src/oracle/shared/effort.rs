//! What a solve may spend, and who watches it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use crate::oracle::SolveError;

/// Says how far a solve has come.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct SolveProgress {
    /// Counts the reduced states found so far.
    pub states: u64,
    /// Counts the iterations so far. It is 0 while states are being found.
    pub iterations: u64,
    /// This is the distance between the bounds, once iterations have begun. While planning, it reaches from
    /// the bound to the policy's cost.
    pub span: Option<f64>,
    /// This is the best bound so far, while planning.
    pub lower: Option<f64>,
}

/// A solve calls this often with its progress, and is cancelled when it returns false.
pub type Watch<'a> = &'a (dyn Fn(SolveProgress) -> bool + Sync);

#[derive(Clone, Copy)]
pub struct Effort<'a> {
    pub memory: u64,
    /// All solves and trainings take their memory from this budget.
    pub shared: &'a Arc<Budget>,
    pub tolerance: f64,
    /// Where the bounds cannot come within the tolerance, this share of the cost will do.
    pub relative_tolerance: f64,
    pub iterations: u64,
    /// Work is counted in steps of about a nanosecond. Unlike seconds, they are counted alike on every
    /// machine.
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

    pub fn accepts(&self, lower: f64, upper: f64) -> bool {
        upper - lower <= self.tolerance.max(self.relative_tolerance * lower)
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

    pub fn pending_charges(&self) -> PendingCharges<'_> {
        PendingCharges { budget: self, bytes: 0 }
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
pub struct PendingCharges<'a> {
    budget: &'a Budget,
    bytes: u64,
}

impl PendingCharges<'_> {
    #[inline]
    pub fn add(&mut self, bytes: u64) -> Result<(), SolveError> {
        self.bytes += bytes;
        if self.bytes < 1 << 16 { Ok(()) } else { self.flush() }
    }

    pub fn flush(&mut self) -> Result<(), SolveError> {
        self.budget.take(std::mem::take(&mut self.bytes))
    }
}
