//! A model's tables, laid out for the lanes.

use std::sync::Arc;

use itertools::Itertools;

use super::block::{Column, GENERATOR_WORDS};
use crate::model::{Chance, Model};
use crate::scenario::AoiiRule;

/// A table is never empty, and is shorter than 2^31, so that clamping an index makes a gather safe.
pub struct Table(Vec<u32>);

impl Table {
    pub fn new(words: impl Iterator<Item = u32>) -> Self {
        let words = words.collect_vec();
        assert!((1..1 << 31).contains(&words.len()));
        Self(words)
    }

    #[inline(always)]
    pub fn words(&self) -> &[u32] {
        &self.0
    }

    #[inline(always)]
    pub fn last_index(&self) -> u32 {
        self.0.len() as u32 - 1
    }
}

/// Each table has one part for each member. Gathers are slow, so one that no member needs is left out.
pub struct Tables {
    /// There is one chance for each state and age, unless each member's are all equal.
    pub leave_chances: Option<Table>,
    /// The running sums of each row of transitions, padded with certainty to 2^`state_bits`.
    pub cumulative: Table,
    pub state_bits: u32,
    /// These are listed by decoded state, decoded age and update age. There are none if it is always the
    /// decoded state.
    pub estimates: Option<Table>,
    /// These are the bits of each AoII's penalty. There are none if all costs are plain.
    pub penalties: Option<Table>,
    /// Says whether the sender has a view apart from the truth.
    pub has_views: bool,
    /// In a family, each lane has its own in place of this.
    pub rule: AoiiRule,
    pub receivers: usize,
    pub source_age_cap: u32,
    pub update_age_cap: u32,
    pub aoii_cap: u32,
}

impl Tables {
    pub fn new(model: &Arc<Model>) -> Self {
        let (members, width) = (model.members(), model.source.states().next_power_of_two());
        let table = |is_needed: fn(&Model) -> bool, part: fn(&Model) -> Vec<u32>| {
            members.iter().any(|it| is_needed(it)).then(|| Table::new(members.iter().flat_map(|it| part(it))))
        };
        let rows = members.iter().flat_map(|member| &member.source.cumulative);
        let sums = rows.flat_map(|row| row.iter().copied().pad_using(width, |_| Chance::new(1.0)));
        Self {
            leave_chances: table(
                |it| !it.source.leave_chances.iter().all_equal(),
                |it| it.source.leave_chances.iter().map(|chance| chance.0).collect(),
            ),
            cumulative: Table::new(sums.map(|chance| chance.0)),
            state_bits: width.ilog2(),
            estimates: table(
                |it| it.estimator.predicts,
                |it| it.estimator.table.iter().map(|&state| state.into()).collect(),
            ),
            penalties: table(
                |it| it.costs.plain.is_none(),
                |it| it.costs.penalties.iter().map(|&penalty| (penalty as f32).to_bits()).collect(),
            ),
            has_views: model.scenario().loses_acknowledgements(),
            rule: model.rule,
            receivers: model.receivers(),
            source_age_cap: model.source.age_cap.into(),
            update_age_cap: model.update_age_cap.into(),
            aoii_cap: model.aoii_cap.into(),
        }
    }

    /// Returns how many receivers stand a second time, in the sender's view.
    #[inline(always)]
    pub fn viewed_receivers(&self) -> usize {
        if self.has_views { self.receivers } else { 0 }
    }

    #[inline(always)]
    pub fn block_columns(&self) -> usize {
        GENERATOR_WORDS + 1 + self.receivers + self.viewed_receivers()
    }

    /// Returns the columns of a block that hold the receivers as they are.
    #[inline(always)]
    pub fn truth<'a>(&self, block: &'a [Column]) -> &'a [Column] {
        &block[GENERATOR_WORDS + 1..][..self.receivers]
    }

    /// Returns the columns of a block that hold the receivers as the sender sees them.
    #[inline(always)]
    pub fn view<'a>(&self, block: &'a [Column]) -> &'a [Column] {
        &block[block.len() - self.receivers..]
    }
}
