//! Checks what a scenario must satisfy, and warns of what is probably a mistake.

use std::ops::RangeInclusive;

use itertools::{Itertools, izip};

use super::limits::{MAX_CAP, MAX_RECEIVERS, MAX_STATES, MAX_WEIGHT, distribution};
use super::{Caps, Description, Dwell, ScenarioError, Source};

/// How far a cap may move a mean dwell without a warning.
const MEAN_TOLERANCE: f64 = 0.01;

/// Validates, and gives each list its full length.
pub fn resolve(mut description: Description) -> Result<Description, ScenarioError> {
    let Description { receivers, source, channel, cost, caps, .. } = &mut description;
    within("receivers", *receivers, 1..=MAX_RECEIVERS)?;
    within("source.states", source.states, 2..=MAX_STATES)?;
    within("caps.source_age", caps.source_age, 1..=MAX_CAP)?;
    within("caps.update_age", caps.update_age, 1..=MAX_CAP)?;
    within("caps.aoii", caps.aoii, 1..=MAX_CAP)?;
    within("cost.risk_threshold", cost.risk_threshold, 0..=MAX_CAP)?;
    within("cost.risk_weight", cost.risk_weight, 0.0..=MAX_WEIGHT)?;
    within("cost.transmit_weight", cost.transmit_weight, 0.0..=MAX_WEIGHT)?;
    within("cost.transmit_cost", cost.transmit_cost, 0.0..=MAX_WEIGHT)?;
    if let Some(penalty) = &cost.aoii_penalty {
        penalty.validate(caps.aoii).map_err(|cause| ScenarioError::at("cost.aoii_penalty", cause))?;
    }
    cost.receiver_weights.iter().try_for_each(|weights| receiver_weights(weights, *receivers))?;
    for (key, links) in [
        ("channel.unicast", &mut channel.unicast),
        ("channel.overhear", &mut channel.overhear),
        ("channel.broadcast", &mut channel.broadcast),
    ] {
        one_each(key, links, *receivers, "receivers", |key, &chance| within(key, chance, 0.0..=1.0))?;
    }
    ack_loss(&mut channel.ack_loss, *receivers, caps)?;
    one_each("source.dwell", &mut source.dwell, source.states, "states", |key, law| dwell(key, law, caps))?;
    transitions(source)?;
    labels(source)?;
    Ok(description)
}

fn within<T: PartialOrd + std::fmt::Display>(
    key: &str,
    value: T,
    range: RangeInclusive<T>,
) -> Result<(), ScenarioError> {
    if range.contains(&value) {
        return Ok(());
    }
    Err(ScenarioError::at(key, format!("must be from {} to {}, but is {value}", range.start(), range.end())))
}

/// Checks a list that holds one value for all or one for each, and leaves one for each.
fn one_each<T: Clone>(
    key: &str,
    list: &mut Vec<T>,
    count: u32,
    owners: &str,
    check: impl Fn(&str, &T) -> Result<(), ScenarioError>,
) -> Result<(), ScenarioError> {
    match list.as_slice() {
        [for_all] => {
            check(key, for_all)?;
            *list = vec![for_all.clone(); count as usize];
            Ok(())
        }
        each if each.len() == count as usize => {
            each.iter().enumerate().try_for_each(|(index, value)| check(&format!("{key}[{index}]"), value))
        }
        other => Err(ScenarioError::at(
            key,
            format!("has {} entries, but there are {count} {owners}", other.len()),
        )
        .mend("give one value for all, or one for each")),
    }
}

fn ack_loss(losses: &mut Vec<f64>, receivers: u32, caps: &Caps) -> Result<(), ScenarioError> {
    const KEY: &str = "channel.ack_loss";
    if !losses.is_empty() {
        one_each(KEY, losses, receivers, "receivers", |key, &chance| within(key, chance, 0.0..=1.0))?;
    }
    if losses.iter().all(|&loss| loss == 0.0) {
        losses.clear();
    } else if caps.update_age < 2 {
        let cause =
            "needs a caps.update_age of 2 or more, since an update age of 1 is how an acknowledgement shows";
        return Err(ScenarioError::at(KEY, cause));
    }
    Ok(())
}

fn receiver_weights(weights: &[f64], receivers: u32) -> Result<(), ScenarioError> {
    const KEY: &str = "cost.receiver_weights";
    if weights.len() != receivers as usize {
        let cause = format!("has {} entries, but there are {receivers} receivers", weights.len());
        return Err(ScenarioError::at(KEY, cause).mend("give one weight for each"));
    }
    for (index, &weight) in weights.iter().enumerate() {
        let key = format!("{KEY}[{index}]");
        if weight < 0.0 {
            return Err(ScenarioError::at(key, format!("must not be negative, but is {weight}")));
        }
        within(&key, weight, 0.0..=MAX_WEIGHT)?;
    }
    match weights.iter().any(|&weight| weight > 0.0) {
        true => Ok(()),
        false => Err(ScenarioError::at(KEY, "must not all be 0")),
    }
}

fn dwell(key: &str, law: &Dwell, caps: &Caps) -> Result<(), ScenarioError> {
    law.validate().map_err(|cause| ScenarioError::at(key, cause))?;
    let (hazards, cap) = (law.hazards(), caps.source_age as usize);
    if hazards[cap] > 0.0 {
        return Ok(());
    }
    let fault = match law {
        Dwell::Deterministic { slots } => format!("lasts {slots} slots"),
        _ => format!("never ends after exactly {} slots", cap + 1),
    };
    let mend = match (cap..hazards.len()).find(|&age| hazards[age] > 0.0) {
        Some(needed) if hazards[needed..].contains(&0.0) => format!("set caps.source_age to {needed}"),
        Some(needed) => format!("set caps.source_age to {needed} or more"),
        None => format!("caps.source_age can be at most {MAX_CAP}, so use longer slots"),
    };
    let cause = format!("{fault}, but caps.source_age is {cap}, so the source would never leave");
    Err(ScenarioError::at(key, cause).mend(mend))
}

fn transitions(source: &mut Source) -> Result<(), ScenarioError> {
    const KEY: &str = "source.transitions";
    let states = source.states as usize;
    if source.transitions.is_empty() {
        let uniform =
            |from: usize| (0..states).map(|to| f64::from(to != from) / (states - 1) as f64).collect();
        source.transitions = (0..states).map(uniform).collect();
    }
    let matrix = &source.transitions;
    if matrix.len() != states {
        return Err(ScenarioError::at(
            KEY,
            format!("has {} rows, but source.states is {states}", matrix.len()),
        ));
    }
    for (from, row) in matrix.iter().enumerate() {
        let refuse = |cause: String| ScenarioError::at(format!("{KEY}[{from}]"), cause);
        if row.len() != states {
            return Err(refuse(format!("has {} entries, but source.states is {states}", row.len())));
        }
        distribution(row).map_err(refuse)?;
        if row[from] != 0.0 {
            return Err(refuse(format!("has {} on the diagonal, which must be 0", row[from])).mend(
                "a row says where the source goes when it leaves; source.dwell says how long it stays",
            ));
        }
    }
    match unreachable_pair(matrix) {
        Some((from, to)) => {
            Err(ScenarioError::at(KEY, format!("gives no way from state {from} to state {to}"))
                .mend("every state must be able to reach every other"))
        }
        None => Ok(()),
    }
}

pub fn unreachable_pair(matrix: &[Vec<f64>]) -> Option<(usize, usize)> {
    let states = 0..matrix.len();
    let mut reaches: Vec<Vec<bool>> =
        matrix.iter().map(|row| row.iter().map(|&chance| chance > 0.0).collect()).collect();
    for (via, from, to) in itertools::iproduct!(states.clone(), states.clone(), states.clone()) {
        reaches[from][to] |= reaches[from][via] && reaches[via][to];
    }
    states.clone().cartesian_product(states).find(|&(from, to)| from != to && !reaches[from][to])
}

fn labels(Source { labels, states, .. }: &Source) -> Result<(), ScenarioError> {
    if labels.is_empty() || labels.len() == *states as usize {
        return Ok(());
    }
    Err(ScenarioError::at(
        "source.labels",
        format!("has {} entries, but source.states is {states}", labels.len()),
    ))
}

/// Returns the warnings of each kind apart, so that a family can give each kind once.
pub fn warnings(Description { source, channel, cost, caps, .. }: &Description) -> [Vec<String>; 3] {
    let laws = if source.dwell.iter().all_equal() { &source.dwell[..1] } else { &source.dwell };
    let moved_means = laws.iter().enumerate().filter_map(|(state, law)| {
        let key = if laws.len() == 1 { "source.dwell".into() } else { format!("source.dwell[{state}]") };
        moved_mean(&key, law, caps.source_age as usize)
    });
    let mut links = izip!(&channel.unicast, &channel.broadcast, &channel.overhear).enumerate();
    let unordered = links.find(|(_, (u, b, o))| !(u > b && b > o)).map(|(receiver, (unicast, broadcast, overhear))| {
        format!(
            "channel is usually unicast > broadcast > overhear, but receiver {receiver} has {unicast}, {broadcast} and {overhear}"
        )
    });
    let no_risk = (cost.risk_weight > 0.0 && cost.risk_threshold >= caps.aoii).then(|| {
        format!(
            "no receiver is ever at risk, since caps.aoii ({}) does not exceed cost.risk_threshold ({})",
            caps.aoii, cost.risk_threshold
        )
    });
    [moved_means.collect(), Vec::from_iter(unordered), Vec::from_iter(no_risk)]
}

fn moved_mean(key: &str, law: &Dwell, cap: usize) -> Option<String> {
    let (hazards, mean) = (law.hazards(), law.mean());
    let capped = |cap: usize| Dwell::capped_mean(&hazards[..=cap]);
    let keeps_mean = |&cap: &usize| (capped(cap) / mean - 1.0).abs() <= MEAN_TOLERANCE;
    if keeps_mean(&cap) {
        return None;
    }
    let mend = match (cap..hazards.len()).find(keeps_mean) {
        Some(needed) => format!("set caps.source_age to {needed} to come within 1%"),
        None => format!("no cap up to {MAX_CAP} comes within 1%, so use longer slots"),
    };
    Some(format!(
        "caps.source_age = {cap} moves the mean of {key} from {mean:.3} to {:.3}; {mend}",
        capped(cap)
    ))
}
