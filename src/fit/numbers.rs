//! A column of numbers, whose decimal mark the file itself may have to show.

use super::decimal::Decimal;
use super::rows::{Row, Trace};
use crate::scenario::ScenarioError;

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

    /// Reads a number, or returns `None` if `text` is no number at all.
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
