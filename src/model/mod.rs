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
pub(crate) use state::{Action, Knowledge, Receiver, SourceState, describe, split_mut};
pub use state::{row_length, row_of_one, split};

use std::sync::Arc;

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
    pub fn map<Q>(self, change: impl Fn(P) -> Q) -> Links<Q> {
        Links {
            unicast: change(self.unicast),
            overhear: change(self.overhear),
            broadcast: change(self.broadcast),
        }
    }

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
    /// A family has a model for each member. The tables below are then its first member's.
    members: Vec<Arc<Model>>,
    pub(crate) source: SourceChain,
    pub(crate) estimator: Estimator,
    pub(crate) links: Vec<Links>,
    pub(crate) link_chances: Vec<Links<Chance>>,
    /// These are the chances to decode and be acknowledged too.
    pub(crate) heard_chances: Vec<Links<Chance>>,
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
        let heard = |(links, loss): (&Links, f64)| links.map(|link| Chance::new(link * (1.0 - loss)));
        let losses = channel.ack_loss.iter().copied().chain(std::iter::repeat(0.0));
        let members = || scenario.members().map(|member| Self::new(member).into()).collect();
        Self {
            members: scenario.is_family().then(members).unwrap_or_default(),
            heard_chances: links.iter().zip(losses).map(heard).collect(),
            estimator: Estimator::new(&source, update_age_cap),
            link_chances: links.iter().map(|links| links.map(Chance::new)).collect(),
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
        let own = Self::own_footprint(scenario.description());
        // The family keeps each member's keys too, and their text.
        let members = scenario.descriptions().iter().map(|member| 3 * Self::own_footprint(member));
        own + if scenario.is_family() { members.sum() } else { 0 }
    }

    fn own_footprint(description: &Description) -> u64 {
        let Description { receivers, source, caps, .. } = description;
        let states = source.states as usize;
        let table = |law: &Dwell| if let Dwell::Table { pmf } = law { pmf.len() } else { 0 };
        let laws: usize = source.dwell.iter().map(|law| 8 * table(law)).sum();
        let labels: usize = source.labels.iter().map(String::len).sum();
        let per_state = 200 + 20 * states + 12 * (caps.source_age as usize + 1);
        let costs = 24 * (caps.aoii as usize + 1);
        let lists = laws + labels + costs + per_state * states + 96 * *receivers as usize;
        Estimator::entries(description) + 2 * (size_of::<Self>() + lists) as u64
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

    /// Returns the models of a family's members, or else this one alone.
    pub fn members(self: &Arc<Self>) -> &[Arc<Self>] {
        if self.members.is_empty() { std::slice::from_ref(self) } else { &self.members }
    }

    /// Returns a member's model. A scenario that is no family is its own only member.
    #[inline]
    pub(crate) fn member(&self, index: u16) -> &Self {
        self.members.get(usize::from(index)).map_or(self, |member| member)
    }

    pub(crate) fn member_count(&self) -> usize {
        self.members.len().max(1)
    }

    /// Returns the member of each row where a family's members take turns, as they do in an evaluation.
    #[doc(hidden)]
    pub fn members_in_turn(&self, rows: usize) -> Vec<u16> {
        (0..self.member_count() as u16).cycle().take(rows).collect()
    }

    /// Returns the one model that stands for a family where its member is not known.
    pub(crate) fn typical(self: &Arc<Self>) -> Arc<Self> {
        if self.members.is_empty() { self.clone() } else { Self::new(self.scenario.typical()).into() }
    }

    /// Returns the model in which no acknowledgement is lost, which the solvers work on.
    pub(crate) fn informed(self: &Arc<Self>) -> Arc<Self> {
        if self.ack_loss().is_empty() { self.clone() } else { Self::new(self.scenario.informed()).into() }
    }

    /// Returns each receiver's chance that an acknowledgement is lost, or nothing if none ever is.
    pub(crate) fn ack_loss(&self) -> &[f64] {
        &self.scenario.description().channel.ack_loss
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
        self.play(state, &self.link_chances, action, generator)
    }

    /// Moves the sender's view through the slot that [`Self::step`] is about to play with this generator.
    ///
    /// The same draws decide both, so a receiver that is acknowledged has decoded.
    pub(crate) fn step_view(&self, view: &mut [u8], action: Action, generator: &Generator) {
        self.play(view, &self.heard_chances, action, &mut generator.clone());
    }

    fn play(
        &self,
        state: &mut [u8],
        chances: &[Links<Chance>],
        action: Action,
        generator: &mut Generator,
    ) -> f32 {
        let (source, receivers) = split_mut(state);
        let [aoii, risk, transmission] = self.costs.parts(receivers, action);
        let next = self.source.sample(*source, generator);
        for (index, (receiver, links)) in receivers.iter_mut().zip(chances).enumerate() {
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
