//! Two figures that show where a ranking comes from: how the gaps are spread, and which difficulty makes them.

use itertools::Itertools;

use super::Results;
use super::chart::{self, Look, Mark, Panel, Row, Series};
use super::ranking::{Rank, Ranking};

/// The gaps, in percent, at which a performance profile is drawn.
const THRESHOLDS: [f64; 9] = [0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0];

/// Returns an agent's style, which is the same in every figure.
pub fn look(results: &Results, agent: &str) -> Look {
    Look::Line(results.agents().iter().position(|other| *other == agent).unwrap_or(0))
}

/// Returns the share of an agent's runs in which one end of the gap is at most `threshold`.
///
/// Each setting weighs the same, however many seeds it has.
pub fn share_within(rank: &Rank, end: usize, threshold: f64) -> f64 {
    let share = |seeds: &Vec<[f64; 2]>| {
        seeds.iter().filter(|gap| gap[end] <= threshold).count() as f64 / seeds.len() as f64
    };
    rank.gaps.iter().map(share).sum::<f64>() / rank.gaps.len() as f64
}

/// Draws each agent's share of runs within each gap. Where gaps are ranges, each end gets a panel.
pub fn performance(results: &Results, ranks: &[Rank]) -> anyhow::Result<String> {
    let panel = |(end, title): (usize, &&str)| {
        let series = |rank: &Rank| {
            let mark = |(place, threshold): (usize, f64)| {
                Mark::at(place as f64, 100.0 * share_within(rank, end, threshold / 100.0))
            };
            let points = THRESHOLDS.into_iter().enumerate().map(mark).collect();
            Series { name: rank.agent.into(), look: look(results, rank.agent), points }
        };
        Panel {
            title: title.to_string(),
            x_label: "gap (%)".into(),
            x_names: THRESHOLDS.map(|threshold| threshold.to_string()).into(),
            y_label: "runs within it (%)",
            series: ranks.iter().map(series).collect(),
            ..Panel::default()
        }
    };
    let has_ranges = ranks.iter().flat_map(|rank| rank.gaps.concat()).any(|[least, most]| least < most);
    let titles: &[&str] = if has_ranges { &["Against the planner", "Against the bound"] } else { &[""] };
    chart::figure(&titles.iter().enumerate().map(panel).collect_vec())
}

/// Draws each agent's median gap for each difficulty, if the ranked settings name any.
pub fn by_difficulty(results: &Results, ranking: &Ranking, floor: f64) -> anyhow::Result<Option<String>> {
    let difficulty = |setting: &&str| results.on(setting).find_map(|run| run.terms.difficulty.as_deref());
    let difficulties = ranking.settings.iter().map(difficulty).collect_vec();
    let row = |&name| {
        let mark = |rank: &Rank| {
            let settings = rank.gaps.iter().zip(&difficulties).filter(|(_, own)| **own == Some(name));
            let gaps = settings.flat_map(|(seeds, _)| seeds).collect_vec();
            let [least, most] = [0, 1].map(|end| chart::median(gaps.iter().map(|gap| 100.0 * gap[end])));
            Some((look(results, rank.agent), Mark { high: most?, ..Mark::at(0.0, least?) }))
        };
        Row { name, marks: ranking.ranks.iter().filter_map(mark).collect() }
    };
    let rows = difficulties.iter().flatten().unique().map(row).collect_vec();
    let legend = ranking.ranks.iter().map(|rank| (rank.agent, look(results, rank.agent))).collect_vec();
    (!rows.is_empty()).then(|| chart::intervals(&rows, "gap to the optimum (%)", floor, &legend)).transpose()
}
