//! Solves a finite decision process whose states lie in layers, and whose costs depend on prices.
//!
//! No choice affects the layer, so values matter only up to a constant in each. A sweep can therefore work in
//! place, from the last layer to the first, and cross a whole dwell.

use std::ops::Range;

use itertools::Itertools;

use super::space::Space;

/// Rounding moves an entry of a sweep by far less than this share of the largest value and cost. That includes
/// the rounding in the chances and shares.
const ROUNDING: f64 = 1e-9;
/// At the start of a dwell a sweep takes only this share of its step, so that periodic parts converge too.
const DAMPING: f64 = 0.8;
/// Values get this many sweeps to settle before they are certified.
pub const CERTIFYING_SWEEPS: usize = 40;
/// Weighing one choice softly takes as long as following this many arrows.
const CHOICE_WORK: usize = 10;

struct Stratum {
    share: f64,
    repeats: usize,
    pace: f64,
    deciding: Vec<usize>,
    /// These states take no time. Their one choice leads to deciding states of the same layer.
    passing: Vec<usize>,
    /// One pass over the stratum takes this much work.
    work: u64,
}

struct Choice {
    cost: f64,
    /// This is the cost with the charges, at the latest prices.
    priced: f64,
    /// This is its chance in the latest soft policy.
    chance: f64,
    charges: Range<u32>,
    arrows: Range<u32>,
}

/// Lists numbers of states or prices, each with a chance or a factor.
pub type Terms = Vec<(u32, f64)>;

#[derive(Default)]
pub struct Part {
    strata: Vec<Stratum>,
    choices_of: Vec<Range<usize>>,
    choices: Vec<Choice>,
    terms: Terms,
    prices: Vec<f64>,
    values: Vec<f64>,
    /// Holds each state's long-run share of the slots, under the latest soft policy.
    pub flows: Vec<f64>,
    pub work: u64,
}

/// Returns the soft minimum of `costs`, and replaces each by its chance of being chosen.
pub fn soften(costs: &mut [f64], temperature: f64) -> f64 {
    let least = costs.iter().copied().fold(f64::INFINITY, f64::min);
    let mut total = 0.0;
    for cost in &mut *costs {
        let excess = *cost - least;
        *cost = if excess == 0.0 {
            1.0
        } else if excess < 25.0 * temperature {
            (-excess / temperature).exp()
        } else {
            0.0
        };
        total += *cost;
    }
    if total == 1.0 {
        return least;
    }
    costs.iter_mut().for_each(|cost| *cost /= total);
    least - temperature * total.ln()
}

impl Part {
    pub fn new(space: &Space) -> Self {
        let stratum = |index: usize| Stratum {
            share: space.layers[index].share,
            repeats: space.repeats(index),
            pace: if space.layers[index].clock == 0 { DAMPING } else { 1.0 },
            deciding: Vec::new(),
            passing: Vec::new(),
            work: 0,
        };
        Self { strata: (0..space.layers.len()).map(stratum).collect(), ..Self::default() }
    }

    /// Adds a state, which must be given its choices before the part is solved.
    pub fn add_state(&mut self) -> usize {
        self.choices_of.push(0..0);
        self.values.push(0.0);
        self.flows.push(0.0);
        self.values.len() - 1
    }

    /// Makes a state one that passes on at once, to deciding states of its layer.
    pub fn pass(&mut self, layer: usize, state: usize, arrows: Terms) {
        self.set_choices(layer, state, vec![(0.0, Terms::new(), arrows)]);
        self.strata[layer].passing.push(state);
        self.values[state] = self.onward(self.choices.len() - 1);
    }

    /// Gives a state its choices, each with a cost, charges and arrows.
    pub fn decide(&mut self, layer: usize, state: usize, choices: Vec<(f64, Terms, Terms)>) {
        self.strata[layer].work += (CHOICE_WORK * choices.len()) as u64;
        self.set_choices(layer, state, choices);
        self.strata[layer].deciding.push(state);
    }

    fn set_choices(&mut self, layer: usize, state: usize, choices: Vec<(f64, Terms, Terms)>) {
        self.choices_of[state] = self.choices.len()..self.choices.len() + choices.len();
        for (cost, charges, arrows) in choices {
            let [charges, arrows] = [charges, arrows].map(|mut terms| {
                let start = self.terms.len() as u32;
                self.work += 20 * terms.len() as u64;
                terms.sort_by_key(|&(number, _)| number);
                let merge = |a: (u32, f64), b: (u32, f64)| {
                    if a.0 == b.0 { Ok((a.0, a.1 + b.1)) } else { Err((a, b)) }
                };
                self.terms.extend(terms.into_iter().coalesce(merge));
                start..self.terms.len() as u32
            });
            self.strata[layer].work += 4 + arrows.len() as u64;
            // Until prices are set, they are all 0.
            let priced = if self.prices.is_empty() { cost } else { cost + self.sum(&charges, &self.prices) };
            self.choices.push(Choice { cost, priced, chance: 1.0, charges, arrows });
        }
    }

    /// Takes the states that have since been given choices off the lists of passing ones.
    pub fn keep_passing(&mut self, is_passing: impl Fn(usize) -> bool) {
        self.strata.iter_mut().for_each(|stratum| stratum.passing.retain(|&state| is_passing(state)));
    }

    /// Returns the number of states that decide.
    pub fn states(&self) -> u64 {
        self.strata.iter().map(|stratum| stratum.deciding.len() as u64).sum()
    }

    /// Returns the work of one plain pass over all states, which also measures the memory.
    pub fn size(&self) -> u64 {
        self.strata.iter().map(|stratum| stratum.work).sum()
    }

    #[inline]
    fn terms(&self, range: &Range<u32>) -> &[(u32, f64)] {
        &self.terms[range.start as usize..range.end as usize]
    }

    #[inline]
    fn sum(&self, range: &Range<u32>, numbers: &[f64]) -> f64 {
        self.terms(range).iter().map(|&(at, factor)| factor * numbers[at as usize]).sum()
    }

    #[inline]
    fn onward(&self, choice: usize) -> f64 {
        self.sum(&self.choices[choice].arrows, &self.values)
    }

    /// Returns the expected next value after each of a state's choices.
    pub fn onwards(&self, state: usize) -> impl Iterator<Item = f64> {
        self.choices_of[state].clone().map(|choice| self.onward(choice))
    }

    /// Returns a state's next value, and leaves the chances of its choices in `chances`.
    #[inline]
    fn back_up(&self, state: usize, temperature: f64, chances: &mut Vec<f64>) -> f64 {
        chances.clear();
        chances.extend(self.choices_of[state].clone().map(|at| self.choices[at].priced + self.onward(at)));
        soften(chances, temperature)
    }

    /// Returns the mean deviation of the values that a passing state leads to.
    pub fn spread(&self, state: usize) -> f64 {
        let arrows = self.terms(&self.choices[self.choices_of[state].start].arrows).iter();
        arrows.map(|&(to, chance)| chance * (self.values[to as usize] - self.values[state]).abs()).sum()
    }

    /// Returns where the soft policy leads from a state.
    pub fn successors(&self, state: usize, temperature: f64) -> Terms {
        let mut chances = Vec::new();
        self.back_up(state, temperature, &mut chances);
        let choices = self.choices[self.choices_of[state].clone()].iter().zip(chances);
        let arrows = choices.filter(|&(_, chance)| chance > 0.0).flat_map(|(choice, chance)| {
            self.terms(&choice.arrows).iter().map(move |&(to, share)| (to, chance * share))
        });
        arrows.collect()
    }

    pub fn set_prices(&mut self, prices: &[f64]) {
        self.prices = prices.to_vec();
        for index in 0..self.choices.len() {
            let Choice { cost, charges, .. } = &self.choices[index];
            self.choices[index].priced = cost + self.sum(charges, prices);
        }
        self.work += 3 * self.choices.len() as u64;
    }

    /// Sweeps until the values move by at most `tolerance`, or for `sweeps` times.
    pub fn settle(&mut self, temperature: f64, tolerance: f64, sweeps: usize) {
        let (strata, mut chances, mut next) = (std::mem::take(&mut self.strata), Vec::new(), Vec::new());
        for _ in 0..sweeps {
            let mut largest: f64 = 0.0;
            for stratum in strata.iter().rev() {
                for _ in 0..stratum.repeats {
                    next.clear();
                    next.extend(
                        stratum.deciding.iter().map(|&at| self.back_up(at, temperature, &mut chances)),
                    );
                    let mut moved: f64 = 0.0;
                    for (&state, value) in stratum.deciding.iter().zip(&next) {
                        let step = value - next[0] - self.values[state];
                        self.values[state] += stratum.pace * step;
                        moved = moved.max(step.abs());
                    }
                    for &state in &stratum.passing {
                        self.values[state] = self.onward(self.choices_of[state].start);
                    }
                    (self.work, largest) = (self.work + stratum.work, largest.max(moved));
                    if moved <= tolerance {
                        break;
                    }
                }
            }
            if largest <= tolerance {
                break;
            }
        }
        self.strata = strata;
    }

    /// Finds the flows of the soft policy, and returns its average cost less its entropy's worth.
    pub fn follow(&mut self, temperature: f64, tolerance: f64, sweeps: usize) -> f64 {
        let (strata, mut chances) = (std::mem::take(&mut self.strata), Vec::new());
        let (mut gains, mut arriving) = (vec![0.0; self.flows.len()], vec![0.0; self.flows.len()]);
        for stratum in &strata {
            for &state in &stratum.deciding {
                gains[state] = self.back_up(state, temperature, &mut chances) - self.values[state];
                let choices = &mut self.choices[self.choices_of[state].clone()];
                choices.iter_mut().zip(&chances).for_each(|(choice, &chance)| choice.chance = chance);
            }
            for &state in stratum.deciding.iter().chain(&stratum.passing) {
                self.push(state, self.flows[state], &mut arriving);
            }
            self.work += 2 * stratum.work;
        }
        for _ in 0..sweeps {
            let mut total = 0.0;
            for stratum in &strata {
                for _ in 0..stratum.repeats {
                    let moved = self.flow_through(stratum, &mut arriving);
                    total += moved;
                    if moved <= tolerance * stratum.share {
                        break;
                    }
                }
            }
            if total <= tolerance {
                break;
            }
        }
        self.strata = strata;
        // Errors in the values and in the flows enter this sum only as their product.
        gains.iter().zip(&self.flows).map(|(gain, flow)| gain * flow).sum()
    }

    /// Moves a stratum's flows to what arrives there, and returns by how much.
    fn flow_through(&mut self, stratum: &Stratum, arriving: &mut [f64]) -> f64 {
        for &state in &stratum.passing {
            self.push(state, arriving[state] - self.flows[state], arriving);
            self.flows[state] = arriving[state];
        }
        let masses = stratum.deciding.iter().map(|&state| arriving[state].max(1e-200)).collect_vec();
        let (scale, mut moved) = (stratum.share / masses.iter().sum::<f64>(), 0.0);
        let held: f64 = stratum.deciding.iter().map(|&state| self.flows[state]).sum();
        for (&state, mass) in stratum.deciding.iter().zip(masses) {
            let kept = if held > 0.0 { 1.0 - stratum.pace } else { 0.0 };
            let flow =
                (1.0 - kept) * scale * mass + kept * self.flows[state] * (stratum.share / held.max(1e-300));
            self.push(state, flow - self.flows[state], arriving);
            moved += (flow - std::mem::replace(&mut self.flows[state], flow)).abs();
        }
        self.work += stratum.work * 2 / 3;
        moved
    }

    #[inline]
    fn push(&self, state: usize, flow: f64, arriving: &mut [f64]) {
        for choice in self.choices[self.choices_of[state].clone()].iter().filter(|each| each.chance > 0.0) {
            for &(to, chance) in self.terms(&choice.arrows) {
                arriving[to as usize] += flow * choice.chance * chance;
            }
        }
    }

    /// Returns each price with how much of it the soft policy pays in a slot, in several terms.
    pub fn payments(&self) -> impl Iterator<Item = (usize, f64)> {
        self.strata.iter().flat_map(|stratum| &stratum.deciding).flat_map(move |&state| {
            self.choices[self.choices_of[state].clone()].iter().flat_map(move |choice| {
                let flow = self.flows[state] * choice.chance;
                self.terms(&choice.charges).iter().map(move |&(at, factor)| (at as usize, flow * factor))
            })
        })
    }

    /// Returns a proved lower bound on the average cost of every policy, however rough the values are.
    pub fn certify(&mut self) -> f64 {
        self.work += self.size();
        let mut chances = Vec::new();
        let least_gain = |stratum: &Stratum| {
            let gains =
                stratum.deciding.iter().map(|&at| self.back_up(at, 0.0, &mut chances) - self.values[at]);
            stratum.share * gains.reduce(f64::min).unwrap_or(f64::NAN)
        };
        let lower: f64 = self.strata.iter().map(least_gain).sum();
        let costs = self.choices.iter().map(|choice| choice.priced);
        let numbers = costs.chain(self.values.iter().chain(&self.prices).copied());
        // This order puts NaN above every number, so that it spoils the result.
        let largest = numbers.map(f64::abs).max_by(f64::total_cmp).unwrap_or(0.0);
        Some(lower - ROUNDING * largest).filter(|lower| lower.is_finite()).unwrap_or(f64::NEG_INFINITY)
    }
}
