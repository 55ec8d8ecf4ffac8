//! A results file that benchmarks add to, one run at a time and side by side.
//!
//! The file is only ever replaced whole, so any program can read it at any time. Doing that for each of
//! thousands of quick runs would take time in their square. So a run is first saved as [`pending`], and the
//! file is replaced as often as takes a small share of the time.

use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::Instant;

use anyhow::{Context, anyhow};
use serde::Serialize;
use serde_json::{Value, json};

use super::intent::{self, Intent, Printed};
use super::pending;
use super::results::{Content, FORMAT, Learning, read_file};
use super::rules::{Rules, why_unranked};
use super::saved::{Saved, parse, typed};
use crate::store::{Lock, cannot_write, check_writable, write_file};
use crate::system;

/// A file of up to this many bytes is replaced after every run.
const SMALL_FILE: u64 = 128 << 10;
/// A larger one rests for this many times as long as its last replacement took.
const REST: u32 = 10;

/// Adds runs to the results file at one path.
pub struct BenchmarkFile {
    path: PathBuf,
    note: fn(&str),
    rests_until: Mutex<Instant>,
}

/// A run that has just been scored.
#[derive(Serialize)]
pub struct NewRun<'a> {
    /// The agent was built with this seed.
    pub seed: u64,
    /// This version of aoii-gym scored it.
    pub version: &'a str,
    /// Training or building the agent took this long.
    pub seconds: f64,
    /// Holds the score as JSON.
    pub score: Value,
    /// Holds the learning curve as JSON.
    pub curve: Value,
    /// Says what the training used.
    #[serde(flatten)]
    pub learning: Learning,
}

impl BenchmarkFile {
    /// Writes nothing yet. `note` is told what the user should know, such as that the file is waited for.
    pub fn new(path: &Path, note: fn(&str)) -> Self {
        // Writing replaces the file, which must not cut a link to it.
        let path = path.canonicalize().or_else(|_| std::path::absolute(path)).unwrap_or(path.into());
        Self { path, note, rests_until: Instant::now().into() }
    }

    /// Returns the saved runs, with those that are pending.
    pub fn read(&self) -> anyhow::Result<Saved> {
        let waiting = pending::read(&self.path)?;
        if !waiting.is_empty() && !self.path.exists() {
            let pending = pending::path(&self.path);
            (self.note)(&format!("going on from the {} runs in {}", waiting.len(), pending.display()));
        }
        let mut saved = self.read_file()?;
        // One that clashes is set aside when the file is next written.
        waiting.iter().for_each(|run| drop(saved.add_pending(run)));
        Ok(saved)
    }

    /// Refuses intents that would mix an agent's runs with unlike ones, and says how any other runs differ.
    pub fn compare(&self, saved: &Saved, intents: &[Intent]) -> anyhow::Result<Vec<String>> {
        let path = self.path.display();
        let others =
            intent::compare(saved.results.runs(), intents).map_err(|fault| anyhow!("{path} {fault}"))?;
        Ok(others.iter().map(|text| format!("{path} {text}")).collect())
    }

    /// Refuses a file to which no run could be added.
    pub fn check_writable(&self) -> std::io::Result<()> {
        check_writable(&self.path).and_then(|()| check_writable(&pending::path(&self.path)))
    }

    /// Saves a run, and returns it as JSON. If that fails, the error names the file that holds it instead.
    pub fn add(&self, intent: &Intent, run: NewRun) -> anyhow::Result<Value> {
        let Intent { agent, setting, made_with, .. } = intent;
        let names = json!({"agent": agent, "setting": setting.name, "scenario": Printed(&setting.scenario)});
        let parts = [names, json!(run), json!(setting.terms), json!({"made_with": made_with})];
        let mut written: Value = parts.iter().filter_map(Value::as_object).flat_map(Clone::clone).collect();
        let run = typed(&written).map_err(|fault| anyhow!("the new run {fault}"))?;
        if run.is_over_budget() {
            written["over_budget"] = true.into();
        }
        if let Some(cause) = why_unranked(&Rules::of([&run].into_iter()).broken_by(&run)) {
            written["unranked"] = cause.into();
        }
        let clash = self.save(&written).map_err(|cause| self.set_aside(vec![written.clone()], cause))?;
        clash.map_or(Ok(written), Err)
    }

    /// Moves any pending runs into the file. Call it when the work ends, however it does.
    pub fn flush(&self) -> anyhow::Result<()> {
        let has_pending = pending::path(&self.path).metadata().is_ok_and(|file| file.len() > 0);
        if has_pending { self.merge(&self.lock()?)?.map_or(Ok(()), Err) } else { Ok(()) }
    }

    /// Returns what [`Self::merge`] does. After an error the run is not saved.
    fn save(&self, run: &Value) -> anyhow::Result<Option<anyhow::Error>> {
        let mut lock = self.lock()?;
        let length = lock.file.metadata()?.len();
        let is_resting = self.path.metadata().is_ok_and(|file| file.len() > SMALL_FILE)
            && Instant::now() < *system::lock(&self.rests_until);
        let outcome = match pending::append(&mut lock, run) {
            Ok(()) if is_resting => Ok(None),
            Ok(()) => self.merge(&lock),
            Err(cause) => Err(cannot_write(&self.path)(cause).into()),
        };
        // The first error is the one to tell.
        outcome.inspect_err(|_| drop(lock.file.set_len(length)))
    }

    /// Moves the pending runs into the file. Any that clash with it are set aside, and the error that says so
    /// is the value.
    fn merge(&self, lock: &Lock) -> anyhow::Result<Option<anyhow::Error>> {
        let (start, mut saved) = (Instant::now(), self.read_file()?);
        let clash = |run: Value| Some((saved.add_pending(&run).err()?, run));
        let (causes, clashing): (Vec<_>, Vec<_>) =
            pending::read(&self.path)?.into_iter().filter_map(clash).unzip();
        write_file(&self.path, FORMAT.to_bytes(&Content { runs: saved.written }))?;
        let context = format!("{} has changed meanwhile", self.path.display());
        let clash = causes.into_iter().next().map(|cause| self.set_aside(clashing, cause.context(context)));
        lock.file.set_len(0)?;
        *system::lock(&self.rests_until) = start + start.elapsed() * (1 + REST);
        Ok(clash)
    }

    /// Writes runs to a new results file, beside this one or else among the temporary files, and adds its path
    /// to the error that kept them out.
    fn set_aside(&self, runs: Vec<Value>, cause: anyhow::Error) -> anyhow::Error {
        let content = FORMAT.to_bytes(&Content { runs });
        let write = |folder: PathBuf| {
            let mut file =
                tempfile::Builder::new().prefix("unsaved-").suffix(".json").tempfile_in(folder).ok()?;
            file.write_all(&content).ok()?;
            Some(file.keep().ok()?.1)
        };
        match self.path.parent().map(Into::into).into_iter().chain([std::env::temp_dir()]).find_map(write) {
            Some(path) => cause.context(format!("what was scored is in {} instead", path.display())),
            None => {
                cause.context(format!("nowhere could this be saved: {}", String::from_utf8_lossy(&content)))
            }
        }
    }

    fn lock(&self) -> std::io::Result<Lock> {
        let tell = || {
            (self.note)(&format!("waiting for another benchmark to finish writing {}", self.path.display()))
        };
        Lock::take(&pending::path(&self.path), tell)
    }

    fn read_file(&self) -> anyhow::Result<Saved> {
        let path = self.path.display();
        let bytes = match read_file(&self.path) {
            // Where no file can be, the check before any work says that none can be written.
            Err(cause) if cause.kind() == ErrorKind::NotFound || !self.path.is_file() => {
                return Ok(Saved::default());
            }
            outcome => outcome.with_context(|| format!("cannot read {path}"))?,
        };
        parse(&bytes).map_err(|fault| {
            anyhow!(
                "{path} cannot be used as a results file: {fault}\n  \
                 it was left as it is: restore it, or write to another file"
            )
        })
    }
}
