//! Says why a training could not start or go on.

use std::path::PathBuf;

use crate::agent::dqn::DqnError;
use crate::score::EvaluationError;

#[derive(Debug, thiserror::Error)]
pub enum TrainError {
    #[error(transparent)]
    Dqn(#[from] DqnError),
    #[error(transparent)]
    Evaluation(#[from] EvaluationError),
    #[error("run.json {0}")]
    Plan(String),
    #[error(
        "the agent does not fit this scenario: it was trained with {key} = {trained}, but this has {wanted}"
    )]
    Unfit { key: &'static str, trained: u32, wanted: u32 },
    #[error(
        "it already holds a run\n  go on with --resume, replace it with --overwrite, or choose another --out"
    )]
    Occupied,
    #[error(
        "it holds a run with another {0}: {1}\n  resume with the arguments that it was started with, which run.json records"
    )]
    OtherPlan(&'static str, String),
    #[error("it has another network or width than the recipe asks for")]
    OtherNetwork,
    #[error("it was stopped before its first checkpoint\n  resume with the --from that it was started with")]
    NoFirstWeights,
    #[error("another training is writing to it")]
    Locked,
    #[error("cannot read {}: {}", .0.display(), .1)]
    Read(PathBuf, std::io::Error),
    #[error(transparent)]
    Write(#[from] std::io::Error),
    #[error("the training was interrupted")]
    Interrupted,
}
