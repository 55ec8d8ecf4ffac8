//! Sorts the receivers into groups that pay the same prices.

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use crate::model::{Links, Model};

/// What a slot is to one receiver: idle, a unicast to it, a unicast to another, or a broadcast.
pub const ROLES: usize = 4;
pub const IDLE: usize = 0;
pub const ADDRESSED: usize = 1;
pub const OVERHEARING: usize = 2;
pub const BROADCAST: usize = 3;

/// A number for each mark and role: a price, or a share of slots.
pub type ByRole = [[f64; ROLES]; 2];

/// Receivers differ in their chance for each role, and in this last trait.
const WEIGHT: usize = ROLES;

#[derive(Clone)]
pub struct Group {
    pub members: Vec<usize>,
    /// The least and the greatest chance of a member to decode, by role.
    pub chances: [(f64, f64); ROLES],
    /// The least and the greatest weight of a member, over the mean weight of all receivers.
    pub weights: (f64, f64),
    /// Whether the sender's problem counts the marked members.
    pub is_counted: bool,
}

pub fn chances(&Links { unicast, overhear, broadcast }: &Links) -> [f64; ROLES] {
    [0.0, unicast, overhear, broadcast]
}

/// Returns a receiver's chances, and then its weight over the mean weight.
pub fn traits(model: &Model, receiver: usize) -> [f64; ROLES + 1] {
    let [idle, addressed, overhearing, broadcast] = chances(&model.links[receiver]);
    let weight = if model.costs.plain.is_some() {
        1.0
    } else {
        model.costs.weights[receiver] * model.receivers() as f64
    };
    [idle, addressed, overhearing, broadcast, weight]
}

impl Group {
    fn new(model: &Model, members: Vec<usize>) -> Self {
        let range = |role| {
            let all = members.iter().map(|&member| traits(model, member)[role]);
            all.minmax().into_option().unwrap_or_default()
        };
        Self { chances: std::array::from_fn(range), weights: range(WEIGHT), members, is_counted: false }
    }

    /// Counting needs equal links, and [`Self::addressing_bonus`].
    fn can_be_counted(&self) -> bool {
        self.chances.iter().all(|(least, most)| least == most) && self.addressing_bonus().abs() < 100.0
    }

    /// Being addressed is like overhearing, and then having this second chance. It may be negative.
    pub fn addressing_bonus(&self) -> f64 {
        let (unicast, overhear) = (self.chances[ADDRESSED].0, self.chances[OVERHEARING].0);
        if unicast == overhear { 0.0 } else { (unicast - overhear) / (1.0 - overhear) }
    }

    fn range(&self, role: usize) -> (f64, f64) {
        self.chances.get(role).copied().unwrap_or(self.weights)
    }

    /// Returns the trait in which the members differ the most, and by how much that matters.
    fn widest(&self, receivers: usize) -> (usize, f64) {
        // Only one receiver is addressed at a time, so among many that link matters less.
        let weight = |role| if role == ADDRESSED { (4.0 / receivers as f64).min(1.0) } else { 1.0 };
        let width = |role: usize| {
            weight(role) * (self.range(role).1 - self.range(role).0) * self.members.len() as f64
        };
        (0..=WEIGHT).map(|role| (role, width(role))).max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
    }
}

/// How the receivers are grouped and counted.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Grouping {
    /// Interchangeable receivers form a group. Past this many groups, similar ones do.
    pub groups: usize,
    /// The largest groups are counted, while the table of their counts has at most this many cells.
    pub cells: usize,
}

impl Grouping {
    pub fn apply(self, model: &Model) -> Vec<Group> {
        let (mut groups, mut cells) = (split(model, self.groups), 1);
        groups.sort_by_key(|group| std::cmp::Reverse(group.members.len()));
        for group in groups.iter_mut().filter(|group| group.can_be_counted()) {
            group.is_counted = cells * (group.members.len() + 1) <= self.cells;
            cells *= if group.is_counted { group.members.len() + 1 } else { 1 };
        }
        groups
    }
}

fn split(model: &Model, most: usize) -> Vec<Group> {
    let mut groups = vec![Group::new(model, (0..model.receivers()).collect())];
    while groups.len() < most {
        let widths = groups.iter().map(|group| group.widest(model.receivers()));
        let Some((index, (role, _))) =
            widths.enumerate().filter(|(_, (_, width))| *width > 0.0).max_by(|a, b| a.1.1.total_cmp(&b.1.1))
        else {
            break;
        };
        let ((least, most), members) = (groups[index].range(role), groups.remove(index).members);
        let is_low = |&member: &usize| traits(model, member)[role] - least < (most - least) / 2.0;
        let (low, high) = members.into_iter().partition(is_low);
        groups.extend([Group::new(model, low), Group::new(model, high)]);
    }
    groups
}
