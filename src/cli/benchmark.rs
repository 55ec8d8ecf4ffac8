//! `aoii-gym benchmark`: runs built-in agents over a suite.

use std::path::PathBuf;

use super::arguments::SolverArguments;
use super::output;
use super::work::{Runs, Work};
use crate::env::Regret;
use crate::report::sweep::Sweep;
use crate::score::suite::{choose, suite};

/// A point of a curve takes about as long to score as a training does on the largest settings.
const CURVE_POINTS: &str = "checkpoints=4";

#[derive(clap::Args)]
pub struct Benchmark {
    /// quick, paper, ladder, generated, generated:COUNT or generated:COUNT:SEED
    #[arg(long, value_name = "NAME", default_value = "quick")]
    suite: String,
    /// Only this setting of the suite. May be repeated
    #[arg(long = "setting", value_name = "NAME")]
    settings: Vec<String>,
    #[command(flatten)]
    runs: Runs,
    /// The results file. Runs that it has already are kept, and not made again
    #[arg(long, value_name = "FILE.json", default_value = "results.json")]
    out: PathBuf,
    #[command(flatten)]
    solver: SolverArguments,
}

impl Benchmark {
    pub fn run(mut self) -> anyhow::Result<()> {
        let settings = choose(suite(&self.suite)?, &self.settings)?;
        let sweep = Sweep::in_file(&self.out, settings, |text| output::note(text));
        self.runs.hyper.insert(0, CURVE_POINTS.into());
        let (solver, may_go_on) = (&self.solver.solver(), &output::until_interrupted()?);
        Work { runs: self.runs, regret: Regret::Bound, solver, may_go_on }.complete(&sweep)?;
        output::result(self.out.display())
    }
}
