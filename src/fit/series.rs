//! `--where`, which picks one series of a file that has several.

use csv::ByteRecord;
use itertools::Itertools;

use super::notes::Notes;
use super::record::Record;
use super::text::cell_text;
use crate::scenario::ScenarioError;

/// How many of a column's values an error lists.
const LISTED_VALUES: usize = 10;

pub struct Condition {
    column: usize,
    name: String,
    value: String,
}

impl Condition {
    /// `shift` is the number of fields before those that the header names.
    pub fn new(text: &str, header: &Record, shift: usize) -> Result<Self, ScenarioError> {
        // The name and the value may each hold a `=`, so the header decides where one ends.
        let splits = || text.match_indices('=').map(|(at, _)| (text[..at].trim(), text[at + 1..].trim()));
        let (name, value) =
            splits().find(|(name, _)| header.holds(name)).or(splits().next()).ok_or_else(|| {
                ScenarioError::new(format!("--where needs a column and a value, but is {text:?}"))
                    .mend("write it like --where door=north")
            })?;
        Ok(Self { column: header.position(name)? + shift, name: name.into(), value: value.into() })
    }
}

/// Picks the rows that meet every condition.
pub struct Series<'a> {
    conditions: &'a [Condition],
    /// The most conditions that any row has met, counted from the first.
    most_met: usize,
    /// What such rows held in place of the next condition's value.
    instead: Vec<String>,
}

impl<'a> Series<'a> {
    pub fn new(conditions: &'a [Condition]) -> Self {
        Self { conditions, most_met: 0, instead: Vec::new() }
    }

    pub fn picks(&mut self, record: &ByteRecord, line: u64, notes: &mut Notes) -> bool {
        for (met, Condition { column, value, .. }) in self.conditions.iter().enumerate() {
            let cell = cell_text(record.get(*column).unwrap_or_default()).0;
            if cell != *value {
                if cell.eq_ignore_ascii_case(value) {
                    notes.add(line, "the row differs from --where only in letter case, and is left out");
                }
                if met == self.most_met
                    && self.instead.len() <= LISTED_VALUES
                    && !self.instead.iter().any(|seen| *seen == cell)
                {
                    self.instead.push(cell.into_owned());
                }
                return false;
            }
            if met == self.most_met {
                self.most_met += 1;
                self.instead.clear();
            }
        }
        true
    }

    /// Refuses a file in which there were rows, but none was picked.
    pub fn check_found(&self) -> Result<(), ScenarioError> {
        let unmet = self.conditions.get(self.most_met).filter(|_| !self.instead.is_empty());
        let Some(Condition { name, value, .. }) = unmet else { return Ok(()) };
        let rows = if self.most_met == 0 { "no row" } else { "no row that the earlier --where picks" };
        let found = self.instead.iter().take(LISTED_VALUES).map(|cell| format!("{cell:?}")).join(", ");
        let more = if self.instead.len() > LISTED_VALUES { " and more" } else { "" };
        Err(ScenarioError::new(format!("{rows} has {value:?} in column {name:?}"))
            .mend(format!("give --where one of {found}{more}")))
    }
}
