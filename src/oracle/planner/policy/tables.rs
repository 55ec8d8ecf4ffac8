//! Holds a value for every state, in tables from which all its Q-values can be read in O(K) time.
//!
//! The value is a sum over the receivers, plus a term for the counts of marked ones. Q-values take its
//! expectation under the true model, so they have the right mean along any policy however good it is.

use std::ops::Range;

use itertools::{Itertools, izip};
use num_traits::Float;

use crate::model::{Action, CostFunction, Receiver, split};
use crate::oracle::planner::bound::{
    ADDRESSED, BROADCAST, IDLE, OVERHEARING, ROLES, Relaxation, Space, groups,
};
use crate::oracle::shared::reduction::Outlooks;

/// Counts are added four at a time, in the 16-bit fields of a word. This spreads four bits over them.
const FIELDS: [u64; 16] = {
    let (mut fields, mut bits) = ([0; 16], 0);
    while bits < 16 {
        fields[bits as usize] = bits & 1 | (bits & 2) << 15 | (bits & 4) << 30 | (bits & 8) << 45;
        bits += 1;
    }
    fields
};
/// So a table of counts may have this many cells.
pub const MOST_CELLS: usize = 1 << 16;

/// Choosing an action needs only single precision. A regret needs double, or rounding would bias its mean.
trait Precision: Float + std::iter::Sum {
    fn of(number: f64) -> Self;
}

impl Precision for f32 {
    fn of(number: f64) -> Self {
        number as f32
    }
}

impl Precision for f64 {
    fn of(number: f64) -> Self {
        number
    }
}

pub struct ValueTables {
    runs: Vec<Run>,
    layers: Vec<LayerTables>,
    positions: usize,
    /// The entries hold these clipped costs, by AoII.
    costs: Vec<f64>,
    is_clipped: bool,
}

pub struct Terms {
    pub layer: usize,
    pub cell: usize,
    /// For each receiver, its group times the number of positions, plus its position.
    pub entries: Vec<usize>,
}

/// Holds a range of consecutive receivers that are interchangeable.
struct Run {
    receivers: Range<usize>,
    /// Their group's entries start at this index.
    first_entry: usize,
    /// Counting one of them adds this to a cell's number.
    stride: u64,
    chances: [f64; ROLES],
    addressing_bonus: f64,
    /// Their weight exceeds their group's by this much. The entries leave out that part of their cost.
    extra_weight: f64,
}

struct LayerTables {
    /// By group and position: the cost and the expected change of value if a receiver misses, and what
    /// decoding adds to that.
    entries: Vec<[f64; 2]>,
    /// Four flags to a byte, by position. The first is the mark. Each other is for an edge, and says whether
    /// a receiver's next mark depends on its decoding.
    flags: Vec<Vec<u8>>,
    /// The value of the counts, with the layer's gain.
    counts: Vec<f64>,
    /// For each edge, the mark of a receiver that has just decoded.
    fresh_marks: Vec<bool>,
    /// The expected value of the counts on arriving here, by that mark, then by role, and then by how many
    /// receivers' marks depend on their decoding.
    arriving: [[Vec<f64>; ROLES]; 2],
}

impl ValueTables {
    /// `relaxation` must have been solved on every position.
    pub fn new(space: &Space, relaxation: &Relaxation) -> Self {
        let Space { reduction, layers, positions } = space;
        let Relaxation { groups, marks, singles, sender, .. } = relaxation;
        let (model, counts) = (&reduction.model, &sender.problem.counts);
        let weight = 1.0 / model.receivers() as f64;
        let gains = (0..layers.len()).map(|layer| relaxation.gain(layer)).collect_vec();
        let mean_gain: f64 = layers.iter().zip(&gains).map(|(layer, gain)| layer.share * gain).sum();

        let mut tables = Vec::new();
        for (index, layer) in layers.iter().enumerate() {
            let mut entries = Vec::with_capacity(groups.len() * positions.count);
            for single in singles {
                let (graph, mut if_missed) = (single.problem.graph, vec![0.0; positions.count]);
                let if_decoded = graph.expect(layers, index, &single.values, &mut if_missed);
                let states = izip!(if_missed, &single.values[index], &graph.layers[index].aoii);
                entries.extend(states.map(|(if_missed, value, &aoii)| {
                    let (cost, if_decoded) = (
                        single.problem.weight * graph.costs[usize::from(aoii)],
                        if_decoded[usize::from(aoii)],
                    );
                    [cost + if_missed - value, if_decoded - if_missed].map(|term| weight * term)
                }));
            }
            let fresh_marks = (0..layer.edges.len())
                .map(|edge| marks.after_decoding(layers, positions, index, edge))
                .collect_vec();
            let flag = |number: usize, position: u32| match number.checked_sub(1) {
                None => marks.has(index, position),
                Some(edge) => {
                    let next = positions.moves[index][edge].missed[position as usize];
                    marks.has(layer.edges[edge].target, next) != fresh_marks[edge]
                }
            };
            let numbers = (0..=layer.edges.len()).collect_vec();
            let four = |numbers: &[usize], position| {
                numbers.iter().rfold(0, |bits, &number| bits << 1 | u8::from(flag(number, position)))
            };
            let flags = numbers
                .chunks(4)
                .map(|numbers| (0..positions.count as u32).map(|at| four(numbers, at)).collect());
            // Layers differ in their gain whatever the action, so that difference would only add noise to a
            // regret.
            let offset = gains[index] - mean_gain;
            tables.push(LayerTables {
                entries,
                flags: flags.collect(),
                counts: sender.values[index].iter().map(|value| value + offset).collect(),
                fresh_marks,
                arriving: Default::default(),
            });
        }
        let arrivals = layers.iter().zip(&tables).flat_map(|(layer, tables)| {
            layer.edges.iter().map(|edge| edge.target).zip(tables.fresh_marks.clone())
        });
        for (target, fresh_mark) in arrivals.unique().collect_vec() {
            let mut idle = sender.values[target].clone();
            if fresh_mark {
                idle.reverse();
            }
            let arriving = &mut tables[target].arriving[usize::from(fresh_mark)];
            for (role, values) in [
                (OVERHEARING, counts.expect(&idle, false)),
                (BROADCAST, counts.expect(&idle, true)),
                (IDLE, idle),
            ] {
                arriving[role] = values;
            }
        }

        let members = groups
            .iter()
            .enumerate()
            .flat_map(|(index, group)| group.members.iter().map(move |&member| (member, index)));
        let members = members.sorted().collect_vec();
        let run = |alike: &[(usize, usize)]| {
            let (first, group) = alike[0];
            let axis = counts.axes.iter().find(|axis| axis.group == group);
            Run {
                receivers: first..first + alike.len(),
                first_entry: group * positions.count,
                stride: axis.map_or(0, |axis| axis.stride as u64),
                chances: groups::chances(&model.links[first]),
                addressing_bonus: axis.map_or(0.0, |_| groups[group].addressing_bonus()),
                extra_weight: weight * (groups::traits(model, first)[ROLES] - groups[group].weights.0),
            }
        };
        let runs = members.chunk_by(|a, b| model.are_interchangeable(a.0, b.0)).map(run).collect();
        let costs = singles[0].problem.graph.costs.clone();
        Self {
            runs,
            layers: tables,
            positions: positions.count,
            is_clipped: costs != model.costs.unweighted,
            costs,
        }
    }

    pub fn footprint(&self) -> u64 {
        self.size(size_of::<f64>())
    }

    /// Returns about the work of making these tables.
    pub fn work(&self) -> u64 {
        3 * self.size(4)
    }

    /// Returns the size of the tables, in which each number counts this much.
    fn size(&self, number: usize) -> u64 {
        let of_layer = |layer: &LayerTables| {
            let counts = layer.counts.len() + layer.arriving.iter().flatten().map(Vec::len).sum::<usize>();
            400 + self.positions * layer.flags.len() + number * (2 * layer.entries.len() + counts)
        };
        (self.layers.iter().map(of_layer).sum::<usize>() + 64 * self.runs.len()) as u64
    }

    /// Returns the cost of an action plus the expected change of value. `clock` is the source's age, as far as it is known.
    #[inline]
    pub fn steady_cost(&self, space: &Space, state: &[u8], clock: u8, action: Action) -> f64 {
        let place = Place::<f64>::new(self, space, state, clock);
        let clipped = match action {
            Action::Idle => place.common(IDLE),
            Action::Broadcast => place.common(BROADCAST),
            Action::Unicast(addressee) => {
                let run = &self.runs[self.runs.partition_point(|run| run.receivers.end <= addressee)];
                place.common(OVERHEARING) + place.addressing(run, addressee)
            }
        };
        if !self.is_clipped {
            return clipped;
        }
        let CostFunction { weights, unweighted, .. } = &space.reduction.model.costs;
        let excess = |aoii: usize| unweighted[aoii] - self.costs[aoii];
        clipped
            + izip!(place.receivers, weights)
                .map(|(each, weight)| weight * excess(each.aoii.into()))
                .sum::<f64>()
    }

    /// Returns the values whose sum is a state's value.
    pub fn terms(&self, space: &Space, state: &[u8], clock: u8) -> Terms {
        let Place { layer, cells, outlooks, receivers, .. } = Place::<f32>::new(self, space, state, clock);
        let entries = self.runs.iter().flat_map(|run| {
            receivers[run.receivers.clone()]
                .iter()
                .map(move |&receiver| run.first_entry + outlooks.position(receiver))
        });
        Terms { layer, cell: cells[0].into(), entries: entries.collect() }
    }

    /// Writes [`Self::steady_cost`] for every action, less the state's cost above the ceiling, beside which
    /// the differences between actions would be rounded away.
    pub fn q_values(&self, space: &Space, state: &[u8], clock: u8, q_values: &mut [f32]) {
        let place = Place::new(self, space, state, clock);
        let [idle, unicasts @ .., broadcast] = q_values else { return };
        let overheard;
        [*idle, overheard, *broadcast] = [IDLE, OVERHEARING, BROADCAST].map(|role| place.common(role));
        for run in &self.runs {
            for addressee in run.receivers.clone() {
                unicasts[addressee] = overheard + place.addressing(run, addressee);
            }
        }
    }
}

/// A state, with the sums over its receivers.
struct Place<'a, T> {
    tables: &'a ValueTables,
    space: &'a Space,
    layer: usize,
    receivers: &'a [Receiver],
    outlooks: Outlooks<'a>,
    /// The receivers' costs and expected changes of value, if all have one role.
    sums: [T; ROLES],
    /// The cell of the marks, and then for each edge the cell of the receivers whose next mark is open.
    cells: [u16; 68],
}

impl<'a, T: Precision> Place<'a, T> {
    #[inline(always)]
    fn new(tables: &'a ValueTables, space: &'a Space, state: &'a [u8], clock: u8) -> Self {
        let (source, receivers) = split(state);
        let layer = space.layers.find(source.state, clock);
        let outlooks = space.reduction.outlooks(&space.reduction.relabellings(source)[0]);
        let LayerTables { entries, flags, .. } = &tables.layers[layer];
        let (mut sums, mut cells) = ([T::zero(); ROLES], [0; 68]);
        for (flags, cells) in flags.iter().zip(cells.as_chunks_mut::<4>().0) {
            let mut all_fields = 0;
            sums = [T::zero(); ROLES];
            for run in &tables.runs {
                let entries = &entries[run.first_entry..][..flags.len()];
                let (mut if_missed, mut change, mut fields) = (T::zero(), T::zero(), 0);
                for &receiver in &receivers[run.receivers.clone()] {
                    let position = outlooks.position(receiver);
                    let entry = entries[position].map(T::of);
                    (if_missed, change) = (if_missed + entry[0], change + entry[1]);
                    fields += FIELDS[usize::from(flags[position] & 15)];
                }
                if run.extra_weight > 0.0 {
                    let cost = |each: &Receiver| tables.costs[usize::from(each.aoii)];
                    let total = receivers[run.receivers.clone()].iter().map(cost).sum();
                    if_missed = if_missed + T::of(run.extra_weight) * T::of(total);
                }
                sums = std::array::from_fn(|role| sums[role] + if_missed + T::of(run.chances[role]) * change);
                all_fields += fields * run.stride;
            }
            *cells = bytemuck::cast(all_fields);
        }
        Self { tables, space, layer, receivers, outlooks, sums, cells }
    }

    /// Returns the steady cost of a slot in which all receivers have one role.
    #[inline]
    fn common(&self, role: usize) -> T {
        let arriving = self.edges(role).map(|(chance, values, cell)| chance * T::of(values[cell])).sum::<T>();
        let transmission = if role == IDLE { 0.0 } else { self.space.reduction.model.costs.transmission };
        let present = self.tables.layers[self.layer].counts[usize::from(self.cells[0])];
        self.sums[role] + T::of(transmission) + (arriving - T::of(present))
    }

    /// Returns what it adds to address this receiver, in a slot in which the others overhear.
    #[inline]
    fn addressing(&self, run: &Run, addressee: usize) -> T {
        let LayerTables { entries, flags, .. } = &self.tables.layers[self.layer];
        let position = self.outlooks.position(self.receivers[addressee]);
        let mut counted = T::zero();
        for (number, (chance, values, cell)) in (1..).zip(self.edges(OVERHEARING)) {
            let is_open = usize::from(flags[number / 4][position] >> (number % 4) & 1);
            counted = counted
                + chance * (T::of(values[cell - is_open * run.stride as usize]) - T::of(values[cell]));
        }
        let (change, chances) = (T::of(entries[run.first_entry + position][1]), run.chances.map(T::of));
        (chances[ADDRESSED] - chances[OVERHEARING]) * change + T::of(run.addressing_bonus) * counted
    }

    /// Returns for each edge its chance, the expected values of the counts after it, and this state's cell.
    #[inline]
    fn edges(&self, role: usize) -> impl Iterator<Item = (T, &[f64], usize)> {
        let edges = izip!(
            &self.space.layers[self.layer].edges,
            &self.tables.layers[self.layer].fresh_marks,
            &self.cells[1..]
        );
        edges.map(move |(edge, &fresh_mark, &cell)| {
            let values = &self.tables.layers[edge.target].arriving[usize::from(fresh_mark)][role];
            (T::of(edge.chance), &values[..], usize::from(cell))
        })
    }
}
