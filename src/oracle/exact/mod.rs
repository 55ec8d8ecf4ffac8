//! Finds the exact optimum. The reduced states are enumerated, and relative value iteration solves them.

mod acceleration;
mod averages;
mod backup;
pub mod charges;
mod decodings;
mod explore;
mod graph;
mod iterate;
mod numbering;
mod oracle;
mod overflow;
mod receptions;
pub mod size;
pub mod stored;
mod table;
mod tabulate;

pub use averages::averages;
pub use explore::explore;
pub use graph::Graph;
pub use iterate::{Goal, Iteration};
pub use oracle::{Oracle, best_action};
pub use table::Table;
