//! Finds the exact optimum. The reduced states are enumerated, and relative value iteration solves them.
//!
//! `explore` builds the `graph`, `iterate` solves it, and `oracle` answers for literal states.
//!
//! | Term | Meaning |
//! |---|---|
//! | literal state | A state as an environment has it. Many of them merge into one *reduced* state. |
//! | stratum | The reduced states that share the source's state and age. |
//! | afterstate | What a state has become once the receivers have decoded, and before the source moves. |
//! | arrow | One stored transition, into an afterstate or out of it. |
//! | cohort | The receivers of a state that would fare alike, so that only their number matters. |
//! | loop | The last stratum of a dwell, in which the source can stay from slot to slot. |
//! | mass | A state's share of the long-run time that is spent in its stratum. |

mod acceleration;
mod averages;
mod backup;
mod bounds;
pub mod charges;
mod decodings;
mod explore;
mod family_table;
#[cfg(any(fuzzing, test))]
pub mod forged;
mod graph;
mod iterate;
mod numbering;
mod oracle;
mod overflow;
mod pace;
mod receptions;
pub mod size;
pub mod stored;
mod table;
mod tabulate;

pub use averages::averages;
pub use explore::explore;
pub use family_table::family_table;
pub use graph::Graph;
pub use iterate::{Goal, Iteration};
pub use oracle::{Oracle, best_action};
pub use table::Table;
