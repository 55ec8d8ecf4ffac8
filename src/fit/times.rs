//! Turns a cell into a time, in microseconds. The first rows settle what kind of times a column holds.

use std::time::Duration;

use chrono::NaiveTime;
use itertools::Itertools;

use super::dates::{self, Dates};
use super::decimal::Decimal;
use super::notes::Notes;
use super::numbers::Numbers;
use super::reading::Reading;
use super::rows::Trace;
use super::{clock, missing};
use crate::scenario::ScenarioError;

/// How many different times settle the kind.
const SAMPLE_TIMES: usize = 100;
/// Up to 31 Unix seconds in a row can pass for dates with hours, so they can be most of a smaller sample.
const FEW_TIMES: usize = 62;

pub struct Times<'a> {
    kind: Kind<'a>,
    missing: &'a [String],
}

enum Kind<'a> {
    /// `unit` is in microseconds.
    Numbers {
        numbers: Numbers<'a>,
        unit: f64,
    },
    Dates(Dates<'a>),
    TimesOfDay,
}

impl<'a> Times<'a> {
    pub fn new(trace: &'a Trace, reading: &'a Reading, notes: &mut Notes) -> Result<Self, ScenarioError> {
        Ok(Self { kind: Kind::of(trace, reading, notes)?, missing: &reading.missing })
    }

    /// Reads a time, or returns `None` where the cell holds none.
    pub fn read(&mut self, cell: &str) -> Result<Option<i64>, ScenarioError> {
        let time = match &mut self.kind {
            Kind::Numbers { numbers, unit } => numbers
                .read(cell)?
                .map(|number| number * *unit)
                .filter(|time| time.abs() < 1e18)
                .map(|time| time.round() as i64),
            Kind::Dates(dates) => dates.read(cell)?.and_then(|(date, rest)| {
                Some(date.and_time(NaiveTime::MIN).and_utc().timestamp_micros() + clock::read(rest)?)
            }),
            Kind::TimesOfDay => clock::read(cell).filter(|_| may_be_time(cell)),
        };
        // A time that can be read is never a code, since `--missing 0` is meant for the readings.
        if time.is_some() || !may_be_time(cell) || self.missing.iter().any(|code| code.trim() == cell) {
            return Ok(time);
        }
        Err(ScenarioError::new(format!("cannot read {cell:?} as a time")).mend(
            "write times like 2024-01-31 13:45:00, or all as numbers with --time-unit; --missing names a code for no time",
        ))
    }
}

/// A cell without a digit, such as `NA` or `Total`, is not a misspelt time but none at all.
fn may_be_time(cell: &str) -> bool {
    cell.bytes().any(|byte| byte.is_ascii_digit()) && missing::why(cell).is_none()
}

impl<'a> Kind<'a> {
    fn of(trace: &'a Trace, reading: &Reading, notes: &mut Notes) -> Result<Self, ScenarioError> {
        let numbers = |unit: Duration| Self::Numbers {
            numbers: Numbers::new(trace, |row| &row.time, reading.decimal),
            unit: unit.as_secs_f64() * 1e6,
        };
        let is_joined = trace.layout.time.len() > 1;
        match reading.time_unit {
            Some(_) if is_joined => {
                return Err(ScenarioError::new(
                    "--time-unit is for one column of numbers, but --time-column joins several",
                )
                .mend("leave out --time-unit"));
            }
            Some(unit) => return Ok(numbers(unit)),
            None => {}
        }
        let (sample, dates) = (Sample::of(trace)?, Dates::new(trace, reading.date_order));
        if !is_joined && sample.is_mostly(|time| Decimal::parse_either(time).is_some()) {
            if sample.has_dates_in_digits(reading.slot.unwrap_or_default(), notes) {
                return Ok(Self::Dates(dates));
            }
            notes.add(sample.line, "the times are plain numbers, and are read as seconds; --time-unit gives another unit, such as 1ms or 1d");
            return Ok(numbers(Duration::from_secs(1)));
        }
        if sample.may_have_decimal_hours() {
            notes.add(
                sample.line,
                "a time like 18.50 is read as 18:50; if it means half past, write it as 18:30",
            );
        }
        // 10.11.12 may be either, so the kind that more of the sample fits wins.
        let times_of_day = sample.count(|time| clock::read(time).is_some());
        let is_undated = !is_joined && times_of_day > sample.count(|time| dates.needs_order(time));
        Ok(if is_undated && 2 * times_of_day > sample.times.len() {
            Self::TimesOfDay
        } else {
            Self::Dates(dates)
        })
    }
}

/// A column's first few different times.
struct Sample {
    /// The first of these times stands on this line.
    line: u64,
    times: Vec<String>,
}

impl Sample {
    fn of(trace: &Trace) -> Result<Self, ScenarioError> {
        let (mut line, mut times) = (None, Vec::<String>::new());
        trace.search(|row| {
            if times.last().is_none_or(|last| *last != row.time) && may_be_time(&row.time) {
                line.get_or_insert(row.line);
                times.push(row.time.to_string());
            }
            (times.len() == SAMPLE_TIMES).then_some(())
        })?;
        let line = line.ok_or_else(|| ScenarioError::new("no row has a time").mend("check --time-column"))?;
        Ok(Self { line, times })
    }

    fn count(&self, test: impl Fn(&str) -> bool) -> usize {
        self.times.iter().filter(|time| test(time)).count()
    }

    /// A majority is enough, so that one faulty time is refused and does not change how the rest are read.
    fn is_mostly(&self, test: impl Fn(&str) -> bool) -> bool {
        2 * self.count(test) > self.times.len()
    }

    /// Returns whether these numbers are dates like 2024013113. Unix seconds have ten digits too, but soon
    /// reach an hour 25 or a day 32.
    fn has_dates_in_digits(&self, slot: Duration, notes: &mut Notes) -> bool {
        if !self.is_mostly(|time| dates::by_digits(time).is_some_and(|(_, rest)| clock::read(rest).is_some()))
        {
            return false;
        }
        let seconds =
            self.times.iter().filter(|time| time.len() == 10).filter_map(|time| time.parse::<u64>().ok());
        let fill_a_slot =
            seconds.minmax().into_option().is_some_and(|(first, last)| last - first >= slot.as_secs());
        if self.times.len() >= FEW_TIMES || !fill_a_slot {
            return true;
        }
        let are_dates = slot >= Duration::from_hours(1);
        let choice = if are_dates {
            "the long --slot suggests dates; --time-unit 1s reads them as seconds"
        } else {
            "the short --slot suggests seconds; if they are dates, write them like 2024-01-31 13:00"
        };
        notes.add(
            self.line,
            format!("{:?} may be a date with its hour or Unix seconds, and {choice}", self.times[0]),
        );
        are_dates
    }

    /// Half hours are the only common decimal hours that also pass for hours and minutes.
    fn may_have_decimal_hours(&self) -> bool {
        let ending_in = |end: &str| self.count(|time| time.ends_with(end) && !time.contains(':'));
        ending_in(".50") > 0 && ending_in(".50") + ending_in(".00") == self.times.len()
    }
}
