//! Proves lower bounds on the optimum. Start reading at `relaxation`.

mod anneal;
pub mod ceiling;
mod cohorts;
mod counts;
pub mod groups;
mod law;
mod marks;
mod positions;
mod relaxation;
mod sender;
mod single;
mod space;
mod squares;
pub mod subgroups;
mod subset;
mod sweep;
mod tolls;
mod unequal;

pub use anneal::{Climb, Stage, anneal};
pub use cohorts::{Cohorts, OldCohort};
pub use groups::{ADDRESSED, BROADCAST, Group, Grouping, IDLE, OVERHEARING, ROLES};
pub use relaxation::Relaxation;
pub use sender::Sender;
pub use single::PositionGraph;
pub use space::Space;
pub use squares::Squares;
pub use subgroups::Tariff;
pub use subset::MOST_MEMBERS;
pub use sweep::{Accuracy, Part};
