//! Scenarios that are made from another, for the solvers and the agents.

use super::limits::MAX_WEIGHT;
use super::{Channel, Cost, Description, Scenario, Source};

impl Scenario {
    /// Drops what has no bearing on how the environment behaves.
    pub(crate) fn unlabelled(&self) -> Self {
        if self.descriptions().iter().all(|member| member.source.labels.is_empty()) {
            return self.clone();
        }
        let unlabelled = |member: &Description| Description {
            source: Source { labels: Vec::new(), ..member.source.clone() },
            ..member.clone()
        };
        match &self.family {
            // Without its labels a family is only smaller, so it is not refused.
            Some(family) => Self::of_members(family.members.iter().map(unlabelled).map(Ok))
                .unwrap_or_else(|_| self.clone()),
            None => Self::valid(unlabelled(&self.description)),
        }
    }

    /// Returns the scenario in which no acknowledgement is lost.
    pub(crate) fn informed(&self) -> Self {
        let mut description = self.description.clone();
        description.channel.ack_loss.clear();
        Self::valid(description)
    }

    /// Returns the one scenario that stands for a family where its member is not known. It is the first
    /// member, with the mean of all members' links, losses and weights.
    pub(crate) fn typical(&self) -> Self {
        let (members, mut description) = (self.descriptions(), self.description.clone());
        let mean = |of: &dyn Fn(&Description, usize) -> f64| -> Vec<f64> {
            let sum = |receiver| members.iter().map(|member| of(member, receiver)).sum::<f64>();
            (0..self.receivers()).map(|receiver| sum(receiver) / members.len() as f64).collect()
        };
        let losses = || mean(&|it, at| it.channel.ack_loss.get(at).copied().unwrap_or(0.0));
        description.channel = Channel {
            unicast: mean(&|it, at| it.channel.unicast[at]),
            overhear: mean(&|it, at| it.channel.overhear[at]),
            broadcast: mean(&|it, at| it.channel.broadcast[at]),
            ack_loss: self.loses_acknowledgements().then(losses).unwrap_or_default(),
        };
        let totals = |weights: &Vec<f64>| weights.iter().sum::<f64>();
        description.cost.receiver_weights = Some(mean(&|it, at| match &it.cost.receiver_weights {
            Some(weights) => weights[at] / totals(weights),
            None => 1.0 / f64::from(it.receivers),
        }));
        Self::valid(description)
    }

    /// Keeps only what decides how states follow each other.
    pub(crate) fn without_costs(&self) -> Self {
        Self::valid(Description { cost: Default::default(), ..self.description.clone() })
    }

    /// Returns the scenario in which a transmission costs `price` more.
    pub(crate) fn with_price(&self, price: f64) -> Self {
        let mut description = self.description.clone();
        let Cost { transmit_weight, transmit_cost, .. } = &mut description.cost;
        if price > 0.0 {
            // A large total is split by a power of two, which keeps it exact and both keys in their range.
            let total = *transmit_weight * *transmit_cost + price;
            *transmit_cost = if total > MAX_WEIGHT { f64::from(1 << 29) } else { 1.0 };
            *transmit_weight = total / *transmit_cost;
        }
        Self::valid(description)
    }

    /// Returns the scenario of some of the receivers alone, with equal weights. `members` must not be empty.
    pub(crate) fn subgroup(&self, members: &[usize]) -> Self {
        let pick = |links: &[f64]| members.iter().map(|&receiver| links[receiver]).collect();
        let Channel { unicast, overhear, broadcast, .. } = &self.description.channel;
        let channel = Channel {
            unicast: pick(unicast),
            overhear: pick(overhear),
            broadcast: pick(broadcast),
            ack_loss: Vec::new(),
        };
        let cost = Cost { receiver_weights: None, ..self.description.cost.clone() };
        Self::valid(Description {
            receivers: members.len() as u32,
            channel,
            cost,
            ..self.description.clone()
        })
    }
}
