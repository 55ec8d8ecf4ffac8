//! States what a slot costs.

use itertools::Itertools;

use super::{Action, Receiver};
use crate::scenario::Description;

/// Sums over the receivers. They are integers, so they add up over slots without rounding.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub aoii: u64,
    pub at_risk: u64,
}

#[derive(Clone, Debug)]
pub struct CostFunction {
    /// There is one weight for each receiver. They sum to 1 in a whole scenario.
    pub weights: Vec<f64>,
    /// Holds the penalty g of each AoII.
    pub penalties: Vec<f64>,
    /// Holds for each AoII its penalty, plus the risk's weight where that applies.
    pub unweighted: Vec<f64>,
    pub risk_weight: f64,
    pub risk_threshold: u8,
    pub transmission: f64,
    /// If all weights are equal and g is the AoII, a cost follows from a [`Tally`]. These are then its factors.
    pub plain: Option<[f64; 2]>,
}

impl CostFunction {
    pub fn new(Description { receivers, cost, caps, .. }: &Description) -> Self {
        let linear = (0..=caps.aoii).map(f64::from).collect_vec();
        let penalties =
            cost.aoii_penalty.as_ref().map_or(linear.clone(), |penalty| penalty.values(caps.aoii));
        let weights = cost.receiver_weights.clone().filter(|weights| !weights.iter().all_equal());
        let is_plain = weights.is_none() && penalties == linear;
        let weights = weights.unwrap_or_else(|| vec![1.0; *receivers as usize]);
        let total: f64 = weights.iter().sum();
        let with_risk = |(aoii, penalty)| penalty + cost.risk_weight * f64::from(aoii > cost.risk_threshold);
        Self {
            weights: weights.iter().map(|weight| weight / total).collect(),
            unweighted: (0..).zip(&penalties).map(with_risk).collect(),
            penalties,
            risk_weight: cost.risk_weight,
            risk_threshold: cost.risk_threshold as u8,
            transmission: cost.transmit_weight * cost.transmit_cost,
            plain: is_plain.then_some([1.0 / total, cost.risk_weight / total]),
        }
    }

    /// Returns the costs of some receivers, scaled up as if they were all.
    pub fn of_subgroup(&self, members: &[usize]) -> Self {
        let scale = self.weights.len() as f64 / members.len() as f64;
        Self {
            weights: members.iter().map(|&member| scale * self.weights[member]).collect(),
            plain: self.plain.map(|factors| factors.map(|factor| scale * factor)),
            ..self.clone()
        }
    }

    /// Returns these costs with the two that solvers read, `unweighted` and `transmission`, at most `ceiling`.
    pub fn clipped(&self, ceiling: f64) -> Self {
        let unweighted = self.unweighted.iter().map(|cost| cost.min(ceiling)).collect();
        Self { unweighted, transmission: self.transmission.min(ceiling), ..self.clone() }
    }

    pub fn at_risk(&self, aoii: u8) -> bool {
        aoii > self.risk_threshold
    }

    pub fn tally(&self, receivers: &[Receiver]) -> Tally {
        receivers.iter().fold(Tally::default(), |sum, receiver| Tally {
            aoii: sum.aoii + u64::from(receiver.aoii),
            at_risk: sum.at_risk + u64::from(self.at_risk(receiver.aoii)),
        })
    }

    /// Returns what one receiver with this AoII adds to a slot's cost.
    #[inline]
    pub fn of(&self, receiver: usize, aoii: u8) -> f64 {
        self.weights[receiver] * self.unweighted[usize::from(aoii)]
    }

    /// Returns the cost of a slot without its transmission.
    #[inline]
    pub fn staleness(&self, receivers: &[Receiver]) -> f64 {
        let weighted = receivers.iter().zip(&self.weights);
        weighted.map(|(receiver, weight)| weight * self.unweighted[usize::from(receiver.aoii)]).sum()
    }

    /// Returns a receiver's factor for its penalty, and its cost when it is at risk, in single precision.
    pub fn factors(&self, receiver: usize) -> [f32; 2] {
        [1.0, self.risk_weight].map(|factor| (factor * self.weights[receiver]) as f32)
    }

    /// Returns the AoII, risk and transmission terms of a slot's cost, in the single precision of rewards.
    pub fn parts(&self, receivers: &[Receiver], action: Action) -> [f32; 3] {
        let transmission = if action == Action::Idle { 0.0 } else { self.transmission as f32 };
        if let Some([aoii, risk]) = self.plain {
            let tally = self.tally(receivers);
            return [aoii as f32 * tally.aoii as f32, risk as f32 * tally.at_risk as f32, transmission];
        }
        receivers.iter().enumerate().fold([0.0, 0.0, transmission], |[aoii, risk, _], (index, receiver)| {
            let ([weight, if_at_risk], penalty) =
                (self.factors(index), self.penalties[usize::from(receiver.aoii)]);
            let added_risk = if self.at_risk(receiver.aoii) { if_at_risk } else { 0.0 };
            [aoii + weight * penalty as f32, risk + added_risk, transmission]
        })
    }
}
