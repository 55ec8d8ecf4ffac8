//! Stores a graph on disk. It depends on no cost, so a solve with other costs need not enumerate it again.

use std::io::{self, Read, Write};

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::charges;
use super::graph::{Graph, Stratum};
use super::receptions::{Catalogue, Cohort};
use crate::model::Receiver;
use crate::oracle::shared::effort::Budget;
use crate::oracle::shared::reduction::Reduction;
use crate::store::{Format, FormatError, Payload};

const FORMAT: Format = Format { magic: b"AOIIGRPH", version: 1 };

/// The payload is each stratum's arrays, in the order of [`arrays`].
#[derive(Serialize, Deserialize)]
struct Header {
    laws: Vec<Vec<Cohort>>,
    /// Each stratum's states, arrows into afterstates, and afterstates.
    sizes: Vec<[u32; 3]>,
}

fn header(graph: &Graph) -> Option<Header> {
    let sizes = |stratum: &Stratum| {
        let arrows = u32::try_from(stratum.afterstates.len()).ok()?;
        Some([stratum.len() as u32, arrows, stratum.afterstate_count() as u32])
    };
    let laws = graph.laws.iter().map(|law| law.cohorts.clone()).collect();
    Some(Header { laws, sizes: graph.strata.iter().map(sizes).collect::<Option<_>>()? })
}

fn arrays(Stratum { receivers, laws, rows, afterstates, successors, .. }: &Stratum) -> Vec<&[u8]> {
    let own = [cast_slice(receivers), cast_slice(laws), &rows[..], cast_slice(afterstates)];
    own.into_iter().chain(successors.iter().map(|successors| cast_slice(successors))).collect()
}

/// Returns the bytes that [`write`] writes, or `None` if the format cannot hold the graph.
pub fn length(graph: &Graph) -> Option<u64> {
    Some(FORMAT.length(&header(graph)?, &graph.strata.iter().flat_map(arrays).collect_vec()))
}

pub fn write(graph: &Graph, out: &mut impl Write) -> io::Result<()> {
    FORMAT.write(out, &header(graph), &graph.strata.iter().flat_map(arrays).collect_vec())
}

/// Returns `None` if `budget` has no room for the graph.
pub fn read<'a>(
    input: impl Read,
    reduction: &'a Reduction,
    budget: Budget,
) -> Result<Option<Graph<'a>>, FormatError> {
    let misfit = || FormatError::damaged("it does not fit its scenario");
    let (mut graph, model) = (Graph::without_states(reduction, budget), &reduction.model);
    let (Header { laws, sizes }, mut payload) = FORMAT.open(input)?;
    let is_possible =
        |cohort: &Cohort| usize::from(cohort.kind.max(cohort.size.saturating_sub(1))) < model.receivers();
    if sizes.len() != graph.strata.len()
        || !laws.iter().flatten().all(|cohort| cohort.size > 0 && is_possible(cohort))
    {
        return Err(misfit());
    }
    let catalogue = Catalogue::default();
    let reserve = || {
        let bytes = sizes
            .iter()
            .enumerate()
            .map(|(stratum, sizes)| charges::of_stratum(&graph, stratum, sizes.map(u64::from)));
        graph.budget.take(bytes.sum())?;
        laws.iter().try_for_each(|cohorts| catalogue.find(cohorts, model, &graph.budget).map(drop))
    };
    if reserve().is_err() {
        return Ok(None);
    }
    graph.laws = catalogue.into_laws();
    for (stratum, sizes) in graph.strata.iter_mut().zip(sizes) {
        let [states, arrows, afterstates] = sizes.map(|size| size as usize);
        stratum.receivers = array(&mut payload, states * model.receivers())?;
        stratum.laws = array(&mut payload, states)?;
        stratum.rows = array(&mut payload, states * model.receivers())?;
        stratum.afterstates = array(&mut payload, arrows)?;
        for successors in &mut stratum.successors {
            *successors = array(&mut payload, afterstates)?;
        }
    }
    payload.finish()?;
    (0..graph.strata.len()).all(|stratum| is_in_range(&graph, stratum)).then_some(()).ok_or_else(misfit)?;
    graph.index_chunks();
    Ok(Some(graph))
}

fn array<T: Pod>(payload: &mut Payload<impl Read>, length: usize) -> Result<Vec<T>, FormatError> {
    let mut array = bytemuck::zeroed_vec(length);
    payload.fill(cast_slice_mut(&mut array)).map(|()| array)
}

/// Returns whether everything in a stratum that is used as an index points at something.
fn is_in_range(graph: &Graph, index: usize) -> bool {
    let (model, stratum) = (&graph.reduction.model, &graph.strata[index]);
    let are_below =
        |numbers: &[u32], count: usize| (numbers.iter().fold(0, |a, &b| b.max(a)) as usize) < count;
    let limits = model.state_limits();
    let is_valid = |receiver: &Receiver| {
        bytemuck::bytes_of(receiver)
            .iter()
            .zip(&limits[crate::model::row_length(0)..])
            .all(|(got, most)| got <= most)
    };
    let laws = || stratum.laws.iter().map(|&law| &graph.laws[law as usize]);
    let mut targets =
        graph.edges(index).map(|(_, target)| graph.strata[target].len()).zip(&stratum.successors);
    stratum.len() > 0
        && stratum.receivers.iter().all(is_valid)
        && are_below(&stratum.laws, graph.laws.len())
        && laws().map(|law| law.outcomes.len()).sum::<usize>() == stratum.afterstates.len()
        && laws()
            .zip(stratum.rows.chunks(model.receivers()))
            .all(|(law, rows)| rows.iter().all(|&row| law.has_row(row)))
        && are_below(&stratum.afterstates, stratum.afterstate_count())
        && targets.all(|(states, successors)| are_below(successors, states))
}
