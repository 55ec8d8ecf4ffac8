//! What a client keeps so that it can rebuild a pool anywhere: a snapshot, and the calls since.
//!
//! A run depends only on its seeds and actions, so those calls lead to the same state on any server.

use std::time::{Duration, Instant};

use bytes::Bytes;

use crate::server::proto::reset_request::Seeding;
use crate::server::proto::session_request::Call;
use crate::server::proto::{ResetRequest, RestoreRequest};

/// A snapshot costs about three steps. A new one is due after this many calls, or this many bytes of them.
const MOST_CALLS: usize = 256;
const MOST_BYTES: usize = 64 << 20;
/// It is also due after this long, so that slow steps are quickly made again. But it waits for at least
/// `PAYBACK` times as long as the last one took.
const LONGEST_AGE: Duration = Duration::from_millis(500);
const PAYBACK: u32 = 50;
/// After this many snapshots in a row have failed, the calls are dropped, which bounds the memory.
const MOST_FAILURES: u32 = 3;

pub struct Journal {
    /// These lead from a new pool to the present one. It is `None` while they are not all known.
    calls: Option<Vec<Call>>,
    is_wanted: bool,
    /// These count the calls and their bytes, since a snapshot was last taken or tried.
    counted: (usize, usize),
    snapshot_bytes: usize,
    due: Instant,
    failures: u32,
}

impl Journal {
    /// A journal that is not wanted keeps nothing.
    pub fn new(is_wanted: bool) -> Self {
        let due = Instant::now() + LONGEST_AGE;
        Self {
            calls: is_wanted.then(Vec::new),
            is_wanted,
            counted: (0, 0),
            snapshot_bytes: 0,
            due,
            failures: 0,
        }
    }

    pub fn calls(&self) -> Option<&[Call]> {
        self.calls.as_deref()
    }

    /// Adds a call that has taken effect.
    pub fn record(&mut self, call: Call) {
        let bytes = match &call {
            Call::Step(step) => step.actions.len(),
            Call::Reset(ResetRequest { seeding, mask, members, states, .. }) => {
                let seeds = if let Some(Seeding::Seeds(list)) = seeding { &list.seeds[..] } else { &[] };
                size_of_val(seeds) + mask.len() + members.len() + states.len()
            }
            _ => 0,
        };
        self.counted = (self.counted.0 + 1, self.counted.1 + bytes);
        if let Some(calls) = &mut self.calls {
            calls.push(call);
        }
    }

    pub fn needs_snapshot(&self) -> bool {
        let (calls, bytes) = self.counted;
        let is_full = calls >= MOST_CALLS || bytes >= MOST_BYTES.max(4 * self.snapshot_bytes);
        self.is_wanted && (is_full || self.failures == 0 && Instant::now() >= self.due)
    }

    /// Starts again from a snapshot of the present state, which took from `asked` until now.
    pub fn start_from(&mut self, snapshot: &[u8], asked: Instant) {
        if self.is_wanted {
            let restore = Call::Restore(RestoreRequest {
                snapshot: Bytes::copy_from_slice(snapshot),
                ..Default::default()
            });
            let due = Instant::now() + LONGEST_AGE.max(PAYBACK * asked.elapsed());
            *self =
                Self { calls: Some(vec![restore]), snapshot_bytes: snapshot.len(), due, ..Self::new(true) };
        }
    }

    /// Notes that a snapshot has failed, and returns whether the pool can now no longer be rebuilt.
    pub fn miss_snapshot(&mut self) -> bool {
        (self.counted, self.failures) = ((0, 0), self.failures.saturating_add(1));
        self.calls.take_if(|_| self.failures >= MOST_FAILURES).is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::server::proto::StepRequest;

    fn step(bytes: usize) -> Call {
        Call::Step(StepRequest { actions: vec![0; bytes].into(), ..Default::default() })
    }

    #[test]
    fn its_length_is_bounded_whether_snapshots_succeed_or_not() {
        for (bytes, can_snapshot) in itertools::iproduct!([1, MOST_BYTES / 8], [true, false]) {
            let (mut journal, call, mut warnings) = (Journal::new(true), step(bytes), 0);
            let most =
                MOST_CALLS.min(MOST_BYTES / bytes) * if can_snapshot { 1 } else { MOST_FAILURES as usize };
            for _ in 0..10 * MOST_CALLS {
                journal.record(call.clone());
                match journal.needs_snapshot() {
                    true if can_snapshot => journal.start_from(b"snapshot", Instant::now()),
                    true => warnings += usize::from(journal.miss_snapshot()),
                    false => {}
                }
                assert!(journal.calls().unwrap_or_default().len() <= most);
            }
            assert_eq!((journal.calls().is_some(), warnings), (can_snapshot, usize::from(!can_snapshot)));
            journal.start_from(b"snapshot", Instant::now());
            assert_eq!(journal.calls().map(<[Call]>::len), Some(1));
        }
    }
}
