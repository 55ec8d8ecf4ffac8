//! The cells that hold no reading in any file.

const MARKS: [&str; 10] = ["", "NA", "N/A", "#N/A", "#NA", "<NA>", "NaT", "null", "<null>", "\\N"];
/// C libraries print what is not a number in these ways, perhaps after a sign.
const NOT_NUMBERS: [&str; 5] = ["NaN", "nan(ind)", "nan(snan)", "1.#IND", "1.#QNAN"];
/// These labels often stand for no reading, but can also be states.
const DOUBTFUL: [&str; 14] = [
    "unavailable",
    "unknown",
    "undefined",
    "missing",
    "invalid",
    "none",
    "nil",
    "no data",
    "nodata",
    "n.a.",
    "-",
    "--",
    "---",
    "?",
];
/// The spreadsheet errors that end in neither `!` nor `?`. Most are `#N/A` in other languages.
const UNMARKED_ERRORS: [&str; 9] =
    ["NV", "N/D", "N/B", "Н/Д", "SAKNAS", "I/T", "YOK", "HIÁNYZIK", "GETTING_DATA"];

/// Returns the warning for a cell that holds no reading.
pub fn why(cell: &str) -> Option<&'static str> {
    if cell.starts_with(|letter: char| letter.is_ascii_digit()) && !cell.starts_with("1.#") {
        None
    } else if is_among(cell, &MARKS) || is_among(cell.strip_prefix(['-', '+']).unwrap_or(cell), &NOT_NUMBERS)
    {
        Some("the cell is empty or marked as missing, so the trace is split there")
    } else if is_spreadsheet_error(cell) {
        Some("the cell holds a spreadsheet's error, so it is left out and the trace is split there")
    } else {
        None
    }
}

/// Returns whether a label may well mean that there is no reading.
pub fn is_doubtful(label: &str) -> bool {
    is_among(label, &DOUBTFUL)
}

fn is_among(cell: &str, marks: &[&str]) -> bool {
    marks.iter().any(|mark| mark.eq_ignore_ascii_case(cell))
}

/// Errors are known by their form, as in `#DIV/0!`, `#NAME?`, `###` and `Err:502`, since each
/// language has its own words.
fn is_spreadsheet_error(cell: &str) -> bool {
    match cell.strip_prefix('#') {
        Some(name) => {
            name.len() > 1 && (name.ends_with(['!', '?']) || name.bytes().all(|byte| byte == b'#'))
                || UNMARKED_ERRORS.contains(&name)
        }
        None => cell.strip_prefix("Err:").is_some_and(|code| matches!(code.parse(), Ok(500..600_u16))),
    }
}
