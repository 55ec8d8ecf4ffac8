//! What the exact solver and the planners build on.
//!
//! `reduction` merges the states that have the same future, `layers` sorts them by the source's state and
//! age, `ascent` climbs prices, and `effort` limits what a solve may spend.
//!
//! A receiver's *outlook* is the sequence of estimates that it would give if it never decoded again. That and
//! its AoII are all that matters of its past.

pub mod ascent;
pub mod effort;
pub mod layers;
pub mod reduction;

#[inline]
pub fn add_scaled(sums: &mut [f64], factor: f64, terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term);
}
