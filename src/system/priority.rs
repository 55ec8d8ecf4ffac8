//! Keeps long work from slowing the steps that clients are waiting for.

/// Lowers the calling thread's priority for good. Only Linux can do that for a single thread.
pub fn yield_to_steps() {
    // If the system refuses, the work is merely less polite.
    #[cfg(target_os = "linux")]
    let _ = rustix::process::nice(15);
}
