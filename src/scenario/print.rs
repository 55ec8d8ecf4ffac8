//! Prints a scenario as the TOML that reads back equal.

use std::fmt::Write;

use itertools::Itertools;

use super::{AoiiRule, Description, Dwell, Penalty};

/// The top of a file counts as a section without a name.
const SECTIONS: [&str; 5] = ["", "source", "channel", "cost", "caps"];

/// One key of a section, with its value as TOML.
#[derive(Clone, PartialEq)]
struct Entry {
    section: &'static str,
    key: &'static str,
    value: String,
}

pub fn scenario(description: &Description) -> String {
    in_sections(&entries(description))
}

/// Prints the keys that all members share, and then each member's own.
pub fn family<'a>(members: impl Iterator<Item = &'a Description> + Clone) -> impl Iterator<Item = String> {
    let keep_common = |mut shared: Vec<Entry>, own: Vec<Entry>| {
        shared.retain(|entry| own.contains(entry));
        shared
    };
    let shared = members.clone().map(entries).reduce(keep_common).unwrap_or_default();
    let first = in_sections(&shared);
    let member = move |(index, description)| {
        let own = entries(description).into_iter().filter(|entry| !shared.contains(entry));
        let lines = own.map(|Entry { section, key, value }| {
            format!("{section}{}{key} = {value}\n", if section.is_empty() { "" } else { "." })
        });
        format!("\n[[members]] # {index}\n{}", lines.collect::<String>())
    };
    std::iter::once(first).chain(members.enumerate().map(member))
}

fn in_sections(entries: &[Entry]) -> String {
    let mut text = String::new();
    for section in SECTIONS {
        if !section.is_empty() {
            let _ = writeln!(text, "\n[{section}]");
        }
        for Entry { key, value, .. } in entries.iter().filter(|entry| entry.section == section) {
            let _ = writeln!(text, "{key} = {value}");
        }
    }
    text
}

fn entries(Description { receivers, aoii_rule, source, channel, cost, caps }: &Description) -> Vec<Entry> {
    let rule = match aoii_rule {
        AoiiRule::Recursion => "\"recursion\"",
        AoiiRule::Definition => "\"definition\"",
    };
    let labels = (!source.labels.is_empty()).then(|| toml::Value::from(source.labels.clone()).to_string());
    let dwell =
        source.dwell.iter().all_equal_value().map_or_else(|_| one_a_line(source.dwell.iter().map(law)), law);
    let chances =
        |each: &[f64]| Some(if each.iter().all_equal() { each.first()?.to_string() } else { list(each) });
    let number = |number: &dyn ToString| Some(number.to_string());
    let all = [
        ("", "receivers", number(receivers)),
        ("", "aoii_rule", Some(rule.into())),
        ("source", "states", number(&source.states)),
        ("source", "labels", labels),
        ("source", "dwell", Some(dwell)),
        ("source", "transitions", Some(one_a_line(source.transitions.iter().map(|row| list(row))))),
        ("channel", "unicast", chances(&channel.unicast)),
        ("channel", "overhear", chances(&channel.overhear)),
        ("channel", "broadcast", chances(&channel.broadcast)),
        ("channel", "ack_loss", chances(&channel.ack_loss)),
        ("cost", "risk_weight", number(&cost.risk_weight)),
        ("cost", "risk_threshold", number(&cost.risk_threshold)),
        ("cost", "transmit_weight", number(&cost.transmit_weight)),
        ("cost", "transmit_cost", number(&cost.transmit_cost)),
        ("cost", "aoii_penalty", cost.aoii_penalty.as_ref().map(penalty)),
        ("cost", "receiver_weights", cost.receiver_weights.as_deref().map(list)),
        ("caps", "source_age", number(&caps.source_age)),
        ("caps", "update_age", number(&caps.update_age)),
        ("caps", "aoii", number(&caps.aoii)),
    ];
    all.into_iter().filter_map(|(section, key, value)| Some(Entry { section, key, value: value? })).collect()
}

fn law(dwell: &Dwell) -> String {
    match dwell {
        Dwell::Geometric { mean } => format!("{{ law = \"geometric\", mean = {mean} }}"),
        Dwell::Deterministic { slots } => format!("{{ law = \"deterministic\", slots = {slots} }}"),
        Dwell::PowerLaw { mean, max } => format!("{{ law = \"power-law\", mean = {mean}, max = {max} }}"),
        Dwell::Table { pmf } => format!("{{ law = \"table\", pmf = {} }}", list(pmf)),
    }
}

fn penalty(penalty: &Penalty) -> String {
    match penalty {
        Penalty::Table { values } => list(values),
        // Written out in full, a huge number would be too long for a TOML integer.
        Penalty::Power { exponent } => format!("{{ law = \"power\", exponent = {exponent:?} }}"),
        Penalty::Exponential { rate } => format!("{{ law = \"exponential\", rate = {rate:?} }}"),
    }
}

fn list(numbers: &[f64]) -> String {
    format!("[{}]", numbers.iter().join(", "))
}

fn one_a_line(mut items: impl Iterator<Item = String>) -> String {
    format!("[\n  {},\n]", items.join(",\n  "))
}
