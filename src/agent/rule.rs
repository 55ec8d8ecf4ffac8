//! The rule `rule:N,M[,S]`, which two or three numbers describe.

use std::fmt::{self, Display};

use itertools::izip;

use super::AgentError;
use crate::model::{Action, Model, Receiver};

/// Receivers are counted in whole parts of this size, rounded up, so that equal ones sum to a whole number.
const PART: f64 = 1.0 / (1 << 20) as f64;

/// Holds the numbers of a rule.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Thresholds {
    /// The rule idles while the largest AoII is below this, which is N.
    pub aoii: u16,
    /// It broadcasts when at least this many receivers are wrong, which is M.
    pub wrong: f64,
    /// It broadcasts in place of idling once the mean update age has reached this, which is S.
    pub update_age: Option<f64>,
}

impl Thresholds {
    /// Reads what follows `rule:`.
    pub fn parse(text: &str) -> Result<Self, AgentError> {
        let amount =
            |text: &str| text.trim().parse().ok().filter(|number| (0.0..f64::INFINITY).contains(number));
        let read = || {
            let (aoii, wrong, update_age) = match text.split(',').collect::<Vec<_>>()[..] {
                [aoii, wrong] => (aoii, wrong, None),
                [aoii, wrong, update_age] => (aoii, wrong, Some(amount(update_age)?)),
                _ => return None,
            };
            Some(Self { aoii: aoii.trim().parse().ok()?, wrong: amount(wrong)?, update_age })
        };
        read().ok_or_else(|| AgentError::Parameter {
            expected: "the N,M or N,M,S of a rule must be numbers of 0 or more, with a whole N up to 65535",
            got: text.into(),
        })
    }
}

impl Display for Thresholds {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "rule:{},{}", self.aoii, self.wrong)?;
        self.update_age.map_or(Ok(()), |age| write!(formatter, ",{age}"))
    }
}

/// Holds a rule's numbers, with what it needs to know of each receiver.
pub struct ThresholdRule {
    pub thresholds: Thresholds,
    /// A wrong receiver counts for its broadcast link over the mean one.
    counts: Vec<u32>,
    /// These are each receiver's weight times its unicast link.
    priorities: Vec<f64>,
}

impl ThresholdRule {
    pub fn new(thresholds: Thresholds, model: &Model) -> Self {
        let mean = model.links.iter().map(|links| links.broadcast).sum::<f64>() / model.receivers() as f64;
        let count = |broadcast: f64| if mean > 0.0 { (broadcast / mean / PART).ceil() as u32 } else { 0 };
        Self {
            thresholds,
            counts: model.links.iter().map(|links| count(links.broadcast)).collect(),
            priorities: izip!(&model.links, &model.costs.weights)
                .map(|(it, weight)| weight * it.unicast)
                .collect(),
        }
    }

    pub fn choose(&self, receivers: &[Receiver]) -> Action {
        let Thresholds { aoii, wrong, update_age } = self.thresholds;
        if u16::from(receivers.iter().fold(0, |largest, receiver| receiver.aoii.max(largest))) < aoii {
            let ages =
                || receivers.iter().map(|receiver| u32::from(receiver.knowledge.update_age)).sum::<u32>();
            let is_stale = update_age.is_some_and(|age| f64::from(ages()) / receivers.len() as f64 >= age);
            return if is_stale { Action::Broadcast } else { Action::Idle };
        }
        let counted = izip!(receivers, &self.counts).map(|(it, count)| u32::from(it.aoii.min(1)) * count);
        if f64::from(counted.sum::<u32>()) * PART >= wrong {
            return Action::Broadcast;
        }
        Action::to_largest(
            izip!(receivers, &self.priorities).map(|(it, priority)| f64::from(it.aoii) * priority),
        )
    }
}
