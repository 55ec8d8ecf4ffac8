//! States each rule of the environment once, in plain scalar code.

mod checks;
mod cost;
mod environment;
mod estimator;
mod random;
mod reward;
mod source;
mod state;

pub use checks::StateError;
pub(crate) use cost::{CostFunction, Tally};
pub use environment::Environment;
pub(crate) use estimator::Estimator;
pub use random::{Chance, DRAW_BITS, Generator};
pub(crate) use source::SourceChain;
pub(crate) use state::{Action, Knowledge, Receiver, SourceState, split_mut};
pub use state::{row_length, row_of_one, split};

use itertools::izip;

use crate::scenario::{AoiiRule, Description, Dwell, Scenario};

/// One receiver's chances to decode.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Links<P = f64> {
    pub unicast: P,
    pub overhear: P,
    pub broadcast: P,
}

impl<P: Copy + Default> Links<P> {
    pub fn under(&self, action: Action, receiver: usize) -> P {
        match action {
            Action::Idle => P::default(),
            Action::Unicast(addressee) if addressee == receiver => self.unicast,
            Action::Unicast(_) => self.overhear,
            Action::Broadcast => self.broadcast,
        }
    }
}

/// Holds a scenario with its tables worked out. Pools, agents and oracles share one.
#[derive(Debug)]
pub struct Model {
    scenario: Scenario,
    pub(crate) source: SourceChain,
    pub(crate) estimator: Estimator,
    pub(crate) links: Vec<Links>,
    pub(crate) link_chances: Vec<Links<Chance>>,
    pub(crate) costs: CostFunction,
    pub(crate) rule: AoiiRule,
    pub(crate) update_age_cap: u8,
    pub(crate) aoii_cap: u8,
}

impl Model {
    /// Works out a scenario's tables.
    pub fn new(scenario: Scenario) -> Self {
        let description = scenario.description();
        let source = SourceChain::new(description);
        let update_age_cap = description.caps.update_age as u8;
        let channel = &description.channel;
        let links: Vec<Links> = izip!(&channel.unicast, &channel.overhear, &channel.broadcast)
            .map(|(&unicast, &overhear, &broadcast)| Links { unicast, overhear, broadcast })
            .collect();
        let rounded = |links: &Links| Links {
            unicast: Chance::new(links.unicast),
            overhear: Chance::new(links.overhear),
            broadcast: Chance::new(links.broadcast),
        };
        Self {
            estimator: Estimator::new(&source, update_age_cap),
            link_chances: links.iter().map(rounded).collect(),
            costs: CostFunction::new(description),
            rule: description.aoii_rule,
            aoii_cap: description.caps.aoii as u8,
            source,
            links,
            update_age_cap,
            scenario,
        }
    }

    /// Returns the bytes that a scenario's model keeps, at most. Lists may have room for as many again.
    pub(crate) fn footprint(scenario: &Scenario) -> u64 {
        let Description { source, caps, .. } = scenario.description();
        let table = |law: &Dwell| if let Dwell::Table { pmf } = law { pmf.len() } else { 0 };
        let laws: usize = source.dwell.iter().map(|law| 8 * table(law)).sum();
        let labels: usize = source.labels.iter().map(String::len).sum();
        let per_state = 200 + 20 * scenario.states() + 12 * (caps.source_age as usize + 1);
        let costs = 24 * (caps.aoii as usize + 1);
        let lists = laws + labels + costs + per_state * scenario.states() + 76 * scenario.receivers();
        Estimator::entries(scenario) + 2 * (size_of::<Self>() + lists) as u64
    }

    /// Returns the model of some of the receivers alone. `members` must not be empty.
    pub(crate) fn subgroup(&self, members: &[usize]) -> Self {
        Self { costs: self.costs.of_subgroup(members), ..Self::new(self.scenario.subgroup(members)) }
    }

    /// Returns whether swapping two receivers, and the actions that address them, changes nothing.
    ///
    /// It compares rounded chances, as cached oracles do. Stored DQNs rest on [`Scenario::kinds`], which does not.
    pub(crate) fn are_interchangeable(&self, a: usize, b: usize) -> bool {
        self.links[a] == self.links[b] && self.costs.weights[a] == self.costs.weights[b]
    }

    /// Returns the scenario that the model was made from.
    pub fn scenario(&self) -> &Scenario {
        &self.scenario
    }

    pub(crate) fn state_length(&self) -> usize {
        self.scenario.state_length()
    }

    pub(crate) fn receivers(&self) -> usize {
        self.scenario.receivers()
    }

    pub(crate) fn actions(&self) -> usize {
        self.scenario.actions()
    }

    pub(crate) fn action(&self, number: u16) -> Action {
        Action::from_number(number, self.receivers())
    }

    /// Draws a first state.
    pub(crate) fn reset(&self, state: &mut [u8], generator: &mut Generator) {
        self.start_in(generator.below(self.source.states()) as u8, state);
    }

    /// Returns the first state after a reset to this state of the source.
    pub(crate) fn start(&self, source_state: u8) -> Vec<u8> {
        let mut state = vec![0; self.state_length()];
        self.start_in(source_state, &mut state);
        state
    }

    fn start_in(&self, source_state: u8, state: &mut [u8]) {
        let (source, receivers) = split_mut(state);
        *source = SourceState { state: source_state, age: 0 };
        receivers.fill(Receiver { knowledge: Knowledge { decoded: *source, update_age: 0 }, aoii: 0 });
    }

    /// Plays one slot and returns its reward.
    ///
    /// It takes K + 2 draws whatever the action, so the source's path does not depend on the actions.
    pub(crate) fn step(&self, state: &mut [u8], action: Action, generator: &mut Generator) -> f32 {
        let (source, receivers) = split_mut(state);
        let [aoii, risk, transmission] = self.costs.parts(receivers, action);
        let next = self.source.sample(*source, generator);
        for (index, (receiver, links)) in receivers.iter_mut().zip(&self.link_chances).enumerate() {
            let decoded = generator.happens(links.under(action, index));
            *receiver = self.advance(*receiver, decoded, *source, next);
        }
        *source = next;
        0.0 - (aoii + risk + transmission)
    }

    /// Returns a receiver after a slot in which the source went from `now` to `next`.
    #[inline]
    pub(crate) fn advance(
        &self,
        before: Receiver,
        decoded: bool,
        now: SourceState,
        next: SourceState,
    ) -> Receiver {
        let knowledge = match decoded {
            true => Knowledge { decoded: now, update_age: 1 },
            false => before.knowledge.aged(self.update_age_cap),
        };
        let moved = next.state != now.state;
        let wrong = match (self.rule, decoded, moved) {
            (AoiiRule::Recursion, true, _) => moved,
            (AoiiRule::Recursion, false, false) => before.aoii != 0,
            (AoiiRule::Recursion, false, true) => next.state != self.estimator.estimate(before.knowledge),
            (AoiiRule::Definition, ..) => next.state != self.estimator.estimate(knowledge),
        };
        let aoii = if wrong { before.aoii.saturating_add(1).min(self.aoii_cap) } else { 0 };
        Receiver { knowledge, aoii }
    }
}

#[cfg(test)]
mod tests;
