//! Finds the best numbers of `rule:N,M[,S]` for a scenario, by a short search in simulation.
//!
//! Every candidate plays the same source paths, so a small difference shows in a short run. The work is
//! fixed, so every machine finds the same numbers.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use itertools::{Itertools, iproduct, izip};

use super::rule::{ThresholdRule, Thresholds};
use crate::env::{Pool, PoolError, Step};
use crate::model::{Model, split};
use crate::oracle::{SolveError, SolveProgress, Watch, scenario_hash};
use crate::system::{PerProcess, lock, threads};

const ENVIRONMENTS: u64 = 64;
/// An evaluation draws its environments' seeds at random, so none of its paths is among these.
const FIRST_SEED: u64 = 0x7E57_5EED_0000_0000;
/// A candidate plays about this many slots of single receivers, and each environment at most `MOST_SLOTS`.
const WORK: u64 = 50_000_000;
const MOST_SLOTS: u64 = 8000;
/// A coarse scan tries about this many values of one number.
const COARSE_VALUES: usize = 6;
const MOST_ROUNDS: usize = 4;
/// The values of M and S that are tried grow by this factor.
const GROWTH: f64 = 1.15;
const MOST_REMEMBERED: usize = 1024;

/// A candidate is a place in the list of each of N, M and S.
type Candidate = [usize; 3];

/// Returns the best numbers that the search finds. It remembers them, since `act` asks again at every call.
pub fn tuned(model: &Arc<Model>, watch: Watch) -> Result<Thresholds, SolveError> {
    static FOUND: PerProcess<Mutex<HashMap<String, Thresholds>>> = PerProcess::new();
    let found = || lock(FOUND.get(Mutex::default));
    let key = scenario_hash(model.scenario());
    if let Some(&thresholds) = found().get(&key) {
        return Ok(thresholds);
    }
    let thresholds = Search::new(model, watch).run()?;
    let mut found = found();
    if found.len() >= MOST_REMEMBERED {
        found.clear();
    }
    found.insert(key, thresholds);
    Ok(thresholds)
}

struct Search<'a> {
    model: &'a Arc<Model>,
    watch: Watch<'a>,
    wrong_values: Vec<f64>,
    update_age_values: Vec<Option<f64>>,
    costs: HashMap<Candidate, f64>,
    best: Candidate,
}

impl<'a> Search<'a> {
    fn new(model: &'a Arc<Model>, watch: Watch<'a>) -> Self {
        // A mean update age is 1 at least, so an S of 1 would only repeat an N of 0.
        let ages =
            growing(1.5, model.update_age_cap.into()).into_iter().rev().filter(|&age| age > 1.0).map(Some);
        Self {
            model,
            watch,
            // The last M is never reached.
            wrong_values: [vec![0.0], growing(0.5, model.receivers() as f64 + 1.0)].concat(),
            update_age_values: std::iter::once(None).chain(ages).collect(),
            costs: HashMap::new(),
            best: [1, 0, 0],
        }
    }

    fn run(mut self) -> Result<Thresholds, SolveError> {
        // N runs from 0, which never idles, to past the cap, which always does.
        let lengths =
            [usize::from(self.model.aoii_cap) + 2, self.wrong_values.len(), self.update_age_values.len()];
        let stride = |number: usize| lengths[number].div_ceil(COARSE_VALUES);
        let coarse =
            |number: usize| (1..lengths[number]).step_by(stride(number)).chain([0, lengths[number] - 1]);
        // Never idling hides S, and always idling hides M. So M is first tried together with each of the others.
        self.try_all(iproduct!(coarse(0), coarse(1)).map(|(aoii, wrong)| [aoii, wrong, 0]))?;
        self.try_all(iproduct!(coarse(1), coarse(2)).map(|(wrong, update_age)| [1, wrong, update_age]))?;
        for _ in 0..MOST_ROUNDS {
            let before = self.best;
            for number in [2, 0, 1] {
                self.vary(number, coarse(number))?;
                for step in
                    std::iter::successors(Some(stride(number)), |&it| (it > 1).then(|| it.div_ceil(2)))
                {
                    let place = self.best[number];
                    self.vary(number, [place.saturating_sub(step), (place + step).min(lengths[number] - 1)])?;
                }
            }
            if self.best == before {
                break;
            }
        }
        Ok(self.thresholds(self.best))
    }

    /// Tries the best candidate with one of its numbers at other places.
    fn vary(&mut self, number: usize, places: impl IntoIterator<Item = usize>) -> Result<(), SolveError> {
        let best = self.best;
        let changed = |place| std::array::from_fn(|each| if each == number { place } else { best[each] });
        self.try_all(places.into_iter().map(changed))
    }

    /// Plays the candidates that are new. Of equally good ones, the earliest stays the best.
    fn try_all(&mut self, candidates: impl Iterator<Item = Candidate>) -> Result<(), SolveError> {
        let new = candidates.unique().filter(|candidate| !self.costs.contains_key(candidate)).collect_vec();
        let mut costs = vec![None; new.len()];
        threads::share(new.iter().zip(&mut costs), |(&candidate, cost)| {
            *cost = (self.watch)(SolveProgress::default())
                .then(|| cost_of(self.thresholds(candidate), self.model).unwrap_or(f64::INFINITY));
        });
        for (candidate, cost) in izip!(new, costs) {
            let cost = cost.ok_or(SolveError::Cancelled)?;
            if self.costs.get(&self.best).is_none_or(|&least| cost < least) {
                self.best = candidate;
            }
            self.costs.insert(candidate, cost);
        }
        Ok(())
    }

    fn thresholds(&self, [aoii, wrong, update_age]: Candidate) -> Thresholds {
        Thresholds {
            aoii: aoii as u16,
            wrong: self.wrong_values[wrong],
            update_age: self.update_age_values[update_age],
        }
    }
}

/// Returns short numbers from `first` to `last`, which lie further apart as they grow.
fn growing(first: f64, last: f64) -> Vec<f64> {
    let next = |&value: &f64| Some(if value < 4.0 { value + 0.5 } else { (value * GROWTH).round() });
    std::iter::successors(Some(first), next).take_while(|&value| value < last).chain([last]).collect()
}

/// Returns a rule's total cost on the search's paths, after a burn-in.
fn cost_of(thresholds: Thresholds, model: &Arc<Model>) -> Result<f64, PoolError> {
    let (rule, receivers) = (ThresholdRule::new(thresholds, &model.typical()), model.receivers());
    // Each member of a family is played equally often.
    let environments = ENVIRONMENTS.next_multiple_of(model.member_count() as u64);
    let slots = (WORK / receivers as u64).min(MOST_SLOTS * ENVIRONMENTS) / environments;
    let mut pool = Pool::seeded(model.clone(), &(FIRST_SEED..FIRST_SEED + environments).collect_vec());
    let (mut step, mut cost) = (Step { states: pool.observe()?, ..Step::default() }, 0.0);
    for slot in 0..slots {
        let rows = step.states.chunks(model.state_length());
        let actions = rows.map(|state| rule.choose(split(state).1).number(receivers)).collect_vec();
        pool.step(&actions, &mut step)?;
        if slot >= slots / 10 {
            cost -= step.rewards.iter().copied().map(f64::from).sum::<f64>();
        }
    }
    Ok(cost)
}
