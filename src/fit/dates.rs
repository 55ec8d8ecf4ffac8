//! Reads the date at the start of a time.

use chrono::format::{Item, Parsed, StrftimeItems, parse_and_remainder};
use chrono::{Datelike, NaiveDate};

use super::clock::{LEADS, split_digits};
use super::reading::DateOrder;
use super::rows::Trace;
use crate::scenario::ScenarioError;

/// `%B` also takes a month's short name, and `%A` a weekday's.
const PLAIN_DATES: [&str; 16] = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y.%m.%d",
    "%d %B %Y",
    "%d. %B %Y",
    "%d-%B-%Y",
    "%d-%B-%y",
    "%d/%B/%Y",
    "%B %d, %Y",
    "%B %d %Y",
    "%A, %d %B %Y",
    "%A, %B %d, %Y",
    "%Y-%B-%d",
    "%B-%d-%Y",
    "%G-W%V-%u",
    "%GW%V%u",
];
const DAY_FIRST: [&str; 6] = ["%d/%m/%Y", "%d.%m.%Y", "%d-%m-%Y", "%d/%m/%y", "%d.%m.%y", "%d-%m-%y"];
const MONTH_FIRST: [&str; 6] = ["%m/%d/%Y", "%m.%d.%Y", "%m-%d-%Y", "%m/%d/%y", "%m.%d.%y", "%m-%d-%y"];

/// A date, and the text that follows it.
type Dated<'t> = (NaiveDate, &'t str);

/// Holds the formats of dates, compiled once.
struct Spellings(Vec<Vec<Item<'static>>>);

impl Spellings {
    fn new(formats: &[&'static str]) -> Self {
        Self(formats.iter().map(|format| StrftimeItems::new(format).collect()).collect())
    }

    fn date<'t>(&self, text: &'t str) -> Option<Dated<'t>> {
        self.0.iter().find_map(|items| {
            let mut parsed = Parsed::new();
            let rest = parse_and_remainder(&mut parsed, text, items.iter()).ok()?;
            let date = parsed.to_naive_date().ok().filter(has_likely_year)?;
            (rest.is_empty() || rest.starts_with(LEADS)).then_some((date, rest))
        })
    }
}

/// `%Y` would take the 24 of 01/02/24 for the year 24.
fn has_likely_year(date: &NaiveDate) -> bool {
    (1000..3000).contains(&date.year())
}

/// Reads a date whose form shows only in how many digits it has, which chrono's formats do not check:
/// `20240131`, with or without a time joined on, and a day of the year, as in `2024-031` or `2024031T13`.
pub fn by_digits(text: &str) -> Option<Dated<'_>> {
    let (digits, rest) = split_digits(text);
    // pandas writes the whole numbers of a column with gaps as 2024013113.0.
    let (text, rest) = if rest == ".0" { (digits, "") } else { (text, rest) };
    let year = || digits[..4].parse().ok();
    let ordinal = |day: &str| NaiveDate::from_yo_opt(year()?, day.parse().ok()?);
    let (date, rest) = match digits.len() {
        4 => {
            let (day, rest) =
                Some(split_digits(rest.strip_prefix('-')?)).filter(|(day, _)| day.len() == 3)?;
            (ordinal(day)?, rest)
        }
        7 if rest.starts_with('T') => (ordinal(&digits[4..])?, rest),
        // Unix seconds may have a fraction, but a date that ends in its hour or minute has none.
        10 | 12 if rest.starts_with(['.', ',']) => return None,
        8 | 10 | 12 | 14 | 17 => (
            NaiveDate::from_ymd_opt(year()?, digits[4..6].parse().ok()?, digits[6..8].parse().ok()?)?,
            &text[8..],
        ),
        _ => return None,
    };
    has_likely_year(&date).then_some((date, rest))
}

/// Reads one column's dates, all with their day and month in the same order.
pub struct Dates<'a> {
    trace: &'a Trace,
    order: Option<DateOrder>,
    plain: Spellings,
    day_first: Spellings,
    month_first: Spellings,
}

impl<'a> Dates<'a> {
    pub fn new(trace: &'a Trace, order: Option<DateOrder>) -> Self {
        Self {
            trace,
            order,
            plain: Spellings::new(&PLAIN_DATES),
            day_first: Spellings::new(&DAY_FIRST),
            month_first: Spellings::new(&MONTH_FIRST),
        }
    }

    /// Returns whether `text` starts with a date like 01/02/2024, whose day and month may come in either
    /// order.
    pub fn needs_order(&self, text: &str) -> bool {
        self.day_first.date(text).or_else(|| self.month_first.date(text)).is_some()
    }

    pub fn read<'t>(&mut self, cell: &'t str) -> Result<Option<Dated<'t>>, ScenarioError> {
        let in_order = || match self.order? {
            DateOrder::Dmy => self.day_first.date(cell),
            DateOrder::Mdy => self.month_first.date(cell),
        };
        let dated = by_digits(cell).or_else(in_order).or_else(|| self.plain.date(cell));
        if dated.is_some() || !self.needs_order(cell) {
            return Ok(dated);
        }
        if self.order.is_some() {
            return Err(ScenarioError::new(format!(
                "{cell:?} has its day and month in another order than the rest"
            ))
            .mend("write all dates in one order; --date-order says which"));
        }
        let shown = self.trace.search(|row| {
            match (self.day_first.date(&row.time), self.month_first.date(&row.time)) {
                (Some(_), None) => Some(DateOrder::Dmy),
                (None, Some(_)) => Some(DateOrder::Mdy),
                _ => None,
            }
        })?;
        self.order = Some(shown.ok_or_else(|| {
            ScenarioError::new(format!(
                "{cell:?} may start with its day or its month, and no other date tells which"
            ))
            .mend("decide with --date-order dmy or --date-order mdy")
        })?);
        self.read(cell)
    }
}
