//! `aoii-gym fit`: prints a scenario that is fitted to a recorded trace.

use std::path::PathBuf;

use anyhow::ensure;

use super::output;
use crate::fit::{self, Reading, StateFit};
use crate::model::Model;
use crate::oracle::{Solver, SolverOptions};
use crate::overrides::borrowed;
use crate::report;
use crate::scenario::AoiiRule;
use crate::store::write_file;

#[derive(clap::Args)]
pub struct Fit {
    /// A CSV file
    trace: PathBuf,
    #[command(flatten)]
    reading: Reading,
    /// Override a key of the fitted scenario, such as receivers=2
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Draw the observed and the fitted dwell laws [default: dwell.svg]
    #[arg(long, value_name = "FILE.svg", num_args = 0..=1, default_missing_value = "dwell.svg")]
    plot: Option<PathBuf>,
}

impl Fit {
    pub fn run(self) -> anyhow::Result<()> {
        let is_svg =
            |path: &PathBuf| path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("svg"));
        ensure!(self.plot.as_ref().is_none_or(is_svg), "--plot draws SVG, so its file must end in .svg");
        let mut warnings = Vec::new();
        let fit = fit::fit(&self.trace, &self.reading, &mut warnings);
        warnings.iter().for_each(output::warn);
        let (fit, overrides) = (fit?, borrowed(&self.set));
        let scenario = fit.scenario.with(&overrides)?;
        scenario.warnings().iter().for_each(output::warn);
        if scenario.description().aoii_rule == AoiiRule::Recursion
            && Model::new(scenario.clone()).estimator.predicts
        {
            output::warn(
                "receivers predict this source, but aoii_rule = \"recursion\" does not charge a wrong prediction, so \
                 costs come out too low; pass --set aoii_rule=definition",
            );
        }
        output::note(table(&fit.states));
        if let Some(path) = self.plot {
            write_file(&path, report::dwell_laws(&fit.states)?)?;
        }
        output::result(scenario.to_string().trim_end())?;
        let solver = Solver::new(SolverOptions { cache: None, ..SolverOptions::default() });
        let advice = output::solving(|watch| report::reach_advice(&fit, &overrides, &solver, watch))?;
        advice.iter().for_each(output::warn);
        Ok(())
    }
}

fn table(states: &[StateFit]) -> String {
    let row = |state: &StateFit| {
        let verdict = if state.is_geometric { "fits" } else { "does not fit" };
        let geometric = match state.is_geometric && state.outlasts_caps {
            true => "cannot be judged".into(),
            false => format!("{verdict}, off by {:.3}", state.geometric_distance),
        };
        vec![
            state.label.clone(),
            state.runs.to_string(),
            state.censored.to_string(),
            format!("{:.2}", state.mean_dwell),
            geometric,
        ]
    };
    let headings = ["state", "runs", "censored", "mean dwell", "a geometric law"].map(String::from).to_vec();
    output::table(&std::iter::once(headings).chain(states.iter().map(row)).collect::<Vec<_>>())
}
