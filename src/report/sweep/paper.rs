//! The paper's four figures, with its published points on them.

use std::path::{Path, PathBuf};

use itertools::Itertools;

use super::curves::{AOII, BROADCAST, COST, IDLE, Measure, RISK, UNICAST};
use super::folder::{Sweep, results_file};
use crate::report::chart::{Look, Mark, Panel, Series, figure};
use crate::report::{self, Results};
use crate::score::suite::{DWELL_LAWS, Figure, Setting};
use crate::store::write_file;

/// Our agents, each with the paper's name for it.
pub const AGENTS: [(&str, &str); 5] =
    [("oracle", "ssp"), ("dqn-tuned", ""), ("dqn-paper", "lsp"), ("maup", "maup"), ("tbp", "tbp")];

/// Figure, setting, agent, measure and value.
type Published = (String, String, String, String, f64);

/// Draws one figure, and the report on all figures so far. Returns the figure's path.
pub fn write_figure(sweep: &Sweep, which: Figure) -> anyhow::Result<PathBuf> {
    let path = sweep.folder.join(which.name()).with_extension("svg");
    write_file(&path, draw(which, &sweep.settings, &sweep.results()?)?)?;
    write_report(&sweep.folder)?;
    Ok(path)
}

fn write_report(folder: &Path) -> anyhow::Result<()> {
    let files = Figure::ALL.iter().map(|figure| results_file(folder, figure.name()));
    report::write(
        &Results::read(&files.filter(|file| file.exists()).collect_vec())?,
        &folder.join("report.html"),
    )
}

fn draw(which: Figure, settings: &[Setting], results: &Results) -> anyhow::Result<String> {
    let published = csv::Reader::from_reader(&include_bytes!("../../../data/published.csv")[..]);
    let published: Vec<Published> = published.into_deserialize().try_collect()?;
    let panel = |title: &str, x_label: &str, measure: Measure, law: &str| {
        let settings = || settings.iter().filter(|setting| setting.law == law);
        let ours = |(style, &(agent, _)): (usize, &(&str, &str))| Series {
            name: agent.into(),
            look: Look::Line(style),
            points: settings().filter_map(|setting| measure.at(results, agent, setting)).collect(),
        };
        let theirs = |(style, &(_, agent)): (usize, &(&str, &str))| {
            let printed = |setting: &Setting| {
                let is_it = |row: &&Published| {
                    format!("{}/{}", row.0, row.1) == setting.name && row.2 == agent && row.3 == measure.name
                };
                Mark::over(setting.x, published.iter().filter(is_it).map(|row| row.4))
            };
            let name = format!("published {}", agent.to_uppercase());
            Series { name, look: Look::Hollow(style), points: settings().filter_map(printed).collect() }
        };
        let series =
            AGENTS.iter().enumerate().map(ours).chain(AGENTS.iter().enumerate().map(theirs)).collect();
        Panel {
            title: title.into(),
            x_label: x_label.into(),
            y_label: measure.label,
            series,
            ..Panel::default()
        }
    };
    figure(&match which {
        Figure::Receivers => vec![panel("Cost", "receivers", COST, ""), panel("AoII", "receivers", AOII, "")],
        Figure::Risk => vec![panel("Risk", "risk weight", RISK, "")],
        Figure::Actions => {
            [IDLE, UNICAST, BROADCAST].map(|kind| panel(kind.name, "receivers", kind, "")).into()
        }
        Figure::Dwell => DWELL_LAWS.map(|law| panel(law, "mean dwell", COST, law)).into(),
    })
}
