//! Says which scenarios the solvers handle.

use crate::model::Model;
use crate::oracle::SolveError;

/// Past this, sums of costs over a dwell could overflow.
const LONGEST_DWELL: f64 = 1e200;

pub const NO_ORACLE: &str = "channel.ack_loss hides the true state, so there is no oracle, and no Q-value of an \
    observation\n  use the agent planner, which acts on beliefs";

/// Refuses a scenario that no solver handles, by the name of its key.
pub fn check(model: &Model) -> Result<(), SolveError> {
    let refuse = |cause: &str| Err(SolveError::Unsupported(cause.into()));
    if model.scenario().is_family() {
        return refuse("a family has one oracle or plan for each member\n  give one member's scenario");
    }
    if model.scenario().loses_acknowledgements() {
        return refuse(NO_ORACLE);
    }
    if model.source.longest_mean_dwell() > LONGEST_DWELL {
        return refuse(
            "at an age of caps.source_age the source almost never leaves\n  raise caps.source_age",
        );
    }
    if !model.source.entry_rates().iter().all(|rate| rate.is_normal()) {
        return refuse("source.transitions almost never leads to some state\n  raise its least chances");
    }
    Ok(())
}
