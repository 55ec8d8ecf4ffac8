//! The reference results on the ladder, which `make reference` writes and the program carries.

use anyhow::anyhow;

use super::results::{Content, FORMAT, Results, Run};

const REFERENCE: &[u8] = include_bytes!("../../data/reference.json");

/// Returns all of the reference runs.
pub fn reference() -> anyhow::Result<Results> {
    let Content { runs } =
        FORMAT.read(REFERENCE).map_err(|cause| anyhow!("the reference results {cause}"))?;
    let mut results = Results::default();
    results.add_all(runs).map(|()| results)
}

/// Adds the reference runs on the settings that `results` has, and returns how many there were.
///
/// A reference agent gets a longer name if a user's agent has its own.
pub fn add_reference(results: &mut Results) -> anyhow::Result<usize> {
    let own = results.runs().to_vec();
    let shares_setting = |run: &&Run| {
        own.iter().any(|own| own.setting == run.setting && own.scenario.behaves_like(&run.scenario))
    };
    for run in reference()?.runs().iter().filter(shares_setting) {
        let mut run = run.clone();
        while own.iter().any(|own| own.agent == run.agent) {
            run.agent += " (reference)";
        }
        results.add(run)?;
    }
    Ok(results.runs().len() - own.len())
}
