//! The rules that a run must have kept to be ranked.

use std::collections::HashMap;

use indicatif::HumanCount;

use super::results::{Results, Run};
use crate::score::suite::{SCORING_STEPS, is_rung};

/// The rules on one setting.
pub struct Rules {
    budget: Option<u64>,
    scoring_seed: Option<u64>,
    steps: Option<u64>,
}

/// One way in which a run broke the rules.
pub struct Breach {
    /// A few words, for a table's cell.
    pub label: &'static str,
    /// What the agent did, as in "went over budget".
    pub deed: &'static str,
    /// A clause with the figures.
    pub cause: String,
}

impl Rules {
    pub fn by_setting(results: &Results) -> HashMap<&str, Self> {
        results.settings().into_iter().map(|setting| (setting, Self::of(results.on(setting)))).collect()
    }

    /// Returns the rules that the runs on one setting must share.
    ///
    /// Anyone can give their own setting a suite's name and looser terms. So if any run has a suite's terms, those
    /// hold for all, and otherwise the least budget does.
    pub fn of<'a>(runs: impl Iterator<Item = &'a Run> + Clone) -> Self {
        let mut fixed = runs.clone().filter(|run| run.terms.scoring_seed.is_some());
        let Some(Run { terms, setting, .. }) = fixed.clone().next() else {
            return Self {
                budget: runs.filter_map(|run| run.terms.budget).min(),
                scoring_seed: None,
                steps: None,
            };
        };
        // Only the ladder fixes the steps, but other steps are other source paths on any suite.
        let has_steps = is_rung(setting) || fixed.any(|run| run.score.steps == SCORING_STEPS);
        Self {
            budget: terms.budget,
            scoring_seed: terms.scoring_seed,
            steps: has_steps.then_some(SCORING_STEPS),
        }
    }

    pub fn broken_by(&self, run: &Run) -> Vec<Breach> {
        let mut breaches = Vec::new();
        let mut broke = |label, deed, cause: String| breaches.push(Breach { label, deed, cause });
        if let Some((slots, budget)) = run.learning.slots.zip(self.budget)
            && slots > budget
        {
            let cause = format!("{} slots are over the budget of {}", HumanCount(slots), HumanCount(budget));
            broke("over budget", "went over budget", cause);
        }
        // Earlier releases scored a run directory without a look at its training.
        let is_unknown_dqn = run.agent.starts_with("dqn:") && run.learning.slots.is_none();
        if self.budget.is_some() && (run.learning.uncounted || is_unknown_dqn) {
            let cause = "it trained where its slots could not be counted".into();
            broke("uncounted", "trained on uncounted slots", cause);
        }
        if let Some(steps) = self.steps.filter(|&steps| steps != run.score.steps) {
            let [own, steps] = [run.score.steps, steps].map(HumanCount);
            let cause = format!("it was scored on {own} steps in place of the suite's {steps}");
            broke("other steps", "was scored on other steps", cause);
        }
        if let Some(seed) = self.scoring_seed {
            if run.terms.scoring_seed != Some(seed) {
                let cause = format!("it was not scored with the suite's seed, {seed}");
                broke("other paths", "was scored on other source paths", cause);
            }
            // A weaker planner is easier to come near.
            if run.score.gap_at_least.is_some()
                && run.made_with.get("regret").is_some_and(|kind| kind == "quick")
            {
                let cause =
                    "its gap is to whichever plan was quick, and not to that of regret=\"bound\"".into();
                broke("other planner", "was measured against another planner", cause);
            }
        }
        breaches
    }
}

impl Run {
    /// Returns whether it trained on more slots than its own budget allows.
    pub fn is_over_budget(&self) -> bool {
        self.learning.slots.zip(self.terms.budget).is_some_and(|(slots, budget)| slots > budget)
    }
}

/// Says why a run is not ranked, if it broke any rule.
pub fn why_unranked(breaches: &[Breach]) -> Option<String> {
    breaches.iter().map(|breach| breach.cause.clone()).reduce(|all, cause| format!("{all}, and {cause}"))
}
