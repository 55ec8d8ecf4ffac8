//! Builds the sender's part, which knows how many receivers of each counted group are marked.
//!
//! A *cell* is one combination of those counts. The sender pays for transmissions, and is paid the receivers'
//! prices.

use itertools::Itertools;

use super::lossy::{ADDRESSED, BROADCAST, IDLE, OVERHEARING, tally_after};
use super::part::{Part, Terms};
use super::space::{Case, Group, Space};

/// Describes an action as the sender's part sees it.
#[derive(Clone, Copy)]
struct Order {
    /// Every receiver has this role, except an addressee.
    role: usize,
    /// This is the addressee's group and mark.
    addressee: Option<(usize, bool)>,
}

/// Returns the number of counts that a group can have.
pub fn counts(group: &Group) -> usize {
    if group.marking.is_some() { group.size + 1 } else { 1 }
}

pub fn cells(groups: &[Group]) -> usize {
    groups.iter().map(counts).fold(1, usize::saturating_mul)
}

/// Returns the number of orders: idling, broadcasting, and sending to each group without and with a mark.
pub fn orders(groups: &[Group]) -> usize {
    2 + 2 * groups.len()
}

/// Returns a bound on the part's size.
pub fn size(space: &Space, groups: &[Group]) -> u64 {
    let pairs = groups.iter().map(|group| (counts(group) * (counts(group) + 1) / 2) as f64).product::<f64>();
    let per_order = pairs + cells(groups) as f64 * (15 + 2 * groups.len()) as f64;
    (per_order * (orders(groups) * space.edges() * groups[0].tallies()) as f64) as u64
}

/// Returns the count of each group in a cell. The last group's is the lowest digit.
fn marked_in(mut cell: usize, groups: &[Group]) -> Vec<usize> {
    let mut marked = vec![0; groups.len()];
    for (marked, group) in marked.iter_mut().zip(groups).rev() {
        (*marked, cell) = (cell % counts(group), cell / counts(group));
    }
    marked
}

/// Returns every order in turn, or `None` where it has nobody to address.
fn all_orders(groups: &[Group], marked: &[usize]) -> Vec<Option<Order>> {
    let unicasts = (0..groups.len()).cartesian_product([false, true]).map(|(group, is_marked)| {
        let candidates = if is_marked { marked[group] } else { groups[group].size - marked[group] };
        (candidates > 0).then_some(Order { role: OVERHEARING, addressee: Some((group, is_marked)) })
    });
    [IDLE, BROADCAST].map(|role| Some(Order { role, addressee: None })).into_iter().chain(unicasts).collect()
}

/// Returns the law of how many marks a group keeps under an order.
fn kept(index: usize, group: &Group, marked: usize, order: Order) -> Vec<f64> {
    let mut law = vec![1.0];
    for receiver in 0..marked {
        let role =
            if receiver == 0 && order.addressee == Some((index, true)) { ADDRESSED } else { order.role };
        let is_cleared = group.marking.is_some_and(|marking| marking.is_cleared_by(role));
        let cleared = if is_cleared { 1.0 } else { group.kind.links[role].acknowledged };
        law.push(0.0);
        for count in (0..law.len()).rev() {
            law[count] =
                cleared * law[count] + if count > 0 { (1.0 - cleared) * law[count - 1] } else { 0.0 };
        }
    }
    law
}

/// Returns the laws of the next cell, if the source stays and if it moves.
fn next_cells(groups: &[Group], marked: &[usize], order: Order) -> [Vec<(usize, f64)>; 2] {
    let mut laws = [vec![(0, 1.0)], vec![(0, 1.0)]];
    for (index, group) in groups.iter().enumerate() {
        let Some(marking) = group.marking else { continue };
        let kept = kept(index, group, marked[index], order);
        for (law, has_moved) in laws.iter_mut().zip([false, true]) {
            let next = |(&(cell, chance), (kept, share)): (&(usize, f64), (usize, &f64))| {
                (cell * counts(group) + marking.count_after(kept, group.size, has_moved), chance * share)
            };
            let all = law.iter().cartesian_product(kept.iter().enumerate()).map(next);
            *law = all.filter(|&(_, chance)| chance > 1e-20).collect();
        }
    }
    laws
}

/// Returns what the sender is paid under an order. A price is that of a whole group.
fn charges(layer: u32, tally: u8, groups: &[Group], marked: &[usize], order: Order) -> Terms {
    let mut charges = Terms::new();
    for ((index, group), is_marked) in groups.iter().enumerate().cartesian_product([false, true]) {
        let all = if is_marked { marked[index] } else { group.size - marked[index] };
        let addressed = usize::from(order.addressee == Some((index, is_marked)));
        for (role, count) in [(order.role, all - addressed), (ADDRESSED, addressed)] {
            let price = (group.first_price(Case { layer, tally, is_marked }) + role) as u32;
            charges.extend((count > 0).then_some((price, -(count as f64) / group.size as f64)));
        }
    }
    charges
}

/// Returns the sender's part, whose states run over the layers, the tallies and the cells.
pub fn part(space: &Space, groups: &[Group]) -> Part {
    let (mut part, cells) = (Part::new(space), cells(groups));
    let (tallies, tally_cap) = (groups[0].tallies(), groups[0].tally_cap);
    let number = |layer: usize, tally: u8, cell: usize| (layer * tallies + usize::from(tally)) * cells + cell;
    (0..space.layers.len() * tallies * cells).for_each(|_| _ = part.add_state());
    for cell in 0..cells {
        let marked = marked_in(cell, groups);
        let orders = all_orders(groups, &marked).into_iter().flatten();
        let orders = orders.map(|order| (order, next_cells(groups, &marked, order))).collect_vec();
        for (layer, tally) in (0..space.layers.len()).cartesian_product(0..=tally_cap) {
            let choice = |(order, laws): &(Order, [Vec<(usize, f64)>; 2])| {
                let arrows = space.steps(layer).flat_map(|step| {
                    let tally = tally_after(tally, order.role, step.has_moved).min(tally_cap);
                    let law = laws[usize::from(step.has_moved)].iter();
                    law.map(move |&(cell, chance)| {
                        (number(step.target, tally, cell) as u32, step.chance * chance)
                    })
                });
                let cost = if order.role == IDLE { 0.0 } else { space.lossy.model().costs.transmission };
                (cost, charges(layer as u32, tally, groups, &marked, *order), arrows.collect())
            };
            part.decide(layer, number(layer, tally, cell), orders.iter().map(choice).collect());
        }
    }
    part
}

/// Returns the part's expected next value for each state and order.
pub fn onwards(part: &Part, space: &Space, groups: &[Group]) -> Vec<f32> {
    let mut table = Vec::new();
    for state in 0..space.layers.len() * groups[0].tallies() * cells(groups) {
        let (orders, mut values) =
            (all_orders(groups, &marked_in(state % cells(groups), groups)), part.onwards(state));
        table.extend(orders.iter().map(|order| order.and_then(|_| values.next()).unwrap_or(0.0) as f32));
    }
    table
}
