//! Grows a finite graph of beliefs, on which the sender is told more than it could know.
//!
//! After each slot it is told enough to put every belief on the grid, and at the graph's frontier it is told the
//! truth. Information never costs more, so the graph's optimum is a lower bound.

use std::collections::BinaryHeap;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::grid::{self, Point};
use super::lossy::{Kind, Marking, OVERHEARING, ROLES, role};
use super::part::{Part, Terms};
use super::space::{Case, Group, Space, Step};
use crate::model::{Action, split};

/// With more receivers, too few of their joint beliefs would fit.
pub const MOST_MEMBERS: usize = 4;
/// The frontier stays where the truth is worth less than this share of the temperature.
const LEAST_WORTH: f64 = 1e-6;
/// A round adds one part in this many. Between rounds the policy turns to what is left of the frontier.
const GROWTH: u64 = 5;
const ROUND_SWEEPS: usize = 6;
/// A graph needs at most about this many bytes for each unit of its part's size.
pub const UNIT_BYTES: u64 = 80;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Node {
    case: Case,
    /// Numbers the belief of each member.
    points: [u32; MOST_MEMBERS],
}

pub struct Graph<'a> {
    pub part: Part,
    space: &'a Space,
    /// Equal kinds are neighbours here.
    members: Vec<Kind>,
    /// Holds for each choice its cost, and the role of each member.
    choices: Vec<(f64, Vec<usize>)>,
    /// This is the group whose prices the only member pays.
    group: Option<Group>,
    points: Vec<Point>,
    point_numbers: FxHashMap<Point, u32>,
    /// Holds each node, and whether it is on the frontier.
    nodes: Vec<(Node, bool)>,
    node_numbers: FxHashMap<Node, u32>,
    /// These nodes are certain of the truth, and still lack their choices.
    pending: Vec<usize>,
}

impl<'a> Graph<'a> {
    /// Returns the part of one receiver that stands for a group, unless it is larger than `most` from the start.
    pub fn of_group(space: &'a Space, group: Group, most: u64) -> Option<Self> {
        let choices = roles(space).map(|role| (0.0, vec![role])).collect();
        let graph = Self::new(space, vec![Kind { weight: group.weight, ..group.kind }], choices);
        Self { group: Some(group), ..graph }.start(most)
    }

    /// Returns the whole problem as one part, unless it is larger than `most` from the start.
    pub fn of_all(space: &'a Space, most: u64) -> Option<Self> {
        let (lossy, model) = (&space.lossy, space.lossy.model());
        (model.receivers() <= MOST_MEMBERS).then_some(())?;
        let choice = |action: Action| {
            let cost = if action == Action::Idle { 0.0 } else { model.costs.transmission };
            (cost, (0..model.receivers()).map(|member| role(action, member)).collect())
        };
        let choices = (0..model.actions() as u16).map(|number| choice(model.action(number))).collect();
        Self::new(space, lossy.kind_of.iter().sorted().map(|&kind| lossy.kinds[kind]).collect(), choices)
            .start(most)
    }

    fn new(space: &'a Space, members: Vec<Kind>, choices: Vec<(f64, Vec<usize>)>) -> Self {
        let (points, point_numbers, nodes, node_numbers, pending) = Default::default();
        let (part, group) = (Part::new(space), None);
        Self { part, space, members, choices, group, points, point_numbers, nodes, node_numbers, pending }
    }

    /// Adds every true state that a reset can lead to.
    fn start(mut self, most: u64) -> Option<Self> {
        let model = self.space.lossy.model();
        for state in 0..model.source.states() as u8 {
            let row = model.start(state);
            let (source, receivers) = split(&row);
            let (layer, mut points) = (self.space.layers.find(state, 0) as u32, [0; MOST_MEMBERS]);
            points[..self.members.len()].fill(self.certainty(self.space.position(
                layer as usize,
                source,
                receivers[0],
            )));
            let is_marked = self.group.is_some_and(|group| group.marking == Some(Marking::All));
            self.number(Node { case: Case { layer, tally: 0, is_marked }, points });
        }
        while let Some(node) = self.pending.pop() {
            self.expand(node);
            (self.part.size() <= most).then_some(())?;
        }
        Some(self)
    }

    /// Pushes the frontier back by one round where the truth is worth most, to a size of about `most` at most.
    ///
    /// Returns whether the graph has grown.
    pub fn grow(&mut self, temperature: f64, most: u64) -> bool {
        let before = self.part.size();
        if before >= most {
            return false;
        }
        self.part.settle(temperature, 0.05 * temperature, ROUND_SWEEPS);
        self.part.follow(temperature, 1e-3, ROUND_SWEEPS);
        let size = most.min(before + before / GROWTH);
        // The truth is worth little where it hardly changes the value.
        let entry = |part: &Part, node: usize| {
            let worth = part.flows[node] * part.spread(node);
            // Positive floats are in the order of their bits.
            (worth > LEAST_WORTH * temperature).then_some((worth.to_bits(), node))
        };
        let frontier = (0..self.nodes.len()).filter(|&node| self.nodes[node].1);
        let mut heap: BinaryHeap<_> = frontier.filter_map(|node| entry(&self.part, node)).collect();
        while let Some((_, node)) = heap.pop().filter(|_| self.part.size() < size) {
            if !self.nodes[node].1 {
                continue;
            }
            self.expand(node);
            while let Some(node) = self.pending.pop() {
                self.expand(node);
            }
            // The flow runs on at once, so that one round can follow a long dwell.
            for (next, chance) in self.part.successors(node, temperature) {
                if self.nodes[next as usize].1 {
                    self.part.flows[next as usize] += chance * self.part.flows[node];
                    heap.extend(entry(&self.part, next as usize));
                }
            }
        }
        self.part.keep_passing(|node| self.nodes[node].1);
        self.part.size() > before
    }

    /// Returns the beliefs in each of a group's cases, from the likeliest down.
    pub fn beliefs(&self, group: &Group) -> Vec<Vec<&Point>> {
        let mut beliefs = vec![Vec::new(); group.cases(self.space)];
        let by_flow = self.nodes.iter().zip(&self.part.flows).sorted_by(|a, b| b.1.total_cmp(a.1));
        for ((Node { case, points }, _), _) in by_flow {
            beliefs[group.number(*case)].push(&self.points[points[0] as usize]);
        }
        beliefs
    }

    fn point_number(&mut self, point: Point) -> u32 {
        *self.point_numbers.entry(point).or_insert_with_key(|point| {
            self.points.push(point.clone());
            self.points.len() as u32 - 1
        })
    }

    fn certainty(&mut self, position: usize) -> u32 {
        self.point_number(vec![(position as u32, 0)])
    }

    /// Returns a node's number. A new node is put on the frontier, unless there is nothing to tell.
    fn number(&mut self, mut node: Node) -> u32 {
        let mut start = 0;
        for alike in self.members.chunk_by(PartialEq::eq) {
            node.points[start..start + alike.len()].sort_unstable();
            start += alike.len();
        }
        self.part.work += 50;
        if let Some(&number) = self.node_numbers.get(&node) {
            return number;
        }
        let points = node.points[..self.members.len()].iter().map(|&at| self.points[at as usize].clone());
        let (points, number) = (points.collect_vec(), self.part.add_state());
        let is_certain = points.iter().all(|point| point.len() == 1);
        self.nodes.push((node, !is_certain));
        self.node_numbers.insert(node, number as u32);
        self.part.work += 500;
        if is_certain {
            self.pending.push(number);
        } else {
            let mut truths = |point| {
                let truth = |(position, chance)| (self.certainty(position), node.case, chance);
                grid::chances(point).map(truth).collect_vec()
            };
            let truths = points.iter().map(&mut truths).collect_vec();
            let arrows = self.combine(node, 1.0, truths.iter());
            self.part.pass(node.case.layer as usize, number, arrows);
        }
        number as u32
    }

    /// Returns the arrows to every combination of the members' independent outcomes.
    fn combine<'b>(&mut self, node: Node, chance: f64, members: impl Iterator<Item = &'b Outcomes>) -> Terms {
        let mut nodes = vec![(node, chance)];
        for (member, outcomes) in members.enumerate() {
            let extend = |(&(mut node, chance), &(point, case, share)): (&(Node, f64), _)| {
                (node.points[member], node.case) = (point, case);
                (node, chance * share)
            };
            nodes = nodes.iter().cartesian_product(outcomes).map(extend).collect();
        }
        nodes.into_iter().map(|(node, chance)| (self.number(node), chance)).collect()
    }

    /// Returns what one member's belief can become in a role.
    fn outcomes(&mut self, node: Node, member: usize, role: usize, step: &Step) -> Outcomes {
        let mut outcomes = Outcomes::new();
        for feedback in self.members[member].links[role].feedbacks() {
            let masses = self.points[node.points[member] as usize].iter().flat_map(|&(position, level)| {
                let shares = feedback.decodings.map(|share| share * grid::ratio(level));
                step.moves[position as usize].into_iter().zip(shares).filter(|&(_, mass)| mass > 0.0)
            });
            let case = match &self.group {
                Some(group) => node.case.after(group, role, feedback.is_acknowledged, step),
                None => Case { layer: step.target as u32, ..node.case },
            };
            for (point, chance) in grid::surround(masses.collect()) {
                self.part.work += 200 + 20 * point.len() as u64;
                outcomes.push((self.point_number(point), case, feedback.chance * chance));
            }
        }
        outcomes
    }

    /// Gives a node its choices.
    fn expand(&mut self, number: usize) {
        let (node, space, members) = (self.nodes[number].0, self.space, self.members.len());
        self.nodes[number].1 = false;
        let mean_cost = |(member, point): (&Kind, u32)| {
            let costs =
                grid::chances(&self.points[point as usize]).map(|(at, chance)| chance * space.cost(at));
            member.weight * costs.sum::<f64>()
        };
        let staleness: f64 = self.members.iter().zip(node.points).map(mean_cost).sum();
        let first = self.group.map(|group| group.first_price(node.case));
        let unfinished = |(cost, roles): &(f64, Vec<usize>)| {
            let charges = first.iter().map(|first| ((first + roles[0]) as u32, 1.0)).collect();
            (staleness + cost, charges, Terms::new())
        };
        let mut choices = self.choices.iter().map(unfinished).collect_vec();
        for step in space.steps(node.case.layer as usize) {
            let mut by_role = |member| std::array::from_fn(|role| self.outcomes(node, member, role, &step));
            let outcomes: Vec<[Outcomes; ROLES]> = (0..members).map(&mut by_role).collect();
            for (index, (.., arrows)) in choices.iter_mut().enumerate() {
                let members =
                    outcomes.iter().zip(self.choices[index].1.clone()).map(|(all, role)| &all[role]);
                arrows.extend(self.combine(node, step.chance, members));
            }
        }
        self.part.decide(node.case.layer as usize, number, choices);
    }
}

/// Lists the numbers of points, each with a case and a chance.
type Outcomes = Vec<(u32, Case, f64)>;

/// Returns the roles that a receiver can have. One that is alone never overhears.
pub fn roles(space: &Space) -> impl Iterator<Item = usize> + use<> {
    let has_neighbours = space.lossy.model().receivers() > 1;
    (0..ROLES).filter(move |&role| has_neighbours || role != OVERHEARING)
}
