//! `aoii-gym benchmark`: runs built-in agents over a suite.

use std::path::PathBuf;

use itertools::Itertools;

use super::arguments::{RegretArguments, SolverArguments};
use super::output;
use super::work::Work;
use crate::report::sweep::Sweep;
use crate::score::DEFAULT_STEPS;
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
    /// Any agent that `eval` takes. dqn, dqn-tuned or dqn-paper is trained on each setting. May be repeated
    #[arg(long = "agent", value_name = "AGENT", default_values = ["planner", "maup", "tbp"])]
    agents: Vec<String>,
    /// The results file. Runs that it has already are kept, and not made again
    #[arg(long, value_name = "FILE.json", default_value = "results.json")]
    out: PathBuf,
    /// Seeds for each agent and setting
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u64).range(1..=1000))]
    seeds: u64,
    /// Slots scored for each run
    #[arg(long, value_name = "N", default_value_t = DEFAULT_STEPS)]
    steps: u64,
    /// Override a hyperparameter of the DQNs. By default they train on the suite's whole budget
    #[arg(long, value_name = "KEY=VALUE")]
    hyper: Vec<String>,
    #[command(flatten)]
    solver: SolverArguments,
}

impl Benchmark {
    pub fn run(self) -> anyhow::Result<()> {
        let Self { agents, seeds, steps, hyper, .. } = self;
        let sweep = Sweep::in_file(&self.out, choose(suite(&self.suite)?, &self.settings)?, |text| {
            output::note(text)
        });
        let work = Work {
            agents: agents.into_iter().unique().collect(),
            seeds,
            steps,
            hyper: std::iter::once(CURVE_POINTS.into()).chain(hyper).collect(),
            regret: RegretArguments::BOUND,
            solver: &self.solver.solver(),
            may_go_on: &output::until_interrupted()?,
        };
        work.complete(&sweep)?;
        output::result(self.out.display())
    }
}
