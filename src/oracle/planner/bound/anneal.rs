//! Finds good prices, by climbing the soft bound at ever lower temperatures.

use super::sweep::Accuracy;
use crate::oracle::SolveError;
use crate::oracle::shared::ascent::{Ascent, Sample};

const COOLING: f64 = 0.3;
/// The last temperature, as a share of the bound. The softness then costs the bound about a third of that.
const COLDEST: f64 = 5e-4;
/// A coarse relaxation stays further from the optimum than that, so its work goes to warmer stages.
const COLDEST_IF_COARSE: f64 = 5e-3;
const MOST_STAGES: usize = 16;
const MOST_STEPS: usize = 200;
/// A stage ends when this many steps have gained less than `STALL` temperatures.
const PATIENCE: usize = 10;
const STALL: f64 = 1e-3;

/// A relaxation whose bound depends on prices.
pub trait Climb {
    /// Returns the work that has been done so far.
    fn work(&self) -> u64;

    /// Returns the work of one backup of everything.
    fn sweep_work(&self) -> u64;

    /// Returns the states of all parts together.
    fn states(&self) -> u64;

    /// Returns whether its prices are meant for larger parts than it has.
    fn is_coarse(&self) -> bool;

    /// Solves every part with soft choices, which make the bound a smooth function of the prices.
    fn sample(&mut self, prices: Vec<f64>, temperature: f64, accuracy: Accuracy) -> Sample;

    /// Solves every part with hard choices, and returns a proved lower bound on the optimum.
    fn certify(&mut self, prices: &[f64], accuracy: Accuracy) -> f64;
}

/// Prices that suit one temperature.
#[derive(Clone)]
pub struct Stage {
    pub prices: Vec<f64>,
    pub temperature: f64,
    /// The proved bound at these prices.
    pub lower: f64,
}

/// Returns the stages from `first` on, spending about `work`.
///
/// `report` is told the work that is done and each new bound, and says whether there is time to go on.
pub fn anneal(
    relaxation: &mut impl Climb,
    first: &Stage,
    work: u64,
    may_go_on: &(dyn Fn() -> bool + Sync),
    mut report: impl FnMut(u64, Option<f64>) -> Result<bool, SolveError>,
) -> Result<Vec<Stage>, SolveError> {
    let (mut stages, mut next, mut reported) = (Vec::new(), first.clone(), relaxation.work());
    let end = reported + work;
    let sweeps = (work / relaxation.sweep_work() / 200).clamp(8, 300) as usize;
    let coldest = if relaxation.is_coarse() { COLDEST_IF_COARSE } else { COLDEST };
    loop {
        let Stage { prices, temperature, lower } = next;
        let coldest = coldest * lower.max(1e-3 * first.temperature);
        let stages_left = ((coldest / temperature).log(COOLING).ceil().max(0.0) as usize + 1)
            .min(MOST_STAGES - stages.len());
        let stage_end = relaxation.work() + end.saturating_sub(relaxation.work()) / stages_left as u64;
        let accuracy = Accuracy { tolerance: 3e-4 * temperature, sweeps, may_go_on };
        let mut ascent = Ascent::from(relaxation.sample(prices, temperature, accuracy));
        let (mut values, mut has_time) = (Vec::new(), true);
        while has_time && values.len() < MOST_STEPS && relaxation.work() < stage_end {
            let sample = relaxation.sample(ascent.propose(), temperature, accuracy);
            ascent.record(sample, accuracy.tolerance / 100.0);
            has_time = report(relaxation.work() - std::mem::replace(&mut reported, relaxation.work()), None)?;
            values.push(ascent.best.value);
            if values
                .iter()
                .nth_back(PATIENCE)
                .is_some_and(|earlier| ascent.best.value - earlier < STALL * temperature)
            {
                break;
            }
        }
        let prices = ascent.best.point;
        let proved = relaxation.certify(&prices, Accuracy { sweeps: 2 * sweeps, ..accuracy });
        has_time &=
            report(relaxation.work() - std::mem::replace(&mut reported, relaxation.work()), Some(proved))?;
        stages.push(Stage { prices: prices.clone(), temperature, lower: proved });
        if !has_time || stages_left == 1 || relaxation.work() >= end {
            return Ok(stages);
        }
        next = Stage { prices, temperature: temperature * COOLING, lower: lower.max(proved) };
    }
}
