use serde_json::Value;

use super::arguments::{ScenarioArguments, SolverArguments};
use super::output;
use crate::oracle::{Averages, Solution, TOLERANCE};

#[derive(clap::Args)]
pub struct Solve {
    #[command(flatten)]
    scenario: ScenarioArguments,
    /// The greatest distance between the lower and the upper bound
    #[arg(long, default_value_t = TOLERANCE)]
    tolerance: f64,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    solver: SolverArguments,
}

impl Solve {
    pub fn run(self) -> anyhow::Result<()> {
        let model = self.scenario.model()?;
        let solution = output::solving(|watch| self.solver.solver().solve(&model, self.tolerance, watch))?;
        if !solution.exact {
            output::warn(
                "an exact solve needs more than --max-memory, so this is a lower bound from groups of receivers",
            );
        }
        if solution.exact && solution.averages.is_none() {
            output::warn("the optimal policy's averages did not converge; raise --max-iterations");
        }
        if self.json {
            output::json(&with_every_key(&solution)?)
        } else {
            output::result(output::table(&rows(&solution)))
        }
    }
}

/// A bound has no policy, so its averages are null.
fn with_every_key(solution: &Solution) -> serde_json::Result<Value> {
    let mut object = serde_json::to_value(solution)?;
    for (key, _) in Averages::default().named() {
        object[key] = object[key].take();
    }
    Ok(object)
}

fn rows(solution: &Solution) -> Vec<Vec<String>> {
    let row = |name: &str, value: String| vec![name.to_owned(), value];
    let mut rows = vec![row(
        if solution.exact { "optimal cost" } else { "cost at least" },
        format!("{:.6}", solution.cost),
    )];
    if let Some(upper) = solution.upper {
        rows.extend(
            [("lower", solution.lower), ("upper", upper)]
                .map(|(name, bound)| row(name, format!("{bound:.8}"))),
        );
    }
    let averages = solution.averages.into_iter().flat_map(Averages::named);
    rows.extend(averages.map(|(name, average)| row(name, format!("{average:.4}"))));
    rows.extend([
        row("states", solution.states.to_string()),
        row("iterations", solution.iterations.to_string()),
    ]);
    rows
}
