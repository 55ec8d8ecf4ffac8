//! The runs of a results file, both as they were written and as this version reads them.

use anyhow::{anyhow, bail};
use serde_json::{Value, json};

use super::intent::{self, Intent};
use super::results::{Content, FORMAT, Results, Run};
use crate::score::suite::Setting;
use crate::store::FormatError;

/// The runs that a file holds.
#[derive(Default)]
pub struct Saved {
    pub(crate) results: Results,
    /// The same runs as they were written, with any keys that this version does not know.
    pub(super) written: Vec<Value>,
}

impl Saved {
    /// Returns the runs as JSON, with their ranges of gaps as this version gives them.
    pub fn into_json(mut self) -> Vec<Value> {
        let mend = |written: &mut Value, gap_at_most: Option<f64>| {
            if let Some(old) = written.get_mut("gap_at_most") {
                *old = json!(gap_at_most);
            }
        };
        for (written, run) in self.written.iter_mut().zip(self.results.runs()) {
            mend(&mut written["score"], run.score.gap_at_most);
            let points = written.get_mut("curve").and_then(Value::as_array_mut).into_iter().flatten();
            points.zip(&run.curve).for_each(|(written, point)| mend(written, point.gap_at_most));
        }
        self.written
    }

    fn add(&mut self, written: &Value, run: Run) -> anyhow::Result<()> {
        self.results.add(run)?;
        if self.results.runs().len() > self.written.len() {
            self.written.push(written.clone());
        }
        Ok(())
    }

    /// Adds a pending run, unless it clashes with what another benchmark has saved meanwhile.
    pub(super) fn add_pending(&mut self, written: &Value) -> anyhow::Result<()> {
        let run = typed(written).map_err(|fault| anyhow!("a run {fault}"))?;
        if let Some(&earlier) = self.results.of(&run.agent, &run.setting).first() {
            let setting = Setting {
                terms: run.terms.clone(),
                ..Setting::new(run.setting.clone(), run.scenario.clone(), 0.0)
            };
            let intent = Intent {
                agent: &run.agent,
                setting: &setting,
                steps: run.score.steps,
                made_with: run.made_with.clone(),
            };
            intent::compare([earlier], &[intent]).map_err(|fault| anyhow!("it {fault}"))?;
        }
        // Two benchmarks made the same run under the same terms, and the first to end counts.
        match self.results.find(&run.agent, &run.setting, run.seed) {
            Some(_) => Ok(()),
            None => self.add(written, run),
        }
    }
}

pub fn parse(bytes: &[u8]) -> anyhow::Result<Saved> {
    let Content { runs } = match FORMAT.read(bytes) {
        Err(FormatError::Foreign) => bail!("its format is not '{}'", FORMAT.name),
        outcome => outcome.map_err(|fault| anyhow!("it {fault}"))?,
    };
    let mut saved = Saved::default();
    for (written, number) in runs.iter().zip(1..) {
        saved.add(written, typed(written).map_err(|fault| anyhow!("run {number} {fault}"))?)?;
    }
    Ok(saved)
}

/// Checks a run's keys. The error completes a sentence such as "the run ...".
pub fn typed(run: &Value) -> Result<Run, String> {
    serde_path_to_error::deserialize(run).map_err(|error| {
        let (path, cause) = (error.path().iter().next(), error.inner().to_string());
        // A key that is missing has no path, but the message quotes it.
        match path.map(ToString::to_string).or_else(|| Some(cause.split('`').nth(1)?.to_owned())) {
            Some(key) => format!("has no valid '{key}': {cause}"),
            None => format!("is not valid: {cause}"),
        }
    })
}
