//! Several agents, scored at each value of one key. The paper's figures are four such sweeps.

mod axis;
mod curves;
mod figures;
mod folder;
pub mod paper;

pub use axis::Axis;
pub use figures::write_figures;
pub use folder::{Sweep, Task};
