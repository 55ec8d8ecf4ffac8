//! The threads that share the work of a large step.

use std::sync::Mutex;

use rayon::{Scope, ThreadPool, ThreadPoolBuilder};

use super::PerProcess;
use super::lock;

/// Stands in for rayon's global pool, whose threads do not exist in a child of `fork`.
fn pool() -> Option<&'static ThreadPool> {
    static POOL: PerProcess<Option<ThreadPool>> = PerProcess::new();
    POOL.get(|| ThreadPoolBuilder::new().build().ok()).as_ref()
}

/// Starts the threads if need be, and returns how many can work at once.
pub fn count() -> usize {
    pool().map_or(1, ThreadPool::current_num_threads)
}

/// Runs `work` on each task, and returns when all are done.
///
/// The caller works too, and a single task wakes no other thread. A caller that is itself in a rayon
/// pool shares the tasks within that pool.
pub fn share<I: ExactSizeIterator + Send>(tasks: I, work: impl Fn(I::Item) + Sync) {
    fn together<'a>(scope: &Scope<'a>, threads: usize, work: &'a (impl Fn() + Sync)) {
        (1..threads).for_each(|_| scope.spawn(|_| work()));
        work();
    }
    let most = tasks.len();
    if most <= 1 {
        return tasks.for_each(work);
    }
    // Tasks are taken singly, so that a thread that wakes late still gets its share.
    let tasks = Mutex::new(tasks);
    let next = || lock(&tasks).next();
    let drain = || std::iter::from_fn(next).for_each(&work);
    if rayon::current_thread_index().is_some() {
        return rayon::in_place_scope(|scope| {
            together(scope, most.min(rayon::current_num_threads()), &drain)
        });
    }
    match pool() {
        Some(pool) => pool.in_place_scope(|scope| together(scope, most.min(count()), &drain)),
        None => drain(),
    }
}
