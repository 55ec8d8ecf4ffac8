//! A receiver's estimate: the most probable source state, given what it last decoded.

use ndarray::{Array2, ArrayView1, Zip};

use super::{Knowledge, SourceChain};
use crate::scenario::Description;

/// Probabilities this close to the largest are tied.
const TIE: f64 = 1e-9;

#[derive(Debug)]
pub struct Estimator {
    /// Holds the estimate for each knowledge, in the order of [`Self::index`].
    pub table: Vec<u8>,
    /// This is false where the estimate is always the decoded state.
    pub predicts: bool,
    source_ages: usize,
    update_ages: usize,
}

impl Estimator {
    /// Runs the chain backwards: row s of `ahead` is the law of the source's state some slots after s.
    pub fn new(source: &SourceChain, update_age_cap: u8) -> Self {
        let (states, source_ages, update_ages) =
            (source.states(), source.ages(), usize::from(update_age_cap) + 1);
        let transitions = Array2::from_shape_fn((states, states), |(from, to)| source.transitions[from][to]);
        let mut ahead = Array2::from_shape_fn((states * source_ages, states), |(row, to)| {
            f64::from(row / source_ages == to)
        });
        let mut further = ahead.clone();
        let mut table = vec![0; states * source_ages * update_ages];
        let mut predicts = false;
        for update_age in 0..update_ages {
            let after_leaving = transitions.dot(&ahead.slice(ndarray::s![..;source_ages, ..]));
            for (row, decoded) in source.all().enumerate() {
                let estimate = most_probable(ahead.row(row), decoded.state);
                table[row * update_ages + update_age] = estimate;
                predicts |= estimate != decoded.state;

                let hazard = source.hazard(decoded);
                Zip::from(further.row_mut(row))
                    .and(ahead.row(source.index(source.stayed(decoded))))
                    .and(after_leaving.row(usize::from(decoded.state)))
                    .for_each(|chance, stays, leaves| *chance = (1.0 - hazard) * stays + hazard * leaves);
            }
            std::mem::swap(&mut ahead, &mut further);
        }
        Self { table, predicts, source_ages, update_ages }
    }

    /// Returns the length of a scenario's table.
    pub fn entries(Description { source, caps, .. }: &Description) -> u64 {
        u64::from(source.states) * u64::from((caps.source_age + 1) * (caps.update_age + 1))
    }

    pub fn index(&self, Knowledge { decoded, update_age }: Knowledge) -> usize {
        (usize::from(decoded.state) * self.source_ages + usize::from(decoded.age)) * self.update_ages
            + usize::from(update_age)
    }

    pub fn estimate(&self, knowledge: Knowledge) -> u8 {
        self.table[self.index(knowledge)]
    }
}

/// Returns the most probable state. Among tied states the decoded one wins, and otherwise the lowest.
fn most_probable(chances: ArrayView1<f64>, decoded: u8) -> u8 {
    let least_tied = chances.fold(0.0, |largest: f64, &chance| largest.max(chance)) - TIE;
    if chances[usize::from(decoded)] >= least_tied {
        return decoded;
    }
    chances.iter().take_while(|&&chance| chance < least_tied).count() as u8
}
