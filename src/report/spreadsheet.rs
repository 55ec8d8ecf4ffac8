//! Writes every run as a row of CSV.

use itertools::Itertools;
use serde_json::{Value, json};

use super::Results;
use super::rules::{Rules, why_unranked};

/// These columns keep their places. A score's other fields come last, where a run has them.
const OF_SCORE: [&str; 18] = [
    "steps",
    "cost",
    "cost_ci95",
    "aoii",
    "aoii_ci95",
    "risk",
    "risk_ci95",
    "idle",
    "unicast",
    "broadcast",
    "regret",
    "regret_ci95",
    "optimum",
    "gap",
    "lower_bound",
    "gap_at_most",
    "gap_at_least",
    "bound_regret",
];
const OF_LEARNING: [&str; 3] = ["slots", "cumulative_regret", "over_budget"];

/// Returns the CSV. With the `key` of a sweep, two more columns hold the rate of transmission and that key's
/// value.
pub fn csv(results: &Results, key: Option<&str>) -> anyhow::Result<Vec<u8>> {
    let scores = results.runs().iter().map(|run| json!(run.score)).collect_vec();
    let others = scores.iter().filter_map(Value::as_object).flatten().filter_map(|(key, value)| {
        (!value.is_array() && key != "agent" && !OF_SCORE.contains(&key.as_str())).then_some(key.as_str())
    });
    let others = others.unique().collect_vec();
    let mut writer = csv::Writer::from_writer(Vec::new());
    let headings =
        ["agent", "setting", "seed", "version", "seconds"].into_iter().chain(OF_SCORE).chain(OF_LEARNING);
    let headings = headings.chain(key.into_iter().flat_map(|key| ["rate", key]));
    writer.write_record(headings.chain(["unranked"]).chain(others.clone()).map(text))?;
    let rules = Rules::by_setting(results);
    for (run, score) in results.runs().iter().zip(&scores) {
        let of_score = |key: &str| match &score[key] {
            Value::Null => String::new(),
            Value::String(name) => text(name),
            number => number.to_string(),
        };
        let of_run = [
            text(&run.agent),
            text(&run.setting),
            run.seed.to_string(),
            text(&run.version),
            run.seconds.to_string(),
        ];
        let of_learning = [
            run.learning.slots.map(|slots| slots.to_string()),
            run.learning.cumulative_regret.map(|regret| regret.to_string()),
            run.terms.budget.map(|_| run.is_over_budget().to_string()),
        ];
        let of_sweep = |key: &str| {
            let value = run.setting.strip_prefix(key).and_then(|rest| rest.strip_prefix('='));
            [(1.0 - run.score.averages.idle).to_string(), text(value.unwrap_or_default())]
        };
        let unranked = why_unranked(&rules[&*run.setting].broken_by(run));
        writer.write_record(
            of_run
                .into_iter()
                .chain(OF_SCORE.map(of_score))
                .chain(of_learning.map(Option::unwrap_or_default))
                .chain(key.into_iter().flat_map(of_sweep))
                .chain([unranked.unwrap_or_default()])
                .chain(others.iter().copied().map(of_score)),
        )?;
    }
    Ok(writer.into_inner()?)
}

/// A spreadsheet would run a name that starts like a formula. After an apostrophe it is text.
fn text(name: &str) -> String {
    let is_formula = name.starts_with(['\t', '\r']) || name.trim_start().starts_with(['=', '+', '-', '@']);
    if is_formula { format!("'{name}") } else { name.into() }
}
