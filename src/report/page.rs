//! Writes the report as one HTML page, with no script and nothing to fetch. maud and plotters escape every
//! name.

use std::collections::BTreeMap;

use indicatif::HumanCount;
use itertools::Itertools;
use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::chart::{self, Mark, Panel, Row, Series};
use super::gaps::{gap_text, percent, range_text};
use super::grid::KINDS;
use super::members::members_section;
use super::profiles::{self, look};
use super::ranking::{Rank, Ranking, ranking};
use super::results::{LARGEST, Results, Run};
use crate::train::curve::Point;

/// Gaps below this many percent are drawn here, since a logarithmic axis has no 0.
const GAP_FLOOR: f64 = 0.01;

/// `figures` are SVG, and come first.
pub fn page(results: &Results, figures: &[String]) -> anyhow::Result<String> {
    let versions = results.runs().iter().map(|run| &run.version).unique().join(", ");
    let ranking = ranking(results);
    let body = html! {
        p { (results.runs().len()) " runs, scored by aoii-gym " (versions) ". A gap is the cost's excess over the optimum, as a share of it. "
            "Past exact reach it is a range: from the gap to the planner, to the gap to a proved lower bound." }
        @if !figures.is_empty() {
            h2 { "The sweep" }
            p { "A bar is a 95% interval where there is one seed. With several, it runs from the least to the greatest." }
            div.figures { @for figure in figures { (PreEscaped(figure)) " " } }
        }
        (ranking_section(results, &ranking)?)
        (unranked_section(results, &ranking))
        (settings_section(results, &ranking))
        (members_section(results))
        (profiles_section(results, &ranking)?)
        (learning_section(results))
        (curves_section(results)?)
        (losses_section(results))
    };
    Ok(document("aoii-gym report", body))
}

pub fn document(title: &str, body: Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                link rel="icon" href="data:,";
                title { (title) }
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body { h1 { (title) } (body) }
        }
    };
    page.into_string()
}

fn ranking_section(results: &Results, Ranking { settings, ranks, .. }: &Ranking) -> anyhow::Result<Markup> {
    let rows = ranks.iter().map(|rank| {
        let [least, most] = rank.gap.map(|gap| 100.0 * gap);
        let mark = Mark { high: most, ..Mark::at(0.0, least) };
        Row { name: rank.agent, marks: vec![(look(results, rank.agent), mark)] }
    });
    let interval =
        |rank: &Rank| rank.interval.map_or("one seed".into(), |(low, high)| range_text([low, high]));
    Ok(html! {
        h2 { "Ranking" }
        @if ranks.is_empty() {
            p { "There is no ranking, since no setting has a run of every agent that has a gap and kept the rules." }
        } @else {
            p {
                "The interquartile mean of the gap, on the " (settings.len()) " of " (results.settings().len())
                " settings in which every ranked agent has one. Agents are ordered by its lower end. "
                "The interval of that end is 95%, over seeds, and needs two on each setting."
            }
            (PreEscaped(chart::intervals(&rows.collect_vec(), "gap to the optimum (%)", GAP_FLOOR, &[])?))
            table {
                tr { th { "Agent" } th { "Gap" } th { "Interval" } th { "Runs" } }
                @for rank in ranks {
                    tr {
                        th { (rank.agent) }
                        td { (range_text(rank.gap)) }
                        td { (interval(rank)) }
                        td { (rank.gaps.concat().len()) }
                    }
                }
            }
        }
    })
}

/// Says which runs are not ranked and why, with the figures of the first for each agent and cause.
fn unranked_section(results: &Results, ranking: &Ranking) -> Markup {
    let mut causes = BTreeMap::new();
    for run in results.runs() {
        let breaches = ranking.rules[&*run.setting].broken_by(run).into_iter().map(|it| (it.deed, it.cause));
        let no_gap = ("has no gap", "its score has no optimum or planner above 0 to compare with".into());
        for (deed, cause) in breaches.chain(run.score.gap_range().is_none().then_some(no_gap)) {
            causes.entry((&run.agent, deed)).or_insert((0, run, cause)).0 += 1;
        }
    }
    html! {
        @for ((agent, deed), (runs, first, cause)) in causes {
            p {
                strong { (agent) } " " (deed) " in " (runs) " of its runs, which are not ranked. "
                "On " (first.setting) " with seed " (first.seed) ", " (cause) "."
            }
        }
    }
}

/// Returns a row for each agent and a column for each setting, where `cell` sums up that pair's runs.
fn by_agent(
    results: &Results,
    agents: &[&str],
    first_row: Markup,
    cell: impl Fn(&[&Run]) -> Markup,
) -> Markup {
    let settings = results.settings();
    html! {
        div.scroll { table {
            tr { th { "Agent" } @for setting in &settings { th { (setting) } } }
            (first_row)
            @for agent in agents {
                tr { th { (agent) } @for setting in &settings { td { (cell(&results.of(agent, setting))) } } }
            }
        } }
    }
}

fn median(runs: &[&Run], value: impl Fn(&Run) -> Option<f64>) -> Option<f64> {
    chart::median(runs.iter().filter_map(|run| value(run)))
}

fn settings_section(results: &Results, ranking: &Ranking) -> Markup {
    let cell = |runs: &[&Run]| {
        let [least, most] = [0, 1].map(|end| median(runs, |run| Some(run.score.gap_range()?[end])));
        let gap = gap_text(None, least, most.or(median(runs, |run| run.score.gap_at_most)));
        let breaches = runs.iter().flat_map(|run| ranking.rules[&*run.setting].broken_by(run));
        html! {
            (gap.unwrap_or("–".into()))
            @if let Some(cost) = median(runs, |run| Some(run.score.cost)) { br; small { (format!("{cost:.3}")) } }
            @if let [only] = runs { @if only.learning.slots.is_some() { br; small { "one seed" } } }
            @for label in breaches.map(|breach| breach.label).unique() { br; strong { (label) } }
        }
    };
    let of = |setting| results.on(setting).map(|run| &run.score);
    let optimum = |setting| {
        let bound = || of(setting).filter_map(|score| score.lower_bound).reduce(f64::max);
        let exact = of(setting).find_map(|score| score.optimum).map(|cost| format!("{cost:.4}"));
        exact.or_else(|| Some(format!("≥ {:.4}", bound()?))).unwrap_or("–".into())
    };
    let optima = html! { tr { th { "Optimal cost" } @for setting in results.settings() { td { (optimum(setting)) } } } };
    let unequal =
        results.settings().into_iter().filter(|&setting| !of(setting).map(|score| score.steps).all_equal());
    let warned = results.runs().iter().filter_map(|run| Some((&run.setting, run.score.warning.as_ref()?)));
    html! {
        h2 { "By setting" }
        p { "The median over seeds of the gap, and in small type of the simulated cost." }
        (by_agent(results, &results.agents(), optima, cell))
        @if let unequal @ [_, ..] = &unequal.collect_vec()[..] {
            p { strong { "Warning: " } "not all runs were scored on equally many slots in " (unequal.join(", ")) "." }
        }
        @for (setting, warning) in warned.unique_by(|&(setting, _)| setting) {
            p { strong { "Warning for " (setting) ": " } (warning) "." }
        }
    }
}

fn profiles_section(results: &Results, ranking: &Ranking) -> anyhow::Result<Markup> {
    Ok(html! {
        @if !ranking.ranks.is_empty() {
            h2 { "Performance profile" }
            p { "The share of an agent's ranked runs that come within each gap. A higher curve is better." }
            (PreEscaped(profiles::performance(results, &ranking.ranks)?))
        }
        @if let Some(figure) = profiles::by_difficulty(results, ranking, GAP_FLOOR)? {
            h2 { "By difficulty" }
            p { "The median gap. Its marker is at the gap to the planner, and its bar reaches the gap to the bound." }
            (PreEscaped(figure))
        }
    })
}

fn learning_section(results: &Results) -> Markup {
    let counted = results.runs().iter().filter(|run| run.learning.slots.is_some());
    let agents = counted.map(|run| &*run.agent).unique().collect_vec();
    let count = |number: f64| {
        format!("{}{}", if number < 0.0 { "−" } else { "" }, HumanCount(number.abs().round() as u64))
    };
    let cell = |runs: &[&Run]| {
        html! {
            (median(runs, |run| run.learning.cumulative_regret).map_or("–".into(), count))
            @if let Some(slots) = median(runs, |run| Some(run.learning.slots? as f64)) { br; small { (count(slots)) " slots" } }
        }
    };
    html! {
        @if !agents.is_empty() {
            h2 { "Cumulative regret" }
            p {
                "What learning cost: the regret summed over all slots of training, as the median over seeds. "
                "Past exact reach it is measured from the lower bound."
            }
            (by_agent(results, &agents, html! {}, cell))
        }
    }
}

fn curves_section(results: &Results) -> anyhow::Result<Markup> {
    let gap = |point: &Point| point.gap.or(point.gap_at_least);
    let panel = |setting: &str| {
        let points = results.on(setting).flat_map(|run| &run.curve);
        let has_gaps = points.map(|point| gap(point).is_some()).reduce(|a, b| a && b)?;
        let series = |agent: &str| {
            let points = results.of(agent, setting).into_iter().flat_map(|run| &run.curve);
            let by_slots = points
                .map(|point| {
                    (point.slots, gap(point).filter(|_| has_gaps).map_or(point.cost, |gap| 100.0 * gap))
                })
                .map(|(slots, value)| (slots, value.clamp(-LARGEST, LARGEST)))
                .into_group_map();
            let marks = by_slots
                .into_iter()
                .sorted_by_key(|(slots, _)| *slots)
                .filter_map(|(slots, values)| Mark::over(slots as f64, values));
            Series { name: agent.into(), look: look(results, agent), points: marks.collect() }
        };
        let (y_label, log_floor) = if has_gaps { ("gap (%)", Some(GAP_FLOOR)) } else { ("cost", None) };
        Some(Panel {
            title: setting.into(),
            x_label: "slots of training".into(),
            y_label,
            log_floor,
            series: results.agents().into_iter().map(series).collect(),
            ..Panel::default()
        })
    };
    let panels = results.settings().into_iter().filter_map(panel).collect_vec();
    Ok(html! {
        @if !panels.is_empty() {
            h2 { "Learning curves" }
            p { "The median over seeds, with a bar from the best to the worst. Past exact reach the gap is that to the planner. Gaps below " (GAP_FLOOR) "% are drawn there, and so are values beyond " (format!("{LARGEST:e}")) "." }
            @for row in panels.chunks(6) { (PreEscaped(chart::figure(row)?)) }
        }
    })
}

fn losses_section(results: &Results) -> Markup {
    let losses = |agent: &str| {
        let scores = results
            .runs()
            .iter()
            .filter(|run| run.agent == agent && run.score.gap.is_some())
            .map(|run| &run.score);
        let known = scores.filter_map(|score| score.regret_by_action.zip(score.optimum)).collect_vec();
        let mean = |taken: usize, best: usize| {
            known.iter().map(|(regret, optimum)| regret[taken][best] / optimum).sum::<f64>()
                / known.len() as f64
        };
        (!known.is_empty()).then(|| [0, 1, 2].map(|taken| [0, 1, 2].map(|best| mean(taken, best))))
    };
    let tables = results.agents().into_iter().filter_map(|agent| Some((agent, losses(agent)?))).collect_vec();
    html! {
        @if !tables.is_empty() {
            h2 { "Where each agent loses" }
            p {
                "Its mean gap over its runs, split by the action that it took (rows) and the optimal one (columns). "
                "Unicast against unicast is a wrong choice of receiver."
            }
            div.side-by-side { @for (agent, gaps) in tables {
                @let total = gaps.as_flattened().iter().sum::<f64>().max(1e-9);
                table {
                    caption { (agent) }
                    tr { th { small { "took \\ optimal" } } @for kind in KINDS { th { (kind) } } }
                    @for (kind, row) in KINDS.iter().zip(gaps) {
                        tr { th { (kind) } @for gap in row {
                            td style=(format!("background: rgba(86, 180, 233, {:.2})", gap / total)) { (percent(gap)) }
                        } }
                    }
                }
            } }
        }
    }
}
