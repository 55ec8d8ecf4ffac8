//! Holds a value for every state, in tables from which all its Q-values can be read in O(K) time.
//!
//! The value is a sum over the receivers, plus a term for each sender's counts of marked ones. Q-values take
//! its expectation under the true model, so they have the right mean along any policy however good it is.

use std::ops::Range;

use itertools::{Itertools, izip};
use num_traits::Float;

use crate::model::{Action, CostFunction, Receiver, split};
use crate::oracle::planner::bound::{
    ADDRESSED, BROADCAST, IDLE, OVERHEARING, Part, ROLES, Relaxation, Sender, Space, groups,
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
    senders: Vec<SenderTables>,
    layers: Vec<LayerTables>,
    positions: usize,
    /// The entries hold these clipped costs, by AoII.
    costs: Vec<f64>,
    is_clipped: bool,
}

pub struct Terms {
    pub layer: usize,
    /// There is one for each sender.
    pub cells: Vec<usize>,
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
    /// Layers differ in their gain by this much whatever the action, which would only add noise to a regret.
    offset: f64,
    /// For each edge, the mark of a receiver that has just decoded.
    fresh_marks: Vec<bool>,
}

struct SenderTables {
    /// These hold its team. The arbiter has none.
    runs: Vec<Run>,
    layers: Vec<CountTables>,
}

struct CountTables {
    values: Vec<f64>,
    /// The expected value of the counts on arriving here, by the mark of those who decoded, then by role, and then by
    /// how many receivers' marks depend on their decoding.
    arriving: [[Vec<f64>; ROLES]; 2],
}

impl ValueTables {
    /// `relaxation` must have been solved on every position.
    pub fn new(space: &Space, relaxation: &Relaxation) -> Self {
        let Space { reduction, layers, positions } = space;
        let Relaxation { groups, singles, senders, seats, .. } = relaxation;
        let model = &reduction.model;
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
            let fresh_marks =
                (0..layer.edges.len()).map(|edge| positions.fresh_mark(index, edge)).collect_vec();
            let flag = |number: usize, position: u32| match number.checked_sub(1) {
                None => positions.is_marked(position),
                Some(edge) => {
                    let next = positions.moves[index][edge].missed[position as usize];
                    positions.is_marked(next) != fresh_marks[edge]
                }
            };
            let numbers = (0..=layer.edges.len()).collect_vec();
            let four = |numbers: &[usize], position| {
                numbers.iter().rfold(0, |bits, &number| bits << 1 | u8::from(flag(number, position)))
            };
            let flags = numbers
                .chunks(4)
                .map(|numbers| (0..positions.count as u32).map(|at| four(numbers, at)).collect());
            let offset = gains[index] - mean_gain;
            tables.push(LayerTables { entries, flags: flags.collect(), offset, fresh_marks });
        }

        let mut counts = senders.iter().map(|sender| SenderTables::new(space, &tables, sender)).collect_vec();
        let members = groups
            .iter()
            .enumerate()
            .flat_map(|(index, group)| group.members.iter().map(move |&member| (member, index)));
        for alike in members.sorted().collect_vec().chunk_by(|a, b| model.are_interchangeable(a.0, b.0)) {
            let (first, group) = alike[0];
            let (sender, place) = seats[group];
            let axis = senders[sender].problem.counts.axes.iter().find(|axis| axis.group == place);
            counts[sender].runs.push(Run {
                receivers: first..first + alike.len(),
                first_entry: group * positions.count,
                stride: axis.map_or(0, |axis| axis.stride as u64),
                chances: groups::chances(&model.links[first]),
                addressing_bonus: axis.map_or(0.0, |_| groups[group].bonuses.0),
                extra_weight: weight * (groups::traits(model, first)[ROLES] - groups[group].weights.0),
            });
        }
        let costs = singles[0].problem.graph.costs.clone();
        Self {
            senders: counts,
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
        let of_layer =
            |layer: &LayerTables| self.positions * layer.flags.len() + number * 2 * layer.entries.len();
        let of_counts = |CountTables { values, arriving }: &CountTables| {
            400 + number * (values.len() + arriving.iter().flatten().map(Vec::len).sum::<usize>())
        };
        let of_sender = |sender: &SenderTables| {
            64 * sender.runs.len() + sender.layers.iter().map(of_counts).sum::<usize>()
        };
        self.layers.iter().map(of_layer).chain(self.senders.iter().map(of_sender)).sum::<usize>() as u64
    }

    /// Returns the cost of an action plus the expected change of value. `clock` is the source's age, as far as it is known.
    #[inline]
    pub fn steady_cost(&self, space: &Space, state: &[u8], clock: u8, action: Action) -> f64 {
        let (source, receivers) = split(state);
        let transmission =
            if action == Action::Idle { 0.0 } else { space.reduction.model.costs.transmission };
        let mut clipped = transmission - self.layers[space.layers.find(source.state, clock)].offset;
        for sender in &self.senders {
            let place = Place::<f64>::new(self, sender, space, state, clock);
            clipped += match action {
                Action::Idle => place.common(IDLE),
                Action::Broadcast => place.common(BROADCAST),
                Action::Unicast(addressee) => {
                    let run =
                        sender.runs.get(sender.runs.partition_point(|run| run.receivers.end <= addressee));
                    let run = run.filter(|run| run.receivers.start <= addressee);
                    place.common(OVERHEARING) + run.map_or(0.0, |run| place.addressing(run, addressee))
                }
            };
        }
        if !self.is_clipped {
            return clipped;
        }
        let CostFunction { weights, unweighted, .. } = &space.reduction.model.costs;
        let excess = |aoii: usize| unweighted[aoii] - self.costs[aoii];
        clipped
            + izip!(receivers, weights).map(|(each, weight)| weight * excess(each.aoii.into())).sum::<f64>()
    }

    /// Returns the values whose sum is a state's value.
    pub fn terms(&self, space: &Space, state: &[u8], clock: u8) -> Terms {
        let mut terms = Terms { layer: 0, cells: Vec::new(), entries: Vec::new() };
        for sender in &self.senders {
            let Place { layer, cells, outlooks, receivers, .. } =
                Place::<f32>::new(self, sender, space, state, clock);
            for run in &sender.runs {
                let positions = receivers[run.receivers.clone()].iter().map(|&each| outlooks.position(each));
                terms.entries.extend(positions.map(|position| run.first_entry + position));
            }
            terms.layer = layer;
            terms.cells.push(cells[0].into());
        }
        terms
    }

    /// Writes [`Self::steady_cost`] for every action, less the state's cost above the ceiling, beside which
    /// the differences between actions would be rounded away.
    pub fn q_values(&self, space: &Space, state: &[u8], clock: u8, q_values: &mut [f32]) {
        let [idle, unicasts @ .., broadcast] = q_values else { return };
        let offset = self.layers[space.layers.find(split(state).0.state, clock)].offset as f32;
        let sending = space.reduction.model.costs.transmission as f32 - offset;
        let mut overheard;
        [*idle, overheard, *broadcast] = [-offset, sending, sending];
        for sender in &self.senders {
            let place = Place::<f32>::new(self, sender, space, state, clock);
            for (sum, role) in [(&mut *idle, IDLE), (&mut overheard, OVERHEARING), (broadcast, BROADCAST)] {
                *sum += place.common(role);
            }
            for run in &sender.runs {
                run.receivers
                    .clone()
                    .for_each(|addressee| unicasts[addressee] = place.addressing(run, addressee));
            }
        }
        unicasts.iter_mut().for_each(|unicast| *unicast += overheard);
    }
}

impl SenderTables {
    /// Returns a sender's tables, as yet without runs. The groups that it counts must have equal links.
    fn new(Space { layers, .. }: &Space, tables: &[LayerTables], sender: &Part<Sender>) -> Self {
        let Sender { counts, share, .. } = &sender.problem;
        let scaled = |values: &Vec<f64>| values.iter().map(|value| share * value).collect();
        let mut all = sender
            .values
            .iter()
            .map(|values| CountTables { values: scaled(values), arriving: Default::default() })
            .collect_vec();
        let arrivals = layers.iter().zip(tables).flat_map(|(layer, tables)| {
            layer.edges.iter().map(|edge| edge.target).zip(tables.fresh_marks.clone())
        });
        for (target, fresh_mark) in arrivals.unique() {
            let mut idle = all[target].values.clone();
            if fresh_mark {
                idle.reverse();
            }
            let arriving = &mut all[target].arriving[usize::from(fresh_mark)];
            [arriving[OVERHEARING], arriving[BROADCAST]] =
                [false, true].map(|is_broadcast| counts.expect(&idle, is_broadcast, 0.0));
            arriving[IDLE] = idle;
        }
        Self { runs: Vec::new(), layers: all }
    }
}

/// A state, with the sums over one sender's receivers.
struct Place<'a, T> {
    tables: &'a ValueTables,
    sender: &'a SenderTables,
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
    fn new(
        tables: &'a ValueTables,
        sender: &'a SenderTables,
        space: &'a Space,
        state: &'a [u8],
        clock: u8,
    ) -> Self {
        let (source, receivers) = split(state);
        let layer = space.layers.find(source.state, clock);
        let outlooks = space.reduction.outlooks(&space.reduction.relabellings(source)[0]);
        let LayerTables { entries, flags, .. } = &tables.layers[layer];
        let (mut sums, mut cells) = ([T::zero(); ROLES], [0; 68]);
        for (flags, cells) in flags.iter().zip(cells.as_chunks_mut::<4>().0) {
            let mut all_fields = 0;
            sums = [T::zero(); ROLES];
            for run in &sender.runs {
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
        Self { tables, sender, space, layer, receivers, outlooks, sums, cells }
    }

    /// Returns the steady cost of a slot in which all receivers have one role, without its transmission.
    #[inline]
    fn common(&self, role: usize) -> T {
        let arriving = self.edges(role).map(|(chance, values, cell)| chance * T::of(values[cell])).sum::<T>();
        self.sums[role]
            + (arriving - T::of(self.sender.layers[self.layer].values[usize::from(self.cells[0])]))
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
            let values = &self.sender.layers[edge.target].arriving[usize::from(fresh_mark)][role];
            (T::of(edge.chance), &values[..], usize::from(cell))
        })
    }
}
