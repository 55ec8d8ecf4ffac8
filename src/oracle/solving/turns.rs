//! Lets callers that want the same thing share one solve.

use std::collections::HashMap;
use std::sync::{Condvar, Mutex};
use std::time::Duration;

use crate::oracle::shared::effort::Effort;
use crate::oracle::{SolveError, SolveProgress};
use crate::system::{lock, priority};

/// A caller that waits is asked this often whether it still wants to.
const REPORT_INTERVAL: Duration = Duration::from_millis(100);

pub struct Turns {
    max_solves: usize,
    low_priority: bool,
    taken: Mutex<Taken>,
    turn_ended: Condvar,
}

#[derive(Default)]
struct Taken {
    /// What some caller is loading or solving.
    progress: HashMap<String, SolveProgress>,
    solving: usize,
}

/// The sole right to load or solve one thing.
pub struct Turn<'a> {
    turns: &'a Turns,
    key: String,
    is_solving: bool,
}

impl Turns {
    pub fn new(max_solves: usize, low_priority: bool) -> Self {
        Self { max_solves, low_priority, taken: Mutex::default(), turn_ended: Condvar::new() }
    }

    /// Shows the caller the progress of whoever is ahead. If that one cancels, this one takes over.
    pub fn wait_for(&self, key: String, effort: &Effort) -> Result<Turn<'_>, SolveError> {
        loop {
            let mut taken = lock(&self.taken);
            let Some(&progress) = taken.progress.get(&key) else {
                taken.progress.insert(key.clone(), SolveProgress::default());
                return Ok(Turn { turns: self, key, is_solving: false });
            };
            drop(self.turn_ended.wait_timeout(taken, REPORT_INTERVAL));
            effort.report(progress)?;
        }
    }

    /// Waits until fewer than this many solves are under way.
    pub fn wait_for_fewer(&self, solves: usize, effort: &Effort) -> Result<(), SolveError> {
        while self.solving() >= solves {
            effort.report(SolveProgress::default())?;
            drop(self.turn_ended.wait_timeout(lock(&self.taken), REPORT_INTERVAL));
        }
        Ok(())
    }

    pub fn solving(&self) -> usize {
        lock(&self.taken).solving
    }
}

impl Turn<'_> {
    /// Runs `solve` on threads of its own, so that steps never queue behind it.
    pub fn solve<T: Send>(
        &mut self,
        effort: Effort,
        solve: impl FnOnce(&Effort) -> Result<T, SolveError> + Send,
    ) -> Result<T, SolveError> {
        match &mut lock(&self.turns.taken).solving {
            solving if *solving >= self.turns.max_solves => return Err(SolveError::Busy(*solving)),
            solving => *solving += 1,
        }
        self.is_solving = true;
        let mut threads = rayon::ThreadPoolBuilder::new();
        if self.turns.low_priority {
            threads = threads.start_handler(|_| priority::yield_to_steps());
        }
        let threads = threads.build().map_err(|cause| SolveError::Threads(cause.to_string()))?;
        let watch = |progress| {
            lock(&self.turns.taken).progress.insert(self.key.clone(), progress);
            (effort.watch)(progress)
        };
        threads.install(|| solve(&Effort { watch: &watch, ..effort }))
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        let mut taken = lock(&self.turns.taken);
        taken.progress.remove(&self.key);
        taken.solving -= usize::from(self.is_solving);
        self.turns.turn_ended.notify_all();
    }
}
