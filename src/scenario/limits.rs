//! The ranges that a scenario's numbers must lie in.

pub const MAX_RECEIVERS: u32 = 1024;
pub const MAX_MEMBERS: usize = 1024;
/// Bounds the memory that a short file can ask for by varying a large scenario.
pub const MAX_FAMILY_BYTES: usize = 512 << 20;
pub const MAX_STATES: u32 = 64;
pub const MAX_CAP: u32 = 255;
/// Bounds the work that one law can ask for.
pub const MAX_SUPPORT: u32 = 10_000;
/// Keeps a geometric hazard well above the simulator's resolution of 2^-30.
pub const MAX_MEAN: f64 = 1e6;
/// Keeps every reward finite in single precision.
pub const MAX_WEIGHT: f64 = 1e9;
/// The largest transmission costs this much too. Sums of such numbers are finite in single precision.
pub const MAX_PENALTY: f64 = 1e18;

/// How far from 1 probabilities may sum, having been typed with a few decimals.
const SUM_TOLERANCE: f64 = 1e-5;

/// Checks that `chances` are probabilities that sum to 1. An error continues the name of their key.
pub fn distribution(chances: &[f64]) -> Result<(), String> {
    if let Some(chance) = chances.iter().find(|chance| !(0.0..=1.0).contains(*chance)) {
        return Err(format!("holds {chance}, which is not a probability from 0 to 1"));
    }
    match chances.iter().sum::<f64>() {
        sum if (sum - 1.0).abs() > SUM_TOLERANCE => Err(format!("sums to {sum:.6}, not to 1")),
        _ => Ok(()),
    }
}
