//! Applies `key=value` assignments to TOML tables, for scenarios and hyperparameters, and names the keys
//! in which two of those differ.

use itertools::Itertools;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value as Json;
use toml::{Table, Value};

/// Parsed TOML takes many times the memory of its text, so the text is bounded first.
pub const MAX_TOML_BYTES: usize = 4 << 20;
/// No key is nearly this deep, and dropping a far deeper table would overflow the stack.
const MAX_DEPTH: usize = 8;

/// Returns the strings as slices, which is how overrides are passed.
pub fn borrowed(strings: &[String]) -> Vec<&str> {
    strings.iter().map(String::as_str).collect()
}

/// Sets dotted keys, in which a number indexes a list. A value that is not TOML is taken as text.
pub fn apply(table: &mut Table, assignments: &[&str]) -> Result<(), String> {
    match assignments.iter().map(|assignment| assignment.len()).sum::<usize>() {
        0..=MAX_TOML_BYTES => assignments.iter().try_for_each(|assignment| assign(table, assignment)),
        bytes => Err(format!("overrides have at most {MAX_TOML_BYTES} bytes in all, but these have {bytes}")),
    }
}

fn assign(table: &mut Table, assignment: &str) -> Result<(), String> {
    let refuse = |cause: &str| format!("cannot set {assignment:?}: {cause}");
    let (key, text) = assignment.split_once('=').ok_or_else(|| refuse("expected key=value"))?;
    let place = place(table, key).map_err(|cause| refuse(&cause))?;
    *place = match text.trim().parse() {
        Ok(value) => value,
        Err(error) if text.trim().starts_with(['[', '{']) => {
            return Err(refuse(toml::de::Error::message(&error)));
        }
        Err(_) => text.trim().into(),
    };
    Ok(())
}

/// Returns the names and indices that a dotted key is made of.
pub fn parts(key: &str) -> impl Iterator<Item = &str> {
    key.split(['.', '[', ']']).map(str::trim).filter(|part| !part.is_empty())
}

/// Returns the place of a dotted key's value, and makes the tables that lead to it.
pub fn place<'a>(table: &'a mut Table, key: &str) -> Result<&'a mut Value, String> {
    let parts = parts(key).collect_vec();
    let (first, rest) =
        parts.split_first().filter(|_| parts.len() <= MAX_DEPTH).ok_or("there is no such key")?;
    let mut place = table.entry(*first).or_insert(Table::new().into());
    for part in rest {
        place = match place {
            Value::Table(table) => table.entry(*part).or_insert(Table::new().into()),
            Value::Array(list) => {
                let cause = format!("expected an index below {} in place of {part:?}", list.len());
                part.parse().ok().and_then(|index: usize| list.get_mut(index)).ok_or(cause)?
            }
            _ => return Err(format!("the key before {part:?} holds a single value")),
        };
    }
    Ok(place)
}

/// Reads a table, taking `8.0` for 8. An error is the key and the cause.
pub fn deserialize<T: DeserializeOwned>(table: Table) -> Result<T, (String, String)> {
    let mut value = Value::Table(table);
    whole_floats_to_integers(&mut value);
    serde_path_to_error::deserialize(value).map_err(|error| {
        let cause = ["u32", "u64", "usize"]
            .iter()
            .fold(error.inner().message().to_owned(), |cause, name| {
                cause.replace(&format!("expected {name}"), "expected a whole number, 0 or more")
            })
            .replace("expected f64", "expected a number");
        (error.path().to_string(), cause)
    })
}

fn whole_floats_to_integers(value: &mut Value) {
    match value {
        Value::Float(number) if number.fract() == 0.0 && number.abs() < 1e15 => {
            *value = Value::Integer(*number as i64)
        }
        Value::Array(list) => list.iter_mut().for_each(whole_floats_to_integers),
        Value::Table(table) => table.iter_mut().for_each(|(_, value)| whole_floats_to_integers(value)),
        _ => {}
    }
}

/// Says which dotted keys have changed, as in "width was 32, and is now 64". It is `None` if none has.
pub fn changes(old: &impl Serialize, new: &impl Serialize) -> Option<String> {
    let changes = changes_within("", &serde_json::json!(old), &serde_json::json!(new));
    (!changes.is_empty()).then(|| changes.join("; "))
}

fn changes_within(key: &str, old: &Json, new: &Json) -> Vec<String> {
    let shown = |value: &Json| match value.to_string() {
        _ if value.is_null() => "unset".into(),
        text if text.chars().count() > 60 => text.chars().take(60).chain(['…']).collect(),
        text => text,
    };
    match (old, new) {
        (Json::Object(before), Json::Object(after)) => {
            let within = |part: &String| changes_within(&format!("{key}.{part}"), &old[part], &new[part]);
            before.keys().chain(after.keys()).unique().flat_map(within).collect()
        }
        _ if old == new => Vec::new(),
        _ => vec![format!("{} was {}, and is now {}", key.trim_start_matches('.'), shown(old), shown(new))],
    }
}
