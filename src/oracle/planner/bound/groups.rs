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
    /// Being addressed is like overhearing, and then having a second chance, which may be negative. These are the
    /// members' least and greatest.
    pub bonuses: (f64, f64),
    /// Whether its sender counts the marked members.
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
        let bonus = |&member: &usize| {
            let Links { unicast, overhear, .. } = model.links[member];
            if unicast == overhear { 0.0 } else { (unicast - overhear) / (1.0 - overhear) }
        };
        let bonuses = members.iter().map(bonus).minmax().into_option().unwrap_or_default();
        Self {
            chances: std::array::from_fn(range),
            weights: range(WEIGHT),
            bonuses,
            members,
            is_counted: false,
        }
    }

    pub fn has_equal_links(&self) -> bool {
        self.chances.iter().all(|(least, most)| least == most)
    }

    /// A negative bonus subtracts an expectation, so that has to be exact.
    fn can_be_counted(&self) -> bool {
        self.bonuses.0 >= 0.0 || self.has_equal_links() && self.bonuses.0 > -100.0
    }

    fn range(&self, role: usize) -> (f64, f64) {
        self.chances.get(role).copied().unwrap_or(self.weights)
    }
}

/// How the receivers are grouped and counted.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Grouping {
    /// Interchangeable receivers form a group. Past this many groups, similar ones do.
    pub groups: usize,
    /// The largest groups are counted, while the table of their counts has at most this many cells.
    pub cells: usize,
    /// If this is true, all groups are counted, in as many teams as it takes to keep to that many cells.
    #[serde(default)]
    pub has_teams: bool,
    #[serde(default)]
    pub has_tolls: bool,
    /// Says whether receivers are similar by the ratios of their traits, and not by their differences.
    #[serde(default)]
    pub is_by_ratio: bool,
}

/// The groups, and how they are shared among the senders.
pub struct Teams {
    pub groups: Vec<Group>,
    /// The numbers of each team's groups.
    pub teams: Vec<Vec<usize>>,
}

impl Teams {
    pub fn one(groups: Vec<Group>) -> Self {
        Self { teams: vec![(0..groups.len()).collect()], groups }
    }

    /// Returns the cells of a team's table of counts.
    pub fn cells(&self, team: &[usize]) -> usize {
        let counted = team.iter().map(|&group| &self.groups[group]).filter(|group| group.is_counted);
        counted.fold(1, |cells, group| cells.saturating_mul(group.members.len() + 1))
    }

    /// Returns whether all who are counted together have equal links, so that a policy can foresee their count.
    pub fn suit_a_policy(&self) -> bool {
        self.groups.iter().all(|group| !group.is_counted || group.has_equal_links())
    }
}

impl Grouping {
    pub fn uncounted(groups: usize) -> Self {
        Self { groups, cells: 1, is_by_ratio: true, ..Self::default() }
    }

    pub fn apply(self, model: &Model) -> Teams {
        let (mut groups, mut cells) = (self.split(model), 1);
        groups.sort_by_key(|group| std::cmp::Reverse(group.members.len()));
        if self.has_teams {
            return self.share_out(groups);
        }
        for group in groups.iter_mut().filter(|group| group.has_equal_links() && group.can_be_counted()) {
            group.is_counted = cells * (group.members.len() + 1) <= self.cells;
            cells *= if group.is_counted { group.members.len() + 1 } else { 1 };
        }
        Teams::one(groups)
    }

    /// Halves the teams until they fit, so that more cells only ever join them. Groups that a broadcast reaches
    /// about as well compete for the same slots, so they stay together.
    fn share_out(self, mut groups: Vec<Group>) -> Teams {
        groups.iter_mut().for_each(|group| group.is_counted = group.can_be_counted());
        let link = |&group: &usize| groups[group].chances[BROADCAST].0;
        let teams = vec![(0..groups.len()).sorted_by(|a, b| link(a).total_cmp(&link(b))).collect()];
        let mut all = Teams { groups, teams };
        while let Some(index) =
            all.teams.iter().position(|team| team.len() > 1 && all.cells(team) > self.cells)
        {
            let half = all.teams[index].len().div_ceil(2);
            let rest = all.teams[index].split_off(half);
            all.teams.push(rest);
        }
        all
    }

    fn split(self, model: &Model) -> Vec<Group> {
        // A dwell has room for some dozens of slots, so chances well below 2% are all alike.
        let scale = |number: f64| if self.is_by_ratio { (number + 0.02).ln() } else { number };
        // Only one receiver is addressed at a time, so among many the difference in that link matters less.
        let addressing = if self.is_by_ratio { 1.0 } else { (4.0 / model.receivers() as f64).min(1.0) };
        let widths = |(index, group): (usize, &Group)| {
            (0..=WEIGHT)
                .map(|role| {
                    let (least, most) = group.range(role);
                    let weight = if role == ADDRESSED { addressing } else { 1.0 };
                    (index, role, weight * (scale(most) - scale(least)) * group.members.len() as f64)
                })
                .collect_vec()
        };
        let mut groups = vec![Group::new(model, (0..model.receivers()).collect())];
        while groups.len() < self.groups {
            let widths = groups.iter().enumerate().flat_map(widths).filter(|(.., width)| *width > 0.0);
            let Some((index, role, _)) = widths.max_by(|a, b| a.2.total_cmp(&b.2)) else { break };
            let ((least, most), members) = (groups[index].range(role), groups.remove(index).members);
            let is_low = |&member: &usize| {
                scale(traits(model, member)[role]) - scale(least) < (scale(most) - scale(least)) / 2.0
            };
            let (low, high) = members.into_iter().partition(is_low);
            groups.extend([Group::new(model, low), Group::new(model, high)]);
        }
        groups
    }
}
