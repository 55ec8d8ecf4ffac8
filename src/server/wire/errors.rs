//! Gives each error its gRPC status.

use tonic::{Code, Status};

use crate::agent::AgentError;
use crate::agent::dqn::DqnError;
use crate::env::PoolError;
use crate::model::StateError;
use crate::oracle::SolveError;
use crate::scenario::ScenarioError;
use crate::score::EvaluationError;
use crate::train::TrainError;

/// A message travels escaped in a header, and nginx by default has 4 KiB for all headers together.
const MAX_ESCAPED_BYTES: usize = 3000;

fn status(code: Code, error: impl ToString) -> Status {
    let message = error.to_string();
    if fitting(message.chars(), MAX_ESCAPED_BYTES) == message.len() {
        return Status::new(code, message);
    }
    let head = &message[..fitting(message.chars(), MAX_ESCAPED_BYTES / 2)];
    let tail = &message[message.len() - fitting(message.chars().rev(), MAX_ESCAPED_BYTES / 2)..];
    Status::new(code, format!("{head}...{tail}"))
}

/// Returns the length in bytes of the first letters that surely fit in `room` when escaped.
fn fitting(letters: impl Iterator<Item = char>, mut room: usize) -> usize {
    let fits = |letter: &char| {
        let escaped = if letter.is_ascii_alphanumeric() { 1 } else { 3 * letter.len_utf8() };
        room.checked_sub(escaped).inspect(|&left| room = left).is_some()
    };
    letters.take_while(fits).map(char::len_utf8).sum()
}

macro_rules! statuses {
    (@kind $error:ident) => { &$error };
    (@kind $error:ident $kind:ident) => { $error.$kind() };
    ($($error:ident $(.$kind:ident())? { $($pattern:pat => $code:ident,)* })*) => {$(
        impl From<$error> for Status {
            fn from(error: $error) -> Self {
                let code = match statuses!(@kind error $($kind)?) { $($pattern => Code::$code,)* };
                status(code, error)
            }
        }
    )*};
}

statuses! {
    ScenarioError { _ => InvalidArgument, }
    StateError { _ => InvalidArgument, }
    PoolError {
        PoolError::NotReset | PoolError::EpisodeOver(_) => FailedPrecondition,
        _ => InvalidArgument,
    }
    SolveError.kind() {
        SolveError::TooLarge(_) | SolveError::FamilyTooLarge(_) | SolveError::Unsupported(_) => FailedPrecondition,
        SolveError::Tolerance(_) | SolveError::Rate(_) => InvalidArgument,
        SolveError::Busy(_) | SolveError::Crowded(_) | SolveError::Threads(_) => ResourceExhausted,
        SolveError::Cancelled => Cancelled,
        _ => Aborted,
    }
    AgentError {
        AgentError::Failed(_) => Aborted,
        _ => InvalidArgument,
    }
    EvaluationError {
        EvaluationError::Cancelled => Cancelled,
        EvaluationError::Agent(AgentError::Failed(_)) => Aborted,
        _ => InvalidArgument,
    }
    DqnError {
        DqnError::NotInstalled => Unimplemented,
        DqnError::Diverged { .. } | DqnError::Failed(_) => Aborted,
        _ => InvalidArgument,
    }
    TrainError {
        TrainError::Dqn(DqnError::NotInstalled) => Unimplemented,
        TrainError::Dqn(DqnError::Diverged { .. } | DqnError::Failed(_)) | TrainError::Evaluation(_) => Aborted,
        TrainError::Interrupted => Cancelled,
        _ => InvalidArgument,
    }
}
