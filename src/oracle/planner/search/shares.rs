//! How a search splits its work. Each share divides the whole, so 16 is a sixteenth.
//!
//! These are ceilings, and most parts end sooner. Each later relaxation may take half of what is left.

/// A relaxation is not worth starting unless the work allows this many sweeps of it.
pub const LEAST_SWEEPS: u64 = 1000;
/// Values settle in about this many sweeps at fixed prices.
pub const SETTLING_SWEEPS: u64 = 15;

/// Chooses the ceiling on a receiver's cost.
pub const CEILING: u64 = 8;
/// The groups are few enough for this share to pay for the least sweeps.
pub const GROUPS: u64 = 4;
/// The cells of counts are few enough for this one to do so.
pub const CELLS: u64 = 1;
/// Anneals plain prices, from which most other relaxations start.
pub const PRICES: u64 = 16;
/// Anneals the prices between teams.
pub const TEAMS: u64 = 4;
/// Settles the values of large tables at fixed prices.
pub const SETTLING: u64 = 3;
/// Two cohorts are few enough for this share to pay for the usual sweeps.
pub const COHORTS: u64 = 6;
pub const COUNTS: u64 = 3;
/// Tries the policies of one grouping, each with the next two shares.
pub const POLICIES: u64 = 10;
pub const POLICY_SWEEPS: u64 = 1000;
pub const POLICY_SIMULATION: u64 = 50;
pub const FITTING: u64 = 4;
pub const LAST_SIMULATION: u64 = 16;
/// It may take up to this share where the cost is noisy beside the width.
pub const LONGEST_SIMULATION: u64 = 3;
