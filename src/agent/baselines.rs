//! Fixed rules to compare with.

use std::sync::Arc;

use super::believing::Believer;
use super::greedy::greedy;
use super::memory::Remembering;
use super::rule::{ThresholdRule, Thresholds};
use super::{Agent, AgentError, tuning};
use crate::model::{Action, Generator, Model, Receiver, split};
use crate::oracle::{SolveError, Watch};

/// Keeps `random` apart from an environment that has the same seed.
const SEED_OFFSET: u64 = 0xA6E2_7A6E_27A6_E27A;

/// Follows a fixed rule: `idle`, `random`, `broadcast`, `maup`, `tbp`, `tbp:M`, `threshold:N`, `round-robin`,
/// `greedy`, `rule:N,M`, `rule:N,M,S` or `rule`.
///
/// It is not told a family's member, so it goes by the mean of the members' links and weights.
pub struct Baseline {
    model: Arc<Model>,
    rule: Rule,
    /// Where acknowledgements get lost, this plays `greedy` on beliefs.
    believer: Option<Remembering<Believer>>,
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
    /// Sends to the receiver with the oldest update. Ties are served in turn, since ages stop at their cap.
    RoundRobin {
        first: usize,
        /// Says whose turn it is in each environment.
        turns: Vec<usize>,
    },
    Greedy,
    Given(ThresholdRule),
    Tuned(ThresholdRule),
}

impl Baseline {
    /// Returns the baseline with this name. For `rule` that takes some seconds.
    ///
    /// The seed drives `random`, and chooses whose turn comes first in `round-robin`.
    pub fn new(name: &str, model: Arc<Model>, seed: u64) -> Result<Self, AgentError> {
        if name == "rule" {
            return Self::tuned(model, &|_| true).map_err(|cause| AgentError::Failed(cause.to_string()));
        }
        let (receivers, model) = (model.receivers(), model.typical());
        let rule = match (name, name.split_once(':')) {
            ("idle", _) => Rule::Always(Action::Idle),
            ("broadcast", _) => Rule::Always(Action::Broadcast),
            ("random", _) => Rule::Random(Generator::seeded(seed ^ SEED_OFFSET)),
            ("maup", _) => Rule::Maup,
            ("tbp", _) => Rule::Tbp(receivers.div_ceil(2) as u64),
            ("round-robin", _) => {
                Rule::RoundRobin { first: (seed % receivers as u64) as usize, turns: Vec::new() }
            }
            ("greedy", _) => Rule::Greedy,
            (_, Some(("rule", text))) => Rule::Given(ThresholdRule::new(Thresholds::parse(text)?, &model)),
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
        let believes = matches!(rule, Rule::Greedy) && model.scenario().loses_acknowledgements();
        let believer = believes.then(|| Remembering::new(model.clone(), Believer::new(&model, None)));
        Ok(Self { model, rule, believer })
    }

    /// Returns `rule`, unless `watch` cancels the search for its numbers.
    pub(super) fn tuned(model: Arc<Model>, watch: Watch) -> Result<Self, SolveError> {
        let (thresholds, model) = (tuning::tuned(&model, watch)?, model.typical());
        Ok(Self { rule: Rule::Tuned(ThresholdRule::new(thresholds, &model)), model, believer: None })
    }

    fn choose(&mut self, row: usize, receivers: &[Receiver]) -> Action {
        let aoii = receivers.iter().map(|receiver| receiver.aoii);
        match &mut self.rule {
            Rule::Always(action) => *action,
            Rule::Random(generator) => self.model.action(generator.below(self.model.actions()) as u16),
            Rule::Tbp(threshold) if self.model.costs.tally(receivers).at_risk >= *threshold => {
                Action::Broadcast
            }
            Rule::Threshold(threshold) if aoii.clone().all(|aoii| aoii < *threshold) => Action::Idle,
            Rule::Maup | Rule::Tbp(_) | Rule::Threshold(_) => Action::to_largest(aoii),
            Rule::RoundRobin { first, turns } => {
                turns.resize(turns.len().max(row + 1), *first);
                let key = |(index, it): (usize, &Receiver)| (it.knowledge.update_age, index >= turns[row]);
                let action = Action::to_largest(receivers.iter().enumerate().map(key));
                // The number of a unicast is the index of the next receiver.
                turns[row] = action.number(receivers.len()).into();
                action
            }
            Rule::Greedy => greedy(&self.model, receivers, |index| receivers[index].aoii.min(1).into()),
            Rule::Given(rule) | Rule::Tuned(rule) => rule.choose(receivers),
        }
    }
}

impl Agent for Baseline {
    fn act(&mut self, states: &[u8]) -> Result<Vec<u16>, AgentError> {
        if let Some(believer) = &mut self.believer {
            return believer.act(states);
        }
        self.model.check_states(states)?;
        let (rows, receivers) = (states.chunks(self.model.state_length()), self.model.receivers());
        Ok(rows.enumerate().map(|(row, state)| self.choose(row, split(state).1).number(receivers)).collect())
    }

    fn reset(&mut self, mask: Option<&[bool]>) {
        self.believer.iter_mut().for_each(|believer| believer.reset(mask));
        if let Rule::RoundRobin { first, turns } = &mut self.rule {
            let is_reset = |row: usize| mask.is_none_or(|mask| mask.get(row) == Some(&true));
            (0..turns.len()).filter(|&row| is_reset(row)).for_each(|row| turns[row] = *first);
        }
    }

    fn row_bytes(&self) -> u64 {
        self.believer.as_ref().map_or(0, Agent::row_bytes)
    }

    fn tuned_as(&self) -> Option<String> {
        if let Rule::Tuned(rule) = &self.rule { Some(rule.thresholds.to_string()) } else { None }
    }
}
