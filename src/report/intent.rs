//! The terms under which new runs are to be made, and how those differ from the terms of saved runs.

use std::collections::HashMap;

use anyhow::bail;
use itertools::Itertools;
use serde::ser::Error;
use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::results::{MadeWith, Run};
use crate::overrides::changes;
use crate::scenario::Scenario;
use crate::score::suite::Setting;

/// How an agent's runs on a setting are to be made.
#[derive(Clone)]
pub struct Intent<'a> {
    /// The agent has this name.
    pub agent: &'a str,
    /// It trains and is scored on this setting.
    pub setting: &'a Setting,
    /// This many slots are scored.
    pub steps: u64,
    /// Holds the other choices.
    pub made_with: MadeWith,
}

/// Serialises as the keys that `aoii-gym check` prints, where equal links stand once.
pub struct Printed<'a>(pub &'a Scenario);

impl Serialize for Printed<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.to_string().parse::<toml::Table>().map_err(S::Error::custom)?.serialize(serializer)
    }
}

impl Intent<'_> {
    /// Says in which terms a saved run differs. What that run does not record cannot differ.
    fn changes_from(&self, run: &Run) -> Option<String> {
        let (mut old, mut new) = (run.made_with.clone(), self.made_with.clone());
        self.infer_unrecorded(run, &mut old, &mut new);
        old.retain(|key, _| new.contains_key(key) && (run.agent == self.agent || key == "regret"));
        new.retain(|key, _| old.contains_key(key));
        let [mut old, mut new] = [old, new].map(Value::from);
        (old["steps"], new["steps"]) = (json!(run.score.steps), json!(self.steps));
        if run.setting == self.setting.name {
            for (all, terms) in [(&mut old, &run.terms), (&mut new, &self.setting.terms)] {
                (all["budget"], all["scoring_seed"]) = (json!(terms.budget), json!(terms.scoring_seed));
            }
        }
        changes(&old, &new)
    }

    /// Earlier releases recorded no choices, but a run's score and slots rule some out.
    fn infer_unrecorded(&self, run: &Run, old: &mut MadeWith, new: &mut MadeWith) {
        if !old.is_empty() {
            return;
        }
        let wanted = new.get("regret").and_then(Value::as_str);
        let ruled_out = match (run.score.optimum, run.score.lower_bound, wanted) {
            (Some(_), _, Some("none")) => Some("exact"),
            (None, Some(_), Some("none" | "exact")) => Some("bound"),
            (None, None, Some("exact" | "bound")) => Some("none"),
            _ => None,
        };
        old.extend(ruled_out.map(|regret| ("regret".into(), regret.into())));
        let hyper = |key: &str| self.made_with.get("recipe")?[key].as_u64();
        // A training ends with a whole step of its environments.
        if let (Some(used), Some(slots), Some(step)) =
            (run.learning.slots, hyper("slots"), hyper("environments"))
            && used.abs_diff(slots) >= step
        {
            old.insert("slots".into(), used.into());
            new.insert("slots".into(), slots.into());
        }
    }
}

/// Refuses intents that would mix an agent's runs on a setting with unlike ones, or give a setting's name
/// another scenario. Returns a sentence for each way in which other runs differ.
///
/// Each text goes on from the name of the results file.
pub fn compare<'a>(
    saved: impl IntoIterator<Item = &'a Run>,
    intents: &[Intent],
) -> anyhow::Result<Vec<String>> {
    let by_setting = intents.iter().into_group_map_by(|intent| &*intent.setting.name);
    let by_agent: HashMap<_, _> = intents.iter().map(|intent| (intent.agent, intent)).collect();
    let mut others = Vec::new();
    for run in saved {
        let on_setting = by_setting.get(&*run.setting).map_or(&[][..], Vec::as_slice);
        if let Some(Intent { setting, .. }) = on_setting.first()
            && !setting.scenario.behaves_like(&run.scenario)
        {
            bail!(
                "has a different scenario under the name '{}': {}\n  give another scenario another name, or write to another file",
                run.setting.escape_debug(),
                changes(&Printed(&run.scenario), &Printed(&setting.scenario)).unwrap_or_default()
            );
        }
        let own = on_setting.iter().find(|intent| intent.agent == run.agent);
        let nearest = own.or(on_setting.first()).or(by_agent.get(&*run.agent)).copied().or(intents.first());
        let Some(changes) = nearest.and_then(|intent| intent.changes_from(run)) else { continue };
        let text = format!("holds runs of {:?} on {:?} under other terms: {changes}", run.agent, run.setting);
        if own.is_some() {
            bail!("{text}\n  repeat those terms, name the agent otherwise, or write to another file");
        }
        others.push((changes, text));
    }
    Ok(others.into_iter().unique_by(|(changes, _)| changes.clone()).map(|(_, text)| text).collect())
}
