//! Plans and bounds for a sender whose acknowledgements get lost. docs/oracle.md has the proofs.
//!
//! `filter` keeps the beliefs, and `policy` acts on them. The bound is the optimum of a `graph` of beliefs: one
//! graph of all receivers where they are few, and else a `relaxation` by prices into one graph for each group.
//! `search` shares the work between them. Start reading there.
//!
//! | Term | Meaning |
//! |---|---|
//! | view | The state as it would be if only the acknowledged updates had been decoded. |
//! | belief | The law of one receiver's true state, given all views and actions so far. |
//! | layer | The source's state and the clock of its age, which no action affects. |
//! | position | The state of one receiver: its outlook, which `shared` defines, and its AoII. |
//! | role | What an action is to one receiver: idle, under a broadcast, overhearing or addressed. |
//! | mark | A flag that an acknowledgement clears and a move of the source sets. |
//! | tally | The number of broadcasts since the source moved. |
//! | case | A layer, a tally and a mark. Prices depend on the case and the role. |
//! | frontier | The beliefs of a graph at which the sender is told the truth. |
//! | part | A finite decision process. Its size is the work of one pass over it. |
//! | soft | With a log-sum-exp in place of the minimum, so that the bound is smooth in the prices. |

mod filter;
mod graph;
mod grid;
mod lossy;
mod part;
mod plan;
mod policy;
mod relaxation;
mod search;
mod sender;
mod simulation;
mod space;
mod standing;
mod vectors;

pub use filter::Filter;
pub use lossy::LossyModel;
pub use plan::{BeliefPlan, Header, Summary};
pub use search::search;

#[cfg(test)]
mod tests;
