//! The rule `greedy`, which looks one slot ahead.

use itertools::izip;

use crate::model::{Action, Model, Receiver};

/// Returns the action that mends the most weight of wrong receivers, in expectation. It idles if none mends any.
pub fn greedy(model: &Model, receivers: &[Receiver], chance_wrong: impl Fn(usize) -> f64) -> Action {
    let at_stake = izip!(0.., receivers, &model.costs.weights, &model.links)
        .map(|(index, receiver, weight, links)| (weight * chance_wrong(index), links, receiver.aoii));
    // Of equally good addressees, the one that has been wrong for longest goes first.
    let gains =
        at_stake.clone().map(|(weight, links, aoii)| (weight * (links.unicast - links.overhear), aoii));
    let mended = |action| -> f64 {
        let receivers = at_stake.clone().enumerate();
        receivers.map(|(index, (weight, links, _))| weight * links.under(action, index)).sum()
    };
    let unicast = Action::to_largest(gains);
    match (mended(unicast), mended(Action::Broadcast)) {
        (by_unicast, by_broadcast) if by_broadcast > by_unicast => Action::Broadcast,
        (0.0, _) => Action::Idle,
        _ => unicast,
    }
}
