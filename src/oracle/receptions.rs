//! The law of who decodes in a slot.
//!
//! Receivers with the same links and the same two possible fates form a cohort, and only the number
//! of a cohort that decodes matters. An outcome gives that number for each cohort.

use itertools::Itertools;

use crate::model::Links;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Cohort {
    /// A receiver that has the cohort's links.
    pub link_class: u16,
    pub size: u16,
}

/// The row for sending to a receiver in no cohort, whose fate does not depend on it.
pub const OVERHEARD: u8 = 0;
pub const BROADCAST: u8 = 1;
/// Row `FIRST_COHORT + c` is for sending to a member of cohort c.
pub const FIRST_COHORT: u8 = 2;

pub struct Receptions {
    /// The outcomes that some action can bring about. The first cohort's count is the lowest digit,
    /// and outcome 0, in which nobody decodes, comes first.
    pub outcomes: Vec<usize>,
    /// A row of chances over `outcomes` for each way to transmit.
    chances: Vec<f64>,
}

impl Receptions {
    /// The memory that [`Self::new`] and the use of its result need, at most.
    pub fn footprint(cohorts: &[Cohort]) -> u64 {
        let outcomes =
            cohorts.iter().fold(1_u64, |count, cohort| count.saturating_mul(u64::from(cohort.size) + 1));
        outcomes.saturating_mul(16 * (cohorts.len() as u64 + 2) + 48)
    }

    pub fn new(cohorts: &[Cohort], links: &[Links]) -> Self {
        let row = |row: usize| {
            cohorts.iter().zip(usize::from(FIRST_COHORT)..).fold(vec![1.0], |joint, (cohort, own_row)| {
                let links = links[usize::from(cohort.link_class)];
                let others = if row == usize::from(BROADCAST) { links.broadcast } else { links.overhear };
                let first = if row == own_row { links.unicast } else { others };
                let counts = count_law(std::iter::once(first).pad_using(cohort.size.into(), |_| others));
                counts.iter().cartesian_product(&joint).map(|(count, rest)| count * rest).collect()
            })
        };
        let rows = (0..usize::from(FIRST_COHORT) + cohorts.len()).map(row).collect_vec();
        let possible = |&outcome: &usize| outcome == 0 || rows.iter().any(|row| row[outcome] > 0.0);
        let outcomes = (0..rows[0].len()).filter(possible).collect_vec();
        let chances = rows.iter().flat_map(|row| outcomes.iter().map(|&outcome| row[outcome])).collect();
        Self { outcomes, chances }
    }

    pub fn rows(&self) -> std::slice::ChunksExact<'_, f64> {
        self.chances.chunks_exact(self.outcomes.len())
    }

    pub fn row(&self, row: u8) -> &[f64] {
        &self.chances[usize::from(row) * self.outcomes.len()..][..self.outcomes.len()]
    }
}

/// The law of the number of successes in independent trials.
fn count_law(trials: impl Iterator<Item = f64>) -> Vec<f64> {
    trials.fold(vec![1.0], |law, success| {
        let (failed, succeeded) = (law.iter().chain([&0.0]), [&0.0].into_iter().chain(&law));
        failed
            .zip(succeeded)
            .map(|(failed, succeeded)| failed * (1.0 - success) + succeeded * success)
            .collect()
    })
}
