//! Proves lower bounds on the optimum. Start reading at `relaxation`.

mod anneal;
mod ascent;
pub mod ceiling;
mod counts;
pub mod groups;
mod marks;
mod positions;
mod relaxation;
mod sender;
mod single;
mod space;
pub mod subgroups;
mod sweep;
mod tolls;

pub use anneal::{Stage, anneal};
pub use groups::{ADDRESSED, BROADCAST, Grouping, IDLE, OVERHEARING, ROLES};
pub use marks::Marks;
pub use relaxation::Relaxation;
pub use single::PositionGraph;
pub use space::Space;
pub use subgroups::Tariff;
pub use sweep::Accuracy;
