//! What losing acknowledgements adds to a model.

use std::sync::Arc;

use itertools::Itertools;

use crate::model::{Action, Knowledge, Model, Receiver};
use crate::oracle::shared::reduction::Reduction;

pub const IDLE: usize = 0;
pub const BROADCAST: usize = 1;
pub const OVERHEARING: usize = 2;
pub const ADDRESSED: usize = 3;
pub const ROLES: usize = 4;

/// Returns what an action is to one receiver.
#[inline]
pub fn role(action: Action, receiver: usize) -> usize {
    match action {
        Action::Idle => IDLE,
        Action::Broadcast => BROADCAST,
        Action::Unicast(addressee) if addressee == receiver => ADDRESSED,
        Action::Unicast(_) => OVERHEARING,
    }
}

/// Holds a receiver's chances in one role.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub struct Link {
    pub decoded: f64,
    pub acknowledged: f64,
    /// This is the chance that it has decoded, given that no acknowledgement came.
    unheard: f64,
}

/// Describes one way in which a slot can look to the sender.
#[derive(Clone, Copy)]
pub struct Feedback {
    pub is_acknowledged: bool,
    pub chance: f64,
    /// These are the chances, given this feedback, that the receiver has not decoded and that it has.
    pub decodings: [f64; 2],
}

impl Link {
    fn new(decoded: f64, loss: f64) -> Self {
        let lost = decoded * loss;
        let unheard = if lost > 0.0 { lost / (1.0 - decoded + lost) } else { 0.0 };
        Self { decoded, acknowledged: decoded * (1.0 - loss), unheard }
    }

    #[inline]
    pub fn feedback(self, is_acknowledged: bool) -> Feedback {
        let (chance, decoded) =
            if is_acknowledged { (self.acknowledged, 1.0) } else { (1.0 - self.acknowledged, self.unheard) };
        Feedback { is_acknowledged, chance, decodings: [1.0 - decoded, decoded] }
    }

    /// Returns each feedback that can occur.
    pub fn feedbacks(self) -> impl Iterator<Item = Feedback> {
        [false, true].map(|each| self.feedback(each)).into_iter().filter(|each| each.chance > 0.0)
    }
}

/// Describes the receivers that have equal links, losses and weights.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub struct Kind {
    pub links: [Link; ROLES],
    pub weight: f64,
}

/// Holds a model with its losses. All filters of a scenario share one.
pub struct LossyModel {
    pub(super) reduction: Reduction,
    /// Holds one knowledge for each outlook.
    pub(super) examples: Vec<Knowledge>,
    /// These run from the weakest broadcast to the strongest.
    pub(super) kinds: Vec<Kind>,
    pub(super) kind_of: Vec<usize>,
}

impl LossyModel {
    /// Takes the model without losses, and each receiver's chance of losing an acknowledgement.
    pub fn new(model: Arc<Model>, ack_loss: &[f64]) -> Arc<Self> {
        let kind = |receiver: usize| {
            let (links, loss) = (model.links[receiver], ack_loss.get(receiver).copied().unwrap_or(0.0));
            let by_role = [0.0, links.broadcast, links.overhear, links.unicast];
            Kind { links: by_role.map(|link| Link::new(link, loss)), weight: model.costs.weights[receiver] }
        };
        let all = (0..model.receivers()).map(kind).collect_vec();
        let order = |a: &Kind, b: &Kind| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal);
        let kinds = all.iter().copied().sorted_by(order).dedup().collect_vec();
        let kind_of = all.iter().map(|kind| kinds.partition_point(|other| other < kind)).collect();
        let reduction = Reduction::new(model);
        Self { examples: reduction.outlook_examples(), reduction, kinds, kind_of }.into()
    }

    pub fn model(&self) -> &Arc<Model> {
        &self.reduction.model
    }

    /// Returns the bytes that it keeps, with its model's.
    pub fn footprint(&self) -> u64 {
        let lists = size_of_val(&self.examples[..]) + (2 * size_of::<Kind>() + 8) * self.kind_of.len();
        self.reduction.footprint() + lists as u64
    }

    /// Returns the one receiver that stands for all with this outlook and AoII.
    #[inline]
    pub(super) fn canonical(&self, Receiver { knowledge, aoii }: Receiver) -> Receiver {
        Receiver { knowledge: self.examples[self.reduction.outlook(knowledge) as usize], aoii }
    }
}

/// Returns the number of broadcasts since the source moved, after a slot in which some receiver had this role.
#[inline]
pub fn tally_after(tally: u8, role: usize, has_moved: bool) -> u8 {
    if has_moved { 0 } else { tally.saturating_add(u8::from(role == BROADCAST)) }
}

/// Says which receivers are marked after the source has moved. Between moves, an acknowledgement clears a mark.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum Marking {
    All,
    /// With two source states, this marks just the receivers that are wrong in the view.
    Flipped,
    /// As `Flipped`, but being addressed clears a mark too.
    Served,
}

impl Marking {
    pub const EACH: [Self; 3] = [Self::All, Self::Flipped, Self::Served];

    /// Returns whether this role clears a mark even without an acknowledgement.
    #[inline]
    pub fn is_cleared_by(self, role: usize) -> bool {
        self == Self::Served && role == ADDRESSED
    }

    /// Returns a receiver's mark after a slot.
    #[inline]
    pub fn after(self, is_marked: bool, role: usize, is_acknowledged: bool, has_moved: bool) -> bool {
        self.count_after(
            usize::from(is_marked && !is_acknowledged && !self.is_cleared_by(role)),
            1,
            has_moved,
        ) == 1
    }

    /// Returns how many of `size` receivers are marked after a slot in which `kept` marks were not cleared.
    #[inline]
    pub fn count_after(self, kept: usize, size: usize, has_moved: bool) -> usize {
        match self {
            _ if !has_moved => kept,
            Self::All => size,
            _ => size - kept,
        }
    }
}
