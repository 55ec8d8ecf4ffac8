//! Estimates how much memory a solve would take, before it is started.

use std::collections::HashMap;

use itertools::Itertools;

use super::charges::least_per_state;
use super::explore::explore;
use crate::model::{Generator, Receiver, split};
use crate::oracle::SolveError;
use crate::oracle::shared::effort::Effort;
use crate::oracle::shared::reduction::Reduction;

/// A first prediction enumerates this much. One that leaves doubt is made again with a share of the budget.
const GLANCE_MEMORY: u64 = 16 << 20;
const PREDICTION_SHARE: u64 = 32;
const PATHS: usize = 16;
const SLOTS: usize = 48;

/// Refuses, within seconds, a solve that would only fill its memory and fail. Ask [`at_least`] first.
pub fn check(reduction: &Reduction, effort: &Effort) -> Result<(), SolveError> {
    let (memory, closer_look) =
        (effort.memory as f64, (effort.memory / PREDICTION_SHARE).min(16 * GLANCE_MEMORY));
    let mut bytes = predict(reduction, &Effort { memory: closer_look.min(GLANCE_MEMORY), ..*effort })?;
    if closer_look > GLANCE_MEMORY && bytes.is_none_or(|bytes| (memory / 3.0..memory * 3.0).contains(&bytes))
    {
        bytes = predict(reduction, &Effort { memory: closer_look, ..*effort })?;
    }
    if bytes.is_some_and(|bytes| bytes > memory) { Err(SolveError::TooLarge(effort.memory)) } else { Ok(()) }
}

/// Estimates a solve's bytes, from how they grow while the first receivers are added within `effort`.
///
/// The multisets of n alike receivers over d + 1 classes grow by (n + d) / n with the nth, which gives d.
pub fn predict(reduction: &Reduction, effort: &Effort) -> Result<Option<f64>, SolveError> {
    let mut seen = HashMap::new();
    let nth =
        |(receiver, class)| (*seen.entry(class).and_modify(|count| *count += 1).or_insert(1_u32), receiver);
    let order = reduction.kinds.iter().enumerate().map(nth).sorted().collect_vec();
    let (mut bytes, mut classes, mut count) = (0.0, Vec::new(), 0);
    while count + 1 < order.len() {
        let members = order[..=count].iter().map(|&(_, receiver)| receiver).collect_vec();
        let part = Reduction::new(reduction.model.subgroup(&members).into());
        let size = match explore(&part, effort) {
            Ok(graph) => graph.budget.used() as f64,
            // If even two receivers do not fit, that alone shows how fast the size grows.
            Err(SolveError::TooLarge(limit)) if count == 1 && limit > GLANCE_MEMORY => limit as f64,
            Err(SolveError::TooLarge(_)) => break,
            Err(other) => return Err(other),
        };
        classes.extend((count > 0).then(|| (size / bytes - 1.0) * f64::from(order[count].0)));
        (bytes, count) = (size, count + 1);
        if size >= effort.memory as f64 {
            break;
        }
    }
    let Some(&last) = classes.last() else { return Ok(None) };
    // Rarer classes keep turning up, but ever more slowly.
    let mut rise = classes.iter().nth_back(1).map_or(0.0, |before| (last - before).max(0.0));
    let mut classes = last;
    for &(nth, _) in &order[count..] {
        rise *= if nth > 1 { 0.7 } else { 0.0 };
        classes += rise;
        bytes *= 1.0 + classes / f64::from(nth);
    }
    Ok(Some(bytes))
}

/// Returns the bytes that a solve is sure to need, within milliseconds.
///
/// Fix a path of the source. Under broadcasts each receiver can have any history of receptions, so
/// every multiset of the classes that one receiver can then be in is a reachable state.
pub fn at_least(reduction: &Reduction) -> f64 {
    let model = &reduction.model;
    let uncertain = |&class: &u16| model.links[usize::from(class)].broadcast.fract() != 0.0;
    let group_sizes = reduction.kinds.iter().copied().filter(uncertain).counts().into_values().collect_vec();
    let multisets = |kinds: usize| -> f64 {
        let of_size =
            |&size: &usize| (1..=size).map(|item| (kinds - 1 + item) as f64 / item as f64).product::<f64>();
        group_sizes.iter().map(of_size).product()
    };
    let (mut generator, mut start, mut most) = (Generator::seeded(0), vec![0; model.state_length()], 0.0_f64);
    for _ in 0..PATHS {
        model.reset(&mut start, &mut generator);
        let (mut now, receivers) = split(&start);
        let mut possible = receivers[..1].to_vec();
        for _ in 0..SLOTS {
            let moves = model.source.successors(now).collect_vec();
            let next = moves[generator.below(moves.len())].0;
            let class =
                |receiver: &Receiver| reduction.classes(&reduction.relabellings(next)[0])(0, *receiver);
            let futures = possible
                .iter()
                .map(|&before| [false, true].map(|decoded| model.advance(before, decoded, now, next)));
            let classes = futures.clone().map(|futures| futures.each_ref().map(class));
            let forking = classes.filter(|[missed, decoded]| missed != decoded).unique().count();
            // A class whose future depends on decoding is counted twice, so each state counts once for each
            // outcome.
            let bytes = multisets(possible.len()) * least_per_state(model) as f64
                + multisets(possible.len() + forking) * 4.0;
            most = most.max(bytes / reduction.relabellings(now).len() as f64);
            (possible, now) = (futures.flatten().unique_by(class).collect(), next);
        }
    }
    most
}
