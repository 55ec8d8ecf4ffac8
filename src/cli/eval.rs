//! `aoii-gym eval`: scores agents on the same source paths.

use std::path::PathBuf;

use itertools::Itertools;

use super::arguments::{PathArguments, RegretArguments, ScenarioArguments, SolverArguments};
use super::{output, scoring};
use crate::agent::{BuiltIn, NAMES};
use crate::env::Regret;
use crate::model::Model;
use crate::report::percent;
use crate::scenario::Scenario;
use crate::score::{Evaluation, Score};

#[derive(clap::Args)]
pub struct Eval {
    #[command(flatten)]
    scenario: ScenarioArguments,
    #[arg(long = "agent", value_name = "AGENT", default_values = ["idle", "random", "broadcast", "maup", "tbp"])]
    #[arg(help = format!("The built-in ones are {NAMES}. dqn:DIR is a trained one. May be repeated"))]
    agents: Vec<String>,
    /// Let the agents plan for this file or preset, though they play SCENARIO. --set does not apply to it
    #[arg(long, value_name = "OTHER")]
    assume: Option<PathBuf>,
    #[command(flatten)]
    paths: PathArguments,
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
        let PathArguments { steps, seed } = self.paths;
        let (model, solver) = (self.scenario.model()?, self.solver.solver());
        Evaluation::check(&model, steps)?;
        let assumed = self.assume.as_ref().map(|other| Scenario::load(other, &[])).transpose()?;
        assumed
            .iter()
            .flat_map(Scenario::warnings)
            .for_each(|text| output::warn(format!("--assume: {text}")));
        let assumed = assumed.map(|other| Model::new(other).into());
        // Every name is checked before any agent is scored.
        let agent = |name: &String| match &assumed {
            Some(other) => scoring::prepare(BuiltIn::assuming(name, other, &model, seed)?, &solver, &|| true),
            None => scoring::agent(name, &model, &solver, seed, &|| true),
        };
        let agents: Vec<_> = self.agents.iter().map(agent).try_collect()?;
        let yardstick = output::solving(|watch| self.regret.which().yardstick(&model, &solver, watch))?;
        let mut scores = Vec::new();
        for (name, mut agent) in self.agents.iter().zip(agents) {
            let evaluation = Evaluation::new(model.clone(), yardstick.clone(), steps, seed)?;
            scores.push(scoring::score(evaluation, name, &mut *agent, &|| true)?);
        }
        scores.iter().filter_map(|score| score.warning.as_ref()).unique().for_each(output::warn);
        if !yardstick.is_exact() && self.regret.which() == Regret::Quick {
            output::note(match model.scenario().loses_acknowledgements() {
                true => {
                    "note: with lost acknowledgements a gap is a range; --regret=bound waits for a tighter one"
                }
                false => {
                    "note: there is no exact gap, since the oracle is not cached or quick; `aoii-gym solve` caches it, or a tighter bound"
                }
            });
        }
        if self.json { output::json(&scores) } else { output::result(table(&scores)) }
    }
}

fn table(scores: &[Score]) -> String {
    let cells = |score: &Score| {
        let estimate =
            |mean: Option<f64>, half_width: Option<f64>| Some(format!("{:.4} ± {:.4}", mean?, half_width?));
        let tuned = score.tuned_as.as_ref().map(|name| format!(" ({name})")).unwrap_or_default();
        let cells = [
            ("agent", Some(format!("{}{tuned}", score.agent))),
            ("cost", estimate(Some(score.cost), Some(score.cost_ci95))),
            ("regret", estimate(score.regret, score.regret_ci95)),
            ("gap", score.gap.map(percent)),
            ("lower bound", score.lower_bound.map(|bound| format!("{bound:.4}"))),
            ("above it", estimate(score.bound_regret, score.bound_regret_ci95)),
            ("gap at least", score.gap_at_least.map(percent)),
            ("gap at most", score.gap_at_most.map(percent)),
            ("due to losses", score.due_to_losses.map(|cost| format!("{cost:.4}"))),
            ("worst member", score.worst_member().map(|(index, gap)| format!("{index} at {}", percent(gap)))),
        ];
        let averages = score.averages.named();
        let known = cells.into_iter().filter_map(|(heading, cell)| Some((heading.to_owned(), cell?)));
        known.chain(averages.map(|(heading, average)| (heading.to_owned(), format!("{average:.3}")))).unzip()
    };
    let (headings, rows): (Vec<Vec<String>>, Vec<Vec<String>>) = scores.iter().map(cells).unzip();
    output::table(&headings.into_iter().take(1).chain(rows).collect_vec())
}
