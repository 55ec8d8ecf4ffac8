//! A results file that benchmarks add to, one run at a time and side by side.

use std::fs::File;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, bail, ensure};
use serde::ser::Error;
use serde::{Deserialize, Serialize, Serializer};
use serde_json::Value;

use super::results::{FORMAT, Learning, Run, read_file};
use crate::scenario::Scenario;
use crate::score::suite::Terms;
use crate::store::{FormatError, write_file};

/// Adds runs to the results file at one path.
pub struct BenchmarkFile(PathBuf);

/// A run that has just been scored.
#[derive(Serialize)]
pub struct NewRun<'a> {
    /// The agent has this name.
    pub agent: &'a str,
    /// The setting has this name.
    pub setting: &'a str,
    /// The run was scored on this scenario.
    #[serde(serialize_with = "as_printed")]
    pub scenario: &'a Scenario,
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
    /// The suite set these terms.
    #[serde(flatten)]
    pub terms: &'a Terms,
    /// Says what the training used.
    #[serde(flatten)]
    pub learning: Learning,
}

/// Runs stay as they were written, so that keys which this version does not know are kept.
#[derive(Default, Serialize, Deserialize)]
struct Content {
    runs: Vec<Value>,
}

impl BenchmarkFile {
    /// Makes the file's folder, but not yet the file.
    pub fn open(path: &Path) -> std::io::Result<Self> {
        // Writing replaces the file, which must not cut a link to it.
        let file = Self(path.canonicalize().or_else(|_| std::path::absolute(path))?);
        std::fs::create_dir_all(file.folder())?;
        Ok(file)
    }

    /// Returns the saved runs, after checking that they give these names to the same scenarios.
    pub fn runs(&self, settings: &[(&str, &Scenario)]) -> anyhow::Result<Vec<Value>> {
        let path = self.0.display();
        let bytes = match read_file(&self.0) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
            outcome => outcome.with_context(|| format!("cannot read {path}"))?,
        };
        let (saved, runs) = parse(&bytes).map_err(|fault| {
            anyhow!(
                "{path} cannot be used as a results file: {fault}\n  \
                 it was left as it is: restore it, or write to another file"
            )
        })?;
        let mut known = settings.to_vec();
        for run in &runs {
            match known.iter().find(|(name, _)| *name == run.setting) {
                Some((name, scenario)) => ensure!(
                    scenario.behaves_like(&run.scenario),
                    "{path} has a different scenario under the name '{name}'\n  \
                     rename the setting, or write to another file"
                ),
                None => known.push((&run.setting, &run.scenario)),
            }
        }
        Ok(saved)
    }

    /// Saves a run unless another benchmark has saved it meanwhile, and returns it as JSON.
    pub fn add(&self, run: NewRun) -> anyhow::Result<Value> {
        let (setting, scenario, mut run) = (run.setting, run.scenario, serde_json::to_value(run)?);
        if typed(&run).map_err(|fault| anyhow!("the new run {fault}"))?.is_over_budget() {
            run["over_budget"] = true.into();
        }

        // The file itself cannot hold the lock, since it is replaced.
        let folder = File::open(self.folder())?;
        folder.lock()?;
        let mut runs = self.runs(&[(setting, scenario)])?;
        if !runs.iter().any(|saved| ["agent", "setting", "seed"].iter().all(|&key| saved[key] == run[key])) {
            runs.push(run.clone());
            write_file(&self.0, FORMAT.to_bytes(&Content { runs }))?;
        }
        Ok(run)
    }

    fn folder(&self) -> &Path {
        self.0.parent().unwrap_or(&self.0)
    }
}

/// Writes the keys that `aoii-gym check` prints, where equal links stand once.
fn as_printed<S: Serializer>(scenario: &&Scenario, serializer: S) -> Result<S::Ok, S::Error> {
    scenario.to_string().parse::<toml::Table>().map_err(S::Error::custom)?.serialize(serializer)
}

fn parse(bytes: &[u8]) -> anyhow::Result<(Vec<Value>, Vec<Run>)> {
    let Content { runs } = match FORMAT.read(bytes) {
        Err(FormatError::Foreign) => bail!("its format is not '{}'", FORMAT.name),
        outcome => outcome.map_err(|fault| anyhow!("it {fault}"))?,
    };
    let numbered = |(run, number)| typed(run).map_err(|fault| anyhow!("run {number} {fault}"));
    let checked = runs.iter().zip(1..).map(numbered).collect::<anyhow::Result<_>>()?;
    Ok((runs, checked))
}

/// Checks a run's keys. The error completes a sentence such as "the run ...".
fn typed(run: &Value) -> Result<Run, String> {
    serde_path_to_error::deserialize(run).map_err(|error| {
        let (path, cause) = (error.path().iter().next(), error.inner().to_string());
        // A key that is missing has no path, but the message quotes it.
        match path.map(ToString::to_string).or_else(|| Some(cause.split('`').nth(1)?.to_owned())) {
            Some(key) => format!("has no valid '{key}': {cause}"),
            None => format!("is not valid: {cause}"),
        }
    })
}
