//! One HTML page with no script and nothing to fetch. maud and plotters escape every name.

use itertools::Itertools;
use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::chart::{self, Look, Mark, Panel, Series};
use super::grid::KINDS;
use super::ranking::{Rank, Ranking, ranking};
use super::results::{Results, Run};
use super::{gap_text, percent};

/// In percent. Smaller gaps are drawn here, since a logarithmic axis has no 0.
const GAP_FLOOR: f64 = 0.01;

/// `figures` are SVG, and come first.
pub fn page(results: &Results, figures: &[String]) -> anyhow::Result<String> {
    let versions = results.runs().iter().map(|run| &run.version).unique().join(", ");
    let body = html! {
        p { (results.runs().len()) " runs, scored by aoii-gym " (versions) ". A gap is mean regret over the optimal cost." }
        @if !figures.is_empty() {
            h2 { "The sweep" }
            p { "A bar is a 95% interval where there is one seed. With several, it runs from the least to the greatest." }
            div.figures { @for figure in figures { (PreEscaped(figure)) " " } }
        }
        (ranking_section(results)?)
        (settings_section(results))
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

fn look(results: &Results, agent: &str) -> Look {
    Look::Line(results.agents().iter().position(|other| *other == agent).unwrap_or(0))
}

fn ranking_section(results: &Results) -> anyhow::Result<Markup> {
    let Ranking { settings, ranks } = ranking(results);
    let mark = |rank: &Rank| {
        let (low, high) = rank.interval.unwrap_or((rank.gap, rank.gap));
        Mark { x: 0.0, y: 100.0 * rank.gap, low: 100.0 * low, high: 100.0 * high }
    };
    let rows = ranks.iter().map(|rank| (rank.agent, look(results, rank.agent), mark(rank))).collect_vec();
    Ok(html! {
        h2 { "Ranking" }
        @if ranks.is_empty() {
            p { "There is no ranking, since no setting has a gap to the optimum for every agent." }
        } @else {
            p {
                "The interquartile mean of the gap, on the " (settings.len()) " of " (results.settings().len())
                " settings in which every ranked agent has one. Intervals are 95%, by bootstrap over seeds."
            }
            (PreEscaped(chart::intervals(&rows, "gap to the optimum (%)")?))
            table {
                tr { th { "Agent" } th { "Gap" } th { "Interval" } th { "Runs" } }
                @for rank in &ranks {
                    tr {
                        th { (rank.agent) }
                        td { (percent(rank.gap)) }
                        td { (rank.interval.map_or("one seed".into(), |(low, high)| format!("{} to {}", percent(low), percent(high)))) }
                        td { (rank.runs) }
                    }
                }
            }
        }
    })
}

fn settings_section(results: &Results) -> Markup {
    let cell = |runs: &[&Run]| {
        let median = |value: fn(&Run) -> Option<f64>| {
            Mark::over(0.0, runs.iter().filter_map(|run| value(run))).map(|mark| mark.y)
        };
        let gap = gap_text(
            median(|run| run.score.gap),
            median(|run| run.score.gap_at_least),
            median(|run| run.score.gap_at_most),
        );
        html! { td { (gap.unwrap_or("–".into())) @if let Some(cost) = median(|run| Some(run.score.cost)) { " " small { (format!("{cost:.3}")) } } } }
    };
    let optimum = |setting: &str| {
        results.runs().iter().filter(|run| run.setting == setting).find_map(|run| run.score.optimum)
    };
    let warned = results.runs().iter().filter_map(|run| Some((&run.setting, run.score.warning.as_ref()?)));
    html! {
        h2 { "By setting" }
        p { "The median over seeds of the gap, and in small type of the simulated cost. Past exact reach the gap is a range: from the gap to the planner, to the gap to a lower bound." }
        div.scroll { table {
            tr { th { "Setting" } th { "Optimum" } @for agent in results.agents() { th { (agent) } } }
            @for setting in results.settings() {
                tr {
                    th { (setting) }
                    td { (optimum(setting).map_or("–".into(), |cost| format!("{cost:.4}"))) }
                    @for agent in results.agents() { (cell(&results.of(agent, setting))) }
                }
            }
        } }
        @for (setting, warning) in warned.unique_by(|&(setting, _)| setting) {
            p { strong { "Warning for " (setting) ": " } (warning) "." }
        }
    }
}

fn curves_section(results: &Results) -> anyhow::Result<Markup> {
    let panel = |setting: &str| {
        let points = results.runs().iter().filter(|run| run.setting == setting).flat_map(|run| &run.curve);
        let has_gaps = points.map(|point| point.gap.is_some()).reduce(|a, b| a && b)?;
        let series = |agent: &str| {
            let points = results.of(agent, setting).into_iter().flat_map(|run| &run.curve);
            let by_slots = points
                .map(|point| {
                    (point.slots, point.gap.filter(|_| has_gaps).map_or(point.cost, |gap| 100.0 * gap))
                })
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
            p { "The median over seeds, with a bar from the best to the worst. Gaps below " (GAP_FLOOR) "% are drawn there." }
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
