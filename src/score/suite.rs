//! Named sets of scenarios to benchmark on.

use crate::scenario::{Scenario, ScenarioError};

/// One of the paper's four result figures.
#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Figure {
    Receivers,
    Risk,
    Actions,
    Dwell,
}

pub struct Setting {
    pub name: String,
    pub scenario: Scenario,
    /// Its place along its figure's horizontal axis.
    pub x: f64,
    /// Its panel in that figure, if there are several.
    pub law: &'static str,
}

pub const DWELL_LAWS: [&str; 3] = ["geometric", "deterministic", "power-law"];

/// Each dwell law, unequal links and both rules, with oracles that take seconds.
const QUICK: [(&str, &[&str]); 6] = [
    ("geometric", &[]),
    ("four-states", &["source.states=4", "receivers=3", "source.dwell.mean=3", "cost.transmit_weight=0.5"]),
    ("unequal-links", &["channel.unicast=[0.95, 0.85, 0.7, 0.6]", "channel.broadcast=[0.6, 0.5, 0.3, 0.2]"]),
    ("deterministic", &["receivers=3", "source.dwell={law='deterministic', slots=6}"]),
    ("power-law", &["receivers=3", "source.dwell={law='power-law', mean=3, max=9}"]),
    (
        "table-definition",
        &["receivers=3", "aoii_rule=definition", "source.dwell={law='table', pmf=[0.1, 0.1, 0.5, 0.3]}"],
    ),
];

pub fn suite(name: &str) -> Result<Vec<Setting>, ScenarioError> {
    match name {
        "quick" => QUICK
            .iter()
            .map(|(name, overrides)| setting(name.to_string(), "paper-receivers", overrides, 0))
            .collect(),
        "paper" => Ok(Figure::ALL
            .iter()
            .map(|figure| figure.settings())
            .collect::<Result<Vec<_>, _>>()?
            .into_iter()
            .flatten()
            .collect()),
        _ => Err(ScenarioError::new(format!("no suite is named {name:?}; the suites are quick and paper"))),
    }
}

impl Figure {
    pub const ALL: [Self; 4] = [Self::Receivers, Self::Risk, Self::Actions, Self::Dwell];

    pub fn name(self) -> &'static str {
        match self {
            Self::Receivers => "receivers",
            Self::Risk => "risk",
            Self::Actions => "actions",
            Self::Dwell => "dwell",
        }
    }

    pub fn settings(self) -> Result<Vec<Setting>, ScenarioError> {
        let at = |x: u32, label: String, assignment: String| {
            setting(format!("{}/{label}", self.name()), &format!("paper-{}", self.name()), &[&assignment], x)
        };
        let with_receivers = |count: u32| at(count, format!("K={count}"), format!("receivers={count}"));
        let with_weight =
            |weight: u32| at(weight, format!("gamma={weight}"), format!("cost.risk_weight={weight}"));
        let with_dwell = |law: &'static str, mean: u32| {
            let parameter = if law == "deterministic" { "slots" } else { "mean" };
            let assignment = format!("source.dwell={{law='{law}', {parameter}={mean}}}");
            Ok(Setting { law, ..at(mean, format!("{law} mean={mean}"), assignment)? })
        };
        match self {
            Self::Receivers => (2..=6).map(with_receivers).collect(),
            Self::Risk => (0..=12).step_by(2).map(with_weight).collect(),
            Self::Actions => (2..=8).step_by(2).map(with_receivers).collect(),
            Self::Dwell => itertools::iproduct!(DWELL_LAWS, (2..=10).step_by(2))
                .map(|(law, mean)| with_dwell(law, mean))
                .collect(),
        }
    }
}

fn setting(name: String, preset: &str, overrides: &[&str], x: u32) -> Result<Setting, ScenarioError> {
    Ok(Setting { name, scenario: Scenario::preset(preset, overrides)?, x: x.into(), law: "" })
}
