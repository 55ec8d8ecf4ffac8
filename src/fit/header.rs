//! Finds the separator, the header and the wanted columns in the start of a file.

use std::cmp::Reverse;
use std::io::Read;

use itertools::Itertools;

use super::decimal::Decimal;
use super::margins::Margins;
use super::missing;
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
    /// The columns that together give a row's time, and those that give its end.
    pub time: Vec<usize>,
    pub end: Vec<usize>,
    pub conditions: Vec<Condition>,
    pub margins: Margins,
}

impl Layout {
    pub fn find(sample: &[u8], reading: &Reading, notes: &mut Notes) -> Result<Self, ScenarioError> {
        let (dialect, header, shift) = if reading.no_header {
            number_columns(sample, reading)?
        } else {
            find_header(sample, reading, notes)?
        };
        let (name, width) = (header.position(&reading.column)?, header.cells.len() + shift);
        let dialect = if width == 1 { NO_SEPARATOR } else { dialect };
        let columns = |names: &Option<String>| {
            let positions = names.as_ref().map_or(Ok(Vec::new()), |names| header.positions(names));
            positions.map(|positions| positions.into_iter().map(|column| column + shift).collect())
        };
        let conditions = reading.conditions.iter().map(|condition| Condition::new(condition, &header, shift));
        let body = dialect.records(sample).skip_while(|row| row.line <= header.line);
        Ok(Self {
            dialect,
            header: header.clone(),
            name,
            width,
            value: name + shift,
            time: columns(&reading.time_column)?,
            end: columns(&reading.end_column)?,
            conditions: conditions.try_collect()?,
            margins: Margins::new(body.take_while(|row| row.cells != header.cells), name + shift),
        })
    }

    /// Returns whether `record` has the state column's name where the header has it.
    pub fn has_name(&self, record: &csv::ByteRecord) -> bool {
        self.header.raw.get(self.name).is_some_and(|name| record.get(self.name) == Some(name))
    }

    /// Returns whether `record` has every name of the header.
    pub fn has_all_names(&self, record: &csv::ByteRecord) -> bool {
        record.iter().zip(&self.header.cells).all(|(cell, name)| is_same_name(&cell_text(cell).0, name))
    }
}

/// Returns the dialect, the header, and the number of fields in a row before those that the header names.
fn find_header(
    sample: &[u8],
    reading: &Reading,
    notes: &mut Notes,
) -> Result<(Dialect, Record, usize), ScenarioError> {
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
        return Err(lacking(&readings, &reading.column));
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
    if reading.column.parse().is_ok_and(|number: usize| number <= header.cells.len()) {
        notes.add(header.line, "this is taken for the header; if it is a row of data, pass --no-header");
    }
    Ok((dialect, header.clone(), shift))
}

/// Works as [`find_header`] does, with a header that numbers the columns.
fn number_columns(sample: &[u8], reading: &Reading) -> Result<(Dialect, Record, usize), ScenarioError> {
    let width = |dialect: Dialect| usual_width(&dialect.records(sample).collect_vec()).unwrap_or(1);
    let [comma, others @ ..] = DIALECTS;
    let is_lone = reading.column == "1" && reading.time_column.is_none() && reading.conditions.is_empty();
    let has_only_numbers = NO_SEPARATOR
        .records(sample)
        .all(|row| Decimal::Comma.parse(row.cell(0)).is_some() || missing::why(row.cell(0)).is_some());
    let may_be_decimal = is_lone && has_only_numbers && sample.contains(&b',');
    if may_be_decimal && reading.decimal.is_none() {
        return Err(ScenarioError::new("the commas may be decimal marks or may separate two columns")
            .mend("pass --decimal comma for one column, or --decimal point for two"));
    }
    // Commas and spaces also stand within cells, so they come last.
    let comma = (!may_be_decimal || reading.decimal == Some(Decimal::Point)).then_some(comma);
    let mut dialects = others.into_iter().chain(comma).chain((!is_lone).then_some(SPACES));
    let dialect = dialects.find(|&dialect| width(dialect) > 1).unwrap_or(NO_SEPARATOR);
    Ok((dialect, Record::numbering(width(dialect)), 0))
}

/// Returns the median number of fields.
fn usual_width(records: &[Record]) -> Option<usize> {
    records.iter().map(|record| record.cells.len()).sorted().nth(records.len() / 2)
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
fn lacking(readings: &[(Dialect, Vec<Record>)], name: &str) -> ScenarioError {
    let headers = readings.iter().filter(|(dialect, _)| *dialect != SPACES).filter_map(|(_, records)| {
        let usual = usual_width(records)?;
        records.iter().find(|record| record.filled() >= (usual - 1).max(usual.min(2))).or(records.first())
    });
    headers
        .min_by_key(|header| Reverse(header.filled()))
        .map_or(ScenarioError::new("this file has no rows"), |header| header.lacks(name))
}
