//! The Bellman backup of one state.

use itertools::izip;

use super::graph::{Branch, Graph};
use super::receptions::{BROADCAST, OVERHEARD};

/// Actions are numbered as usual, and one past the last sends to an outsider.
pub struct Backup<'a> {
    graph: &'a Graph<'a>,
    values: &'a [f64],
    // Buffers, kept to save allocations.
    next_values: Vec<f64>,
    expectations: [f64; 256],
    q_values: Vec<f64>,
}

impl<'a> Backup<'a> {
    pub fn new(graph: &'a Graph<'a>, values: &'a [f64]) -> Self {
        let q_values = vec![0.0; graph.reduction.model.actions() + 1];
        Self { graph, values, next_values: Vec::new(), expectations: [0.0; 256], q_values }
    }

    #[inline]
    pub fn q_value(&self, state: usize, branches: &[Branch], action: u16) -> f64 {
        let surcharge = self.surcharges(state).get(usize::from(action));
        let mut q_value = self.cost(state, action != 0) + surcharge.unwrap_or(&0.0);
        for branch in branches {
            q_value += branch.chance
                * expectation(branch.chances(action), branch.successors, |next| self.values[next as usize]);
        }
        q_value
    }

    /// The best action and its Q-value.
    #[inline]
    pub fn best(&mut self, state: usize, branches: &[Branch]) -> (u16, f64) {
        self.fill(state, branches);
        let allowed =
            &self.q_values[..self.q_values.len() - usize::from(!self.graph.reduction.has_outsiders)];
        (0..)
            .zip(allowed)
            .fold((0, f64::INFINITY), |best, (action, &q)| if q < best.1 { (action, q) } else { best })
    }

    /// Of the scenario's own actions.
    pub fn q_values(&mut self, state: usize, branches: &[Branch]) -> &[f64] {
        self.fill(state, branches);
        &self.q_values[..self.q_values.len() - 1]
    }

    #[inline]
    fn fill(&mut self, state: usize, branches: &[Branch]) {
        let (idle, transmitting) = (self.cost(state, false), self.cost(state, true));
        self.q_values.fill(transmitting);
        let [q_idle, q_unicasts @ .., q_broadcast, q_outsider] = &mut self.q_values[..] else { return };
        *q_idle = idle;
        for Branch { chance, law, rows, successors } in branches {
            self.next_values.clear();
            self.next_values.extend(successors.iter().map(|&next| self.values[next as usize]));
            for (place, row) in self.expectations.iter_mut().zip(law.rows()) {
                *place = chance * expectation(row, &self.next_values, |value| value);
            }
            *q_idle += chance * self.next_values[0];
            *q_broadcast += self.expectations[usize::from(BROADCAST)];
            *q_outsider += self.expectations[usize::from(OVERHEARD)];
            q_unicasts.iter_mut().zip(*rows).for_each(|(q, &row)| *q += self.expectations[usize::from(row)]);
        }
        let surcharges = self.surcharges(state);
        self.q_values.iter_mut().zip(surcharges).for_each(|(q, surcharge)| *q += surcharge);
    }

    #[inline]
    fn surcharges(&self, state: usize) -> &'a [f64] {
        self.graph.reduction.surcharges(self.graph.state(state).0)
    }

    #[inline]
    fn cost(&self, state: usize, transmits: bool) -> f64 {
        let prices = &self.graph.reduction.model.prices;
        prices.cost(
            prices.tally(self.graph.state(state).1.iter().map(|receiver| receiver.aoii)),
            transmits.into(),
        )
    }
}

/// The sum of each chance times its outcome's value. Four running sums, since one would have to wait
/// for each addition.
#[inline]
fn expectation<T: Copy>(chances: &[f64], outcomes: &[T], value: impl Fn(T) -> f64) -> f64 {
    let ((chances, last_chances), (outcomes, last_outcomes)) =
        (chances.as_chunks::<4>(), outcomes[..chances.len()].as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (chances, outcomes) in chances.iter().zip(outcomes) {
        izip!(&mut sums, chances, outcomes)
            .for_each(|(sum, chance, &outcome)| *sum += chance * value(outcome));
    }
    let sum = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    last_chances.iter().zip(last_outcomes).fold(sum, |sum, (chance, &outcome)| sum + chance * value(outcome))
}
