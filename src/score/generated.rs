//! Draws the scenarios of the suite `generated`.
//!
//! A seed must give the same scenarios in every version. So they come from the environments' own random
//! generator, and every number is a whole count of hundredths.

use itertools::Itertools;

use crate::model::Generator;
use crate::scenario::{DEFAULT_PRESET, Scenario, ScenarioError};

/// Returns an endless series of small scenarios, each of which the oracle solves in seconds.
pub fn scenarios(seed: u64) -> impl Iterator<Item = Result<Scenario, ScenarioError>> {
    let mut dice = Dice(Generator::seeded(seed));
    std::iter::repeat_with(move || {
        Scenario::preset(DEFAULT_PRESET, &crate::overrides::borrowed(&dice.overrides()))
    })
}

struct Dice(Generator);

impl Dice {
    fn overrides(&mut self) -> Vec<String> {
        // The oracle's work grows fastest with the kinds of receiver, and with what a receiver can predict.
        let (receivers, kinds, states, is_memoryless) = self.pick([
            (2, 2, 4, false),
            (2, 2, 3, false),
            (3, 3, 2, false),
            (3, 2, 3, false),
            (4, 1, 2, false),
            (4, 4, 2, true),
            (5, 2, 2, true),
            (6, 1, 3, true),
        ]);
        // The first state's dwell is never certain, since a source that is wholly predictable costs nothing.
        let dwells = match is_memoryless {
            true => vec![self.geometric(); states],
            false => (0..states).map(|state| self.dwell(state > 0)).collect(),
        };
        let kinds = (0..kinds).map(|_| self.kind()).collect_vec();
        let [unicast, broadcast, overhear, weights] =
            [0, 1, 2, 3].map(|column| list(kinds.iter().cycle().take(receivers).map(|kind| kind[column])));
        vec![
            format!("receivers={receivers}"),
            format!("aoii_rule={}", self.pick(["recursion", "definition"])),
            format!("source={{states={states}, dwell={}}}", list(dwells)),
            format!("channel={{unicast={unicast}, broadcast={broadcast}, overhear={overhear}}}"),
            format!("cost.receiver_weights={weights}"),
            format!("cost.aoii_penalty={{law='power', exponent={}}}", self.pick([1, 1, 1, 2])),
            format!("cost.risk_threshold={}", self.between(1, 3)),
            format!("cost.risk_weight={}", self.hundredths(0, 400)),
            format!("cost.transmit_weight={}", self.hundredths(5, 100)),
            "caps={source_age=4, update_age=4, aoii=5}".into(),
        ]
    }

    /// Returns one kind of receiver: its three links, from the best to the worst, and its weight.
    fn kind(&mut self) -> [f64; 4] {
        let unicast = self.between(40, 100);
        let broadcast = self.between(unicast / 10, unicast * 9 / 10);
        let (overhear, weight) = (self.between(0, broadcast / 2), self.pick([100, 100, 200, 400]));
        [unicast, broadcast, overhear, weight].map(|hundredths| hundredths as f64 / 100.0)
    }

    fn dwell(&mut self, may_be_certain: bool) -> String {
        match self.between(1, if may_be_certain { 4 } else { 3 }) {
            1 | 2 => self.geometric(),
            3 => {
                let cuts = (0..4).map(|_| self.between(1, 99)).sorted().chain([100]);
                let shares = std::iter::once(0).chain(cuts).tuple_windows().map(|(from, to)| to - from);
                format!("{{law='table', pmf={}}}", list(shares.map(|share| share as f64 / 100.0)))
            }
            _ => format!("{{law='deterministic', slots={}}}", self.between(2, 5)),
        }
    }

    fn geometric(&mut self) -> String {
        format!("{{law='geometric', mean={}}}", self.hundredths(300, 2000))
    }

    fn hundredths(&mut self, least: usize, most: usize) -> f64 {
        self.between(least, most) as f64 / 100.0
    }

    fn between(&mut self, least: usize, most: usize) -> usize {
        least + self.0.below(most - least + 1)
    }

    fn pick<T: Copy, const N: usize>(&mut self, choices: [T; N]) -> T {
        choices[self.0.below(N)]
    }
}

fn list(items: impl IntoIterator<Item = impl std::fmt::Display>) -> String {
    format!("[{}]", items.into_iter().join(", "))
}
