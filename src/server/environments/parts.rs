//! The reply to a step, whole or in parts. A part is computed while the client reads the one before.

use std::ops::Range;
use std::time::{Duration, Instant};

use tonic::Status;

use super::pools::run_blocking;
use crate::server::listener::Peer;
use crate::server::proto::{StepRequest, StepResponse};
use crate::server::sequenced::{SequencedPool, StepNumber};
use crate::server::state::State;

/// The parts that are still to be sent. Nothing is locked between them, so a slow reader holds up nobody.
pub struct Parts {
    pool_id: String,
    step: StepNumber,
    rows: Range<usize>,
    size: usize,
    computing: Duration,
}

impl Parts {
    /// Takes the step, and returns its first part and the rest. A `size` of 0 makes one part of all.
    pub async fn begin(
        state: &State,
        peer: &Peer,
        request: StepRequest,
        size: u32,
    ) -> Result<(StepResponse, Self), Status> {
        let entry = state.pool(&request.pool_id, peer)?;
        let mut sequenced = entry.sequenced.lock().await;
        let (start, before) = (Instant::now(), sequenced.latest_step());
        let step = run_blocking(sequenced.size_of_beginning(), || sequenced.begin_step(&request))?;
        let rows = 0..sequenced.environments();
        if sequenced.latest_step() != before {
            state.steps.inc_by(rows.len() as u64);
        }
        let size = if size == 0 { rows.len() } else { size as usize };
        let mut parts = Self { pool_id: request.pool_id, step, rows, size, computing: start.elapsed() };
        Ok((parts.compute(state, &mut sequenced)?, parts))
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub async fn next(&mut self, state: &State, peer: &Peer) -> Result<StepResponse, Status> {
        // The connection's task writes the last part only once this one gives way.
        tokio::task::yield_now().await;
        let entry = state.pool(&self.pool_id, peer)?;
        self.compute(state, &mut *entry.sequenced.lock().await)
    }

    fn compute(&mut self, state: &State, sequenced: &mut SequencedPool) -> Result<StepResponse, Status> {
        let rows = self.rows.start..self.rows.end.min(self.rows.start.saturating_add(self.size));
        self.rows.start = rows.end;
        let start = Instant::now();
        let part = run_blocking(sequenced.size_of_stepping(rows.len()), || sequenced.part(self.step, rows))?;
        self.computing += start.elapsed();
        if self.is_empty() {
            state.step_seconds.observe(self.computing.as_secs_f64());
        }
        Ok(part)
    }
}
