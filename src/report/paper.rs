//! The paper's four figures, with its published points on them.

use itertools::Itertools;

use super::Results;
use super::chart::{Look, Mark, Panel, Series, figure};
use crate::score::Score;
use crate::score::suite::{DWELL_LAWS, Figure, Setting};

/// Our agents, each with the paper's name for it.
pub const AGENTS: [(&str, &str); 5] =
    [("oracle", "ssp"), ("dqn-tuned", ""), ("dqn-paper", "lsp"), ("maup", "maup"), ("tbp", "tbp")];

/// Figure, setting, agent, metric and value.
type Published = (String, String, String, String, f64);

pub fn draw(which: Figure, results: &Results) -> anyhow::Result<String> {
    let published: Vec<Published> = csv::Reader::from_reader(&include_bytes!("../../data/published.csv")[..])
        .deserialize()
        .try_collect()?;
    let settings = which.settings()?;
    let panel = |title: &str, x_label, y_label, metric: &str, law: &str| {
        let settings = settings.iter().filter(|setting| setting.law == law).collect_vec();
        let (ours, theirs): (Vec<_>, Vec<_>) = AGENTS
            .iter()
            .enumerate()
            .map(|(style, &(agent, published_as))| {
                let measured = |setting: &&Setting| {
                    Mark::over(
                        setting.x,
                        results.of(agent, &setting.name).iter().map(|run| value(&run.score, metric)),
                    )
                };
                let printed = |setting: &&Setting| {
                    let rows = published.iter().filter(|row| {
                        format!("{}/{}", row.0, row.1) == setting.name
                            && row.2 == published_as
                            && row.3 == metric
                    });
                    Mark::over(setting.x, rows.map(|row| row.4))
                };
                (
                    Series {
                        name: agent.into(),
                        look: Look::Line(style),
                        points: settings.iter().filter_map(measured).collect(),
                    },
                    Series {
                        name: format!("published {}", published_as.to_uppercase()),
                        look: Look::Hollow(style),
                        points: settings.iter().filter_map(printed).collect(),
                    },
                )
            })
            .unzip();
        Panel {
            title: title.into(),
            x_label,
            y_label,
            log_floor: None,
            series: ours.into_iter().chain(theirs).collect(),
        }
    };
    figure(&match which {
        Figure::Receivers => vec![
            panel("Cost", "receivers", "cost a slot", "cost", ""),
            panel("AoII", "receivers", "mean AoII", "aoii", ""),
        ],
        Figure::Risk => vec![panel("Risk", "risk weight", "share of receivers at risk", "risk", "")],
        Figure::Actions => ["idle", "unicast", "broadcast"]
            .map(|kind| panel(kind, "receivers", "share of slots", kind, ""))
            .into(),
        Figure::Dwell => DWELL_LAWS.map(|law| panel(law, "mean dwell", "cost a slot", "cost", law)).into(),
    })
}

fn value(score: &Score, metric: &str) -> f64 {
    // The optimum plus the regret is the same cost with far less noise.
    let cost = score.optimum.zip(score.regret).map_or(score.cost, |(optimum, regret)| optimum + regret);
    score.averages.named().into_iter().find(|(name, _)| *name == metric).map_or(cost, |(_, average)| average)
}
