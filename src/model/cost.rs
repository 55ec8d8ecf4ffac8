//! What a slot costs.

use super::{Action, Receiver};
use crate::scenario::Description;

/// Sums over the receivers. They are integers, so they add up over slots without rounding.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub aoii: u64,
    pub at_risk: u64,
}

#[derive(Clone, Copy, Debug)]
pub struct Prices {
    /// Of one slot of AoII at one receiver.
    pub aoii: f64,
    /// Of one receiver at risk.
    pub risk: f64,
    pub transmission: f64,
    pub risk_threshold: u8,
}

impl Prices {
    pub fn new(Description { receivers, cost, .. }: &Description) -> Self {
        Self {
            aoii: 1.0 / f64::from(*receivers),
            risk: cost.risk_weight / f64::from(*receivers),
            transmission: cost.transmit_weight * cost.transmit_cost,
            risk_threshold: cost.risk_threshold as u8,
        }
    }

    pub fn at_risk(&self, aoii: u8) -> bool {
        aoii > self.risk_threshold
    }

    pub fn tally(&self, aoii: impl Iterator<Item = u8>) -> Tally {
        aoii.fold(Tally::default(), |sum, aoii| Tally {
            aoii: sum.aoii + u64::from(aoii),
            at_risk: sum.at_risk + u64::from(self.at_risk(aoii)),
        })
    }

    pub fn cost(&self, tally: Tally, transmissions: u64) -> f64 {
        self.aoii * tally.aoii as f64
            + self.risk * tally.at_risk as f64
            + self.transmission * transmissions as f64
    }

    /// Returns what one receiver with this AoII adds to a slot's cost.
    #[inline]
    pub fn of(&self, _receiver: usize, aoii: u8) -> f64 {
        self.cost(self.tally([aoii].into_iter()), 0)
    }

    /// Returns the cost of a slot without its transmission.
    #[inline]
    pub fn staleness(&self, receivers: &[Receiver]) -> f64 {
        self.cost(self.tally(receivers.iter().map(|receiver| receiver.aoii)), 0)
    }

    /// The three terms of [`Self::cost`] for one slot, in the single precision of rewards.
    pub fn parts(&self, receivers: &[Receiver], action: Action) -> [f32; 3] {
        let tally = self.tally(receivers.iter().map(|receiver| receiver.aoii));
        let transmission = if action == Action::Idle { 0.0 } else { self.transmission as f32 };
        [self.aoii as f32 * tally.aoii as f32, self.risk as f32 * tally.at_risk as f32, transmission]
    }
}
