//! Looks states up in a solved scenario.

use std::sync::{Arc, OnceLock};

use itertools::{Itertools, izip};
use rustc_hash::FxHashMap;

use super::table::Table;
use super::tabulate::{table_footprint, tabulate};
use crate::model::{Action, Model, Receiver, StateError, split};
use crate::oracle::Solution;
use crate::oracle::shared::reduction::{Fingerprint, Reduction};
use crate::sim::RegretTable;

/// Holds the optimal policy and its Q-values, for every state that a scenario can reach.
pub struct Oracle {
    pub(super) reduction: Reduction,
    solution: Solution,
    pub(super) index: FxHashMap<Fingerprint, u32>,
    /// These leave out the state's own staleness, in which the literal states of one reduced state can
    /// differ.
    values: Vec<f64>,
    /// These are the regrets of the [`Table`], but with each state's receivers in the order of their
    /// classes.
    regrets: Vec<f32>,
    regret_table: OnceLock<Option<Arc<RegretTable>>>,
}

impl Oracle {
    pub(crate) fn new(
        reduction: Reduction,
        Table { solution, states, mut values, mut regrets }: Table,
    ) -> Self {
        let model = &reduction.model;
        let mut fingerprints = Vec::with_capacity(values.len());
        let mut by_class = Vec::new();
        for (state, value, regrets) in
            izip!(states.chunks(model.state_length()), &mut values, regrets.chunks_mut(model.actions()))
        {
            let (source, receivers) = split(state);
            *value -= model.costs.staleness(receivers);
            let (fingerprint, names) = reduction.identify(source, receivers);
            fingerprints.push(fingerprint);
            by_class.clear();
            let classes = receivers
                .iter()
                .enumerate()
                .map(|(index, &receiver)| reduction.classes(names)(index, receiver));
            by_class.extend(classes.zip(regrets[1..].iter().copied()));
            by_class.sort_unstable_by_key(|&(class, _)| class);
            regrets[1..].iter_mut().zip(&by_class).for_each(|(place, &(_, regret))| *place = regret);
        }
        Self {
            index: fingerprints.into_iter().zip(0..).collect(),
            reduction,
            solution,
            values,
            regrets,
            regret_table: OnceLock::new(),
        }
    }

    /// Returns the bytes that it keeps beside its [`Self::regret_table`], at most.
    pub(crate) fn footprint(&self) -> u64 {
        let tables = 48 * self.values.len() + 4 * self.regrets.len();
        tables as u64 + self.reduction.footprint()
    }

    pub(crate) fn table_footprint(&self) -> u64 {
        table_footprint(&self.reduction)
    }

    pub(crate) fn model(&self) -> &Arc<Model> {
        &self.reduction.model
    }

    /// Returns the optimal cost, with the optimal policy's averages.
    pub fn solution(&self) -> &Solution {
        &self.solution
    }

    /// Returns K + 2 relative costs for each row of `states`. The least is the best.
    pub fn q_values(&self, states: &[u8]) -> Result<Vec<f64>, StateError> {
        self.model().check_states(states)?;
        let mut q_values = Vec::new();
        self.for_each_state(states, |value, regrets| {
            q_values.extend(regrets.iter().map(|&regret| value + f64::from(regret)))
        })?;
        Ok(q_values)
    }

    /// Returns the regret of an action, unless the scenario cannot reach the state.
    #[inline]
    pub(crate) fn regret(&self, state: &[u8], action: u16) -> Option<f32> {
        Some(self.find(state)?.regret(self.model().action(action)))
    }

    /// Returns the kind of the best action in a state that the scenario can reach.
    pub(crate) fn best_kind(&self, state: &[u8]) -> usize {
        self.model().action(self.find(state).map_or(0, |found| best_action(found.regrets))).kind()
    }

    /// Returns the regrets in a form that the kernel reads, unless the scenario is too large for that.
    pub(crate) fn regret_table(&self) -> Option<Arc<RegretTable>> {
        let find = |state: &[u8], cells: &mut [u32]| {
            let found = self.find(state);
            for (action, cell) in (0..).zip(cells) {
                *cell =
                    found.as_ref().map_or(f32::NAN, |it| it.regret(self.model().action(action))).to_bits();
            }
        };
        self.regret_table.get_or_init(|| tabulate(&self.reduction, find).map(Arc::new)).clone()
    }

    /// Calls `visit` with each row's least Q-value and its regret for each action.
    pub(crate) fn for_each_state(
        &self,
        states: &[u8],
        mut visit: impl FnMut(f64, &[f32]),
    ) -> Result<(), StateError> {
        let model = self.model();
        let (mut classes, mut regrets) = (Vec::new(), vec![0.0; model.actions()]);
        for (row, state) in states.chunks(model.state_length()).enumerate() {
            let found = self.find(state).ok_or(StateError::Unreachable { row })?;
            classes.clear();
            classes.extend((0..model.receivers()).map(|index| (found.class(index), index)));
            classes.sort_unstable();
            regrets.copy_from_slice(found.regrets);
            classes
                .iter()
                .zip(&found.regrets[1..])
                .for_each(|(&(_, index), &regret)| regrets[1 + index] = regret);
            visit(self.values[found.number] + model.costs.staleness(found.receivers), &regrets);
        }
        Ok(())
    }

    #[inline]
    fn find<'a>(&'a self, state: &'a [u8]) -> Option<Found<'a>> {
        let (source, receivers) = split(state);
        let (fingerprint, names) = self.reduction.identify(source, receivers);
        let (number, actions) = (*self.index.get(&fingerprint)? as usize, receivers.len() + 2);
        Some(Found {
            reduction: &self.reduction,
            receivers,
            names,
            number,
            regrets: &self.regrets[number * actions..][..actions],
        })
    }
}

struct Found<'a> {
    reduction: &'a Reduction,
    receivers: &'a [Receiver],
    names: &'a [u8],
    number: usize,
    regrets: &'a [f32],
}

impl Found<'_> {
    #[inline]
    fn class(&self, index: usize) -> u64 {
        self.reduction.classes(self.names)(index, self.receivers[index])
    }

    #[inline]
    fn regret(&self, action: Action) -> f32 {
        let ranked = match action {
            Action::Unicast(addressee) => {
                let class = self.class(addressee);
                Action::Unicast((0..self.receivers.len()).filter(|&index| self.class(index) < class).count())
            }
            other => other,
        };
        self.regrets[usize::from(ranked.number(self.receivers.len()))]
    }
}

/// Returns the action with the least regret. Ties go to the lowest.
pub fn best_action(regrets: &[f32]) -> u16 {
    regrets.iter().position_min_by(|a, b| a.total_cmp(b)).unwrap_or(0) as u16
}
