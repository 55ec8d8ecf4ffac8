//! From a cell to a time, in microseconds.

use chrono::format::{Item, Parsed, StrftimeItems, parse_and_remainder};
use chrono::{Datelike, NaiveDate, NaiveTime};

use super::numbers::Numbers;
use super::rows::Trace;
use super::{Notes, Reading};
use crate::scenario::ScenarioError;

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum DateOrder {
    /// The day first
    Dmy,
    /// The month first
    Mdy,
}

/// `%B` also takes a month's short name, and `%A` a weekday's.
const PLAIN_DATES: [&str; 12] = [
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
];
const DAY_FIRST: [&str; 6] = ["%d/%m/%Y", "%d.%m.%Y", "%d-%m-%Y", "%d/%m/%y", "%d.%m.%y", "%d-%m-%y"];
const MONTH_FIRST: [&str; 6] = ["%m/%d/%Y", "%m.%d.%Y", "%m-%d-%Y", "%m/%d/%y", "%m.%d.%y", "%m-%d-%y"];
const COMPACT_DATE: [&str; 1] = ["%Y%m%d"];
const CLOCKS: [&str; 6] = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S%.f %p", "%I:%M %p", "%H.%M.%S", "%H%M%S"];

/// Formats, compiled once.
struct Spellings(Vec<Vec<Item<'static>>>);

impl Spellings {
    fn new(formats: &[&'static str]) -> Self {
        Self(formats.iter().map(|format| StrftimeItems::new(format).collect()).collect())
    }

    fn parse<'t, T>(&self, text: &'t str, finish: impl Fn(Parsed, &'t str) -> Option<T>) -> Option<T> {
        self.0.iter().find_map(|items| {
            let mut parsed = Parsed::new();
            let rest = parse_and_remainder(&mut parsed, text, items.iter()).ok()?;
            finish(parsed, rest)
        })
    }

    /// A date at the start of `text`, and what follows it.
    fn date<'t>(&self, text: &'t str) -> Option<(NaiveDate, &'t str)> {
        self.parse(text, |parsed, rest| {
            // `%Y` would take the 24 of 01/02/24 for the year 24.
            let date = parsed.to_naive_date().ok().filter(|date| (1000..3000).contains(&date.year()))?;
            (rest.is_empty() || rest.starts_with([' ', 'T', ',', '_', ':']))
                .then(|| (date, rest.trim_start_matches([' ', 'T', ',', '_', ':'])))
        })
    }
}

pub struct Times<'a> {
    trace: &'a Trace,
    reading: &'a Reading,
    order: Option<DateOrder>,
    /// Settled by the first row, so that no later number is taken for a date.
    are_numbers: Option<bool>,
    numbers: Numbers<'a>,
    plain_dates: Spellings,
    day_first: Spellings,
    month_first: Spellings,
    compact_date: Spellings,
    clocks: Spellings,
    zones: Spellings,
}

impl<'a> Times<'a> {
    pub fn new(trace: &'a Trace, reading: &'a Reading) -> Self {
        Self {
            order: reading.date_order,
            are_numbers: reading.time_unit.map(|_| true),
            numbers: Numbers::new(trace, |row| row.time.as_deref().unwrap_or_default(), reading.decimal),
            plain_dates: Spellings::new(&PLAIN_DATES),
            day_first: Spellings::new(&DAY_FIRST),
            month_first: Spellings::new(&MONTH_FIRST),
            compact_date: Spellings::new(&COMPACT_DATE),
            clocks: Spellings::new(&CLOCKS),
            zones: Spellings::new(&["%#z"]),
            trace,
            reading,
        }
    }

    pub fn read(&mut self, cell: &str, line: u64, notes: &mut Notes) -> Result<i64, ScenarioError> {
        if self.are_numbers.is_none() {
            let is_date = cell.bytes().take_while(u8::is_ascii_digit).count() == 8
                && self.compact_date.date(cell).is_some();
            self.are_numbers = Some(!is_date && self.numbers.read(cell)?.is_some());
            if self.are_numbers == Some(true) {
                notes.add(line, "the times are plain numbers, and are read as seconds; --time-unit gives another unit, such as 1ms or 1d");
            }
        }
        let time = if self.are_numbers == Some(true) {
            let unit = self.reading.time_unit.map_or(1e6, |unit| unit.as_secs_f64() * 1e6);
            self.numbers
                .read(cell)?
                .map(|number| number * unit)
                .filter(|time| time.abs() < 1e18)
                .map(|time| time.round() as i64)
        } else {
            let (date, rest) = self.date(cell)?.unwrap_or((NaiveDate::default(), cell));
            self.clock(rest).map(|(time, offset)| {
                date.and_time(time).and_utc().timestamp_micros() - i64::from(offset) * 1_000_000
            })
        };
        time.ok_or_else(|| {
            ScenarioError::new(format!("cannot read {cell:?} as a time"))
                .mend("write times like 2024-01-31 13:45:00, or all as numbers")
        })
    }

    fn date<'t>(&mut self, cell: &'t str) -> Result<Option<(NaiveDate, &'t str)>, ScenarioError> {
        let in_order = match self.order {
            Some(DateOrder::Dmy) => self.day_first.date(cell),
            Some(DateOrder::Mdy) => self.month_first.date(cell),
            None => None,
        };
        if let Some(date) =
            in_order.or_else(|| self.plain_dates.date(cell)).or_else(|| self.compact_date.date(cell))
        {
            return Ok(Some(date));
        }
        if self.day_first.date(cell).or(self.month_first.date(cell)).is_none() {
            return Ok(None);
        }
        if self.order.is_some() {
            return Err(ScenarioError::new(format!(
                "{cell:?} has its day and month in another order than the rest"
            ))
            .mend("write all dates in one order; --date-order says which"));
        }
        let shown = self.trace.search(|row| {
            match row.time.as_deref().map(|time| (self.day_first.date(time), self.month_first.date(time)))? {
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
        self.date(cell)
    }

    /// A time of day, and its zone's offset in seconds.
    fn clock(&self, text: &str) -> Option<(NaiveTime, i32)> {
        if text.is_empty() {
            return Some((NaiveTime::MIN, 0));
        }
        self.clocks.parse(text, |parsed, rest| {
            let offset = match rest.trim_start() {
                "" | "Z" | "UTC" | "GMT" => 0,
                zone => self.zones.parse(zone, |parsed, rest| parsed.offset().filter(|_| rest.is_empty()))?,
            };
            Some((parsed.to_naive_time().ok()?, offset))
        })
    }
}
