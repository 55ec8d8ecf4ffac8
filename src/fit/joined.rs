//! Joins one time from several cells, such as a date and a time of day, or a year, month, day and hour.

use std::borrow::Cow;

use super::missing;

/// What a spreadsheet adds to a date whose time of day is in another column.
const MIDNIGHTS: [&str; 4] = [" 00:00:00", "T00:00:00", " 00:00", " 0:00"];

/// Reads the columns of one time. It keeps its texts from row to row, so that joining allocates nothing.
pub struct Joined<'a> {
    columns: &'a [usize],
    cells: Vec<String>,
    time: String,
}

impl<'a> Joined<'a> {
    pub fn new(columns: &'a [usize]) -> Self {
        Self { columns, cells: vec![String::new(); columns.len()], time: String::new() }
    }

    /// `text` gives the current row's cell in a column.
    pub fn read<'r>(&'r mut self, mut text: impl FnMut(usize) -> Cow<'r, str>) -> Cow<'r, str> {
        match self.columns {
            [] => "".into(),
            &[column] => text(column),
            columns => {
                for (cell, &column) in self.cells.iter_mut().zip(columns) {
                    text(column).as_ref().clone_into(cell);
                }
                join(&self.cells, &mut self.time);
                self.time.as_str().into()
            }
        }
    }
}

/// Writes `cells` to `time` as one cell would hold them. A time that lacks a part is left empty.
fn join(cells: &[String], time: &mut String) {
    time.clear();
    if cells.iter().any(|cell| missing::why(cell).is_some() || !cell.contains(char::is_alphanumeric)) {
        return;
    }
    // pandas writes the whole numbers of a column with gaps as 2024.0.
    let part = |place: usize| cells.get(place).map_or("", |cell| cell.strip_suffix(".0").unwrap_or(cell));
    let is_whole = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    // A year of two digits could not be told from the day, so such a date stays unreadable.
    let is_year = |part: &str| part.len() == 4 && is_whole(part);
    let is_date_split = cells.len() >= 3 && (is_year(part(0)) || is_year(part(2)));
    let date_parts = if is_date_split { 3 } else { 1 };

    time.push_str(MIDNIGHTS.iter().find_map(|midnight| part(0).strip_suffix(midnight)).unwrap_or(part(0)));
    for place in 1..cells.len() {
        let continues_clock = place > date_parts
            && is_whole(part(place - 1))
            && part(place).starts_with(|letter: char| letter.is_ascii_digit());
        time.push(match continues_clock {
            true => ':',
            false if place < date_parts => '-',
            false => ' ',
        });
        time.push_str(part(place));
    }
}
