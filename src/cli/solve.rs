//! `aoii-gym solve`: finds a scenario's optimal cost, or a bound on it.

use std::time::Duration;

use itertools::Itertools;
use serde_json::Value;

use super::arguments::{ScenarioArguments, SolverArguments};
use super::output;
use crate::oracle::{Averages, MixedPolicy, Solution, SolveOptions, TOLERANCE};
use crate::report::percent;
use crate::scenario::Scenario;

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
        if !solution.exact && !self.approximate && solution.informed.is_none() {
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
            let tables = [member_rows(solution, model.scenario()), rows(solution)];
            output::result(
                tables.iter().filter(|rows| !rows.is_empty()).map(|rows| output::table(rows)).join("\n\n"),
            )
        }
    }
}

/// Returns the solution as JSON, in which averages that are not known are null.
fn with_every_key(solution: &Solution) -> serde_json::Result<Value> {
    let mut object = serde_json::to_value(solution)?;
    for (key, _) in Averages::default().named() {
        object[key] = object[key].take();
    }
    if !solution.by_member.is_empty() {
        object["by_member"] = solution.by_member.iter().map(with_every_key).try_collect()?;
    }
    Ok(object)
}

/// Lists a family's members, each with its optimum or the range in which that lies.
fn member_rows(solution: &Solution, scenario: &Scenario) -> Vec<Vec<String>> {
    let row = |(index, (own, keys)): (usize, (&Solution, String))| {
        let most = own.planner_cost.map(|cost| format!(" to {:.6}", cost.max(own.cost))).unwrap_or_default();
        vec![format!("member {index}: {keys}"), format!("{:.6}{most}", own.cost)]
    };
    solution.by_member.iter().zip(scenario.member_names()).enumerate().map(row).collect()
}

fn rows(solution: &Solution) -> Vec<Vec<String>> {
    let row = |name: &str, value: String| vec![name.to_owned(), value];
    let mean = if solution.by_member.is_empty() { "" } else { "mean " };
    let name = format!("{mean}{}", if solution.exact { "optimal cost" } else { "cost at least" });
    let mut rows = vec![row(&name, format!("{:.6}", solution.cost))];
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
    rows.extend(solution.informed.map(|cost| row("without losses", format!("{cost:.6}"))));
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
