//! Plays a family with one agent for each member, and so has to be told the members.

use std::sync::Arc;

use itertools::{Itertools, izip};

use super::{Agent, AgentError};
use crate::model::Model;

pub struct Told {
    model: Arc<Model>,
    agents: Vec<Box<dyn Agent>>,
    members: Vec<u16>,
}

impl Told {
    /// An agent with memory may be among these only while no row changes its member.
    pub fn new(model: Arc<Model>, agents: Vec<Box<dyn Agent>>) -> Self {
        Self { model, agents, members: Vec::new() }
    }
}

impl Agent for Told {
    fn act(&mut self, states: &[u8]) -> Result<Vec<u16>, AgentError> {
        let Self { model, agents, members } = self;
        let length = model.state_length();
        model.check_states(states).and(model.check_members(members))?;
        if members.len() != states.len() / length {
            return Err(AgentError::Unfit(
                "on a family, oracle must be told each observation's member\n  \
                 pass member=info[\"member\"] to its policy, or use planner, which finds the member out"
                    .into(),
            ));
        }
        let mut actions = vec![0; members.len()];
        for (member, rows) in izip!(&*members, 0..).into_group_map() {
            let own = rows.iter().flat_map(|row| &states[row * length..][..length]).copied().collect_vec();
            izip!(rows, agents[usize::from(*member)].act(&own)?)
                .for_each(|(row, action)| actions[row] = action);
        }
        Ok(actions)
    }

    fn reveal_members(&mut self, members: &[u16]) {
        members.clone_into(&mut self.members);
    }
}
