//! The figures, the CSV and the page of a user's sweep.

use itertools::Itertools;

use super::axis::Axis;
use super::curves::{AOII, BROADCAST, COST, GAP, Measure, RATE, RISK, UNICAST};
use super::folder::Sweep;
use crate::report::chart::{Look, Mark, Panel, Series, figure};
use crate::report::{page, spreadsheet};
use crate::score::suite::Setting;
use crate::store::write_file;

/// Writes a figure for each measure, the trade-off, `results.csv` and `report.html`.
pub fn write_figures(sweep: &Sweep, axis: &Axis) -> anyhow::Result<()> {
    let results = sweep.results()?;
    let all_series = |mark: &dyn Fn(&str, &Setting) -> Option<Mark>| {
        let series = |(style, agent): (usize, &str)| Series {
            name: agent.into(),
            look: Look::Line(style),
            points: sweep.settings.iter().filter_map(|setting| mark(agent, setting)).collect(),
        };
        results.agents().into_iter().enumerate().map(series).collect_vec()
    };
    let against_key = |measure: Measure| Panel {
        x_label: axis.key.clone(),
        x_names: axis.names(),
        y_label: measure.label,
        series: all_series(&|agent, setting| measure.at(&results, agent, setting)),
        ..Panel::default()
    };
    let against_rate = |agent: &str, setting: &Setting| {
        Some(Mark { x: RATE.at(&results, agent, setting)?.y, ..AOII.at(&results, agent, setting)? })
    };
    // The values are written along the curve whose rate they move the most.
    let notes = |agent| {
        let marks = sweep.settings.iter().map(|setting| against_rate(agent, setting));
        marks.zip(&axis.values).filter_map(|(mark, value)| Some((mark?, value.clone()))).collect_vec()
    };
    let spread = |notes: &[(Mark, String)]| {
        notes.iter().tuple_windows().map(|(a, b)| (a.0.x - b.0.x).abs()).sum::<f64>()
    };
    let widest = results.agents().into_iter().map(notes).max_by(|a, b| spread(a).total_cmp(&spread(b)));
    let trade_off = Panel {
        x_label: RATE.label.into(),
        y_label: AOII.label,
        series: all_series(&against_rate),
        notes: widest.unwrap_or_default(),
        ..Panel::default()
    };

    let panels =
        [COST, GAP, AOII, RISK, RATE, UNICAST, BROADCAST].map(|measure| (measure.name, against_key(measure)));
    let mut figures = Vec::new();
    for (name, panel) in panels.into_iter().chain([("trade-off", trade_off)]) {
        if panel.series.iter().any(|series| !series.points.is_empty()) {
            figures.push(figure(&[panel])?);
            write_file(&sweep.folder.join(name).with_extension("svg"), &figures[figures.len() - 1])?;
        }
    }
    write_file(&sweep.folder.join("results.csv"), spreadsheet::csv(&results, Some(&axis.key))?)?;
    Ok(write_file(&sweep.folder.join("report.html"), page(&results, &figures)?)?)
}
