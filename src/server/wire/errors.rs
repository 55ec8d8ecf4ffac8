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

/// A message travels in a header, which clients limit to 8 KiB, and may grow threefold when escaped.
const MAX_MESSAGE_BYTES: usize = 2000;

fn status(code: Code, error: impl ToString) -> Status {
    let message = error.to_string();
    if message.len() <= MAX_MESSAGE_BYTES {
        return Status::new(code, message);
    }
    let head = &message[..message.floor_char_boundary(MAX_MESSAGE_BYTES / 2)];
    let tail = &message[message.ceil_char_boundary(message.len() - MAX_MESSAGE_BYTES / 2)..];
    Status::new(code, format!("{head}...{tail}"))
}

macro_rules! statuses {
    ($($error:ty { $($pattern:pat => $code:ident,)* })*) => {$(
        impl From<$error> for Status {
            fn from(error: $error) -> Self {
                let code = match &error { $($pattern => Code::$code,)* };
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
    SolveError {
        SolveError::TooLarge(_) | SolveError::Unsupported(_) => FailedPrecondition,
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
