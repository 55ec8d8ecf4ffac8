//! Keeps an agent's memory of each environment from one slot to the next.

use std::sync::Arc;

use super::{Agent, AgentError};
use crate::model::{Model, split};
use crate::system::threads;

/// One task takes about this many bytes of memories.
const TASK_BYTES: u64 = 8 << 10;

/// Says how an agent learns about one environment, and acts on that.
pub trait Mind: Send + Sync {
    type Memory: Send;

    /// Returns the memory at the first observation of a row.
    fn start(&self, row: usize, view: &[u8]) -> Self::Memory;
    fn learn(&self, memory: &mut Self::Memory, before: &[u8], action: u16, after: &[u8]);
    fn choose(&self, memory: &mut Self::Memory, view: &[u8]) -> u16;
    /// Returns about how many bytes one memory holds.
    fn memory_bytes(&self) -> u64;
}

/// Is an agent that takes each of its actions to have been played.
pub struct Remembering<M: Mind> {
    model: Arc<Model>,
    mind: M,
    memories: Vec<Option<M::Memory>>,
    views: Vec<u8>,
    actions: Vec<u16>,
}

impl<M: Mind> Remembering<M> {
    pub fn new(model: Arc<Model>, mind: M) -> Self {
        Self { model, mind, memories: Vec::new(), views: Vec::new(), actions: Vec::new() }
    }
}

impl<M: Mind> Agent for Remembering<M> {
    fn act(&mut self, states: &[u8]) -> Result<Vec<u16>, AgentError> {
        self.model.check_states(states)?;
        let size = (TASK_BYTES / self.row_bytes()).max(8) as usize;
        let Self { model, mind, memories, views, actions } = self;
        let (length, rows) = (model.state_length(), states.len() / model.state_length());
        if rows != memories.len() {
            (*memories, *actions) = ((0..rows).map(|_| None).collect(), vec![0; rows]);
        }
        let tasks = memories.chunks_mut(size).zip(actions.chunks_mut(size)).enumerate();
        threads::share(tasks, |(task, (memories, actions))| {
            for (row, kept, action) in itertools::izip!(task * size.., memories, actions) {
                let view = &states[row * length..][..length];
                // Only a reset gives an update age of 0, so an autoreset needs no telling.
                let is_first = split(view).1[0].knowledge.update_age == 0;
                match kept.as_mut().filter(|_| !is_first) {
                    Some(memory) => mind.learn(memory, &views[row * length..][..length], *action, view),
                    None => *kept = None,
                }
                *action = mind.choose(kept.get_or_insert_with(|| mind.start(row, view)), view);
            }
        });
        states.clone_into(views);
        Ok(actions.clone())
    }

    fn reset(&mut self, mask: Option<&[bool]>) {
        let is_reset = |row: usize| mask.is_none_or(|mask| mask.get(row) == Some(&true));
        self.memories
            .iter_mut()
            .enumerate()
            .filter(|(row, _)| is_reset(*row))
            .for_each(|(_, kept)| *kept = None);
    }

    fn row_bytes(&self) -> u64 {
        self.mind.memory_bytes() + (size_of::<Option<M::Memory>>() + self.model.state_length()) as u64
    }
}
