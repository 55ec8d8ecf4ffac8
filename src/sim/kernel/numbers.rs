//! The numbers in which the members of a family differ, as the kernel reads them.
//!
//! In a pool of one scenario, each is one word for all lanes. In a family, each environment keeps a copy of its
//! member's beside those of its block, since a load is many times faster than a gather.

use super::block::Column;
use super::lanes::Lanes;
use super::tables::{Table, Tables};
use crate::model::{Chance, Links, Model};
use crate::scenario::AoiiRule;

/// Holds one number for the lanes of a block.
pub trait Word {
    /// Says whether each lane has its own.
    const IS_OWN: bool;

    /// Returns the numbers of the lanes from `first` on.
    fn lanes<L: Lanes>(&self, first: usize) -> L;

    /// Reads a table that holds one part for each member. This word says where a lane's part starts.
    #[inline(always)]
    fn read<L: Lanes>(&self, first: usize, table: &Table, index: L) -> L {
        if Self::IS_OWN { index.add(self.lanes(first)) } else { index }.gather(table)
    }
}

impl Word for u32 {
    const IS_OWN: bool = false;

    #[inline(always)]
    fn lanes<L: Lanes>(&self, _: usize) -> L {
        L::splat(*self)
    }
}

impl Word for Column {
    const IS_OWN: bool = true;

    #[inline(always)]
    fn lanes<L: Lanes>(&self, first: usize) -> L {
        L::load(&self.0[first..])
    }
}

/// Names the words that [`words`] lists. A float stands as its bits.
pub struct Numbers<'a, W> {
    /// These four say where the member's part starts in the table of that name.
    pub leave_chances: &'a W,
    pub cumulative: &'a W,
    pub estimates: &'a W,
    pub penalties: &'a W,
    /// This stands in for the table, where there is none.
    pub leave_chance: &'a W,
    /// This is 1 under the AoII rule `definition`, and otherwise 0.
    pub defines: &'a W,
    pub risk_threshold: &'a W,
    /// These two are the factors of the summed AoII and of the receivers at risk, or 0 if costs are weighted.
    pub per_aoii: &'a W,
    pub per_risk: &'a W,
    pub transmission: &'a W,
    pub member: &'a W,
    /// Each receiver has its chances to decode a unicast, to overhear one, and to decode a broadcast.
    pub links: &'a [[W; 3]],
    /// These are the chances to be acknowledged too. There are none without losses.
    pub heard: &'a [[W; 3]],
    /// Each receiver has its `CostFunction::factors`, or 0 if costs are plain. There are none if all costs are.
    pub factors: &'a [[W; 2]],
}

const SINGLES: usize = 11;

impl<'a, W> Numbers<'a, W> {
    #[inline(always)]
    pub fn new(tables: &Tables, words: &'a [W]) -> Self {
        let (singles, rest) = words.split_at(SINGLES);
        let (links, rest) = rest.split_at(3 * tables.receivers);
        let (heard, factors) = rest.split_at(3 * tables.viewed_receivers());
        Self {
            leave_chances: &singles[0],
            cumulative: &singles[1],
            estimates: &singles[2],
            penalties: &singles[3],
            leave_chance: &singles[4],
            defines: &singles[5],
            risk_threshold: &singles[6],
            per_aoii: &singles[7],
            per_risk: &singles[8],
            transmission: &singles[9],
            member: &singles[10],
            links: links.as_chunks().0,
            heard: heard.as_chunks().0,
            factors: factors.as_chunks().0,
        }
    }
}

/// Returns how many words a member has, at most.
pub fn most_words(receivers: usize) -> usize {
    SINGLES + 8 * receivers
}

/// Lists the numbers of the member with this index.
pub fn words(tables: &Tables, index: usize, member: &Model) -> Vec<u32> {
    let Model { source, estimator, costs, .. } = member;
    let start = |part_length: usize| (index * part_length) as u32;
    let [per_aoii, per_risk] = costs.plain.unwrap_or_default().map(|factor| (factor as f32).to_bits());
    let singles: [u32; SINGLES] = [
        start(source.leave_chances.len()),
        start(source.states() << tables.state_bits),
        start(estimator.table.len()),
        start(costs.penalties.len()),
        source.leave_chances[0].0,
        (member.rule == AoiiRule::Definition).into(),
        costs.risk_threshold.into(),
        per_aoii,
        per_risk,
        (costs.transmission as f32).to_bits(),
        index as u32,
    ];
    let links = member.link_chances.iter().chain(&member.heard_chances[..tables.viewed_receivers()]);
    let links = links.flat_map(|it: &Links<Chance>| [it.unicast.0, it.overhear.0, it.broadcast.0]);
    let weighted = 0..if tables.penalties.is_some() { tables.receivers } else { 0 };
    let factors = weighted.flat_map(|at| if costs.plain.is_some() { [0.0; 2] } else { costs.factors(at) });
    singles.into_iter().chain(links).chain(factors.map(f32::to_bits)).collect()
}
