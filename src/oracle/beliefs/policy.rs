//! Chooses the action with the least transmission cost plus expected next value.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::filter::{Cohort, Filter};
use super::lossy::{ADDRESSED, BROADCAST, IDLE, LossyModel, OVERHEARING, ROLES};
use super::sender;
use super::space::{Case, Clock, Group, Grouping, Space};
use super::vectors::VECTORS;
use crate::model::{Action, Receiver};

/// A receiver's table has this many floats for each case and position.
pub const ROW: usize = ROLES * VECTORS;

/// Describes a policy without a table. It takes a decoding to save what being wrong would cost for some more
/// slots, but only from some AoII on, since the source may come back first.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Lookahead {
    pub slots: u32,
    pub least_aoii: u8,
}

/// Says how a policy reads its table.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Design {
    Lookahead(Lookahead),
    /// The table has each group's vectors, and then the sender's values.
    Priced {
        clock: Clock,
        grouping: Grouping,
    },
}

pub struct Policy {
    pub lossy: Arc<LossyModel>,
    pub table: Vec<f32>,
    values: Values,
}

enum Values {
    /// Holds for each AoII what a decoding saves.
    Lookahead {
        lookahead: Lookahead,
        savings: Vec<f64>,
    },
    Priced {
        space: Arc<Space>,
        grouping: Grouping,
        groups: Vec<Group>,
    },
}

impl Policy {
    pub fn looking_ahead(lossy: &Arc<LossyModel>, lookahead: Lookahead) -> Self {
        let (slots, least) = (lookahead.slots as usize, usize::from(lookahead.least_aoii.max(1)));
        let costs = &lossy.model().costs.unweighted;
        let ahead = |aoii: usize| {
            let rising = costs[aoii + 1..].iter().take(slots);
            (slots - rising.len()) as f64 * costs[costs.len() - 1] + rising.sum::<f64>()
        };
        let savings = (0..costs.len()).map(|aoii| if aoii < least { 0.0 } else { ahead(aoii) }).collect();
        Self { lossy: lossy.clone(), table: Vec::new(), values: Values::Lookahead { lookahead, savings } }
    }

    /// Returns `None` unless the grouping and the table fit the space, and all values are finite.
    pub fn priced(space: &Arc<Space>, grouping: Grouping, table: Vec<f32>) -> Option<Self> {
        (1..=space.lossy.kinds.len()).contains(&grouping.groups).then_some(())?;
        let groups = grouping.apply(space);
        let cases = groups[0].cases(space);
        let for_sender = sender::cells(&groups).checked_mul(cases / 2 * sender::orders(&groups))?;
        let length = for_sender.checked_add(groups.len() * cases * space.positions * ROW)?;
        (table.len() == length && table.iter().all(|value| value.is_finite())).then_some(())?;
        Some(Self {
            lossy: space.lossy.clone(),
            table,
            values: Values::Priced { space: space.clone(), grouping, groups },
        })
    }

    pub fn design(&self) -> Design {
        match self.values {
            Values::Lookahead { lookahead, .. } => Design::Lookahead(lookahead),
            Values::Priced { ref space, grouping, .. } => Design::Priced { clock: space.clock, grouping },
        }
    }

    pub fn footprint(&self) -> u64 {
        let values = match &self.values {
            Values::Lookahead { savings, .. } => 8 * savings.len() as u64,
            Values::Priced { space, groups, .. } => space.footprint() + size_of_val(&groups[..]) as u64,
        };
        self.lossy.footprint() + values + 4 * self.table.capacity() as u64
    }

    pub fn action(&self, filter: &Filter) -> Action {
        match &self.values {
            Values::Lookahead { savings, .. } => self.cheapest(filter, [0.0; 2], |cohort, belief| {
                let kind = &self.lossy.kinds[cohort.kind];
                let saving: f64 =
                    belief.iter().map(|(each, chance)| chance * savings[usize::from(each.aoii)]).sum();
                (kind.links.map(|link| -link.decoded * kind.weight * saving), 0.0)
            }),
            Values::Priced { space, grouping, groups } => {
                self.priced_action(filter, space, *grouping, groups)
            }
        }
    }

    fn priced_action(&self, filter: &Filter, space: &Space, grouping: Grouping, groups: &[Group]) -> Action {
        let layer = space.layers.find(filter.source.state, filter.clock) as u32;
        let case = Case { layer, tally: filter.tally.min(grouping.tally_cap), is_marked: false };
        let rows = groups[0].cases(space) * space.positions;
        let (vectors, for_sender) = self.table.split_at(groups.len() * rows * ROW);
        let place = |cohort: &Cohort| {
            let index = grouping.group_of(&self.lossy, cohort.kind);
            (index, groups[index].marking.is_some_and(|marking| cohort.marks[marking as usize]))
        };
        let digit = |(cohort, _): (&Cohort, _)| match place(cohort) {
            (index, true) => cohort.size * sender::cells(&groups[index + 1..]),
            _ => 0,
        };
        let cell: usize = filter.cohorts().map(digit).sum();
        let orders = &for_sender
            [(groups[0].number(case) / 2 * sender::cells(groups) + cell) * sender::orders(groups)..];
        self.cheapest(filter, [orders[0].into(), orders[1].into()], |cohort, belief| {
            let (index, is_marked) = place(cohort);
            let (first, mut means) = (
                index * rows + groups[index].number(Case { is_marked, ..case }) * space.positions,
                [0.0_f32; ROW],
            );
            for &(receiver, chance) in belief {
                let row = &vectors[(first + space.position(layer as usize, filter.source, receiver)) * ROW..]
                    [..ROW];
                means.iter_mut().zip(row).for_each(|(mean, value)| *mean += chance as f32 * value);
            }
            let Group { weight, size, .. } = groups[index];
            let share =
                if weight > 0.0 { self.lossy.kinds[cohort.kind].weight / weight } else { 1.0 / size as f64 };
            let value = |role: usize| share * f64::from(least(&means[role * VECTORS..][..VECTORS]));
            (std::array::from_fn(value), orders[2 + 2 * index + usize::from(is_marked)].into())
        })
    }

    /// Returns the best action, given the sender's values of idling and broadcasting. `values` gives one
    /// receiver's value of each role, and the sender's of addressing it.
    fn cheapest(
        &self,
        filter: &Filter,
        [mut idle, mut broadcast]: [f64; 2],
        values: impl Fn(&Cohort, &[(Receiver, f64)]) -> ([f64; ROLES], f64),
    ) -> Action {
        let (mut overhearing, mut addressing, mut addressee) = (0.0, f64::INFINITY, 0);
        for (cohort, belief) in filter.cohorts() {
            let ((roles, for_sender), size) = (values(cohort, belief), cohort.size as f64);
            idle += size * roles[IDLE];
            broadcast += size * roles[BROADCAST];
            overhearing += size * roles[OVERHEARING];
            let extra = roles[ADDRESSED] - roles[OVERHEARING] + for_sender;
            if extra < addressing {
                (addressing, addressee) = (extra, cohort.first);
            }
        }
        match overhearing + addressing {
            unicast if idle <= self.lossy.model().costs.transmission + unicast.min(broadcast) => Action::Idle,
            unicast if unicast < broadcast => Action::Unicast(addressee),
            _ => Action::Broadcast,
        }
    }
}

/// Returns the least of one role's means, four at a time so that it vectorises.
#[inline]
fn least(means: &[f32]) -> f32 {
    let lesser = |a: f32, b: f32| if a < b { a } else { b };
    let fours = means.as_chunks::<4>().0.iter();
    let lanes =
        fours.fold([f32::INFINITY; 4], |least, four| std::array::from_fn(|at| lesser(least[at], four[at])));
    lanes.into_iter().fold(f32::INFINITY, lesser)
}
