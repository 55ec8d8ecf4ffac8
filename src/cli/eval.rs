//! `aoii-gym eval`: scores agents on the same source paths.

use itertools::Itertools;

use super::arguments::{RegretArguments, ScenarioArguments, SolverArguments};
use super::{output, scoring};
use crate::oracle::Yardstick;
use crate::report::percent;
use crate::score::{DEFAULT_STEPS, Evaluation, Score};

#[derive(clap::Args)]
pub struct Eval {
    #[command(flatten)]
    scenario: ScenarioArguments,
    /// idle, random, broadcast, maup, tbp, tbp:M, threshold:N, round-robin, greedy, rule, rule:N,M, rule:N,M,S, oracle, oracle:PRICE, planner, planner:approximate, planner:best or dqn:DIR. May be repeated
    #[arg(long = "agent", value_name = "AGENT", default_values = ["idle", "random", "broadcast", "maup", "tbp"])]
    agents: Vec<String>,
    /// Slots scored for each agent
    #[arg(long, value_name = "N", default_value_t = DEFAULT_STEPS)]
    steps: u64,
    /// Chooses the source paths
    #[arg(long, default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    regret: RegretArguments,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    solver: SolverArguments,
}

impl Eval {
    pub fn run(self) -> anyhow::Result<()> {
        let (model, solver) = (self.scenario.model()?, self.solver.solver());
        // Every name is checked before any agent is scored.
        let agents: Vec<_> = self
            .agents
            .iter()
            .map(|name| scoring::agent(name, &model, &solver, self.seed, &|| true))
            .try_collect()?;
        let yardstick = output::solving(|watch| self.regret.yardstick(&model, &solver, watch))?;
        let mut scores = Vec::new();
        for (name, mut agent) in self.agents.iter().zip(agents) {
            let evaluation = Evaluation::new(model.clone(), yardstick.clone(), self.steps, self.seed)?;
            scores.push(scoring::score(evaluation, name, &mut *agent, &|| true)?);
        }
        scores.iter().filter_map(|score| score.warning.as_ref()).unique().for_each(output::warn);
        if !matches!(yardstick, Yardstick::Oracle(_)) && self.regret.is_absent() {
            output::note(
                "note: there is no exact gap, since the oracle is not cached or quick; `aoii-gym solve` caches it, or a tighter bound",
            );
        }
        if self.json { output::json(&scores) } else { output::result(table(&scores)) }
    }
}

fn table(scores: &[Score]) -> String {
    let cells = |score: &Score| {
        let with_interval = |mean: f64, half_width: f64| format!("{mean:.4} ± {half_width:.4}");
        let cells = [
            (
                "agent",
                Some(
                    score
                        .tuned_as
                        .as_ref()
                        .map_or(score.agent.clone(), |name| format!("{} ({name})", score.agent)),
                ),
            ),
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
