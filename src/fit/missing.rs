//! The cells that hold no reading in any file.

const MARKS: [&str; 7] = ["", "NA", "N/A", "#N/A", "NaN", "null", "\\N"];
/// The spreadsheet errors that end in neither `!` nor `?`. Most are `#N/A` in other languages.
const UNMARKED_ERRORS: [&str; 9] =
    ["NV", "N/D", "N/B", "Н/Д", "SAKNAS", "I/T", "YOK", "HIÁNYZIK", "GETTING_DATA"];

/// Returns the warning for a cell that holds no reading.
pub fn why(cell: &str) -> Option<&'static str> {
    if cell.starts_with(|letter: char| letter.is_ascii_digit()) {
        None
    } else if MARKS.iter().any(|mark| mark.eq_ignore_ascii_case(cell)) {
        Some("the cell is empty or marked as missing, so the trace is split there")
    } else if is_spreadsheet_error(cell) {
        Some("the cell holds a spreadsheet's error, so it is left out and the trace is split there")
    } else {
        None
    }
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
