//! The parameters of each network, and how trained ones carry over to other receivers.

use std::collections::HashMap;

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::weights::Shape;
use crate::scenario::{Caps, Scenario};
use crate::sim::Features;

/// `pooled` compares each age with at most this many levels.
const MOST_LEVELS: u32 = 16;
/// Past this many, different things that a receiver can know share a row of the embedding.
const MOST_KNOWLEDGE_ROWS: usize = 1021;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Architecture {
    /// Two hidden layers on the state, each number divided by its largest value.
    Mlp,
    /// One encoder for all receivers, on the features, with dueling heads.
    Shared,
    /// One encoder for the distinct receivers of a batch. No parameter depends on the number of receivers.
    Pooled,
}

/// The sizes of what the `pooled` network reads about one receiver.
pub struct PooledInputs {
    /// The features of the source and of the receiver.
    pub features: usize,
    /// For the source's age, the decoded age, the update age and the AoII: the levels that each is compared with.
    pub levels: [Vec<u8>; 4],
    /// The embedding has this many rows for the source, then for a receiver's knowledge, and then for its kind.
    pub rows: [usize; 3],
}

impl PooledInputs {
    pub fn of(scenario: &Scenario) -> Self {
        let Caps { source_age, update_age, aoii } = scenario.description().caps;
        let (source, receiver) = Features::block_lengths(scenario.states());
        let sources = scenario.states() * (source_age as usize + 1);
        let knowledges = (sources * (update_age as usize + 1)).min(MOST_KNOWLEDGE_ROWS);
        Self {
            features: source + receiver,
            levels: [source_age, source_age, update_age, aoii].map(levels),
            rows: [sources, knowledges, scenario.kinds().iter().unique().count()],
        }
    }

    /// One more input says whether the receiver has decoded the present state.
    pub fn width(&self) -> usize {
        self.features + 1 + self.levels.iter().map(Vec::len).sum::<usize>()
    }
}

/// Returns every age up to a small cap. Under a large one, the levels grow geometrically.
fn levels(cap: u32) -> Vec<u8> {
    let count = cap.min(MOST_LEVELS);
    let geometric = |level: u32| f64::from(cap).powf(f64::from(level) / f64::from(count)).round() as u32;
    (1..=count).map(|level| if cap == count { level } else { geometric(level).max(level) } as u8).collect()
}

impl Architecture {
    /// Returns the network's parameters, in the order in which they are stored.
    pub fn shapes(self, width: usize, scenario: &Scenario) -> Vec<Shape> {
        let (source, receiver) = Features::block_lengths(scenario.states());
        let with_encoder = |inputs, heads: (usize, usize), unicast| {
            vec![
                ("input", inputs, width),
                ("encoder", width, width),
                ("context", width, width),
                ("heads", heads.0, heads.1 + width),
                ("addressee", width, width),
                ("unicast", unicast, 1),
            ]
        };
        let (layers, table) = match self {
            Self::Mlp => {
                let (inputs, outputs) = (scenario.state_length(), scenario.actions());
                (vec![("input", inputs, width), ("hidden", width, width), ("output", width, outputs)], None)
            }
            Self::Shared => (
                with_encoder(receiver + 1 + source, (width, 3), width),
                Some(("identity", scenario.receivers())),
            ),
            Self::Pooled => {
                let inputs = PooledInputs::of(scenario);
                let layers = with_encoder(inputs.width(), (2 * width, 4 + scenario.states()), 2 * width);
                (layers, Some(("embedding", inputs.rows.iter().sum())))
            }
        };
        let parameters = |(name, inputs, outputs)| {
            [(format!("{name}.weight"), vec![outputs, inputs]), (format!("{name}.bias"), vec![outputs])]
        };
        layers
            .into_iter()
            .flat_map(parameters)
            .chain(table.map(|(name, rows)| (name.into(), vec![rows, width])))
            .collect()
    }

    /// Returns whether an agent that was trained on this scenario runs on any number of receivers.
    pub fn fits_any_receivers(self, trained: &Scenario) -> bool {
        self == Self::Pooled && trained.kinds().iter().all_equal()
    }
}

/// A network's parameters with their shapes, and the scenario that they are for.
pub struct Layout<'a> {
    pub shapes: Vec<Shape>,
    pub scenario: &'a Scenario,
}

impl Layout<'_> {
    /// Returns trained parameters in another layout. Each kind there is treated as its first receiver was, and a
    /// layer that only it has starts at 0.
    pub fn carry_over(&self, mut parameters: &[f32], wanted: &Layout) -> Vec<f32> {
        let size = |dimensions: &[usize]| dimensions.iter().product();
        let trained: HashMap<&str, &[f32]> = (self.shapes.iter())
            .map(|(name, dimensions)| (&**name, parameters.split_off(..size(dimensions)).unwrap_or_default()))
            .collect();
        let carried = |(name, dimensions): &Shape| match trained.get(&**name) {
            None => vec![0.0; size(dimensions)],
            Some(table) if name == "embedding" => self.embedding(table, dimensions[1], wanted.scenario),
            // One receiver's share of the cost shrinks as they grow in number, and so does what addressing it gains.
            Some(layer) if name.starts_with("unicast.") => {
                let share = self.scenario.receivers() as f32 / wanted.scenario.receivers() as f32;
                layer.iter().map(|parameter| parameter * share).collect()
            }
            Some(layer) => layer.to_vec(),
        };
        wanted.shapes.iter().flat_map(carried).collect()
    }

    fn embedding(&self, table: &[f32], width: usize, wanted: &Scenario) -> Vec<f32> {
        let kinds = self.scenario.kinds();
        let (common, of_kinds) = table.split_at(table.len() - width * kinds.iter().unique().count());
        let firsts = wanted.kinds().into_iter().enumerate().unique_by(|&(_, kind)| kind);
        let row = |(receiver, _): (usize, u16)| {
            &of_kinds[width * kinds.get(receiver).map_or(0, |&kind| usize::from(kind))..][..width]
        };
        common.iter().chain(firsts.flat_map(row)).copied().collect()
    }
}
