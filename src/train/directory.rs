//! A run directory. The checkpoint alone is the truth: the other files are written from it, after it.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::Arc;

use super::curve::{self, Point};
use super::{Plan, TrainError, Training};
use crate::agent::Agent;
use crate::agent::dqn::Device;
use crate::model::Model;
use crate::oracle::Yardstick;
use crate::store::write_file;

const PLAN: &str = "run.json";
const WEIGHTS: &str = "weights.safetensors";
const CURVE: &str = "curve.csv";
const CHECKPOINT: &str = "checkpoint.bin";
const FILES: [&str; 4] = [CHECKPOINT, WEIGHTS, CURVE, PLAN];

/// What to do about a run that is already there.
#[derive(Clone, Copy, PartialEq)]
pub enum Start {
    Refuse,
    Resume,
    Overwrite,
}

/// A training that keeps a directory up to date, and others out of it.
pub struct RunDirectory<'a> {
    path: &'a Path,
    training: Training,
    _lock: File,
}

impl<'a> RunDirectory<'a> {
    pub fn plan(path: &Path) -> Result<Plan, TrainError> {
        Plan::from_json(&read(path, PLAN)?)
    }

    /// Returns the agent of the last checkpoint.
    pub fn agent(path: &Path, model: &Arc<Model>) -> Result<Box<dyn Agent>, TrainError> {
        Self::plan(path)?.agent(&read(path, WEIGHTS)?, model)
    }

    /// Returns `plan`, starting from the weights of the run in `path`.
    pub fn continued(path: &Path, plan: Plan) -> Result<Plan, TrainError> {
        plan.starting_from(&Self::plan(path)?, &read(path, WEIGHTS)?)
    }

    pub fn open(path: &'a Path, plan: Plan, start: Start, device: Device) -> Result<Self, TrainError> {
        let mut training = Training::start(plan.clone(), device)?;
        let lock = fs::create_dir_all(path).and_then(|()| File::open(path))?;
        // Some network file systems have no locks, which is no reason to refuse.
        if let Err(TryLockError::WouldBlock) = lock.try_lock() {
            return Err(TrainError::Locked);
        }
        let lacks_first_weights = plan.from.is_some() && plan.first_weights.is_empty();
        let holds = |file: &str| path.join(file).exists();
        match start {
            _ if !FILES.into_iter().any(holds) => write_file(&path.join(PLAN), plan.to_json())?,
            Start::Refuse => return Err(TrainError::Occupied),
            Start::Resume => {
                Self::plan(path)?.check_same(&plan)?;
                // A run that was killed before its first checkpoint has no weights to lose.
                if holds(CHECKPOINT) || holds(WEIGHTS) {
                    training.restore(&read(path, CHECKPOINT)?)?;
                } else if lacks_first_weights {
                    return Err(TrainError::NoFirstWeights);
                }
            }
            Start::Overwrite => {
                FILES.iter().try_for_each(|file| remove(&path.join(file)))?;
                write_file(&path.join(PLAN), plan.to_json())?;
            }
        }
        Ok(Self { path, training, _lock: lock })
    }

    /// Trains to the end, and returns the curve. `watch` is told the slots used and the latest point.
    /// When it returns false, the training saves a checkpoint and stops.
    pub fn train(
        mut self,
        yardstick: &Yardstick,
        mut watch: impl FnMut(u64, Option<Point>) -> bool,
    ) -> Result<Vec<Point>, TrainError> {
        loop {
            let latest = self.training.curve().last().copied();
            match self.training.next_point(yardstick, &mut |slots| watch(slots, latest)) {
                Ok(Some(_)) => self.save()?,
                // A kill may have come between the last checkpoint and its other files.
                Ok(None) => return self.publish().map(|()| self.training.curve().to_vec()),
                Err(TrainError::Interrupted) => return self.save().and(Err(TrainError::Interrupted)),
                Err(other) => return Err(other),
            }
        }
    }

    fn save(&mut self) -> Result<(), TrainError> {
        write_file(&self.path.join(CHECKPOINT), self.training.checkpoint()?)?;
        self.publish()
    }

    fn publish(&mut self) -> Result<(), TrainError> {
        write_file(&self.path.join(WEIGHTS), self.training.weights()?)?;
        Ok(write_file(&self.path.join(CURVE), curve::to_csv(self.training.curve()))?)
    }
}

/// The files that make a trained agent, as they travel to and from a server.
pub struct RunFiles {
    pub plan: Vec<u8>,
    pub weights: Vec<u8>,
    /// The curve may be empty.
    pub curve: Vec<u8>,
}

impl RunFiles {
    pub fn read(folder: &Path) -> io::Result<Self> {
        let read = |file: &str| {
            let path = folder.join(file);
            fs::read(&path).map_err(|cause| io::Error::new(cause.kind(), TrainError::Read(path, cause)))
        };
        let curve = if folder.join(CURVE).exists() { read(CURVE)? } else { Vec::new() };
        Ok(Self { plan: read(PLAN)?, weights: read(WEIGHTS)?, curve })
    }

    pub fn write(&self, folder: &Path, overwrite: bool) -> io::Result<()> {
        if !overwrite && FILES.iter().any(|file| folder.join(file).exists()) {
            let cause = format!(
                "{} already holds a run: choose another directory, or pass overwrite=True",
                folder.display()
            );
            return Err(io::Error::new(ErrorKind::AlreadyExists, cause));
        }
        // Otherwise `--resume` would bring the replaced run back.
        remove(&folder.join(CHECKPOINT))?;
        [(WEIGHTS, &self.weights), (CURVE, &self.curve), (PLAN, &self.plan)]
            .into_iter()
            .try_for_each(|(file, content)| write_file(&folder.join(file), content))
    }
}

fn remove(file: &Path) -> io::Result<()> {
    fs::remove_file(file)
        .or_else(|cause| if cause.kind() == ErrorKind::NotFound { Ok(()) } else { Err(cause) })
}

fn read(folder: &Path, file: &str) -> Result<Vec<u8>, TrainError> {
    fs::read(folder.join(file)).map_err(|cause| TrainError::Read(file.into(), cause))
}
