//! The law of who decodes in a slot.
//!
//! Receivers with the same links and the same two possible futures form a cohort, and only the number
//! of a cohort that decodes matters. An outcome gives that number for each cohort.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use crate::model::{Links, Model};
use crate::oracle::SolveError;
use crate::oracle::shared::effort::Budget;
use crate::system::lock;

/// A law with more cohorts would have billions of outcomes.
const MOST_COHORTS: usize = 30;
/// This many rows are summed side by side.
const BAND: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Cohort {
    /// A receiver that has the cohort's links.
    pub kind: u16,
    pub size: u16,
}

/// The row for sending to a receiver in no cohort, whose future does not depend on it.
pub const OVERHEARD: u8 = 0;
pub const BROADCAST: u8 = 1;
/// Row `FIRST_COHORT + c` is for sending to a member of cohort c.
pub const FIRST_COHORT: u8 = 2;

#[derive(Clone)]
pub struct Receptions {
    pub cohorts: Vec<Cohort>,
    /// The outcomes that some action can bring about. The first cohort's count is the lowest digit,
    /// and outcome 0, in which nobody decodes, comes first.
    pub outcomes: Vec<usize>,
    /// A row of chances over `outcomes` for each way to transmit. Rows are interleaved in bands.
    bands: Vec<Vec<[f64; BAND]>>,
}

impl Receptions {
    /// Returns the memory that [`Self::new`] and the use of its result need, at most.
    fn footprint(cohorts: &[Cohort]) -> u64 {
        let outcomes =
            cohorts.iter().fold(1_u64, |count, cohort| count.saturating_mul(u64::from(cohort.size) + 1));
        outcomes.saturating_mul(16 * (cohorts.len() + 2).next_multiple_of(BAND) as u64 + 48)
    }

    fn new(cohorts: &[Cohort], links: &[Links]) -> Self {
        let row = |row: usize| {
            cohorts.iter().zip(usize::from(FIRST_COHORT)..).fold(vec![1.0], |joint, (cohort, own_row)| {
                let links = links[usize::from(cohort.kind)];
                let others = if row == usize::from(BROADCAST) { links.broadcast } else { links.overhear };
                let first = if row == own_row { links.unicast } else { others };
                let counts = count_law(std::iter::once(first).pad_using(cohort.size.into(), |_| others));
                counts.iter().cartesian_product(&joint).map(|(count, rest)| count * rest).collect()
            })
        };
        let rows = (0..usize::from(FIRST_COHORT) + cohorts.len()).map(row).collect_vec();
        let possible = |&outcome: &usize| outcome == 0 || rows.iter().any(|row| row[outcome] > 0.0);
        let outcomes = (0..rows[0].len()).filter(possible).collect_vec();
        let band = |rows: &[Vec<f64>]| {
            let of =
                |&outcome: &usize| std::array::from_fn(|row| rows.get(row).map_or(0.0, |row| row[outcome]));
            outcomes.iter().map(of).collect()
        };
        let bands = rows.chunks(BAND).map(band).collect();
        Self { cohorts: cohorts.to_vec(), outcomes, bands }
    }

    /// Returns each row's expected value, given where in `values` each outcome's is.
    #[inline]
    pub fn expectations(
        &self,
        places: &[u32],
        values: &[f64],
    ) -> [f64; FIRST_COHORT as usize + MOST_COHORTS] {
        let mut by_row = [0.0; FIRST_COHORT as usize + MOST_COHORTS];
        for (band, expectations) in self.bands.iter().zip(by_row.as_chunks_mut::<BAND>().0) {
            let mut sums = [0.0; BAND];
            for (chances, &place) in band.iter().zip(places) {
                let value = values[place as usize];
                sums = std::array::from_fn(|row| sums[row] + chances[row] * value);
            }
            *expectations = sums;
        }
        by_row
    }

    pub fn has_row(&self, row: u8) -> bool {
        usize::from(row) < usize::from(FIRST_COHORT) + self.cohorts.len()
    }

    #[inline]
    pub fn row(&self, row: u8) -> impl Iterator<Item = f64> {
        self.bands[usize::from(row) / BAND].iter().map(move |chances| chances[usize::from(row) % BAND])
    }
}

/// The laws that any thread has met, each with its number.
#[derive(Default)]
pub struct Catalogue(Mutex<HashMap<Vec<Cohort>, Numbered>>);

pub type Numbered = (u32, Arc<Receptions>);

impl Catalogue {
    pub fn find(&self, cohorts: &[Cohort], model: &Model, budget: &Budget) -> Result<Numbered, SolveError> {
        let mut laws = lock(&self.0);
        if let Some(known) = laws.get(cohorts) {
            return Ok(known.clone());
        }
        if cohorts.len() > MOST_COHORTS {
            return Err(SolveError::TooLarge(budget.limit()));
        }
        budget.take(Receptions::footprint(cohorts))?;
        let new = (laws.len() as u32, Arc::new(Receptions::new(cohorts, &model.links)));
        laws.insert(cohorts.to_vec(), new.clone());
        Ok(new)
    }

    /// Returns the laws in the order of their numbers.
    pub fn into_laws(self) -> Vec<Receptions> {
        let laws = self.0.into_inner().unwrap_or_else(PoisonError::into_inner).into_values();
        laws.sorted_by_key(|&(number, _)| number).map(|(_, law)| Arc::unwrap_or_clone(law)).collect()
    }
}

/// Returns the law of the number of successes in independent trials.
fn count_law(trials: impl Iterator<Item = f64>) -> Vec<f64> {
    trials.fold(vec![1.0], |law, success| {
        let (failed, succeeded) = (law.iter().chain([&0.0]), [&0.0].into_iter().chain(&law));
        failed
            .zip(succeeded)
            .map(|(failed, succeeded)| failed * (1.0 - success) + succeeded * success)
            .collect()
    })
}
