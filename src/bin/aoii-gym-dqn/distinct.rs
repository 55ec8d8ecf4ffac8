//! The distinct receivers of a batch of states. Each is encoded only once, however often it occurs.

use aoii_gym::internals::dqn::{Memory, Silences};
use aoii_gym::internals::{row_length, row_of_one, split};
use bytemuck::cast;
use rustc_hash::FxHashMap;

/// All that the encoder sees of a receiver.
#[derive(Clone, Copy)]
pub struct Profile {
    /// The state that it would be in if it were the only receiver.
    pub state: [u8; row_length(1)],
    pub kind: u16,
    /// It was first met in this row, as this receiver. With a memory no other row has it.
    pub origin: (usize, usize),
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
    pub fn new(rows: &[u8], kinds: &[u16], memory: &Memory) -> Self {
        let (mut distinct, share) = (Self::default(), (kinds.len() as f32).recip());
        // This holds each profile's number, and its latest cohort.
        let mut met = FxHashMap::<(u64, u64), (u32, u32)>::default();
        met.reserve(if memory.is_kept() { kinds.len() } else { 2048 });
        let rows = rows.chunks_exact(memory.row_length());
        distinct.cohorts.reserve(rows.len() * kinds.len());
        for (number, row) in rows.enumerate() {
            let ((source, receivers), silences) = (split(&row[..memory.view_length()]), memory.silences(row));
            let (start, mut previous) = (distinct.shares.len() as u32, None);
            distinct.starts.push(start.into());
            if memory.is_kept() {
                met.clear();
            }
            for (index, (&receiver, &kind)) in receivers.iter().zip(kinds).enumerate() {
                let seen = u64::from(cast::<_, u16>(source)) | u64::from(cast::<_, u32>(receiver)) << 16;
                let key = (seen | u64::from(kind) << 48, silences.get(index).map_or(0, packed));
                // Neighbours are often alike, which saves a look in the table.
                let cohort = previous
                    .filter(|&(known, _)| known == key)
                    .map(|(_, cohort)| cohort)
                    .unwrap_or_else(|| {
                        let unused = distinct.shares.len() as u32;
                        let (profile, cohort) = met.entry(key).or_insert_with(|| {
                            let state = row_of_one(source, receiver);
                            distinct.profiles.push(Profile { state, kind, origin: (number, index) });
                            (distinct.profiles.len() as u32 - 1, unused)
                        });
                        if !(start..unused).contains(cohort) {
                            *cohort = unused;
                            distinct.cohort_profiles.push((*profile).into());
                            distinct.cohort_states.push(number as i64);
                            distinct.shares.push(0.0);
                        }
                        *cohort
                    });
                distinct.shares[cohort as usize] += share;
                distinct.cohorts.push(cohort);
                previous = Some((key, cohort));
            }
        }
        distinct
    }
}

/// One number hashes far faster than an array does.
fn packed(silences: &Silences) -> u64 {
    silences.as_flattened().iter().fold(0, |packed, &count| packed << 8 | u64::from(count))
}
