//! Parses the bytes of a file, and overrides, into the keys of a scenario.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use toml::{Table, Value};

use super::{Description, ScenarioError};
use crate::overrides::{self, MAX_TOML_BYTES};

/// Keys that hold a list, but may be written as one value for all.
const ONE_FOR_ALL: [(&str, &str); 5] = [
    ("source", "dwell"),
    ("channel", "unicast"),
    ("channel", "overhear"),
    ("channel", "broadcast"),
    ("channel", "ack_loss"),
];

/// Returns the encoding that a file's first bytes show, and the length of its byte-order mark.
pub fn sniff_encoding(start: &[u8]) -> (&'static Encoding, usize) {
    // The first character is nearly always Latin, so a zero beside it gives away UTF-16 without a mark.
    Encoding::for_bom(start).unwrap_or(match start {
        [0, _, ..] => (UTF_16BE, 0),
        [_, 0, ..] => (UTF_16LE, 0),
        _ => (UTF_8, 0),
    })
}

pub fn decode(content: &[u8]) -> Result<Cow<'_, str>, ScenarioError> {
    if content.len() > MAX_TOML_BYTES {
        return Err(ScenarioError::new(format!(
            "a scenario has at most {MAX_TOML_BYTES} bytes, but this has {}",
            content.len()
        )));
    }
    let (encoding, mark) = sniff_encoding(content);
    match encoding.decode_without_bom_handling(&content[mark..]) {
        (text, false) => Ok(text),
        (text, true) => Err(ScenarioError::new(format!("this is not valid {}", encoding.name()))
            .mend("save the file as UTF-8")
            .at_offset(&text, text.find(char::REPLACEMENT_CHARACTER).unwrap_or(0))),
    }
}

pub fn table(text: &str) -> Result<Table, ScenarioError> {
    text.parse().map_err(|error: toml::de::Error| {
        let offset = error.span().map_or(0, |span| span.start);
        ScenarioError::new(format!("this is not TOML: {}", error.message())).at_offset(text, offset)
    })
}

pub fn description(mut table: Table, assignments: &[&str]) -> Result<Description, ScenarioError> {
    overrides::apply(&mut table, assignments).map_err(ScenarioError::new)?;
    let mut wrapped = Vec::new();
    for (section, key) in ONE_FOR_ALL {
        let value = table.get_mut(section).and_then(|section| section.get_mut(key));
        if let Some(value) = value.filter(|value| !value.is_array()) {
            *value = Value::Array(vec![value.clone()]);
            wrapped.push(format!("{section}.{key}[0]"));
        }
    }
    tidy_names(&mut table);
    overrides::deserialize(table).map_err(|(mut key, cause)| {
        if wrapped.iter().any(|list| key.starts_with(list)) {
            key = key.replacen("[0]", "", 1);
        }
        ScenarioError::at(key, format!("is not accepted: {cause}"))
    })
}

/// Lets a rule's or a law's name be in any letter case, and names the laws that need no name in a file.
fn tidy_names(table: &mut Table) {
    let tidy = |value: &mut Value| {
        if let Value::String(name) = value {
            *name = name.trim().to_lowercase().replace(['_', ' '], "-");
        }
    };
    table.get_mut("aoii_rule").into_iter().for_each(tidy);
    match table.get_mut("cost").and_then(|cost| cost.get_mut("aoii_penalty")) {
        Some(Value::Table(penalty)) => penalty.get_mut("law").into_iter().for_each(tidy),
        Some(list @ Value::Array(_)) => {
            *list =
                Table::from_iter([("law".into(), "table".into()), ("values".into(), list.clone())]).into();
        }
        _ => {}
    }
    let laws = table.get_mut("source").and_then(|source| source.get_mut("dwell")?.as_array_mut());
    for law in laws.into_iter().flatten().filter_map(Value::as_table_mut) {
        tidy(law.entry("law").or_insert("geometric".into()));
    }
}
