//! Values that stand for no reading: those that `--missing` names, and those that look like one.

use itertools::Itertools;

use super::decimal::Decimal;
use super::notes::Notes;

/// Loggers use these with either sign. They are runs of one digit, the limits of integers, and fill values.
const USUAL_CODES: [f64; 24] = [
    99.0,
    99.9,
    99.99,
    888.0,
    999.0,
    999.25,
    999.9,
    999.99,
    6999.0,
    7777.0,
    7999.0,
    8888.0,
    9999.0,
    9999.9,
    9999.99,
    32767.0,
    65535.0,
    99999.0,
    99999.9,
    999999.0,
    9999999.0,
    2147483647.0,
    1e20,
    9.96921e36,
];
/// Positive round numbers are left out, because they are more often a full scale than a code.
const NEGATIVE_CODES: [f64; 11] =
    [-9.0, -100.0, -127.0, -128.0, -200.0, -300.0, -500.0, -1000.0, -10000.0, -32768.0, -2147483648.0];

pub struct Codes<'a> {
    named: &'a [String],
    named_numbers: Vec<f64>,
    /// The usual codes in rising order, each with the first line that holds it.
    suspects: Vec<(f64, Option<u64>)>,
    /// The range of all other readings, which is empty at first.
    lowest: f64,
    highest: f64,
}

impl<'a> Codes<'a> {
    pub fn new(named: &'a [String]) -> Self {
        let usual = USUAL_CODES.into_iter().flat_map(|code| [code, -code]).chain(NEGATIVE_CODES);
        Self {
            named,
            named_numbers: named.iter().filter_map(|code| Decimal::parse_either(code.trim())).collect(),
            suspects: usual.sorted_by(f64::total_cmp).map(|code| (code, None)).collect(),
            lowest: f64::INFINITY,
            highest: f64::NEG_INFINITY,
        }
    }

    /// Returns whether `--missing` names this text.
    pub fn names(&self, cell: &str) -> bool {
        self.named.iter().any(|code| code.trim().eq_ignore_ascii_case(cell))
    }

    /// Records a reading, or returns false if `--missing` names this number in any spelling.
    pub fn admit(&mut self, number: f64, line: u64) -> bool {
        if self.named_numbers.contains(&number) {
            return false;
        }
        // A number among the other readings is never warned of, which spares most rows the search.
        if number < self.lowest || number > self.highest {
            match self.suspects.binary_search_by(|(code, _)| code.total_cmp(&number)) {
                Ok(place) => _ = self.suspects[place].1.get_or_insert(line),
                Err(_) => (self.lowest, self.highest) = (self.lowest.min(number), self.highest.max(number)),
            }
        }
        true
    }

    pub fn warn_of_suspects(&self, notes: &mut Notes) {
        for &(code, line) in &self.suspects {
            if let Some(line) = line.filter(|_| self.stands_apart(code)) {
                notes.add(line, format!("{code} looks like a code for no reading, but is counted as a reading; if it is a code, pass --missing={code}"));
            }
        }
    }

    /// Returns whether `code` is negative unlike every other reading, far from them all, or -9999 and below
    /// them.
    fn stands_apart(&self, code: f64) -> bool {
        let distance = (self.lowest - code).max(code - self.highest);
        code < 0.0 && self.lowest >= 0.0
            || distance > (self.highest - self.lowest) / 2.0
            || code <= -9999.0 && distance > 0.0
    }
}
