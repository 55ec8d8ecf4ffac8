//! Charges for the AoII's last step, onto its cap.
//!
//! An AoII at the cap and one just below have the same future, so reduced states hold only the lower. What
//! the higher one costs more is charged a slot early, by the chance that a receiver gets there.

use crate::model::{Action, Model, Receiver};
use crate::oracle::shared::layers::Layer;
use crate::oracle::shared::reduction::Reduction;

/// A receiver that will be at the cap if it is wrong in the next slot.
#[derive(Clone, Copy)]
pub struct Overflow {
    pub receiver: usize,
    /// The chances that it is wrong then, if it misses and if it decodes.
    chances: [f64; 2],
}

impl Overflow {
    /// Returns those among the receivers of a reduced state.
    #[inline]
    pub fn among(reduction: &Reduction, layer: &Layer, receivers: &[Receiver]) -> impl Iterator<Item = Self> {
        let model = &*reduction.model;
        let is_next =
            |(_, receiver): &(usize, &Receiver)| receiver.aoii > 0 && receiver.aoii == model.aoii_cap - 1;
        receivers.iter().enumerate().filter(is_next).map(move |(index, &receiver)| {
            let chance = |decoded| {
                let is_wrong = |next| model.advance(receiver, decoded, layer.source, next).aoii > 0;
                layer.edges.iter().map(|edge| edge.chance * f64::from(is_wrong(edge.next))).sum()
            };
            Self { receiver: index, chances: [chance(false), chance(true)] }
        })
    }

    /// Returns the chance that the receiver is at the cap after this action.
    #[inline]
    pub fn chance(self, model: &Model, action: Action) -> f64 {
        let [if_missed, if_decoded] = self.chances;
        if_missed + model.links[self.receiver].under(action, self.receiver) * (if_decoded - if_missed)
    }

    /// Returns what that adds to the expected cost of the next slot, if it misses and if it decodes.
    #[inline]
    pub fn costs(self, model: &Model) -> [f64; 2] {
        let [below, at] =
            [model.aoii_cap - 1, model.aoii_cap].map(|aoii| model.costs.of(self.receiver, aoii));
        self.chances.map(|chance| (at - below) * chance)
    }
}
