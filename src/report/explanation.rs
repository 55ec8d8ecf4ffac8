//! The page of `explain`: a policy's maps, beside the best known policy's and the regret's.

use std::path::Path;

use anyhow::Context;
use maud::{Markup, html};

use super::grid::{Axis, COLOURS, KINDS, Shows, grid};
use super::page::document;
use super::{gap_text, percent};
use crate::scenario::Scenario;
use crate::score::{Cases, PolicyMap, Score};
use crate::store::write_file;

/// Both scores need a map. `reference` is that of the agent `planner`, on the same source paths.
pub fn write_explanation(
    path: &Path,
    scenario: &Scenario,
    score: &Score,
    reference: &Score,
) -> anyhow::Result<()> {
    let maps = score
        .map
        .as_ref()
        .zip(reference.map.as_ref())
        .context("this server cannot map a policy; upgrade it")?;
    let judge = if score.regret.is_some() { "oracle" } else { "planner" };
    let last = |cases: fn(&PolicyMap) -> &Cases, place: fn(&(u32, u32)) -> u32| {
        cases(maps.0).keys().chain(cases(maps.1).keys()).map(place).max().unwrap_or(0).max(1)
    };
    let numbers = |title, last| Axis { title, last, names: Vec::new() };
    let labels = &scenario.description().source.labels;
    let name = |state: usize| labels.get(state).cloned().unwrap_or(state.to_string());
    let states = Axis {
        title: "source state",
        last: scenario.states() as u32 - 1,
        names: (0..scenario.states()).map(name).collect(),
    };
    let row = |cases: fn(&PolicyMap) -> &Cases, x: Axis, y: Axis| {
        html! { div.maps {
            figure { figcaption { (score.agent) } (grid(cases(maps.0), &x, &y, Shows::Actions)) }
            figure { figcaption { "The " (judge) } (grid(cases(maps.1), &x, &y, Shows::Actions)) }
            figure { figcaption { "Where the regret falls" } (grid(cases(maps.0), &x, &y, Shows::Regret)) }
        } }
    };
    let body = html! {
        (scores([(&score.agent, score), (&format!("the {judge}"), reference)]))
        @if let Some(warning) = &score.warning { p { strong { "Warning: " } (warning) "." } }
        p {
            "Each square is a case, split among the actions that were taken there: "
            @for (kind, colour) in KINDS.iter().zip(COLOURS) { span.swatch style=(format!("background: {colour}")) {} (kind) " " }
        }
        p {
            "A larger square is a more frequent case, on a logarithmic scale over four powers of ten. Each policy is "
            "mapped on the cases that it brings about itself, over " (score.steps) " slots of the same source paths. "
            "A red square's area is in proportion to the regret in that case, by the " (judge) "'s Q-values. "
            "Point at a square for its numbers."
        }
        @if scenario.loses_acknowledgements() {
            p { "Acknowledgements get lost here. The cases are true states, and the Q-values are those of a sender who knows them." }
        }
        h2 { "By the receivers" }
        (row(
            |map| &map.by_receivers,
            numbers("wrong receivers", scenario.receivers() as u32),
            numbers("largest AoII", last(|map| &map.by_receivers, |place| place.1)),
        ))
        h2 { "By the source" }
        p { "The source's age stops counting at " (scenario.description().caps.source_age) "." }
        (row(|map| &map.by_source, numbers("source age", last(|map| &map.by_source, |place| place.0)), states))
        h2 { "The scenario" }
        details { summary { "Every key" } pre { (scenario) } }
    };
    Ok(write_file(path, document(&format!("What {} does", score.agent), body))?)
}

fn scores(rows: [(&str, &Score); 2]) -> Markup {
    html! { div.scroll { table {
        tr { @for heading in ["Agent", "Cost", "Gap", "AoII", "At risk", "Idle", "Unicast", "Broadcast"] { th { (heading) } } }
        @for (name, score) in rows {
            tr {
                th { (name) }
                td { (format!("{:.4} ± {:.4}", score.cost, score.cost_ci95)) }
                td { (gap_text(score.gap, score.gap_at_least, score.gap_at_most).unwrap_or("–".into())) }
                td { (format!("{:.3}", score.averages.aoii)) }
                @for (_, share) in &score.averages.named()[1..] { td { (percent(*share)) } }
            }
        }
    } } }
}
