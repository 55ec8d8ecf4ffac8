//! Finds a policy and a proved lower bound, for a scenario of any size. See docs/oracle.md.

mod anneal;
mod ascent;
mod counts;
mod fitting;
mod groups;
mod lookahead;
mod marks;
mod plan;
mod policy;
mod positions;
mod relaxation;
mod search;
mod sender;
mod single;
mod space;
mod standing;
mod subgroups;
mod sweep;
mod tables;
mod tolls;
mod trials;

pub use plan::Plan;
pub(super) use policy::{Policy, Pricing};
pub(super) use search::search;

#[cfg(test)]
mod tests;
