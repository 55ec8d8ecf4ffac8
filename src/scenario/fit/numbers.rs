//! Numbers with either decimal mark, and with their thousands grouped or not.

use super::rows::{Row, Trace};
use crate::scenario::ScenarioError;

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Decimal {
    Point,
    Comma,
}

impl Decimal {
    fn parse(self, text: &str) -> Option<f64> {
        let (mark, other) = if self == Self::Point { ('.', ',') } else { (',', '.') };
        let plain = text.parse().ok().filter(|_| self == Self::Point);
        let spelt_out = || {
            let text = text.replace('−', "-");
            let (whole, fraction) = text.split_once(mark).unwrap_or((&text, ""));
            let groups: Vec<&str> = whole.split([other, ' ', '\u{a0}', '\u{202f}', '\'']).collect();
            let leads = |first: &str| (1..=3).contains(&first.len()) && !first.starts_with('0');
            let is_grouped = leads(groups[0].trim_start_matches(['-', '+']))
                && groups[1..].iter().all(|group| group.len() == 3);
            let mark = if fraction.is_empty() { "" } else { "." };
            format!("{}{mark}{fraction}", groups.concat())
                .parse()
                .ok()
                .filter(|_| groups.len() == 1 || is_grouped)
        };
        plain.or_else(spelt_out).filter(|number: &f64| number.is_finite())
    }

    /// The only mark with which `text` is a number.
    fn shown_by(text: &str) -> Option<Self> {
        match (Self::Point.parse(text), Self::Comma.parse(text)) {
            (Some(_), None) => Some(Self::Point),
            (None, Some(_)) => Some(Self::Comma),
            _ => None,
        }
    }

    /// With whichever mark makes it a number, the point first.
    pub fn parse_either(text: &str) -> Option<f64> {
        Self::Point.parse(text).or_else(|| Self::Comma.parse(text))
    }
}

/// Reads one column's numbers, all with the same mark.
pub struct Numbers<'a> {
    trace: &'a Trace,
    cell: for<'r> fn(&'r Row) -> &'r str,
    mark: Option<Decimal>,
}

impl<'a> Numbers<'a> {
    pub fn new(trace: &'a Trace, cell: for<'r> fn(&'r Row) -> &'r str, mark: Option<Decimal>) -> Self {
        Self { trace, cell, mark }
    }

    /// `None` if `text` is no number at all.
    pub fn read(&mut self, text: &str) -> Result<Option<f64>, ScenarioError> {
        if self.mark.is_none() && text.contains(['.', ',']) && Decimal::parse_either(text).is_some() {
            self.mark = Some(self.decide(text)?);
        }
        match self.mark.unwrap_or(Decimal::Point).parse(text) {
            None if Decimal::shown_by(text).is_some() => Err(ScenarioError::new(format!(
                "{text:?} has another decimal mark than the rest of its column"
            ))
            .mend("write all numbers with one mark; --decimal says which")),
            number => Ok(number),
        }
    }

    fn decide(&self, text: &str) -> Result<Decimal, ScenarioError> {
        let shown = self.trace.search(|row| Decimal::shown_by((self.cell)(row)))?;
        // Only a locale that separates fields with semicolons groups thousands with points.
        let usual = (self.trace.layout.dialect.0 != b';' && !text.contains(',')).then_some(Decimal::Point);
        shown.or(usual).ok_or_else(|| {
            ScenarioError::new(format!(
                "{text:?} may have a decimal mark or grouped thousands, and no other number tells which"
            ))
            .mend("decide with --decimal point or --decimal comma")
        })
    }
}
