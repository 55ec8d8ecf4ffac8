//! A static value that a child of `fork` makes anew.

use once_cell::race::OnceBox;

/// Holds one value for each process in a line of forks.
///
/// It takes no lock, because a lock that another thread holds during a fork stays locked in the child.
/// An inherited value is never dropped, since its threads and files belong to the parent.
pub struct PerProcess<T>(OnceBox<Generation<T>>);

struct Generation<T> {
    process: u32,
    value: T,
    next: OnceBox<Generation<T>>,
}

impl<T> PerProcess<T> {
    /// Returns a value that has not been made yet.
    #[allow(clippy::new_without_default, reason = "it is made only as a static")]
    pub const fn new() -> Self {
        Self(OnceBox::new())
    }

    /// Returns this process's value. If threads race to make it, all but one result are dropped.
    pub fn get(&self, make: impl Fn() -> T) -> &T {
        let (process, mut place) = (std::process::id(), &self.0);
        loop {
            let generation =
                place.get_or_init(|| Box::new(Generation { process, value: make(), next: OnceBox::new() }));
            // An ancestor that has ended may have had the same id, so only the last one counts.
            if generation.process == process && generation.next.get().is_none() {
                return &generation.value;
            }
            place = &generation.next;
        }
    }
}
