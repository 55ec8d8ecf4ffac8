//! One measure of one agent along a sweep.

use itertools::Itertools;

use crate::report::Results;
use crate::report::chart::Mark;
use crate::score::Score;
use crate::score::suite::Setting;

#[derive(Clone, Copy, PartialEq)]
pub struct Measure {
    /// This names the measure in files.
    pub name: &'static str,
    /// This names it on an axis.
    pub label: &'static str,
}

pub const COST: Measure = Measure { name: "cost", label: "cost a slot" };
pub const GAP: Measure = Measure { name: "gap", label: "gap to the optimum (%)" };
pub const AOII: Measure = Measure { name: "aoii", label: "mean AoII" };
pub const RISK: Measure = Measure { name: "risk", label: "share of receivers at risk" };
pub const RATE: Measure = Measure { name: "rate", label: "share of slots that transmit" };
pub const IDLE: Measure = Measure { name: "idle", label: "share of slots that idle" };
pub const UNICAST: Measure = Measure { name: "unicast", label: "share of slots that unicast" };
pub const BROADCAST: Measure = Measure { name: "broadcast", label: "share of slots that broadcast" };

impl Measure {
    /// Returns the measure in one score, with its 95% interval or its range.
    fn of(self, score: &Score, x: f64) -> Option<Mark> {
        let (y, half_width) = match self {
            // The optimum or the bound, plus the regret, is the same cost with far less noise.
            COST => match (score.optimum.or(score.lower_bound), score.regret.or(score.bound_regret)) {
                (Some(base), Some(regret)) => (base + regret, score.regret_ci95.or(score.bound_regret_ci95)?),
                _ => (score.cost, score.cost_ci95),
            },
            GAP => match score.gap {
                Some(gap) => (100.0 * gap, 100.0 * score.regret_ci95? / score.optimum?),
                None => {
                    let (least, most) = (100.0 * score.gap_at_least?, 100.0 * score.gap_at_most?);
                    (least.midpoint(most), (most - least) / 2.0)
                }
            },
            AOII => (score.averages.aoii, score.aoii_ci95),
            RISK => (score.averages.risk, score.risk_ci95),
            RATE => (1.0 - score.averages.idle, 0.0),
            _ => (score.averages.named().into_iter().find(|(name, _)| *name == self.name)?.1, 0.0),
        };
        Some(Mark { x, y, low: y - half_width, high: y + half_width })
    }

    /// Returns the measure of an agent at a setting. With several seeds, the mark is their median and their
    /// range.
    pub fn at(self, results: &Results, agent: &str, setting: &Setting) -> Option<Mark> {
        let runs = results.of(agent, &setting.name);
        match runs.iter().filter_map(|run| self.of(&run.score, setting.x)).collect_vec()[..] {
            [only] => Some(only),
            ref marks => Mark::over(setting.x, marks.iter().map(|mark| mark.y)),
        }
    }
}
