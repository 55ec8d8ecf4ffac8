//! A value for every state, in tables from which Q-values take O(K) to read.
//!
//! The value is a sum over the receivers, plus a term for the counts of marked ones. Q-values take its
//! expectation under the true model, so they have the right mean along any policy however good it is.

use itertools::{Itertools, izip};

use super::groups::{self, ADDRESSED, BROADCAST, IDLE, OVERHEARING, ROLES};
use super::positions::position;
use super::relaxation::Relaxation;
use super::space::Space;
use crate::model::{Action, Receiver, split};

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

pub struct Tables {
    receivers: Vec<ReceiverTerms>,
    layers: Vec<LayerTables>,
    positions: usize,
}

struct ReceiverTerms {
    /// Where its group's entries start.
    first_entry: usize,
    /// What it adds to a cell's number when it is counted.
    stride: u64,
    chances: [f32; ROLES],
    addressing_bonus: f32,
}

struct LayerTables {
    /// By group and position: the cost and the expected change of value if a receiver misses, and what
    /// decoding adds to that.
    entries: Vec<[f32; 2]>,
    /// Four flags to a byte, by position. The first is the mark. Each other is for an edge, and says whether
    /// a receiver's next mark depends on its decoding.
    flags: Vec<Vec<u8>>,
    /// The value of the counts, with the layer's gain.
    counts: Vec<f32>,
    /// For each edge, the mark of a receiver that has just decoded.
    fresh_marks: Vec<bool>,
    /// The expected value of the counts on arriving here, by that mark, then by role, and then by how many
    /// receivers' marks depend on their decoding.
    arriving: [[Vec<f32>; ROLES]; 2],
}

impl Tables {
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
                    let (cost, if_decoded) = (graph.costs[usize::from(aoii)], if_decoded[usize::from(aoii)]);
                    [cost + if_missed - value, if_decoded - if_missed].map(|term| (weight * term) as f32)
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
            // A layer's own gain is the source's luck, which would only add noise.
            let offset = gains[index] - mean_gain;
            tables.push(LayerTables {
                entries,
                flags: flags.collect(),
                counts: sender.values[index].iter().map(|value| (value + offset) as f32).collect(),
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
                arriving[role] = values.into_iter().map(|value| value as f32).collect();
            }
        }

        let members = groups
            .iter()
            .enumerate()
            .flat_map(|(index, group)| group.members.iter().map(move |&member| (member, index)));
        let terms = |(member, group): (usize, usize)| {
            let axis = counts.axes.iter().find(|axis| axis.group == group);
            ReceiverTerms {
                first_entry: group * positions.count,
                stride: axis.map_or(0, |axis| axis.stride as u64),
                chances: groups::chances(&model.links[member]).map(|chance| chance as f32),
                addressing_bonus: axis.map_or(0.0, |_| groups[group].addressing_bonus() as f32),
            }
        };
        Self { receivers: members.sorted().map(terms).collect(), layers: tables, positions: positions.count }
    }

    pub fn footprint(&self) -> u64 {
        let of_layer = |layer: &LayerTables| {
            let counts = layer.counts.len() + layer.arriving.iter().flatten().map(Vec::len).sum::<usize>();
            400 + 8 * layer.entries.len() + self.positions * layer.flags.len() + 4 * counts
        };
        (self.layers.iter().map(of_layer).sum::<usize>() + 48 * self.receivers.len()) as u64
    }

    /// Returns the cost of an action plus the expected change of value. `clock` is the source's age, as far as it is known.
    #[inline]
    pub fn steady_cost(&self, space: &Space, state: &[u8], clock: u8, action: Action) -> f32 {
        let place = Place::new(self, space, state, clock);
        let role = match action {
            Action::Idle => IDLE,
            Action::Unicast(_) => OVERHEARING,
            Action::Broadcast => BROADCAST,
        };
        let mut cells = [0; 68];
        let cost = place.common(role, &mut cells);
        match action {
            Action::Unicast(addressee) => cost + place.addressing(addressee, &cells),
            _ => cost,
        }
    }

    /// Writes [`Self::steady_cost`] for every action.
    pub fn q_values(&self, space: &Space, state: &[u8], clock: u8, q_values: &mut [f32]) {
        let (place, mut cells) = (Place::new(self, space, state, clock), [0; 68]);
        let [idle, unicasts @ .., broadcast] = q_values else { return };
        let overheard;
        [*idle, overheard, *broadcast] =
            [IDLE, OVERHEARING, BROADCAST].map(|role| place.common(role, &mut cells));
        for (addressee, cost) in unicasts.iter_mut().enumerate() {
            *cost = overheard + place.addressing(addressee, &cells);
        }
    }
}

/// A state, with the tables of its layer.
struct Place<'a> {
    tables: &'a Tables,
    space: &'a Space,
    layer: usize,
    names: &'a [u8],
    receivers: &'a [Receiver],
}

/// The cell of the marks, and then for each edge the cell of the receivers whose next mark is open.
type Cells = [u16; 68];

impl<'a> Place<'a> {
    #[inline]
    fn new(tables: &'a Tables, space: &'a Space, state: &'a [u8], clock: u8) -> Self {
        let (source, receivers) = split(state);
        let (layer, names) =
            (space.layers.find(source.state, clock), &space.reduction.relabellings(source)[0]);
        Self { tables, space, layer, names, receivers }
    }

    #[inline]
    fn position(&self, receiver: Receiver) -> usize {
        position(&self.space.reduction, receiver, self.names) as usize
    }

    /// Returns the steady cost of a slot in which all receivers have one role, and fills in `cells`.
    #[inline]
    fn common(&self, role: usize, cells: &mut Cells) -> f32 {
        let LayerTables { entries, flags, counts, .. } = &self.tables.layers[self.layer];
        let mut cost = 0.0;
        for (flags, cells) in flags.iter().zip(cells.as_chunks_mut::<4>().0) {
            let (mut sum, mut fields) = (0.0, 0);
            for (&receiver, terms) in self.receivers.iter().zip(&self.tables.receivers) {
                let position = self.position(receiver);
                let [if_missed, change] = entries[terms.first_entry + position];
                sum += if_missed + terms.chances[role] * change;
                fields += FIELDS[usize::from(flags[position] & 15)] * terms.stride;
            }
            (cost, *cells) = (sum, bytemuck::cast(fields));
        }
        let arriving =
            self.edges(role, cells).map(|(chance, values, cell)| chance * values[cell]).sum::<f32>();
        let transmission =
            if role == IDLE { 0.0 } else { self.space.reduction.model.prices.transmission as f32 };
        cost + transmission + (arriving - counts[usize::from(cells[0])])
    }

    /// Returns what it adds to address this receiver, in a slot in which the others overhear.
    #[inline]
    fn addressing(&self, addressee: usize, cells: &Cells) -> f32 {
        let LayerTables { entries, flags, .. } = &self.tables.layers[self.layer];
        let (terms, position) = (&self.tables.receivers[addressee], self.position(self.receivers[addressee]));
        let is_open = |number: &usize| flags[number / 4][position] >> (number % 4) & 1 == 1;
        let open = (1..).zip(self.edges(OVERHEARING, cells)).filter(|(number, _)| is_open(number));
        let counted: f32 = open
            .map(|(_, (chance, values, cell))| chance * (values[cell - terms.stride as usize] - values[cell]))
            .sum();
        let change = entries[terms.first_entry + position][1];
        (terms.chances[ADDRESSED] - terms.chances[OVERHEARING]) * change + terms.addressing_bonus * counted
    }

    /// Returns for each edge its chance, the expected values of the counts after it, and this state's cell.
    #[inline]
    fn edges(&self, role: usize, cells: &Cells) -> impl Iterator<Item = (f32, &[f32], usize)> {
        let edges = izip!(
            &self.space.layers[self.layer].edges,
            &self.tables.layers[self.layer].fresh_marks,
            &cells[1..]
        );
        edges.map(move |(edge, &fresh_mark, &cell)| {
            let values = &self.tables.layers[edge.target].arriving[usize::from(fresh_mark)][role];
            (edge.chance as f32, &values[..], usize::from(cell))
        })
    }
}
