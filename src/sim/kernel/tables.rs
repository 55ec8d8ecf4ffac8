//! A model's numbers, laid out for the lanes.

use itertools::Itertools;

use super::block::GENERATOR_WORDS;
use crate::model::{Chance, Links, Model};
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

/// Holds the factors of a slot's cost, which `CostFunction::parts` states.
pub enum CostTerms {
    /// The factors of the summed AoII, and of the number of receivers at risk.
    Plain([f32; 2]),
    Weighted {
        /// The bits of each AoII's penalty.
        penalties: Table,
        /// There is one pair for each receiver.
        factors: Vec<[f32; 2]>,
    },
}

/// Gathers are slow, so a table that would say the same everywhere is left out.
pub struct Tables {
    /// There is one chance for each state and age, or a single one if they are all equal.
    pub leave_chances: Table,
    /// The running sums of each row of transitions, padded with certainty to 2^`state_bits`.
    pub cumulative: Table,
    pub state_bits: u32,
    /// These are listed by decoded state, decoded age and update age. There are none if it is always the
    /// decoded state.
    pub estimates: Option<Table>,
    pub links: Vec<Links<Chance>>,
    pub costs: CostTerms,
    pub transmission: f32,
    pub risk_threshold: u32,
    pub rule: AoiiRule,
    pub source_age_cap: u32,
    pub update_age_cap: u32,
    pub aoii_cap: u32,
}

impl Tables {
    pub fn new(model: &Model) -> Self {
        let Model { source, estimator, costs, .. } = model;
        let distinct = if source.leave_chances.iter().all_equal() { 1 } else { source.leave_chances.len() };
        let width = source.states().next_power_of_two();
        let rows =
            source.cumulative.iter().map(|row| row.iter().copied().pad_using(width, |_| Chance::new(1.0)));
        Self {
            leave_chances: Table::new(source.leave_chances[..distinct].iter().map(|chance| chance.0)),
            cumulative: Table::new(rows.flatten().map(|chance| chance.0)),
            state_bits: width.ilog2(),
            estimates: estimator
                .predicts
                .then(|| Table::new(estimator.table.iter().map(|&state| state.into()))),
            links: model.link_chances.clone(),
            costs: match costs.plain {
                Some(factors) => CostTerms::Plain(factors.map(|factor| factor as f32)),
                None => CostTerms::Weighted {
                    penalties: Table::new(costs.penalties.iter().map(|&penalty| (penalty as f32).to_bits())),
                    factors: (0..model.receivers()).map(|receiver| costs.factors(receiver)).collect(),
                },
            },
            transmission: costs.transmission as f32,
            risk_threshold: costs.risk_threshold.into(),
            rule: model.rule,
            source_age_cap: source.age_cap.into(),
            update_age_cap: model.update_age_cap.into(),
            aoii_cap: model.aoii_cap.into(),
        }
    }

    pub fn block_columns(&self) -> usize {
        GENERATOR_WORDS + 1 + self.links.len()
    }
}
