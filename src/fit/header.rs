//! Finds the separator, the header and the wanted columns in the start of a file.

use std::cmp::Reverse;
use std::io::Read;

use itertools::Itertools;

use super::margins::Margins;
use super::notes::Notes;
use super::reading::Reading;
use super::record::{Record, is_same_name};
use super::series::Condition;
use super::text::cell_text;
use crate::scenario::ScenarioError;

/// This is for a file of one column, in which a comma may be a decimal mark.
const NO_SEPARATOR: Dialect = Dialect(0x1F);
const DIALECTS: [Dialect; 4] = [Dialect(b','), Dialect(b';'), Dialect(b'\t'), Dialect(b'|')];
const SPACES: Dialect = Dialect(b' ');

#[derive(Clone, Copy, PartialEq)]
pub struct Dialect(pub u8);

impl Dialect {
    pub fn reader<R: Read>(self, text: R) -> csv::Reader<R> {
        csv::ReaderBuilder::new().delimiter(self.0).has_headers(false).flexible(true).from_reader(text)
    }

    /// Returns the rows that are not blank.
    fn records(self, sample: &[u8]) -> impl Iterator<Item = Record> {
        let (mut reader, mut raw) = (self.reader(sample), csv::ByteRecord::new());
        let next = move || {
            let more = reader.read_byte_record(&mut raw).unwrap_or(false);
            more.then(|| Record::new(reader.position().line() - 1, &raw))
        };
        std::iter::from_fn(next).filter(|record| record.filled() > 0)
    }
}

pub struct Layout {
    pub dialect: Dialect,
    pub header: Record,
    /// The state column's place in the header, which is `value` unless the rows have names.
    name: usize,
    /// Fields in a row.
    pub width: usize,
    pub value: usize,
    /// The columns that together give a row's time.
    pub time: Vec<usize>,
    pub conditions: Vec<Condition>,
    pub margins: Margins,
}

impl Layout {
    pub fn find(sample: &[u8], reading: &Reading, notes: &mut Notes) -> Result<Self, ScenarioError> {
        let readings = DIALECTS
            .iter()
            .chain([&SPACES])
            .map(|&dialect| (dialect, dialect.records(sample).collect_vec()))
            .collect_vec();
        // The column's name may also stand in a title, which has fewer cells, or in a row of data, which has
        // numbers.
        let candidates = readings.iter().flat_map(|(dialect, records)| {
            let is_header = |&index: &usize| {
                records[index].holds(&reading.column) && (index == 0 || !records[index].has_numbers())
            };
            let is_split_right = |&index: &usize| {
                *dialect != SPACES
                    || records
                        .iter()
                        .skip(index + 1)
                        .all(|row| row.cells.len().abs_diff(records[index].cells.len()) <= 1)
            };
            (0..records.len())
                .filter(is_header)
                .take(16)
                .filter(is_split_right)
                .map(move |index| (*dialect, &records[index], &records[index + 1..], index))
        });
        let best = candidates.min_by_key(|(dialect, header, rows, _)| {
            (
                *dialect == SPACES && !has_row_names(header, rows),
                Reverse(header.named()),
                !has_row_names(header, rows),
            )
        });
        let Some((dialect, header, rows, above)) = best else {
            return Err(missing(&readings, &reading.column));
        };
        if above > 0 {
            notes.add(header.line, "this is taken for the header, and the lines above it are left out");
        }
        let shift = usize::from(has_row_names(header, rows));
        if shift > 0 {
            notes.add(
                header.line,
                "the header is one name short, so each row's first field is taken for its name",
            );
        }
        let (name, width) = (header.position(&reading.column)?, header.cells.len() + shift);
        let dialect = if width == 1 { NO_SEPARATOR } else { dialect };
        let time = reading.time_column.as_ref().map_or(Ok(Vec::new()), |names| header.positions(names))?;
        let conditions = reading.conditions.iter().map(|condition| Condition::new(condition, header, shift));
        let body = dialect.records(sample).skip_while(|row| row.line <= header.line);
        Ok(Self {
            dialect,
            header: header.clone(),
            name,
            width,
            value: name + shift,
            time: time.into_iter().map(|column| column + shift).collect(),
            conditions: conditions.try_collect()?,
            margins: Margins::new(body.take_while(|row| row.cells != header.cells), name + shift),
        })
    }

    /// Returns whether `record` has the state column's name where the header has it.
    pub fn has_name(&self, record: &csv::ByteRecord) -> bool {
        record.get(self.name) == self.header.raw.get(self.name)
    }

    /// Returns whether `record` has every name of the header.
    pub fn has_all_names(&self, record: &csv::ByteRecord) -> bool {
        record.iter().zip(&self.header.cells).all(|(cell, name)| is_same_name(&cell_text(cell).0, name))
    }
}

/// R leaves out the name of its column of row names, which are all different.
fn has_row_names(header: &Record, rows: &[Record]) -> bool {
    let one_longer = |row: &Record| row.cells.len() == header.cells.len() + 1;
    let names = || rows.iter().map(|row| &row.cells[0]);
    // Under a single name, "3,5" is far more likely a number than a row named 3.
    let is_plausible = header.cells.len() > 1
        || names()
            .map(|name| name.parse::<u32>().ok())
            .tuple_windows()
            .all(|(a, b)| a.zip(b).is_some_and(|(a, b)| b == a.wrapping_add(1)));
    rows.iter().all(one_longer)
        && rows.iter().any(|row| !row.cells[header.cells.len()].is_empty())
        && names().all_unique()
        && is_plausible
}

/// Lists the likeliest header: the first row that is about as wide as most.
fn missing(readings: &[(Dialect, Vec<Record>)], name: &str) -> ScenarioError {
    let headers = readings.iter().filter(|(dialect, _)| *dialect != SPACES).filter_map(|(_, records)| {
        let usual = records.iter().map(|record| record.cells.len()).sorted().nth(records.len() / 2)?;
        records.iter().find(|record| record.filled() >= (usual - 1).max(usual.min(2))).or(records.first())
    });
    headers
        .min_by_key(|header| Reverse(header.filled()))
        .map_or(ScenarioError::new("this file has no rows"), |header| header.lacks(name))
}
