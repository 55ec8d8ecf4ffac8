//! Reads `[vary]` and `[[members]]`, which say how a family's members differ from the keys above them.

use itertools::Itertools;
use toml::{Table, Value};

use super::ScenarioError;
use super::limits::MAX_MEMBERS;
use crate::overrides;

const KEYS: [&str; 2] = ["vary", "members"];

pub enum Variation {
    /// Each key takes each of its values, and the last key varies fastest.
    Product(Vec<(String, Vec<Value>)>),
    /// Each member has its own keys and values.
    List(Vec<Vec<(String, Value)>>),
}

/// Returns whether an override is of `[vary]` or `[[members]]` themselves.
pub fn is_varied_by(assignment: &str) -> bool {
    let key = assignment.split_once('=').map_or("", |(key, _)| key);
    overrides::parts(key).next().is_some_and(|first| KEYS.contains(&first))
}

impl Variation {
    /// Takes the variation out of a file's keys, if they have one.
    pub fn take(table: &mut Table) -> Result<Option<Self>, ScenarioError> {
        let variation = match KEYS.map(|key| table.remove(key)) {
            [None, None] => return Ok(None),
            [Some(_), Some(_)] => {
                return Err(ScenarioError::at("vary", "cannot stand beside [[members]]; keep one of them"));
            }
            [Some(vary), None] => Self::product(vary)?,
            [None, Some(members)] => Self::list(members)?,
        };
        Ok(Some(variation))
    }

    fn product(vary: Value) -> Result<Self, ScenarioError> {
        let Value::Table(vary) = vary else {
            return Err(ScenarioError::at("vary", "must be a table of keys, each with a list of values"));
        };
        // A key that an override has given again keeps its place, and takes the new values.
        let lists = Table::from_iter(dotted(vary)).into_iter().map(|(key, values)| match values {
            Value::Array(values) if !values.is_empty() => Ok((key, values)),
            _ => Err(ScenarioError::at(format!("vary.{key}"), "must be a list of one or more values")),
        });
        let lists: Vec<_> = lists.try_collect()?;
        check_count("vary", lists.iter().fold(1, |count, (_, values)| values.len().saturating_mul(count)))?;
        Ok(Self::Product(lists))
    }

    fn list(members: Value) -> Result<Self, ScenarioError> {
        let refuse = || ScenarioError::at("members", "must be a list of tables, written [[members]]");
        let Value::Array(members) = members else { return Err(refuse()) };
        check_count("members", members.len())?;
        let changes = |member| if let Value::Table(own) = member { Ok(dotted(own)) } else { Err(refuse()) };
        members.into_iter().map(changes).try_collect().map(Self::List)
    }

    pub fn count(&self) -> usize {
        match self {
            Self::Product(lists) => lists.iter().map(|(_, values)| values.len()).product(),
            Self::List(members) => members.len(),
        }
    }

    /// Returns one member's keys.
    pub fn member(&self, index: usize, mut base: Table) -> Result<Table, ScenarioError> {
        let mut set = |key: &str, value: &Value| {
            let place = overrides::place(&mut base, key);
            *place.map_err(|cause| ScenarioError::at(key, format!("cannot be set: {cause}")))? =
                value.clone();
            Ok(())
        };
        match self {
            Self::List(members) => members[index].iter().try_for_each(|(key, value)| set(key, value))?,
            Self::Product(lists) => {
                let mut stride = self.count();
                for (key, values) in lists {
                    stride /= values.len();
                    set(key, &values[index / stride % values.len()])?;
                }
            }
        }
        Ok(base)
    }
}

pub fn check_count(key: &str, count: usize) -> Result<(), ScenarioError> {
    if (1..=MAX_MEMBERS).contains(&count) {
        return Ok(());
    }
    let count = if count == usize::MAX { "too many".into() } else { count.to_string() };
    Err(ScenarioError::at(key, format!("gives {count} members, but a family has from 1 to {MAX_MEMBERS}")))
}

/// Lists the values of nested tables by dotted key. A law stays whole, since it replaces the one above it.
fn dotted(table: Table) -> Vec<(String, Value)> {
    let within = |(key, value): (String, Value)| match value {
        Value::Table(inner) if !inner.contains_key("law") => {
            dotted(inner).into_iter().map(|(rest, value)| (format!("{key}.{rest}"), value)).collect()
        }
        value => vec![(key, value)],
    };
    table.into_iter().flat_map(within).collect()
}
