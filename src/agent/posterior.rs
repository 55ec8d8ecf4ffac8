//! Weighs the members of a family by the chance that each gives to the steps that were seen.

use std::sync::Arc;

use itertools::{Itertools, iproduct, izip};

use crate::model::{Action, Links, Model, Receiver, split};

/// This stands for the logarithm of 0. It is finite, so that some member is still the likeliest where the true
/// scenario is none of them.
const IMPOSSIBLE: f32 = -40.0;

/// Holds the logarithm of an event's chance in each member, or nothing if all members agree on it.
type Evidence = Vec<f32>;

pub struct Likelihoods {
    model: Arc<Model>,
    /// For each state and age of the source, it stays or it leaves.
    leaving: Vec<[Evidence; 2]>,
    /// These are listed by the state that is left, and then by the one that is entered.
    entering: Vec<Evidence>,
    /// For each receiver and each of its roles, it misses or it decodes.
    decoding: Vec<[[Evidence; 2]; 3]>,
    /// The members of one group have the same rule and estimates, so an AoII moves alike in them.
    groups: Vec<Vec<usize>>,
}

impl Likelihoods {
    pub fn new(model: &Arc<Model>) -> Self {
        let members = model.members();
        let evidence = |chance: &dyn Fn(&Model) -> f64| -> Evidence {
            let logarithms = members.iter().map(|it| (chance(it).ln() as f32).max(IMPOSSIBLE)).collect_vec();
            if logarithms.iter().all_equal() { Vec::new() } else { logarithms }
        };
        let either = |chance: &dyn Fn(&Model) -> f64| [evidence(&|it| 1.0 - chance(it)), evidence(chance)];
        let roles: [fn(&Links) -> f64; 3] = [|it| it.unicast, |it| it.overhear, |it| it.broadcast];
        let states = 0..model.source.states();
        Self {
            leaving: model.source.all().map(|source| either(&|it| it.source.hazard(source))).collect(),
            entering: iproduct!(states.clone(), states)
                .map(|(from, to)| evidence(&|it| it.source.transitions[from][to]))
                .collect(),
            decoding: (0..model.receivers())
                .map(|receiver| roles.map(|role| either(&|it| role(&it.links[receiver]))))
                .collect(),
            groups: groups(members, |a, b| a.rule == b.rule && a.estimator.table == b.estimator.table),
            model: model.clone(),
        }
    }

    /// Adds to each member's weight the logarithm of the chance that it gives to one step.
    pub fn weigh(&self, weights: &mut [f32], before: &[u8], action: Action, after: &[u8]) {
        let (model, (now, receivers), (next, successors)) = (&self.model, split(before), split(after));
        let mut add =
            |evidence: &Evidence| izip!(&mut *weights, evidence).for_each(|(sum, term)| *sum += term);
        let moved = next.state != now.state;
        add(&self.leaving[model.source.index(now)][usize::from(moved)]);
        if moved {
            add(&self.entering[usize::from(now.state) * model.source.states() + usize::from(next.state)]);
        }
        for (index, receiver, successor, roles) in izip!(0.., receivers, successors, &self.decoding) {
            let role = match action {
                Action::Idle => break,
                Action::Unicast(addressee) => usize::from(addressee != index),
                Action::Broadcast => 2,
            };
            // With a cap of 1 on the update age, decoding may change nothing, and then it does not show.
            let [missed, decoded] = [false, true].map(|it| model.advance(*receiver, it, now, next).knowledge);
            if missed != decoded {
                add(&roles[role][usize::from(successor.knowledge == decoded)]);
            }
        }
        if self.groups.len() > 1 {
            for group in &self.groups {
                let member = &model.members()[group[0]];
                let follows = |(&receiver, successor): (&Receiver, &Receiver)| {
                    [false, true]
                        .iter()
                        .any(|&decoded| member.advance(receiver, decoded, now, next) == *successor)
                };
                if !izip!(receivers, successors).all(follows) {
                    group.iter().for_each(|&member| weights[member] += IMPOSSIBLE);
                }
            }
        }
    }
}

/// Sorts the members' indices into groups of those that are alike.
pub fn groups(members: &[Arc<Model>], are_alike: impl Fn(&Model, &Model) -> bool) -> Vec<Vec<usize>> {
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for (index, member) in members.iter().enumerate() {
        match groups.iter_mut().find(|group| are_alike(&members[group[0]], member)) {
            Some(group) => group.push(index),
            None => groups.push(vec![index]),
        }
    }
    groups
}
