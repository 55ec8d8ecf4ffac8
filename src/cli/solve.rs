//! `aoii-gym solve`: finds a scenario's optimal cost, or a bound on it.

use std::time::Duration;

use serde_json::Value;

use super::arguments::{ScenarioArguments, SolverArguments};
use super::output;
use crate::oracle::{Averages, MixedPolicy, Solution, SolveOptions, TOLERANCE};
use crate::report::percent;

#[derive(clap::Args)]
pub struct Solve {
    #[command(flatten)]
    scenario: ScenarioArguments,
    /// The greatest distance between the lower and the upper bound
    #[arg(long, default_value_t = TOLERANCE)]
    tolerance: f64,
    /// Stop by then, with a bound if need be [default: none for an exact solve, and 60s for planning]
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
    time_limit: Option<Duration>,
    /// Admit only policies that transmit in at most this share of the slots
    #[arg(long, value_name = "SHARE", allow_negative_numbers = true)]
    max_rate: Option<f64>,
    /// Plan, even where the exact optimum is within reach
    #[arg(long)]
    approximate: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    solver: SolverArguments,
}

impl Solve {
    pub fn run(self) -> anyhow::Result<()> {
        let model = self.scenario.model()?;
        let Self { tolerance, time_limit, approximate, max_rate, .. } = self;
        let options = SolveOptions { tolerance, time_limit, approximate, max_rate };
        let solution = &output::solving(|watch| self.solver.solver().solution(&model, &options, watch))?;
        if !solution.exact && !self.approximate {
            output::warn(
                "an exact solve needs more than --max-memory or --time-limit allows, so this is a lower bound",
            );
        }
        if solution.exact && solution.averages.is_none() {
            output::warn(
                "the optimal policy's averages settle too slowly for --max-iterations, so they are left out",
            );
        }
        if self.json {
            output::json(&with_every_key(solution)?)
        } else {
            output::result(output::table(&rows(solution)))
        }
    }
}

/// Returns the solution as JSON, in which averages that are not known are null.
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
    if let Some((cost, half_width)) = solution.planner_cost.zip(solution.planner_cost_ci95) {
        rows.push(row("planner's cost", format!("{cost:.6} ± {half_width:.6}")));
        rows.extend((solution.lower > TOLERANCE).then(|| row("width", percent(cost / solution.lower - 1.0))));
    }
    rows.extend(solution.method.map(|method| row("method", method.to_string())));
    rows.extend(solution.price.map(|price| row("price of a transmission", format!("{price:.6}"))));
    rows.extend(solution.mixture.iter().map(|MixedPolicy { agent, share, cost, rate, .. }| {
        row(
            &format!("{} of the time", percent(*share)),
            format!("{agent}, with cost {cost:.6} and rate {rate:.6}"),
        )
    }));
    let averages = solution.averages.into_iter().flat_map(Averages::named);
    rows.extend(averages.map(|(name, average)| row(name, format!("{average:.4}"))));
    rows.extend([
        row("states", solution.states.to_string()),
        row("iterations", solution.iterations.to_string()),
    ]);
    rows
}
