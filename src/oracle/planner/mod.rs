//! Finds a policy and a proved lower bound, for a scenario of any size.
//!
//! The bound comes from a Lagrangian relaxation. Prices take the place of the rule that all receivers share
//! one action, so the problem splits into small parts: one for each group of receivers, and one for the
//! sender. docs/oracle.md has the proofs. `bound` solves the parts, `policy` acts on their values, and `search`
//! shares the work between the two. Start reading there.
//!
//! | Term | Meaning |
//! |---|---|
//! | layer | The source's state and age, which no action affects. Prices differ from layer to layer. |
//! | edge | One way in which the source can go from a layer to the next slot's. |
//! | position | The state of one receiver: its outlook, which `shared` defines, and its AoII. |
//! | role | What an action is to one receiver: idle, addressed, overhearing or under a broadcast. |
//! | group | Receivers that are alike, or nearly so. They pay the same prices. |
//! | single | The part of one receiver of a group. |
//! | mark | A flag on a receiver that is wrong. A sender's part counts the marked ones. |
//! | team | The groups that one sender's part counts. Several teams pay an *arbiter* for their slots. |
//! | cell | One combination of those counts, with a count for each counted group. |
//! | turn | A change of marks that an edge can cause. |
//! | toll | A price on being marked just after the source has changed its state. |
//! | cohort | Wrong receivers whose AoII is rounded down to one value. |
//! | ceiling | A relaxation takes any higher cost to be this high. |
//! | soft | With a log-sum-exp in place of the minimum, so that the bound is smooth in the prices. |
//! | steady cost | A slot's cost plus the expected change of value, which has the same mean with less noise. |

mod bound;
mod plan;
mod policy;
mod search;

pub use plan::Plan;
pub(super) use policy::{Policy, Pricing};
pub(super) use search::search;

#[cfg(test)]
mod tests;
