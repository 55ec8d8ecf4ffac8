//! A row with all its cells as text, which is too slow for any but a file's first and last rows.

use itertools::Itertools;

use super::text::cell_text;
use crate::scenario::ScenarioError;

#[derive(Clone)]
pub struct Record {
    pub line: u64,
    pub cells: Vec<String>,
    pub raw: csv::ByteRecord,
}

impl Record {
    pub fn new(line: u64, raw: &csv::ByteRecord) -> Self {
        Self {
            line,
            cells: raw.iter().map(|cell| cell_text(cell).0.into_owned()).collect(),
            raw: raw.clone(),
        }
    }

    /// Returns the header of a file that has none. It stands before the first line, and numbers the columns.
    pub fn numbering(width: usize) -> Self {
        Self {
            line: 0,
            cells: (1..=width).map(|number| number.to_string()).collect(),
            raw: csv::ByteRecord::new(),
        }
    }

    /// Returns a cell, or an empty text where the row is too short.
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    pub fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    /// Returns how many columns this row would name as a header. pandas leaves the first one's name empty.
    pub fn named(&self) -> usize {
        let is_indexed = self.cell(0).is_empty() && self.filled() + 1 == self.cells.len();
        self.filled() + usize::from(is_indexed)
    }

    pub fn holds(&self, name: &str) -> bool {
        self.cells.iter().any(|cell| is_same_name(cell, name))
    }

    pub fn has_numbers(&self) -> bool {
        self.cells.iter().any(|cell| {
            cell.contains(|letter: char| letter.is_ascii_digit()) && !cell.contains(char::is_alphabetic)
        })
    }

    pub fn position(&self, name: &str) -> Result<usize, ScenarioError> {
        let exact = self.cells.iter().positions(|cell| cell == name).collect_vec();
        let alike = self.cells.iter().positions(|cell| is_same_name(cell, name)).collect_vec();
        match (&exact[..], &alike[..]) {
            (&[position], _) | (_, &[position]) => Ok(position),
            (_, []) => Err(self.lacks(name)),
            _ => Err(ScenarioError::new(format!("{} columns are named {name:?}", alike.len()))
                .mend("rename all but one")
                .at_line(self.line)),
        }
    }

    /// Returns the one column called `names`, or else the several that it lists with commas.
    pub fn positions(&self, names: &str) -> Result<Vec<usize>, ScenarioError> {
        if self.holds(names) {
            return Ok(vec![self.position(names)?]);
        }
        names.split(',').map(|name| self.position(name.trim())).collect()
    }

    pub fn lacks(&self, name: &str) -> ScenarioError {
        if self.line == 0 {
            return ScenarioError::new(format!("there is no column {name:?}"))
                .mend(format!("with --no-header, give a number from 1 to {}", self.cells.len()));
        }
        let found =
            self.cells.iter().filter(|cell| !cell.is_empty()).map(|cell| format!("{cell:?}")).join(", ");
        ScenarioError::new(format!("no column is named {name:?}"))
            .mend(format!("the columns are {found}; if that row is no header, pass --no-header and give columns by number"))
            .at_line(self.line)
    }
}

/// Ignores case, spacing, and the byte-order mark that joining files leaves before a name.
pub fn is_same_name(a: &str, b: &str) -> bool {
    let counts = |letter: &char| !letter.is_whitespace() && !['_', '#', '"', '\u{feff}'].contains(letter);
    let [a, b] = [a, b].map(|name| name.chars().filter(counts).flat_map(char::to_uppercase));
    a.eq(b)
}
