//! Makes a scenario from the counted runs.

use itertools::Itertools;

use super::law::{Hazards, rounded};
use super::runs::{AGES, Runs, StateRuns};
use crate::scenario::unreachable_pair;
use crate::scenario::{Caps, Description, MAX_MEAN, Scenario, ScenarioError, Source};

/// With fewer complete runs, a mean dwell is unsure by more than about a third.
const FEW_RUNS: u64 = 30;

pub struct Fit {
    pub scenario: Scenario,
    pub states: Vec<StateFit>,
    labels: Vec<(usize, String)>,
    runs: Runs,
}

impl Fit {
    /// Fits the same runs again, with no cap above this one.
    pub fn with_max_cap(&self, max_cap: u8) -> Result<Self, ScenarioError> {
        scenario(self.labels.clone(), self.runs.clone(), max_cap, &mut Vec::new())
    }

    /// Returns the largest difference in P(D ≤ d) between the two fits' laws, over all states.
    pub fn distance(&self, other: &Self) -> f64 {
        let distances = self.states.iter().zip(&other.states).map(|(a, b)| distance(&a.fitted, &b.fitted));
        distances.fold(0.0, f64::max)
    }
}

pub struct StateFit {
    pub label: String,
    pub runs: u64,
    pub censored: u64,
    pub mean_dwell: f64,
    /// The largest difference in P(D ≤ d) between the observed law and the best geometric one.
    pub geometric_distance: f64,
    /// Whether the runs give no reason for any other law.
    pub is_geometric: bool,
    /// Whether most runs outlast the largest cap, past which no law can be told from another.
    pub outlasts_caps: bool,
    /// P(D = 1), P(D = 2), ... as far as runs were seen to end.
    pub observed: Vec<f64>,
    pub fitted: Vec<f64>,
    pub geometric: Vec<f64>,
}

/// Fits the scenario. `labels` pairs each state's number in `runs` with its label.
pub fn scenario(
    labels: Vec<(usize, String)>,
    runs: Runs,
    max_cap: u8,
    warnings: &mut Vec<String>,
) -> Result<Fit, ScenarioError> {
    let occurs =
        |(state, _): &(usize, String)| runs.by_state[*state].complete() + runs.by_state[*state].censored > 0;
    let (seen, unseen): (Vec<_>, Vec<_>) = labels.iter().cloned().partition(occurs);
    let all_labels = labels;
    warnings
        .extend(unseen.iter().map(|(_, label)| format!("no slot is in state {label:?}, so it is left out")));
    let (numbers, labels): (Vec<usize>, Vec<String>) = seen.into_iter().unzip();
    let counts = numbers.iter().map(|&state| &runs.by_state[state]).collect_vec();
    let row = |from: &&StateRuns| {
        let total = from.moves.iter().sum::<u64>().max(1);
        numbers.iter().map(|&to| rounded(from.moves[to] as f64 / total as f64)).collect_vec()
    };
    let transitions = counts.iter().map(row).collect_vec();
    check_recurrent(&labels, &counts, &transitions)?;

    let hazards = counts.iter().map(|runs| Hazards::best(runs, max_cap)).collect_vec();
    let states = itertools::izip!(&labels, &counts, &hazards)
        .map(|(label, runs, fitted)| summary(label, runs, fitted))
        .collect_vec();
    for (StateFit { label, mean_dwell, is_geometric, outlasts_caps, .. }, runs) in states.iter().zip(&counts)
    {
        if runs.complete() < FEW_RUNS {
            warnings.push(format!(
                "state {label:?} has only {} complete runs, so its law and its transitions are rough",
                runs.complete()
            ));
        }
        if *is_geometric && *mean_dwell > MAX_MEAN {
            warnings.push(format!(
                "state {label:?} has a mean dwell of {mean_dwell:.0} slots, but the scenario gets only {MAX_MEAN}, \
                 the most that it can have; use longer slots"
            ));
        } else if *outlasts_caps {
            warnings.push(format!("most runs of state {label:?} outlast the largest cap, so only their mean is kept; use longer slots"));
        }
    }
    let source_age = hazards.iter().map(Hazards::cap).fold(1, usize::max);
    let dwell = hazards.iter().map(|hazards| hazards.law(source_age)).collect();
    let usual = Caps::default();
    let scenario = Scenario::new(Description {
        source: Source { states: labels.len() as u32, dwell, transitions, labels },
        // A receiver can use what it knows of the law only as far as its update age counts.
        caps: Caps {
            source_age: source_age as u32,
            update_age: usual.update_age.max(source_age as u32),
            ..usual
        },
        ..Description::default()
    })?;
    Ok(Fit { scenario, states, labels: all_labels, runs })
}

fn check_recurrent(
    labels: &[String],
    counts: &[&StateRuns],
    transitions: &[Vec<f64>],
) -> Result<(), ScenarioError> {
    let refuse = |cause: String, mend: &str| Err(ScenarioError::new(cause).mend(mend));
    let merge = "merge that state with another, remove its rows, or record for longer";
    match labels {
        [] => return refuse("the column holds no values".into(), "check --column"),
        [label] => {
            return refuse(
                format!("the trace has one state only, {label:?}"),
                "choose another --column, --thresholds within its values, or a shorter --slot; if each row gives a start \
                 and an end, pass --end-column",
            );
        }
        _ => {}
    }
    if let Some(state) = counts.iter().position(|runs| runs.moves.iter().all(|&count| count == 0)) {
        return refuse(format!("state {:?} is never left", labels[state]), merge);
    }
    if let Some(state) = counts.iter().position(|runs| runs.complete() == 0) {
        return refuse(
            format!("no run of state {:?} is seen from its start to its end", labels[state]),
            merge,
        );
    }
    match unreachable_pair(transitions) {
        Some((from, to)) => refuse(
            format!("the trace never gets from state {:?} to state {:?}", labels[from], labels[to]),
            "fit its parts separately, or merge states",
        ),
        None => Ok(()),
    }
}

fn summary(label: &str, runs: &StateRuns, fitted: &Hazards) -> StateFit {
    let (observed, geometric) = (Hazards::observed(runs), Hazards::capped(runs, 0));
    let shown = |hazards: &Hazards| hazards.pmf().take(observed.cap() + 1).collect_vec();
    StateFit {
        label: label.into(),
        runs: runs.complete() + runs.censored,
        censored: runs.censored,
        mean_dwell: fitted.mean(),
        geometric_distance: distance(&shown(&observed), &shown(&geometric)),
        is_geometric: fitted.cap() == 0,
        outlasts_caps: 2 * runs.left[AGES - 1] > runs.complete(),
        observed: shown(&observed),
        fitted: shown(fitted),
        geometric: shown(&geometric),
    }
}

/// Returns the largest difference between the running sums of two laws.
fn distance(first: &[f64], second: &[f64]) -> f64 {
    let differences = first.iter().zip(second).scan(0.0, |sum: &mut f64, (a, b)| {
        *sum += a - b;
        Some(sum.abs())
    });
    differences.fold(0.0, f64::max)
}
