use std::sync::Arc;

use anyhow::Context;
use itertools::Itertools;

use super::arguments::{ScenarioArguments, SolverArguments};
use super::output;
use crate::agent::{Agent, Baseline};
use crate::model::Model;
use crate::oracle::{Solver, Yardstick};
use crate::report::percent;
use crate::score::{DEFAULT_STEPS, Evaluation, Score};
use crate::train::RunDirectory;

const BAR_LENGTH: u64 = 1000;

#[derive(clap::Args)]
pub struct Eval {
    #[command(flatten)]
    scenario: ScenarioArguments,
    /// idle, random, broadcast, maup, tbp, tbp:M, oracle, planner, planner:approximate or dqn:DIR. May be repeated
    #[arg(long = "agent", value_name = "AGENT", default_values = ["idle", "random", "broadcast", "maup", "tbp"])]
    agents: Vec<String>,
    /// Slots scored for each agent
    #[arg(long, value_name = "N", default_value_t = DEFAULT_STEPS)]
    steps: u64,
    /// Chooses the source paths
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Wait for the exact oracle. With =bound, wait for the planner where the oracle is not quick
    #[arg(long, value_name = "KIND", num_args = 0..=1, require_equals = true, default_missing_value = "exact")]
    regret: Option<Regret>,
    /// Score without an oracle or a bound
    #[arg(long, conflicts_with = "regret")]
    no_regret: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    solver: SolverArguments,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Regret {
    Exact,
    Bound,
}

impl Eval {
    pub fn run(self) -> anyhow::Result<()> {
        let (model, solver) = (self.scenario.model()?, self.solver.solver());
        // Every name is checked before any agent is scored.
        let agents: Vec<_> =
            self.agents.iter().map(|name| agent(name, &model, &solver, self.seed)).try_collect()?;
        let yardstick = output::solving(|watch| match self.regret {
            Some(Regret::Exact) => solver.oracle(&model, watch).map(Yardstick::Oracle),
            Some(Regret::Bound) => solver.planner(&model, watch).map(Yardstick::from),
            None if self.no_regret => Ok(Yardstick::None),
            None => solver.quick_yardstick(&model, watch),
        })?;
        let mut scores = Vec::new();
        for (name, mut agent) in self.agents.into_iter().zip(agents) {
            let bar = output::bar(BAR_LENGTH).with_prefix(name.escape_debug().to_string());
            let watch = |done: f64| {
                bar.set_position((done * BAR_LENGTH as f64) as u64);
                true
            };
            let score = Evaluation::new(model.clone(), yardstick.clone(), self.steps, self.seed)?
                .run(&mut *agent, watch)?;
            scores.push(Score { agent: name, ..score });
        }
        scores.iter().filter_map(|score| score.warning.as_ref()).unique().for_each(output::warn);
        if !matches!(yardstick, Yardstick::Oracle(_)) && self.regret.is_none() && !self.no_regret {
            output::note(
                "note: there is no exact gap, since the oracle is not cached or quick; `aoii-gym solve` caches it, or a tighter bound",
            );
        }
        if self.json { output::json(&scores) } else { output::result(table(&scores)) }
    }
}

pub fn agent(name: &str, model: &Arc<Model>, solver: &Solver, seed: u64) -> anyhow::Result<Box<dyn Agent>> {
    if let Some(planner) = output::solving(|watch| solver.named(name, model, watch))? {
        return Ok(Box::new(planner));
    }
    Ok(match (name, name.strip_prefix("dqn:")) {
        ("oracle", _) => Box::new(output::solving(|watch| solver.oracle(model, watch))?),
        (_, Some(directory)) => {
            RunDirectory::agent(directory.as_ref(), model).context(directory.to_owned())?
        }
        _ => Box::new(Baseline::new(name, model.clone(), seed)?),
    })
}

fn table(scores: &[Score]) -> String {
    let cells = |score: &Score| {
        let with_interval = |mean: f64, half_width: f64| format!("{mean:.4} ± {half_width:.4}");
        let cells = [
            ("agent", Some(score.agent.clone())),
            ("cost", Some(with_interval(score.cost, score.cost_ci95))),
            (
                "regret",
                score.regret.zip(score.regret_ci95).map(|(mean, half_width)| with_interval(mean, half_width)),
            ),
            ("gap", score.gap.map(percent)),
            ("lower bound", score.lower_bound.map(|bound| format!("{bound:.4}"))),
            (
                "above it",
                score
                    .bound_regret
                    .zip(score.bound_regret_ci95)
                    .map(|(mean, half_width)| with_interval(mean, half_width)),
            ),
            ("gap at least", score.gap_at_least.map(percent)),
            ("gap at most", score.gap_at_most.map(percent)),
        ];
        let averages = score.averages.named();
        let known = cells.into_iter().filter_map(|(heading, cell)| Some((heading.to_owned(), cell?)));
        known.chain(averages.map(|(heading, average)| (heading.to_owned(), format!("{average:.3}")))).unzip()
    };
    let (headings, rows): (Vec<Vec<String>>, Vec<Vec<String>>) = scores.iter().map(cells).unzip();
    output::table(&headings.into_iter().take(1).chain(rows).collect_vec())
}
