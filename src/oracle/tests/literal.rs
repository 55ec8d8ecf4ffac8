//! A plain solver on the literal state, with no reduction, to check the real one against.

use std::collections::HashMap;

use crate::model::{Action, Model, split, split_mut};
use crate::scenario::Description;

pub struct Literal {
    pub cost: f64,
    pub states: Vec<Vec<u8>>,
    /// Each state's optimal long-run cost.
    pub gains: Vec<f64>,
    /// By state and action.
    pub choices: Vec<Vec<Choice>>,
}

/// A cost, and each successor with its chance.
pub type Choice = (f64, Vec<(usize, f64)>);

pub fn backup((cost, successors): &Choice, values: &[f64]) -> f64 {
    cost + successors.iter().map(|&(next, chance)| chance * values[next]).sum::<f64>()
}

impl Literal {
    /// Returns the long-run cost and rate after a reset, of the policy that takes these actions in `states`.
    pub fn evaluate(&self, model: &Model, actions: &[u16]) -> (f64, f64) {
        let choice = |state: usize| &self.choices[state][usize::from(actions[state])];
        let mut masses = vec![0.0; self.states.len()];
        masses[..model.source.states()].fill(1.0 / model.source.states() as f64);
        // Half of each mass stays, so that a periodic chain settles too.
        loop {
            let mut next: Vec<f64> = masses.iter().map(|mass| mass / 2.0).collect();
            for (state, mass) in masses.iter().enumerate() {
                choice(state).1.iter().for_each(|&(to, chance)| next[to] += mass / 2.0 * chance);
            }
            let change: f64 = next.iter().zip(&masses).map(|(a, b)| (a - b).abs()).sum();
            masses = next;
            if change < 1e-11 {
                let mean = |of: &dyn Fn(usize) -> f64| (0..masses.len()).map(|at| masses[at] * of(at)).sum();
                return (mean(&|state| choice(state).0), mean(&|state| f64::from(actions[state] > 0)));
            }
        }
    }
}

/// Gives up beyond `most` states.
pub fn solve(model: &Model, most: usize) -> Option<Literal> {
    let mut states: Vec<Vec<u8>> = (0..model.source.states() as u8).map(|start| model.start(start)).collect();
    let mut numbers: HashMap<Vec<u8>, usize> = states.iter().cloned().zip(0..).collect();
    let mut choices: Vec<Vec<Choice>> = Vec::new();
    while choices.len() < states.len() {
        let state = states[choices.len()].clone();
        let actions = (0..model.actions() as u16).map(|number| {
            let action = model.action(number);
            let successors = successors(model, &state, action).into_iter().map(|(next, chance)| {
                let number = *numbers.entry(next.clone()).or_insert_with(|| {
                    states.push(next);
                    states.len() - 1
                });
                (number, chance)
            });
            (cost(model, &state, action), successors.collect::<Vec<_>>())
        });
        choices.push(actions.collect::<Vec<_>>());
        if states.len() > most {
            return None;
        }
    }

    // Damped value iteration. A state's gain is its optimal cost once it has stopped changing and no
    // action leads to lower gains. Without the second condition, a long plateau would pass for the end.
    let (mut values, mut gains) = (vec![0.0; states.len()], vec![0.0; states.len()]);
    let mut calm_sweeps = 0;
    loop {
        let q_values: Vec<Vec<f64>> = choices
            .iter()
            .map(|actions| actions.iter().map(|choice| backup(choice, &values)).collect())
            .collect();
        calm_sweeps += 1;
        for state in 0..states.len() {
            let gain = q_values[state].iter().copied().fold(f64::INFINITY, f64::min) - values[state];
            if (gain - gains[state]).abs() > 1e-11 {
                calm_sweeps = 0;
            }
            gains[state] = gain;
            values[state] += 0.6 * gain;
        }
        let improves = |(actions, gain): (&Vec<Choice>, &f64)| {
            actions.iter().any(|choice| backup(choice, &gains) - choice.0 < gain - 1e-8)
        };
        if calm_sweeps > 200 && !choices.iter().zip(&gains).any(improves) {
            let starts = model.source.states();
            return Some(Literal {
                cost: gains[..starts].iter().sum::<f64>() / starts as f64,
                states,
                gains,
                choices,
            });
        }
    }
}

/// Reads the scenario's keys afresh, so that it checks the model's prices too.
fn cost(model: &Model, state: &[u8], action: Action) -> f64 {
    let Description { cost, caps, .. } = model.scenario().description();
    let weights = cost.receiver_weights.clone().unwrap_or(vec![1.0; model.receivers()]);
    let of = |aoii: u8| {
        let penalty =
            cost.aoii_penalty.as_ref().map_or(aoii.into(), |law| law.values(caps.aoii)[usize::from(aoii)]);
        penalty + if u32::from(aoii) > cost.risk_threshold { cost.risk_weight } else { 0.0 }
    };
    let staleness: f64 =
        split(state).1.iter().zip(&weights).map(|(receiver, weight)| weight * of(receiver.aoii)).sum();
    staleness / weights.iter().sum::<f64>()
        + f64::from(action != Action::Idle) * cost.transmit_weight * cost.transmit_cost
}

fn successors(model: &Model, state: &[u8], action: Action) -> Vec<(Vec<u8>, f64)> {
    let now = split(state).0;
    let mut all = Vec::new();
    for (next, source_chance) in model.source.successors(now) {
        for decoders in 0..1 << model.receivers() {
            let (mut after, mut chance) = (state.to_vec(), source_chance);
            let (source, receivers) = split_mut(&mut after);
            *source = next;
            for (index, receiver) in receivers.iter_mut().enumerate() {
                let (decoded, success) =
                    (decoders >> index & 1 == 1, model.links[index].under(action, index));
                chance *= if decoded { success } else { 1.0 - success };
                *receiver = model.advance(*receiver, decoded, now, next);
            }
            if chance > 0.0 {
                all.push((after, chance));
            }
        }
    }
    all
}
