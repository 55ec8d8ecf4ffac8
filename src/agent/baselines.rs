//! Fixed rules to compare with.

use std::cmp::Reverse;
use std::sync::Arc;

use itertools::Itertools;

use super::{Agent, AgentError};
use crate::model::{Action, Model, Receiver, Stream, split};

/// Keeps `random` apart from an environment that has the same seed.
const STREAM_OFFSET: u64 = 0xA6E2_7A6E_27A6_E27A;

/// `idle`, `random`, `broadcast`, `maup`, `tbp` or `tbp:M`.
pub struct Baseline {
    model: Arc<Model>,
    rule: Rule,
}

enum Rule {
    Always(Action),
    Random(Stream),
    /// Sends to the receiver with the largest AoII, even when all are 0.
    Maup,
    /// Broadcasts when at least this many receivers are at risk, and otherwise acts as `Maup`.
    Tbp(u64),
}

impl Baseline {
    /// Only `random` uses the seed.
    pub fn new(name: &str, model: Arc<Model>, seed: u64) -> Result<Self, AgentError> {
        let receivers = model.receivers();
        let rule = match (name, name.strip_prefix("tbp:")) {
            ("idle", _) => Rule::Always(Action::Idle),
            ("broadcast", _) => Rule::Always(Action::Broadcast),
            ("random", _) => Rule::Random(Stream::seeded(seed ^ STREAM_OFFSET)),
            ("maup", _) => Rule::Maup,
            ("tbp", _) => Rule::Tbp(receivers.div_ceil(2) as u64),
            (_, Some(text)) => {
                let threshold = text.parse().ok().filter(|&threshold| threshold <= receivers as u64);
                Rule::Tbp(threshold.ok_or_else(|| AgentError::Threshold { receivers, got: text.into() })?)
            }
            _ => return Err(AgentError::Unknown(name.into())),
        };
        Ok(Self { model, rule })
    }

    fn choose(&mut self, receivers: &[Receiver]) -> Action {
        let aoii = receivers.iter().map(|receiver| receiver.aoii);
        match &mut self.rule {
            Rule::Always(action) => *action,
            Rule::Random(stream) => self.model.action(stream.below(self.model.actions()) as u16),
            Rule::Tbp(threshold) if self.model.prices.tally(aoii.clone()).at_risk >= *threshold => {
                Action::Broadcast
            }
            // The first minimum, so ties go to the lowest index.
            Rule::Maup | Rule::Tbp(_) => Action::Unicast(aoii.map(Reverse).position_min().unwrap_or(0)),
        }
    }
}

impl Agent for Baseline {
    fn act(&mut self, states: &[u8]) -> Result<Vec<u16>, AgentError> {
        self.model.check_states(states)?;
        let (rows, receivers) = (states.chunks(self.model.state_length()), self.model.receivers());
        Ok(rows.map(|state| self.choose(split(state).1).number(receivers)).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::model;

    #[test]
    fn baselines_follow_their_rules() {
        let model = model(&["receivers=3"]);
        let state =
            |aoii: [u8; 3]| [vec![0, 0], aoii.iter().flat_map(|&aoii| [1, 0, 8, aoii]).collect()].concat();
        let states = [[0, 0, 0], [1, 2, 2], [2, 0, 3], [3, 4, 0]].map(state).concat();
        let act = |name| Baseline::new(name, model.clone(), 0).unwrap().act(&states).unwrap();
        assert_eq!(act("idle"), [0; 4]);
        assert_eq!(act("broadcast"), [4; 4]);
        assert_eq!(act("maup"), [1, 2, 3, 2]);
        assert_eq!(act("tbp"), [1, 2, 3, 4]);
        assert_eq!(act("tbp:1"), [1, 2, 4, 4]);
        assert!(Baseline::new("tbp:4", model.clone(), 0).is_err());
        let random = Baseline::new("random", model, 0).unwrap().act(&states.repeat(50)).unwrap();
        assert_eq!(random.into_iter().unique().sorted().collect_vec(), [0, 1, 2, 3, 4]);
    }
}
