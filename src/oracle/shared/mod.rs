//! What the exact solver and the planner both build on.
//!
//! `reduction` merges the states that have the same future, `layers` sorts them by the source's state and
//! age, and `effort` limits what a solve may spend.
//!
//! A receiver's *outlook* is the sequence of estimates that it would give if it never decoded again. That and
//! its AoII are all that matters of its past.

pub mod effort;
pub mod layers;
pub mod reduction;
