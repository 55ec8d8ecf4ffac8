//! The network `pooled`: one encoder for each distinct receiver, and heads on the mean of their codes.

use std::sync::Arc;

use aoii_gym::internals::dqn::{DqnError, Memory, PooledInputs, Recipe};
use aoii_gym::internals::split;
use aoii_gym::{Features, Model};
use tch::kind::Element;
use tch::{Device, Kind, Tensor};

use crate::distinct::{Distinct, Profile};
use crate::layers::{Layers, to_vec};

/// The heads start with the state's value, and the advantages of idling, of any unicast and of a broadcast.
const COMMON_HEADS: i64 = 4;
/// The input for a level that an age has reached. Many are on at once, so each is small.
const REACHED: f32 = 0.5;

pub struct Pooled {
    features: Features,
    inputs: PooledInputs,
    kinds: Vec<u16>,
    memory: Memory,
    has_counts: bool,
    /// How many values the source's state, its age and an update age can take.
    sizes: [usize; 3],
    device: Device,
}

struct Encoded {
    distinct: Distinct,
    /// One row for each profile.
    codes: Tensor,
    /// For each state: the common heads, and then what a move to each source state adds to the value.
    heads: Tensor,
    /// For each state, what the head of a unicast is told of it.
    cues: Tensor,
}

impl Pooled {
    pub fn new(model: &Arc<Model>, recipe: &Recipe, device: Device) -> Self {
        let (scenario, largest) = (model.scenario(), model.scenario().largest_state());
        let (source, receivers) = split(&largest);
        Self {
            features: Features::new(model.clone()),
            inputs: PooledInputs::of(scenario),
            kinds: scenario.kinds(),
            memory: recipe.memory(scenario),
            has_counts: recipe.has_counts(),
            sizes: [source.state, source.age, receivers[0].knowledge.update_age]
                .map(|most| usize::from(most) + 1),
            device,
        }
    }

    /// Returns K + 2 Q-values for each row.
    pub fn q_values(&self, layers: &Layers, rows: &[u8]) -> Result<Vec<f32>, DqnError> {
        let Encoded { distinct, codes, heads, cues } = self.encode(layers, rows);
        let profiles = self.tensor(&distinct.cohort_profiles);
        let mut hidden = layers.linear("addressee", &codes).index_select(0, &profiles);
        hidden += cues.contiguous().index_select(0, &self.tensor(&distinct.cohort_states));
        let unicasts = to_vec(&unicast_advantages(layers, &hidden, &codes.index_select(0, &profiles)))?;
        let heads = to_vec(&heads.narrow(1, 0, COMMON_HEADS))?;
        let mut q_values = Vec::with_capacity(distinct.cohorts.len() + heads.len());
        for (cohorts, &[value, idle, unicast, broadcast]) in
            distinct.cohorts.chunks(self.kinds.len()).zip(heads.as_chunks().0)
        {
            q_values.push(value + idle);
            q_values.extend(cohorts.iter().map(|&cohort| value + unicast + unicasts[cohort as usize]));
            q_values.push(value + broadcast);
        }
        Ok(q_values)
    }

    /// Returns each action's Q-value, plus what the source's surprising moves account for.
    pub fn predict(&self, layers: &Layers, rows: &[u8], actions: &[u16], surprises: &[f32]) -> Tensor {
        let (Encoded { distinct, codes, heads, cues }, receivers) =
            (self.encode(layers, rows), self.kinds.len());
        let (mut factors, mut addressees) = (Vec::new(), Vec::new());
        for ((&action, cohorts), surprises) in
            actions.iter().zip(distinct.cohorts.chunks(receivers)).zip(surprises.chunks(self.sizes[0]))
        {
            let action = usize::from(action);
            factors.extend(
                [true, action == 0, (1..=receivers).contains(&action), action > receivers].map(f32::from),
            );
            factors.extend_from_slice(surprises);
            addressees.push(distinct.cohort_profiles[cohorts[action.clamp(1, receivers) - 1] as usize]);
        }
        let (factors, addressees) = (
            self.tensor(&factors).view([actions.len() as i64, -1]),
            codes.index_select(0, &self.tensor(&addressees)),
        );
        let unicasts =
            unicast_advantages(layers, &(layers.linear("addressee", &addressees) + cues), &addressees);
        (heads * &factors).sum_dim_intlist(1, true, Kind::Float) + unicasts * factors.narrow(1, 2, 1)
    }

    fn encode(&self, layers: &Layers, rows: &[u8]) -> Encoded {
        let distinct = Distinct::new(rows, &self.kinds, &self.memory);
        let (count, entries) = (distinct.profiles.len() as i64, self.embedding_rows(&distinct.profiles));
        let inputs = self.tensor(&self.inputs(&distinct.profiles)).view([count, -1]);
        let starts = Tensor::arange_start_step(0, 3 * count, 3, (Kind::Int64, self.device));
        let mut hidden = layers.linear("input", &inputs)
            + sums(layers.get("embedding"), &self.tensor(&entries), &starts, None);
        if self.memory.is_kept() {
            hidden += self
                .tensor(&self.recalled(rows, &distinct.profiles))
                .view([count, -1])
                .mm(&layers.get("memory.weight").tr());
        }
        let codes = layers.linear("encoder", &hidden.silu()).silu();
        let (profiles, starts) = (self.tensor(&distinct.cohort_profiles), self.tensor(&distinct.starts));
        let mean = sums(&codes, &profiles, &starts, Some(self.tensor(&distinct.shares)));
        let mut context = layers.linear("context", &mean);
        if self.has_counts {
            let counted =
                sums(&codes, &profiles, &starts, Some(self.tensor(&self.log_counts(&distinct.shares))));
            context += counted.mm(&layers.get("counts.weight").tr());
        }
        // The mean also skips the context, because much of a value is a plain sum over the receivers.
        let outputs = layers.linear("heads", &Tensor::cat(&[context.silu(), mean], 1));
        let (heads, width) = (COMMON_HEADS + self.sizes[0] as i64, codes.size()[1]);
        Encoded { distinct, codes, heads: outputs.narrow(1, 0, heads), cues: outputs.narrow(1, heads, width) }
    }

    /// Returns for each profile its features, whether it has decoded the present state, and its ages by level.
    fn inputs(&self, profiles: &[Profile]) -> Vec<f32> {
        let (length, width) = (self.inputs.features, self.inputs.width());
        let states: Vec<[u8; 6]> = profiles.iter().map(|profile| profile.state).collect();
        let (mut features, mut inputs) =
            (vec![0.0; length * states.len()], Vec::with_capacity(width * states.len()));
        self.features.encode_rows(1, states.as_flattened(), &mut features);
        for (features, [state, age, decoded_state, decoded_age, update_age, aoii]) in
            features.chunks(length).zip(states)
        {
            inputs.extend_from_slice(features);
            inputs.push(f32::from(state == decoded_state));
            for (levels, age) in self.inputs.levels.iter().zip([age, decoded_age, update_age, aoii]) {
                inputs.extend(levels.iter().map(|&level| REACHED * f32::from(age >= level)));
            }
        }
        inputs
    }

    /// Returns what the memory says of each profile.
    fn recalled(&self, rows: &[u8], profiles: &[Profile]) -> Vec<f32> {
        let (length, mut inputs) =
            (self.memory.row_length(), Vec::with_capacity(Memory::INPUTS * profiles.len()));
        for &Profile { origin: (row, receiver), .. } in profiles {
            self.memory.add_inputs(&rows[row * length..][..length], receiver, &mut inputs);
        }
        inputs
    }

    /// Returns weights from 0 to 1 under which a few wrong receivers among hundreds do not vanish, as in a mean.
    fn log_counts(&self, shares: &[f32]) -> Vec<f32> {
        let receivers = self.kinds.len() as f32;
        let scale = (1.0 + receivers).ln().recip();
        shares.iter().map(|share| (1.0 + share * receivers).ln() * scale).collect()
    }

    /// Returns three rows for each profile. They let the network single out one age of one state.
    fn embedding_rows(&self, profiles: &[Profile]) -> Vec<i64> {
        let ([_, ages, update_ages], [sources, knowledges, _]) = (self.sizes, self.inputs.rows);
        let rows = |&Profile { state, kind, .. }: &Profile| {
            let [state, age, decoded_state, decoded_age, update_age, _] = state.map(usize::from);
            let knowledge = ((decoded_state * ages + decoded_age) * update_ages + update_age) % knowledges;
            [state * ages + age, sources + knowledge, sources + knowledges + usize::from(kind)]
                .map(|row| row as i64)
        };
        profiles.iter().flat_map(rows).collect()
    }

    fn tensor<T: Element>(&self, values: &[T]) -> Tensor {
        Tensor::from_slice(values).to(self.device)
    }
}

/// Returns what it adds to address one receiver, beyond the advantage of any unicast.
fn unicast_advantages(layers: &Layers, hidden: &Tensor, codes: &Tensor) -> Tensor {
    layers.linear("unicast", &Tensor::cat(&[&hidden.silu(), codes], 1))
}

/// Returns weighted sums of rows of `table`. Each sum runs over `rows` from one of `starts` to the next.
fn sums(table: &Tensor, rows: &Tensor, starts: &Tensor, weights: Option<Tensor>) -> Tensor {
    Tensor::embedding_bag(table, rows, starts, false, 0, false, weights, false).0
}
