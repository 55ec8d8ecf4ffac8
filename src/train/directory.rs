//! A run directory. The checkpoint alone is the truth: the other files are written from it, after it.
//!
//! A run that replaces another is made in a folder inside, so that the old one stays until the new is whole.
//! That folder is then renamed, which is the moment of the change, and its files are moved up.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::curve::{self, Point};
use super::{Plan, TrainError, Training};
use crate::agent::Agent;
use crate::agent::dqn::Device;
use crate::model::Model;
use crate::oracle::Yardstick;
use crate::store::{Lock, cannot_write, check_writable, write_file};

const PLAN: &str = "run.json";
const WEIGHTS: &str = "weights.safetensors";
const CURVE: &str = "curve.csv";
const CHECKPOINT: &str = "checkpoint.bin";
const FILES: [&str; 4] = [CHECKPOINT, WEIGHTS, CURVE, PLAN];
const LOCK: &str = "run.lock";
const UNFINISHED: &str = "replacement.unfinished";
const FINISHED: &str = "replacement.finished";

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
    /// The training is saved here. It is `path`, unless that holds a run to be replaced.
    folder: PathBuf,
    training: Training,
    _lock: Lock,
}

impl<'a> RunDirectory<'a> {
    pub fn plan(path: &Path) -> Result<Plan, TrainError> {
        Plan::from_json(&read(path, PLAN)?)
    }

    /// Returns the folder of the run that a resumed training goes on with.
    pub fn resumed_in(path: &Path) -> PathBuf {
        let replacement = path.join(UNFINISHED);
        if replacement.join(PLAN).exists() { replacement } else { path.into() }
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
        let lock = claim(path)?.ok_or(TrainError::Locked)?;
        let folder = match start {
            _ if !holds_run(path) => path.into(),
            Start::Refuse => return Err(TrainError::Occupied),
            Start::Resume => Self::resumed_in(path),
            Start::Overwrite => begin_replacement(path)?,
        };
        if holds_run(&folder) {
            Self::plan(&folder)?.check_same(&plan)?;
            // A run that was killed before its first checkpoint has no weights to lose.
            if [CHECKPOINT, WEIGHTS].iter().any(|file| folder.join(file).exists()) {
                training.restore(&read(&folder, CHECKPOINT)?)?;
            } else if plan.from.is_some() && plan.first_weights.is_empty() {
                return Err(TrainError::NoFirstWeights);
            }
        } else {
            write_file(&folder.join(PLAN), plan.to_json())?;
        }
        Ok(Self { path, folder, training, _lock: lock })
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
                Ok(None) => break self.publish()?,
                Err(TrainError::Interrupted) => return self.save().and(Err(TrainError::Interrupted)),
                Err(other) => return Err(other),
            }
        }
        if self.folder != self.path {
            replace_run(self.path)?;
        }
        Ok(self.training.curve().to_vec())
    }

    fn save(&mut self) -> Result<(), TrainError> {
        write_file(&self.folder.join(CHECKPOINT), self.training.checkpoint()?)?;
        self.publish()
    }

    fn publish(&mut self) -> Result<(), TrainError> {
        write_file(&self.folder.join(WEIGHTS), self.training.weights()?)?;
        Ok(write_file(&self.folder.join(CURVE), curve::to_csv(self.training.curve()))?)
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
            let path = place(folder, file);
            fs::read(&path).map_err(|cause| io::Error::new(cause.kind(), TrainError::Read(path, cause)))
        };
        let curve = if place(folder, CURVE).exists() { read(CURVE)? } else { Vec::new() };
        Ok(Self { plan: read(PLAN)?, weights: read(WEIGHTS)?, curve })
    }

    /// Returns the slots of the last point of the curve.
    pub fn slots(&self) -> Option<u64> {
        str::from_utf8(&self.curve).ok()?.lines().last()?.split(',').next()?.parse().ok()
    }

    pub fn write(&self, folder: &Path, overwrite: bool) -> io::Result<()> {
        let refusal = |kind, cause: &str| io::Error::new(kind, format!("{} {cause}", folder.display()));
        let _lock =
            claim(folder)?.ok_or_else(|| refusal(ErrorKind::ResourceBusy, "is in use by a training"))?;
        if !overwrite && holds_run(folder) {
            let cause = "already holds a run: choose another directory, or pass overwrite=True";
            return Err(refusal(ErrorKind::AlreadyExists, cause));
        }
        let replacement = begin_replacement(folder)?;
        for (file, content) in [(WEIGHTS, &self.weights), (CURVE, &self.curve), (PLAN, &self.plan)] {
            write_file(&replacement.join(file), content)?;
        }
        // Otherwise `--resume` would bring the replaced run back.
        if_present(fs::remove_file(folder.join(CHECKPOINT)))?;
        replace_run(folder)
    }
}

fn holds_run(folder: &Path) -> bool {
    FILES.iter().any(|file| folder.join(file).exists())
}

/// Locks a directory whose files can be written, unless another holds its lock.
fn claim(path: &Path) -> io::Result<Option<Lock>> {
    FILES.iter().try_for_each(|file| check_writable(&path.join(file)))?;
    let Some(lock) = Lock::try_take(&path.join(LOCK))? else { return Ok(None) };
    move_finished_up(path).map(|()| Some(lock))
}

/// Returns an empty folder for a run that is to replace the one in `path`.
fn begin_replacement(path: &Path) -> io::Result<PathBuf> {
    let folder = path.join(UNFINISHED);
    if_present(fs::remove_dir_all(&folder)).map_err(cannot_write(&folder))?;
    Ok(folder)
}

fn replace_run(path: &Path) -> io::Result<()> {
    fs::rename(path.join(UNFINISHED), path.join(FINISHED)).map_err(cannot_write(path))?;
    move_finished_up(path)
}

fn move_finished_up(path: &Path) -> io::Result<()> {
    let finished = path.join(FINISHED);
    let move_up = |file| if_present(fs::rename(finished.join(file), path.join(file)));
    let moved = FILES.into_iter().try_for_each(move_up);
    moved.and_then(|()| if_present(fs::remove_dir_all(&finished))).map_err(cannot_write(path))
}

/// Returns where one of a run's files is. A kill may have come while a replacement was being moved up.
fn place(folder: &Path, file: &str) -> PathBuf {
    let unmoved = folder.join(FINISHED).join(file);
    if unmoved.exists() { unmoved } else { folder.join(file) }
}

fn if_present(outcome: io::Result<()>) -> io::Result<()> {
    outcome.or_else(|cause| if cause.kind() == ErrorKind::NotFound { Ok(()) } else { Err(cause) })
}

fn read(folder: &Path, file: &str) -> Result<Vec<u8>, TrainError> {
    fs::read(place(folder, file)).map_err(|cause| TrainError::Read(file.into(), cause))
}
