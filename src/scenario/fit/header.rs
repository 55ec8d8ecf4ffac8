//! Finds the separator, the header and the wanted columns in the start of a file.

use std::cmp::Reverse;
use std::io::Read;

use itertools::Itertools;

use super::rows::cell_text;
use super::{Notes, Reading};
use crate::scenario::ScenarioError;

/// For a file of one column, in which a comma may be a decimal mark.
const NO_SEPARATOR: Dialect = Dialect(0x1F);
const DIALECTS: [Dialect; 4] = [Dialect(b','), Dialect(b';'), Dialect(b'\t'), Dialect(b'|')];
const SPACES: Dialect = Dialect(b' ');

#[derive(Clone, Copy, PartialEq)]
pub struct Dialect(pub u8);

impl Dialect {
    pub fn reader<R: Read>(self, text: R) -> csv::Reader<R> {
        csv::ReaderBuilder::new().delimiter(self.0).has_headers(false).flexible(true).from_reader(text)
    }

    /// The rows that are not blank.
    fn records(self, sample: &[u8]) -> Vec<Record> {
        let (mut reader, mut raw, mut records) = (self.reader(sample), csv::ByteRecord::new(), Vec::new());
        while reader.read_byte_record(&mut raw).unwrap_or(false) {
            let cells = raw.iter().map(|cell| cell_text(cell).0.into_owned()).collect();
            records.push(Record { line: reader.position().line() - 1, cells, raw: raw.clone() });
        }
        records.retain(|record| record.filled() > 0);
        records
    }
}

struct Record {
    line: u64,
    cells: Vec<String>,
    raw: csv::ByteRecord,
}

impl Record {
    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    fn holds(&self, name: &str) -> bool {
        self.cells.iter().any(|cell| plain(cell) == plain(name))
    }

    fn has_numbers(&self) -> bool {
        self.cells.iter().any(|cell| {
            cell.contains(|letter: char| letter.is_ascii_digit()) && !cell.contains(char::is_alphabetic)
        })
    }

    fn position(&self, name: &str) -> Result<usize, ScenarioError> {
        let exact = self.cells.iter().positions(|cell| cell == name).collect_vec();
        let alike = self.cells.iter().positions(|cell| plain(cell) == plain(name)).collect_vec();
        match (&exact[..], &alike[..]) {
            (&[position], _) | (_, &[position]) => Ok(position),
            (_, []) => Err(self.lacks(name)),
            _ => Err(ScenarioError::new(format!("{} columns are named {name:?}", alike.len()))
                .mend("rename all but one")
                .at_line(self.line)),
        }
    }

    fn lacks(&self, name: &str) -> ScenarioError {
        let found =
            self.cells.iter().filter(|cell| !cell.is_empty()).map(|cell| format!("{cell:?}")).join(", ");
        ScenarioError::new(format!("no column is named {name:?}"))
            .mend(format!("the columns are {found}"))
            .at_line(self.line)
    }
}

/// A name without its case and spacing.
fn plain(name: &str) -> String {
    name.to_lowercase().replace(|letter: char| letter.is_whitespace() || letter == '_' || letter == '#', "")
}

pub struct Layout {
    pub dialect: Dialect,
    pub header_line: u64,
    /// A place in the header and its bytes, by which a repeated header is known.
    pub header_cell: (usize, Vec<u8>),
    /// Fields in a row.
    pub width: usize,
    pub value: usize,
    pub time: Option<usize>,
}

impl Layout {
    pub fn find(sample: &[u8], reading: &Reading, notes: &mut Notes) -> Result<Self, ScenarioError> {
        let readings =
            DIALECTS.iter().chain([&SPACES]).map(|&dialect| (dialect, dialect.records(sample))).collect_vec();
        // A title may hold the name too, but has fewer cells. A row of data may, but has numbers.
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
                Reverse(header.filled()),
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
        let (value, width) = (header.position(&reading.column)?, header.cells.len() + shift);
        Ok(Self {
            dialect: if width == 1 { NO_SEPARATOR } else { dialect },
            header_line: header.line,
            header_cell: (value, header.raw[value].to_vec()),
            width,
            value: value + shift,
            time: reading
                .time_column
                .as_ref()
                .map(|name| header.position(name))
                .transpose()?
                .map(|time| time + shift),
        })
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
