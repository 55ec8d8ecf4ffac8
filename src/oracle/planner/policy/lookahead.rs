//! Plans without tables, as a last resort: a state's value is taken to be a multiple of its cost.

use itertools::izip;

use crate::model::{Action, Model, Receiver, split};

/// A wrong receiver is taken to stay wrong for this many slots.
const HORIZON: f64 = 3.0;

/// Writes each action's cost and expected change of value.
pub fn q_values(model: &Model, state: &[u8], q_values: &mut [f32]) {
    let (now, receivers) = split(state);
    let moves: Vec<_> = model.source.successors(now).collect();
    let [idle, unicasts @ .., broadcast] = q_values else { return };
    let (mut if_idle, mut by_overhearing, mut by_broadcast) = (0.0, 0.0, 0.0);
    for (index, &receiver, links, unicast) in izip!(0.., receivers, &model.links, &mut *unicasts) {
        let cost = |receiver: Receiver| model.costs.of(index, receiver.aoii);
        let [if_missed, if_decoded] = [false, true].map(|decodes| {
            let costs = moves
                .iter()
                .map(|&(next, chance)| chance * cost(model.advance(receiver, decodes, now, next)));
            HORIZON * costs.sum::<f64>()
        });
        if_idle += (1.0 - HORIZON) * cost(receiver) + if_missed;
        by_overhearing += links.overhear * (if_decoded - if_missed);
        by_broadcast += links.broadcast * (if_decoded - if_missed);
        *unicast = ((links.unicast - links.overhear) * (if_decoded - if_missed)) as f32;
    }
    let sending = if_idle + model.costs.transmission;
    (*idle, *broadcast) = (if_idle as f32, (sending + by_broadcast) as f32);
    unicasts.iter_mut().for_each(|unicast| *unicast += (sending + by_overhearing) as f32);
}

pub fn steady_cost(model: &Model, state: &[u8], action: Action) -> f32 {
    let mut all = vec![0.0; model.actions()];
    q_values(model, state, &mut all);
    all[usize::from(action.number(model.receivers()))]
}
