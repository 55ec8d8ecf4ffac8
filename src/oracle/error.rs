//! Why a solve gave no result.

use bytesize::ByteSize;

/// Says why a solve gave no result.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SolveError {
    /// An exact solve needs more than this many bytes.
    #[error(
        "this scenario has no exact oracle: solving it needs more than max-memory ({})\n  \
         use regret=\"bound\" or the agent planner, which work at any size, or raise --max-memory",
        ByteSize(*.0)
    )]
    TooLarge(u64),
    /// The bounds did not meet within the allowed iterations.
    #[error(
        "the bounds did not meet: after {iterations} iterations they are still {span:.1e} apart\n  \
         raise the tolerance or --max-iterations"
    )]
    Unconverged {
        /// This many were made.
        iterations: u64,
        /// The bounds were still this far apart.
        span: f64,
    },
    /// Double precision cannot bring the bounds within the tolerance.
    #[error(
        "the bounds cannot meet, since rounding is above the tolerance at costs or prices this large: \
         the optimum lies between {lower} and {upper}\n  \
         {}scale the costs down",
        or_tolerate(upper - lower)
    )]
    Rounding {
        /// No policy costs less.
        lower: f64,
        /// Some policy costs no more.
        upper: f64,
    },
    /// The bounds close so slowly that they would not meet within the allowed iterations.
    #[error(
        "the bounds have stopped closing, as they do where the optimum rests on a very rare event or a very dear \
         transmission: it lies between {lower} and {upper}\n  \
         {}make the extreme chances and costs milder",
        or_tolerate(upper - lower)
    )]
    Stalled {
        /// No policy costs less.
        lower: f64,
        /// Some policy costs no more.
        upper: f64,
    },
    /// The solvers do not handle this kind of scenario. The text names the key.
    #[error("this scenario cannot be solved: {0}")]
    Unsupported(String),
    /// The solution cannot be right, for this reason.
    #[error("the solution failed its own check: {0}")]
    Unsound(String),
    /// This tolerance is not above 0 and at most 1.
    #[error("the tolerance must be above 0 and at most 1, but is {0}")]
    Tolerance(f64),
    /// This budget on the rate is not from 0 to 1.
    #[error("the rate budget must be from 0 to 1, but is {0}")]
    Rate(f64),
    /// This many other scenarios are being solved, which is the limit.
    #[error("max-solves is reached: {0} other scenarios are being solved")]
    Busy(usize),
    /// Other solves and trainings leave too little of these bytes, which all share.
    #[error(
        "max-memory is in use: other solves and trainings leave too little of the {} that they share\n  \
         try again when they have ended",
        ByteSize(*.0)
    )]
    Crowded(u64),
    /// The solver's threads could not be started.
    #[error("cannot start the solver's threads: {0}")]
    Threads(String),
    /// The time limit was reached before there was any result.
    #[error("the time limit was reached")]
    OutOfTime,
    /// The oracles and plans of a family need more than this many bytes together.
    #[error(
        "the oracles of this family's members need more than max-memory ({}) together\n  \
         use fewer members, or raise --max-memory",
        ByteSize(*.0)
    )]
    FamilyTooLarge(u64),
    /// The solve of this member of a family failed.
    #[error("member {0}: {1}")]
    Member(usize, Box<SolveError>),
    /// The watcher cancelled the solve.
    #[error("the solve was cancelled")]
    Cancelled,
}

/// Advises a wider tolerance, unless that would be above 1, which is refused.
fn or_tolerate(width: f64) -> String {
    if width < 1.0 { format!("raise the tolerance above {width:.1e}, or ") } else { String::new() }
}

impl SolveError {
    /// Returns what went wrong, whichever member it went wrong in.
    pub fn kind(&self) -> &Self {
        if let Self::Member(_, cause) = self { cause } else { self }
    }

    pub(crate) fn is_too_large(&self) -> bool {
        matches!(self.kind(), Self::TooLarge(_) | Self::FamilyTooLarge(_))
    }

    /// Returns whether an iteration ended with its bounds still apart.
    pub(crate) fn is_unconverged(&self) -> bool {
        matches!(self, Self::Unconverged { .. } | Self::Rounding { .. } | Self::Stalled { .. })
    }
}
