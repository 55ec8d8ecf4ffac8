//! `aoii-gym explain`: writes a page that maps what a policy does.

use std::path::PathBuf;

use super::arguments::{PathArguments, ScenarioArguments, SolverArguments};
use super::{output, scoring};
use crate::env::Regret;
use crate::report;
use crate::score::Evaluation;

#[derive(clap::Args)]
pub struct Explain {
    #[command(flatten)]
    scenario: ScenarioArguments,
    /// Any agent that `eval` takes
    #[arg(long)]
    agent: String,
    /// The page
    #[arg(long, value_name = "FILE.html", default_value = "policy.html")]
    out: PathBuf,
    #[command(flatten)]
    paths: PathArguments,
    #[command(flatten)]
    solver: SolverArguments,
}

impl Explain {
    pub fn run(self) -> anyhow::Result<()> {
        let PathArguments { steps, seed } = self.paths;
        report::check_page_name(&self.out)?;
        Evaluation::check_steps(steps)?;
        let (model, solver) = (self.scenario.model()?, self.solver.solver());
        let mut agent = scoring::agent(&self.agent, &model, &solver, seed, &|| true)?;
        let mut planner = scoring::agent("planner", &model, &solver, seed, &|| true)?;
        let yardstick = output::solving(|watch| Regret::Bound.yardstick(&model, &solver, watch))?;
        let evaluation = || Evaluation::new(model.clone(), yardstick.clone(), steps, seed);
        let score = scoring::score(evaluation()?.mapping(true), &self.agent, &mut *agent, &|| true)?;
        let reference = scoring::score(evaluation()?.mapping(true), "planner", &mut *planner, &|| true)?;
        score.warning.iter().for_each(output::warn);
        report::write_explanation(&self.out, model.scenario(), &score, &reference)?;
        output::result(self.out.display())
    }
}
