//! The figure of `fit --plot`.

use super::chart::{Look, Mark, Panel, Series, figure};
use crate::fit::StateFit;

pub fn dwell_laws(states: &[StateFit]) -> anyhow::Result<String> {
    let series = |name: &str, look, pmf: &[f64]| {
        let points = pmf
            .iter()
            .zip(1..)
            .filter_map(|(&chance, slots)| Mark::over(f64::from(slots), [chance]))
            .collect();
        Series { name: name.into(), look, points }
    };
    let panel = |state: &StateFit| Panel {
        title: format!("{} ({} runs)", state.label, state.runs),
        x_label: "dwell in slots".into(),
        y_label: "probability",
        series: vec![
            series("geometric", Look::Line(2), &state.geometric),
            series("fitted", Look::Line(1), &state.fitted),
            series("observed", Look::Hollow(0), &state.observed),
        ],
        ..Panel::default()
    };
    figure(&states.iter().map(panel).collect::<Vec<_>>())
}
