//! The distinct receivers of a batch of states. Each is encoded only once, however often it occurs.

use aoii_gym::internals::{row_length, row_of_one, split};
use bytemuck::cast;
use rustc_hash::FxHashMap;

/// All that the encoder sees of a receiver.
#[derive(Clone, Copy)]
pub struct Profile {
    /// The state that it would be in if it were the only receiver.
    pub state: [u8; row_length(1)],
    pub kind: u16,
}

/// A *cohort* is the receivers of one state that have one profile. Cohorts are numbered state after state.
#[derive(Default)]
pub struct Distinct {
    pub profiles: Vec<Profile>,
    /// For each cohort: its profile's number, its state's number, and its share of that state's receivers.
    pub cohort_profiles: Vec<i64>,
    pub cohort_states: Vec<i64>,
    pub shares: Vec<f32>,
    /// For each state, its first cohort.
    pub starts: Vec<i64>,
    /// For each state and receiver, its cohort.
    pub cohorts: Vec<u32>,
}

impl Distinct {
    /// `kinds` has one entry for each receiver.
    pub fn new(states: &[u8], kinds: &[u16]) -> Self {
        let (mut distinct, share) = (Self::default(), (kinds.len() as f32).recip());
        // This holds each profile's number, and its latest cohort.
        let mut met = FxHashMap::<u64, (u32, u32)>::with_capacity_and_hasher(2048, Default::default());
        let rows = states.chunks_exact(row_length(kinds.len()));
        distinct.cohorts.reserve(rows.len() * kinds.len());
        for (number, (source, receivers)) in (0..).zip(rows.map(split)) {
            let start = distinct.shares.len() as u32;
            distinct.starts.push(start.into());
            for (&receiver, &kind) in receivers.iter().zip(kinds) {
                let unused = distinct.shares.len() as u32;
                let key = u64::from(cast::<_, u16>(source))
                    | u64::from(cast::<_, u32>(receiver)) << 16
                    | u64::from(kind) << 48;
                let (profile, cohort) = met.entry(key).or_insert_with(|| {
                    distinct.profiles.push(Profile { state: row_of_one(source, receiver), kind });
                    (distinct.profiles.len() as u32 - 1, unused)
                });
                if !(start..unused).contains(cohort) {
                    *cohort = unused;
                    distinct.cohort_profiles.push((*profile).into());
                    distinct.cohort_states.push(number);
                    distinct.shares.push(0.0);
                }
                distinct.shares[*cohort as usize] += share;
                distinct.cohorts.push(*cohort);
            }
        }
        distinct
    }
}
