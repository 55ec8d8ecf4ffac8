//! Turns a cell into the number of a source state.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::codes::Codes;
use super::decimal::Decimal;
use super::missing;
use super::notes::Notes;
use super::numbers::Numbers;
use super::reading::Reading;
use super::rows::Trace;
use crate::scenario::{MAX_STATES, ScenarioError};

/// Bounds the memory for a column that spells the same few numbers in ever new ways.
const MAX_SPELLINGS: usize = 1024;

pub struct States<'a> {
    kind: Kind<'a>,
    codes: Codes<'a>,
}

/// In `spellings`, `None` stands for a code for no reading.
enum Kind<'a> {
    Cut { thresholds: &'a [f64], numbers: Numbers<'a> },
    Labelled { labels: Vec<String>, spellings: FxHashMap<String, Option<usize>> },
}

impl<'a> States<'a> {
    pub fn new(trace: &'a Trace, reading: &'a Reading) -> Result<Self, ScenarioError> {
        Ok(Self { kind: Kind::new(trace, reading)?, codes: Codes::new(&reading.missing) })
    }

    pub fn is_missing(&self, cell: &str) -> bool {
        missing::why(cell).is_some() || self.codes.names(cell)
    }

    /// Returns a cell's state, or `None` where there is no reading.
    pub fn read(&mut self, cell: &str, line: u64, notes: &mut Notes) -> Result<Option<usize>, ScenarioError> {
        if let Some(reason) = missing::why(cell) {
            notes.add(line, reason);
            return Ok(None);
        }
        let state = self.kind.read(cell, line, &mut self.codes, notes)?;
        if state.is_none() {
            notes.add(line, "the value is one that --missing names, so the trace is split there");
        }
        Ok(state)
    }

    /// Returns each state's number and label, in the scenario's order: numbers by value, then text.
    pub fn finish(self, notes: &mut Notes) -> Vec<(usize, String)> {
        self.codes.warn_of_suspects(notes);
        self.kind.labels()
    }
}

impl<'a> Kind<'a> {
    fn new(trace: &'a Trace, reading: &'a Reading) -> Result<Self, ScenarioError> {
        let thresholds = &reading.thresholds[..];
        if thresholds.is_empty() {
            return Ok(Self::Labelled { labels: Vec::new(), spellings: FxHashMap::default() });
        }
        if thresholds.len() >= MAX_STATES as usize {
            return Err(ScenarioError::new(format!("these thresholds make more than {MAX_STATES} states"))
                .mend("give fewer"));
        }
        if !thresholds.is_sorted_by(|a, b| a < b) || !thresholds.iter().all(|threshold| threshold.is_finite())
        {
            return Err(ScenarioError::new(format!(
                "--thresholds must be numbers that rise, but is {}",
                thresholds.iter().join(",")
            )));
        }
        Ok(Self::Cut { thresholds, numbers: Numbers::new(trace, |row| &row.value, reading.decimal) })
    }

    /// Returns a cell's state, or `None` if it holds a code for no reading.
    fn read(
        &mut self,
        cell: &str,
        line: u64,
        codes: &mut Codes,
        notes: &mut Notes,
    ) -> Result<Option<usize>, ScenarioError> {
        match self {
            Self::Cut { .. } if codes.names(cell) => Ok(None),
            Self::Cut { thresholds, numbers } => {
                let number = numbers.read(cell)?.ok_or_else(|| {
                    ScenarioError::new(format!("{cell:?} is not a number"))
                        .mend("mend the cell, or name it with --missing; for a column of labels, leave out --thresholds")
                })?;
                Ok(codes
                    .admit(number, line)
                    .then(|| thresholds.partition_point(|&threshold| threshold <= number)))
            }
            Self::Labelled { labels, spellings } => {
                if let Some(&state) = spellings.get(cell) {
                    return Ok(state);
                }
                let is_reading = !codes.names(cell)
                    && Decimal::parse_either(cell).is_none_or(|number| codes.admit(number, line));
                let state = is_reading.then(|| label_number(labels, cell, line, notes)).transpose()?;
                if spellings.len() < MAX_SPELLINGS {
                    spellings.insert(cell.into(), state);
                }
                Ok(state)
            }
        }
    }

    fn labels(self) -> Vec<(usize, String)> {
        match self {
            Self::Cut { thresholds, .. } => {
                let between = thresholds.iter().tuple_windows().map(|(low, high)| format!("{low} to {high}"));
                let [below, above] = [
                    format!("below {}", thresholds[0]),
                    format!("from {}", thresholds[thresholds.len() - 1]),
                ];
                itertools::chain!([below], between, [above]).enumerate().collect()
            }
            Self::Labelled { labels, .. } => {
                let value = |label: &str| Decimal::parse_either(label).unwrap_or(f64::INFINITY);
                labels
                    .into_iter()
                    .enumerate()
                    .sorted_by(|(_, a), (_, b)| value(a).total_cmp(&value(b)).then(a.cmp(b)))
                    .collect()
            }
        }
    }
}

fn label_number(
    labels: &mut Vec<String>,
    cell: &str,
    line: u64,
    notes: &mut Notes,
) -> Result<usize, ScenarioError> {
    let number = Decimal::parse_either(cell);
    if let Some(state) = labels.iter().position(|label| label == cell) {
        return Ok(state);
    }
    if let Some(state) =
        labels.iter().position(|label| number.is_some() && Decimal::parse_either(label) == number)
    {
        notes.add(line, "this label is an earlier one's number spelt another way, so they are one state");
        return Ok(state);
    }
    if labels.iter().any(|label| label.to_lowercase() == cell.to_lowercase()) {
        notes.add(
            line,
            "this label differs from an earlier one only in letter case, and is kept as a state of its own",
        );
    }
    if labels.len() == MAX_STATES as usize {
        return Err(ScenarioError::new(format!("{cell:?} makes more than {MAX_STATES} states"))
            .mend("cut numbers into states with --thresholds, or merge rare labels"));
    }
    if missing::is_doubtful(cell) {
        notes.add(
            line,
            format!("{cell:?} is counted as a state; if it means no reading, pass --missing={cell:?}"),
        );
    }
    labels.push(cell.into());
    Ok(labels.len() - 1)
}
