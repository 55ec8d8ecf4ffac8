//! What the exact solver and the planner both build on.
//!
//! `reduction` merges the states that have the same future, `layers` sorts them by the source's state and
//! age, and `effort` limits what a solve may spend.

pub mod effort;
pub mod layers;
pub mod reduction;
