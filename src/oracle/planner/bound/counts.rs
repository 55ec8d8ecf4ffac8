//! Tables with a cell for each number of marked receivers in each counted group.

use itertools::{Itertools, izip};
use ndarray::aview1;

use super::groups::{BROADCAST, Group, OVERHEARING, chances};
use super::law::Law;
use super::marks::Turns;
use super::sweep::choose;
use super::unequal::UnequalLinks;
use crate::model::Model;
use crate::oracle::shared::add_scaled;

pub struct Counts {
    pub cells: usize,
    pub axes: Vec<Axis>,
}

pub struct Axis {
    pub group: usize,
    /// The axis has one place more than the group has members.
    pub length: usize,
    pub stride: usize,
    /// These hold under overhearing and under a broadcast.
    decodings: [Decodings; 2],
}

enum Decodings {
    /// Holds for each count the law of how many miss.
    Equal(Vec<Law>),
    Unequal(UnequalLinks),
}

impl Counts {
    pub fn new(model: &Model, groups: &[Group]) -> Self {
        let mut counts = Self { cells: 1, axes: Vec::new() };
        for (index, group) in groups.iter().enumerate().filter(|(_, group)| group.is_counted) {
            let length = group.members.len() + 1;
            let decodings = |role: usize| match group.chances[role] {
                (least, most) if least == most => {
                    Decodings::Equal((0..length).map(|count| Law::binomial(count, 1.0 - least)).collect())
                }
                _ => {
                    let links = group.members.iter().map(|&member| chances(&model.links[member])[role]);
                    Decodings::Unequal(UnequalLinks(links.sorted_by(f64::total_cmp).rev().collect()))
                }
            };
            counts.axes.push(Axis {
                group: index,
                length,
                stride: counts.cells,
                decodings: [OVERHEARING, BROADCAST].map(decodings),
            });
            counts.cells *= length;
        }
        counts
    }

    pub fn axis_of(&self, group: usize) -> Option<usize> {
        self.axes.iter().position(|axis| axis.group == group)
    }

    /// Returns the multiplications in one [`Self::expect`] of each kind.
    pub fn work(&self) -> usize {
        let terms = |decodings: &Decodings| match decodings {
            Decodings::Equal(laws) => laws.iter().map(|law| 4 + law.chances.len()).sum(),
            Decodings::Unequal(UnequalLinks(links)) => links.len() * (40 + links.len()),
        };
        let of_axis =
            |axis: &Axis| self.cells / axis.length * axis.decodings.iter().map(terms).sum::<usize>();
        self.axes.iter().map(of_axis).sum()
    }

    /// Returns how many roundings of a table's largest entry [`Self::expect`] can be off by, at most.
    pub fn roundings(&self) -> f64 {
        self.axes.iter().map(|axis| Law::roundings(axis.length - 1)).sum()
    }

    /// Returns, for each cell, the expected entry of `table` at the counts of those who miss.
    ///
    /// Receivers decode independently, so the groups can be taken one after another.
    pub fn expect(&self, table: &[f64], is_broadcast: bool, temperature: f64) -> Vec<f64> {
        self.axes.iter().fold(table.to_vec(), |table, axis| axis.expect(&table, is_broadcast, temperature))
    }

    /// Returns where `masses` stand once some have decoded. It is the transpose of [`Self::expect`].
    pub fn thin(&self, masses: &[f64], table: &[f64], is_broadcast: bool, temperature: f64) -> Vec<f64> {
        self.axes.iter().enumerate().rfold(masses.to_vec(), |masses, (index, axis)| {
            match &axis.decodings[usize::from(is_broadcast)] {
                Decodings::Equal(laws) => axis.thin(&masses, laws),
                Decodings::Unequal(links) => {
                    let earlier = self.axes[..index].iter();
                    let table = earlier
                        .fold(table.to_vec(), |table, axis| axis.expect(&table, is_broadcast, temperature));
                    axis.by_line([&masses, &table], |[masses, table]| {
                        links.thin(&masses, &table, temperature)
                    })
                }
            }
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
    fn expect(&self, table: &[f64], is_broadcast: bool, temperature: f64) -> Vec<f64> {
        let laws = match &self.decodings[usize::from(is_broadcast)] {
            Decodings::Equal(laws) => laws,
            Decodings::Unequal(links) => {
                return self.by_line([table], |[line]| links.expect(&line, temperature));
            }
        };
        let (stride, mut after) = (self.stride, vec![0.0; table.len()]);
        for (from, to) in table.chunks(self.length * stride).zip(after.chunks_mut(self.length * stride)) {
            for (law, to) in laws.iter().zip(to.chunks_mut(stride)) {
                if let [sum] = to {
                    *sum = aview1(&law.chances).dot(&aview1(&from[law.first..][..law.chances.len()]));
                    continue;
                }
                for (chance, from) in law.chances.iter().zip(from[law.first * stride..].chunks_exact(stride))
                {
                    add_scaled(to, *chance, from);
                }
            }
        }
        after
    }

    fn thin(&self, masses: &[f64], laws: &[Law]) -> Vec<f64> {
        let (stride, mut after) = (self.stride, vec![0.0; masses.len()]);
        for (from, to) in masses.chunks(self.length * stride).zip(after.chunks_mut(self.length * stride)) {
            for (law, from) in laws.iter().zip(from.chunks(stride)) {
                if let [mass] = from {
                    add_scaled(&mut to[law.first..], *mass, &law.chances);
                    continue;
                }
                for (chance, to) in law.chances.iter().zip(to[law.first * stride..].chunks_exact_mut(stride))
                {
                    add_scaled(to, *chance, from);
                }
            }
        }
        after
    }

    /// Returns the table whose lines along this axis `apply` makes from those of `tables`.
    fn by_line<const N: usize>(
        &self,
        tables: [&[f64]; N],
        apply: impl Fn([Vec<f64>; N]) -> Vec<f64>,
    ) -> Vec<f64> {
        let mut after = vec![0.0; tables[0].len()];
        for first in (0..after.len()).filter(|&cell| self.count(cell) == 0) {
            let cells = (first..).step_by(self.stride).take(self.length);
            let line = apply(tables.map(|table| cells.clone().map(|cell| table[cell]).collect()));
            cells.zip(line).for_each(|(cell, entry)| after[cell] = entry);
        }
        after
    }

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
