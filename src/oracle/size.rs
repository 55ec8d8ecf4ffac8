//! How much memory a solve takes.

use std::collections::HashMap;

use itertools::Itertools;

use super::SolveError;
use super::effort::Effort;
use super::explore::explore;
use super::reduction::Reduction;
use crate::model::{Model, Receiver, Stream, split};

const PREDICTION_MEMORY: u64 = 32 << 20;
/// A solve is tried unless it is predicted to need this many times its budget.
const PREDICTION_MARGIN: f64 = 2.0;
const PATHS: usize = 16;
const SLOTS: usize = 48;

/// Its row with room to grow, its regrets, its entry in a hash table that is being doubled, and its
/// values and masses.
pub fn per_state(model: &Model) -> u64 {
    (2 * model.state_length() + 4 * model.actions() + 60 + 56) as u64
}

pub fn per_branch(receivers: usize, outcomes: usize) -> u64 {
    (2 + receivers + 4 * outcomes) as u64
}

/// Refuses, within a second or so, a solve that would only fill its memory and fail.
pub fn check(reduction: &Reduction, effort: &Effort) -> Result<(), SolveError> {
    let memory = effort.memory as f64;
    match at_least(reduction) > memory || predict(reduction, effort)? > PREDICTION_MARGIN * memory {
        true => Err(SolveError::TooLarge(effort.memory)),
        false => Ok(()),
    }
}

/// Estimates a solve's bytes, from how they grow while the first few receivers are added.
///
/// The multisets of n alike receivers over d + 1 classes grow by (n + d) / n with the nth, which gives d.
pub fn predict(reduction: &Reduction, effort: &Effort) -> Result<f64, SolveError> {
    let mut seen = HashMap::new();
    let nth =
        |(receiver, class)| (*seen.entry(class).and_modify(|count| *count += 1).or_insert(1_u32), receiver);
    let order = reduction.link_classes.iter().enumerate().map(nth).sorted().collect_vec();
    let effort = Effort { memory: (effort.memory / 32).min(PREDICTION_MEMORY), ..*effort };
    let mut sizes = Vec::new();
    for count in 1..order.len() {
        let members = order[..count].iter().map(|&(_, receiver)| receiver).collect_vec();
        let part = Reduction::new(Model::new(reduction.model.scenario().subgroup(&members)).into());
        match explore(&part, &effort) {
            Ok(graph) => sizes.push(graph.budget.used() as f64),
            Err(SolveError::TooLarge(_)) => break,
            Err(other) => return Err(other),
        }
    }
    let [.., before, last] = sizes[..] else { return Ok(0.0) };
    let classes = (last / before - 1.0) * f64::from(order[sizes.len() - 1].0);
    Ok(order[sizes.len()..].iter().fold(last, |bytes, &(nth, _)| bytes * (1.0 + classes / f64::from(nth))))
}

/// Bytes that a solve is sure to need, found in milliseconds.
///
/// Fix a path of the source. Under broadcasts each receiver can have any history of receptions, so
/// every multiset of the classes that one receiver can then be in is a reachable state.
pub fn at_least(reduction: &Reduction) -> f64 {
    let model = &reduction.model;
    let uncertain = |&class: &u16| model.links[usize::from(class)].broadcast.fract() != 0.0;
    let group_sizes =
        reduction.link_classes.iter().copied().filter(uncertain).counts().into_values().collect_vec();
    let multisets = |kinds: usize| -> f64 {
        let of_size =
            |&size: &usize| (1..=size).map(|item| (kinds - 1 + item) as f64 / item as f64).product::<f64>();
        group_sizes.iter().map(of_size).product()
    };
    let (mut stream, mut start, mut most) = (Stream::seeded(0), vec![0; model.state_length()], 0.0_f64);
    for _ in 0..PATHS {
        model.reset(&mut start, &mut stream);
        let (mut now, receivers) = split(&start);
        let mut possible = receivers[..1].to_vec();
        for _ in 0..SLOTS {
            let moves = model.source.successors(now).collect_vec();
            let next = moves[stream.below(moves.len())].0;
            let class = |receiver: &Receiver| reduction.class(0, *receiver, &reduction.relabellings(next)[0]);
            let fates = possible
                .iter()
                .map(|&before| [false, true].map(|decoded| model.advance(before, decoded, now, next)));
            let classes = fates.clone().map(|fates| fates.each_ref().map(class));
            let forking = classes.filter(|[missed, decoded]| missed != decoded).unique().count();
            // Counting a class that forks twice counts each state once for each of its outcomes.
            let bytes = multisets(possible.len()) * per_state(model) as f64
                + multisets(possible.len() + forking) * 4.0;
            most = most.max(bytes / reduction.relabellings(now).len() as f64);
            (possible, now) = (fates.flatten().unique_by(class).collect(), next);
        }
    }
    most
}
