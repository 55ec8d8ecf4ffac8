//! Joins one time from several cells, such as a date and a time of day, or a year, month, day and hour.

use super::missing;

/// What a spreadsheet adds to a date whose time of day is in another column.
const MIDNIGHTS: [&str; 4] = [" 00:00:00", "T00:00:00", " 00:00", " 0:00"];

/// Writes `cells` to `time` as one cell would hold them. A time that lacks a part is left empty.
pub fn join(cells: &[String], time: &mut String) {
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
