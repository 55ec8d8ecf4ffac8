//! Tables with a cell for each number of marked receivers in each counted group.

use itertools::{Itertools, izip};
use statrs::distribution::{Binomial, Discrete};

use super::groups::{BROADCAST, Group, OVERHEARING};
use super::marks::Turns;
use super::sweep::choose;

/// Binomial chances below this are left out. What they could add to a bound is below its rounding.
const NEGLIGIBLE: f64 = 1e-20;

pub struct Counts {
    pub cells: usize,
    pub axes: Vec<Axis>,
}

pub struct Axis {
    pub group: usize,
    /// The axis has one place more than the group has members.
    pub length: usize,
    pub stride: usize,
    /// Under overhearing and under a broadcast, for each count, the law of how many miss.
    missing: [Vec<Law>; 2],
}

struct Law {
    first: usize,
    chances: Vec<f64>,
}

impl Law {
    fn binomial(trials: usize, chance: f64) -> Self {
        let law = Binomial::new(chance, trials as u64).ok();
        let all = (0..=trials as u64).map(|count| law.map_or(0.0, |law| law.pmf(count))).collect_vec();
        let first = all.iter().take_while(|&&chance| chance < NEGLIGIBLE).count();
        let kept = all[first..].iter().take_while(|&&chance| chance >= NEGLIGIBLE);
        let total: f64 = kept.clone().sum();
        Self { first, chances: kept.map(|chance| chance / total).collect() }
    }
}

impl Counts {
    pub fn new(groups: &[Group]) -> Self {
        let mut counts = Self { cells: 1, axes: Vec::new() };
        for (index, group) in groups.iter().enumerate().filter(|(_, group)| group.is_counted) {
            let length = group.members.len() + 1;
            let laws = |role: usize| {
                (0..length).map(|count| Law::binomial(count, 1.0 - group.chances[role].0)).collect()
            };
            counts.axes.push(Axis {
                group: index,
                length,
                stride: counts.cells,
                missing: [OVERHEARING, BROADCAST].map(laws),
            });
            counts.cells *= length;
        }
        counts
    }

    /// Returns the multiplications in one [`Self::expect`] of each kind.
    pub fn work(&self) -> usize {
        let terms =
            |axis: &Axis| axis.missing.iter().flatten().map(|law| 4 + law.chances.len()).sum::<usize>();
        self.axes.iter().map(|axis| self.cells / axis.length * terms(axis)).sum()
    }

    /// Returns how many roundings of a table's largest entry [`Self::expect`] can be off by, at most.
    ///
    /// Most come from the binomial chances, which are exponentials of sums as large as n ln n.
    pub fn roundings(&self) -> f64 {
        self.axes.iter().map(|axis| 16.0 * axis.length as f64 * (4.0 + (axis.length as f64).ln())).sum()
    }

    /// Returns, for each cell, the expected entry of `table` at the counts of those who miss.
    pub fn expect(&self, table: &[f64], is_broadcast: bool) -> Vec<f64> {
        self.along_axes(table, is_broadcast, |law, stride, from, to, count| {
            let to = &mut to[count * stride..][..stride];
            if let [sum] = to {
                return *sum = ndarray::aview1(&law.chances)
                    .dot(&ndarray::aview1(&from[law.first..][..law.chances.len()]));
            }
            for (chance, from) in law.chances.iter().zip(from[law.first * stride..].chunks_exact(stride)) {
                add_scaled(to, *chance, from);
            }
        })
    }

    /// Returns where `masses` stand once some have decoded. It is the transpose of [`Self::expect`].
    pub fn thin(&self, masses: &[f64], is_broadcast: bool) -> Vec<f64> {
        self.along_axes(masses, is_broadcast, |law, stride, from, to, count| {
            let from = &from[count * stride..][..stride];
            if let [mass] = from {
                return add_scaled(&mut to[law.first..], *mass, &law.chances);
            }
            for (chance, to) in law.chances.iter().zip(to[law.first * stride..].chunks_exact_mut(stride)) {
                add_scaled(to, *chance, from);
            }
        })
    }

    /// Receivers decode independently, so the groups can be taken one after another.
    fn along_axes(
        &self,
        table: &[f64],
        is_broadcast: bool,
        apply: impl Fn(&Law, usize, &[f64], &mut [f64], usize),
    ) -> Vec<f64> {
        self.axes.iter().fold(table.to_vec(), |before, Axis { length, stride, missing, .. }| {
            let mut after = vec![0.0; self.cells];
            for (from, to) in before.chunks(length * stride).zip(after.chunks_mut(length * stride)) {
                for (count, law) in missing[usize::from(is_broadcast)].iter().enumerate() {
                    apply(law, *stride, from, to, count);
                }
            }
            after
        })
    }

    /// Returns, for each cell, the soft least entry of `table` among the counts that it can turn into.
    pub fn best_turn(&self, table: &[f64], turns: Turns, temperature: f64) -> Vec<f64> {
        self.axes.iter().fold(table.to_vec(), |table, axis| axis.best_turn(&table, turns, temperature).0)
    }

    /// Returns where `masses` go under the choices of [`Self::best_turn`].
    pub fn turn(&self, masses: &[f64], table: &[f64], turns: Turns, temperature: f64) -> Vec<f64> {
        let mut table = table.to_vec();
        let choices = self.axes.iter().map(|axis| {
            let stops;
            (table, stops) = axis.best_turn(&table, turns, temperature);
            (axis, stops)
        });
        choices
            .collect_vec()
            .iter()
            .rfold(masses.to_vec(), |masses, (axis, stops)| axis.turn(&masses, turns, stops))
    }
}

/// The counts that one count can turn into form a range. It is a single count, or it reaches an end.
struct Reach {
    /// The first counts of the ranges are fixed at 0, or else their last ones at the top. `None` for single counts.
    is_from_zero: Option<bool>,
    /// Holds the other end of the range, for each count before the move.
    ends: Vec<usize>,
}

impl Axis {
    fn reach(&self, Turns([unmarked, marked]): Turns) -> Reach {
        let top = self.length - 1;
        let fewest = |count| (top - count) * usize::from(!unmarked[0]) + count * usize::from(!marked[0]);
        let most = |count| (top - count) * usize::from(unmarked[1]) + count * usize::from(marked[1]);
        let is_single = unmarked[0] != unmarked[1] && marked[0] != marked[1];
        let is_from_zero = unmarked[0] && marked[0];
        let ends = (0..=top).map(|count| if is_from_zero { most(count) } else { fewest(count) }).collect();
        Reach { is_from_zero: (!is_single).then_some(is_from_zero), ends }
    }

    /// Returns each count with the one before it, in the order in which the ranges grow.
    fn scan(&self, is_from_zero: bool) -> impl DoubleEndedIterator<Item = (usize, usize)> + use<> {
        let top = self.length - 1;
        (1..=top).map(move |step| if is_from_zero { (step, step - 1) } else { (top - step, top - step + 1) })
    }

    /// Returns the best value of each range, and the chance that the best of a range lies at its free end.
    fn best_turn(&self, table: &[f64], turns: Turns, temperature: f64) -> (Vec<f64>, Vec<f64>) {
        let (Reach { is_from_zero, ends }, stride) = (self.reach(turns), self.stride);
        let (mut least, mut stops, mut best) = (table.to_vec(), Vec::new(), Vec::with_capacity(table.len()));
        if let Some(is_from_zero) = is_from_zero {
            stops.resize(table.len(), 1.0);
            for (least, stops) in
                least.chunks_mut(self.length * stride).zip(stops.chunks_mut(self.length * stride))
            {
                for (count, before) in self.scan(is_from_zero) {
                    for (here, there) in (count * stride..).zip(before * stride..).take(stride) {
                        let mut choice = [least[here], least[there]];
                        least[here] = choose(&mut choice, temperature);
                        stops[here] = choice[0];
                    }
                }
            }
        }
        for least in least.chunks(self.length * stride) {
            ends.iter().for_each(|end| best.extend_from_slice(&least[end * stride..][..stride]));
        }
        (best, stops)
    }

    fn turn(&self, masses: &[f64], turns: Turns, stops: &[f64]) -> Vec<f64> {
        let (Reach { is_from_zero, ends }, stride) = (self.reach(turns), self.stride);
        let mut turned = vec![0.0; masses.len()];
        for (from, to) in masses.chunks(self.length * stride).zip(turned.chunks_mut(self.length * stride)) {
            for (from, end) in from.chunks(stride).zip(&ends) {
                add_scaled(&mut to[end * stride..], 1.0, from);
            }
        }
        let Some(is_from_zero) = is_from_zero else { return turned };
        for (turned, stops) in
            izip!(turned.chunks_mut(self.length * stride), stops.chunks(self.length * stride))
        {
            for (count, before) in self.scan(is_from_zero).rev() {
                for (here, there) in (count * stride..).zip(before * stride..).take(stride) {
                    turned[there] += turned[here] * (1.0 - stops[here]);
                    turned[here] *= stops[here];
                }
            }
        }
        turned
    }

    pub fn count(&self, cell: usize) -> usize {
        cell / self.stride % self.length
    }
}

#[inline]
pub fn add_scaled(sums: &mut [f64], factor: f64, terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term);
}
