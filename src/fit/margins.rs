//! Recognises the rows of units above the data and the totals below it, by how they differ from the data.

use csv::ByteRecord;
use itertools::Itertools;

use super::decimal::Decimal;
use super::missing;
use super::record::Record;

/// How many of the first rows show what the data looks like.
const SAMPLE_ROWS: usize = 1000;
/// Some loggers write the units, the sensors and the kind of average on a row each.
const MAX_UNIT_ROWS: usize = 3;
/// These mark a total in a file whose first column does not count or date the rows.
const TOTAL_WORDS: [&str; 16] = [
    "total",
    "totals",
    "grand total",
    "sum",
    "count",
    "mean",
    "average",
    "avg",
    "median",
    "min",
    "max",
    "summe",
    "gesamt",
    "somme",
    "totale",
    "totaal",
];

/// What a cell looks like, from the most like a reading to the most like a unit.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Look {
    Number,
    /// It starts with a digit, as most dates and times do.
    Digits,
    Words,
    Bracketed,
}

impl Look {
    fn of(cell: &str) -> Option<Self> {
        match cell.as_bytes() {
            _ if missing::why(cell).is_some() => None,
            _ if Decimal::parse_either(cell).is_some() => Some(Self::Number),
            [b'0'..=b'9', ..] => Some(Self::Digits),
            [b'(', .., b')'] | [b'[', .., b']'] => Some(Self::Bracketed),
            _ => Some(Self::Words),
        }
    }

    /// Returns the median look of a column.
    fn usual(rows: &[Record], column: usize) -> Option<Self> {
        let looks = rows.iter().filter_map(|row| Self::of(row.cell(column))).sorted().collect_vec();
        looks.get(looks.len().saturating_sub(1) / 2).copied()
    }
}

pub struct Margins {
    units: Vec<Record>,
    data: Vec<Record>,
    /// The state's column.
    value: usize,
}

impl Margins {
    /// `rows` are those under the header.
    pub fn new(rows: impl Iterator<Item = Record>, value: usize) -> Self {
        let mut units = rows.take(SAMPLE_ROWS).collect_vec();
        let count = (0..units.len().min(MAX_UNIT_ROWS))
            .take_while(|&place| holds_units(&units[place], &units[place + 1..], value))
            .count();
        Self { data: units.split_off(count), units, value }
    }

    /// Units are known by their text and not their line, since joining files repeats them.
    pub fn is_units(&self, record: &ByteRecord) -> bool {
        self.units.iter().any(|units| units.raw == *record)
    }

    /// Returns whether `row`, one of the file's last, is a total or a footnote. `above` is the row before
    /// it.
    pub fn is_total(&self, row: &Record, above: &Record) -> bool {
        let data = &self.data[..self.data.partition_point(|data| data.line < row.line)];
        let is_new =
            |column: usize| data.iter().chain([above]).all(|data| data.cell(column) != row.cell(column));
        let is_named_total =
            row.cells.iter().find_position(|cell| !cell.is_empty()).is_some_and(|(column, cell)| {
                let word = cell.split([':', '=']).next().unwrap_or_default().trim();
                TOTAL_WORDS.contains(&word.to_lowercase().as_str()) && is_new(column)
            });
        let are_rows_numbered =
            self.value != 0 && Look::usual(data, 0).is_some_and(|look| look <= Look::Digits);
        let lacks_its_number = match Look::of(row.cell(0)) {
            Some(look) => look > Look::Digits && is_new(0),
            None => row.cell(0).is_empty() && is_new(0) && is_new(self.value),
        };
        is_named_total || are_rows_numbered && lacks_its_number
    }
}

/// Units stand above numbers in more columns than they hold numbers, and never come back as a state.
fn holds_units(row: &Record, below: &[Record], value: usize) -> bool {
    let may_be_state =
        |look| look == Look::Number || below.iter().any(|other| other.cell(value) == row.cell(value));
    if Look::of(row.cell(value)).is_some_and(may_be_state) {
        return false;
    }
    let vote = |(column, cell): (usize, &String)| {
        let (look, usual) = (Look::of(cell)?, Look::usual(below, column)?);
        Some(if look > usual { 1 } else { -i64::from(look <= Look::Digits) })
    };
    row.cells.iter().enumerate().filter_map(vote).sum::<i64>() > 0
}
