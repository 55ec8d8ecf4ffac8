//! Lists the regrets of a whole family for the kernel.
//!
//! A table of every state for each member would be far too large. But members that merge states alike can share one
//! that leads from a state and an action to a *case*. Each member then needs only a regret for each case.

use rustc_hash::FxHashMap;

use super::Oracle;
use super::tabulate::tabulate;
use crate::model::{Action, split};
use crate::sim::RegretTable;

const MOST_REGRETS: usize = 1 << 24;

/// Returns `None` if the members merge states differently, or if a table would be too large.
pub fn family_table(oracles: &[&Oracle]) -> Option<RegretTable> {
    let reduction = &oracles.first()?.reduction;
    let states = oracles.iter().map(|oracle| oracle.index.len()).max()?;
    let is_small = |cases: usize| cases * oracles.len() <= MOST_REGRETS;
    (is_small(states) && oracles.iter().all(|oracle| oracle.reduction.merges_like(reduction)))
        .then_some(())?;
    // Case 0 stands for every state that no member reaches. Each other case keeps one example.
    let (mut is_reached, mut cases, mut examples) = (FxHashMap::default(), FxHashMap::default(), vec![None]);
    let table = tabulate(reduction, |state, cells| {
        let (source, receivers) = split(state);
        let (fingerprint, names) = reduction.identify(source, receivers);
        let is_known = || oracles.iter().any(|oracle| oracle.index.contains_key(&fingerprint));
        if !*is_reached.entry(fingerprint).or_insert_with(is_known) {
            return;
        }
        for (number, cell) in (0..).zip(cells) {
            let action = reduction.model.action(number);
            let class = if let Action::Unicast(at) = action {
                reduction.classes(names)(at, receivers[at])
            } else {
                0
            };
            *cell = *cases.entry((fingerprint, action.kind(), class)).or_insert_with(|| {
                examples.push(Some((state.to_vec(), number)));
                examples.len() as u32 - 1
            });
        }
    })?;
    let regrets = itertools::iproduct!(oracles, &examples).map(|(oracle, example)| {
        example.as_ref().and_then(|(state, action)| oracle.regret(state, *action)).unwrap_or(f32::NAN)
    });
    is_small(examples.len()).then(|| table.with_members(regrets, examples.len()))
}
