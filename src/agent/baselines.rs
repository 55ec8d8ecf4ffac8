//! Fixed rules to compare with.

use std::cmp::Reverse;
use std::sync::Arc;

use itertools::Itertools;

use super::{Agent, AgentError};
use crate::model::{Action, Generator, Model, Receiver, split};

/// Keeps `random` apart from an environment that has the same seed.
const SEED_OFFSET: u64 = 0xA6E2_7A6E_27A6_E27A;

/// Follows a fixed rule: `idle`, `random`, `broadcast`, `maup`, `tbp`, `tbp:M`, `threshold:N` or
/// `round-robin`.
pub struct Baseline {
    model: Arc<Model>,
    rule: Rule,
}

enum Rule {
    Always(Action),
    Random(Generator),
    /// Sends to the receiver with the largest AoII, even when all are 0.
    Maup,
    /// Broadcasts when at least this many receivers are at risk, and otherwise acts as `Maup`.
    Tbp(u64),
    /// Acts as `Maup` once the largest AoII has reached this, and otherwise idles.
    Threshold(u8),
    /// Sends to the receiver with the oldest update.
    RoundRobin,
}

impl Baseline {
    /// Returns the baseline with this name. Only `random` uses the seed.
    pub fn new(name: &str, model: Arc<Model>, seed: u64) -> Result<Self, AgentError> {
        let receivers = model.receivers();
        let rule = match (name, name.split_once(':')) {
            ("idle", _) => Rule::Always(Action::Idle),
            ("broadcast", _) => Rule::Always(Action::Broadcast),
            ("random", _) => Rule::Random(Generator::seeded(seed ^ SEED_OFFSET)),
            ("maup", _) => Rule::Maup,
            ("tbp", _) => Rule::Tbp(receivers.div_ceil(2) as u64),
            ("round-robin", _) => Rule::RoundRobin,
            (_, Some(("threshold", text))) => {
                Rule::Threshold(text.parse().map_err(|_| AgentError::Parameter {
                    expected: "the N of threshold:N must be a whole number from 0 to 255",
                    got: text.into(),
                })?)
            }
            (_, Some(("tbp", text))) => {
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
            Rule::Random(generator) => self.model.action(generator.below(self.model.actions()) as u16),
            Rule::Tbp(threshold) if self.model.costs.tally(receivers).at_risk >= *threshold => {
                Action::Broadcast
            }
            Rule::Threshold(threshold) if aoii.clone().all(|aoii| aoii < *threshold) => Action::Idle,
            Rule::Maup | Rule::Tbp(_) | Rule::Threshold(_) => to_largest(aoii),
            Rule::RoundRobin => to_largest(receivers.iter().map(|receiver| receiver.knowledge.update_age)),
        }
    }
}

/// Addresses the receiver with the largest age. Ties go to the lowest index.
fn to_largest(ages: impl Iterator<Item = u8>) -> Action {
    Action::Unicast(ages.map(Reverse).position_min().unwrap_or(0))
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
        assert_eq!(act("threshold:0"), act("maup"));
        assert_eq!(act("threshold:3"), [0, 0, 3, 2]);
        let update_ages = [0, 0, 0, 0, 2, 5, 0, 0, 7, 0, 0, 0, 7, 1];
        assert_eq!(Baseline::new("round-robin", model.clone(), 0).unwrap().act(&update_ages).unwrap(), [2]);
        for name in ["tbp:4", "threshold", "threshold:-1", "threshold:1.5"] {
            assert!(Baseline::new(name, model.clone(), 0).is_err());
        }
        let random = Baseline::new("random", model, 0).unwrap().act(&states.repeat(50)).unwrap();
        assert_eq!(random.into_iter().unique().sorted().collect_vec(), [0, 1, 2, 3, 4]);
    }
}
