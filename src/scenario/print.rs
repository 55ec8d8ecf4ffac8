//! Prints a scenario as the TOML that reads back equal.

use std::fmt;

use itertools::Itertools;

use super::{AoiiRule, Description, Dwell, Penalty, Scenario};

impl fmt::Display for Scenario {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Description { receivers, aoii_rule, source, channel, cost, caps } = &self.description;
        let rule = match aoii_rule {
            AoiiRule::Recursion => "recursion",
            AoiiRule::Definition => "definition",
        };
        writeln!(f, "receivers = {receivers}\naoii_rule = \"{rule}\"")?;

        writeln!(f, "\n[source]\nstates = {}", source.states)?;
        if !source.labels.is_empty() {
            writeln!(f, "labels = {}", toml::Value::from(source.labels.clone()))?;
        }
        match source.dwell.iter().all_equal() {
            true => writeln!(f, "dwell = {}", law(&source.dwell[0]))?,
            false => writeln!(f, "dwell = {}", one_a_line(source.dwell.iter().map(law)))?,
        }
        writeln!(f, "transitions = {}", one_a_line(source.transitions.iter().map(|row| list(row))))?;

        writeln!(f, "\n[channel]")?;
        for (key, links) in [
            ("unicast", &channel.unicast),
            ("overhear", &channel.overhear),
            ("broadcast", &channel.broadcast),
        ] {
            match links.iter().all_equal() {
                true => writeln!(f, "{key} = {}", links[0])?,
                false => writeln!(f, "{key} = {}", list(links))?,
            }
        }

        writeln!(
            f,
            "\n[cost]\nrisk_weight = {}\nrisk_threshold = {}",
            cost.risk_weight, cost.risk_threshold
        )?;
        writeln!(f, "transmit_weight = {}\ntransmit_cost = {}", cost.transmit_weight, cost.transmit_cost)?;
        cost.aoii_penalty.iter().try_for_each(|law| writeln!(f, "aoii_penalty = {}", penalty(law)))?;
        cost.receiver_weights
            .iter()
            .try_for_each(|weights| writeln!(f, "receiver_weights = {}", list(weights)))?;

        writeln!(
            f,
            "\n[caps]\nsource_age = {}\nupdate_age = {}\naoii = {}",
            caps.source_age, caps.update_age, caps.aoii
        )
    }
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
