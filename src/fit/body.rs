//! The rows under the header as raw fields, without the blank ones and the totals at the end.

use std::collections::VecDeque;
use std::io::{self, Read};

use csv::ByteRecord;

use super::header::Layout;
use super::notes::Notes;
use super::record::Record;
use super::text::{END, TextFile, unreadable};
use crate::scenario::ScenarioError;

/// A row this long comes from a quote that is never closed, and would swallow the file.
const MAX_ROW_BYTES: u64 = 16 << 20;
/// Rows are read this far ahead, because a total is known only once the file has ended after it.
const ROWS_AHEAD: usize = 8;

pub fn is_blank(cell: &[u8]) -> bool {
    cell.trim_ascii().is_empty()
}

pub struct Body<'a> {
    layout: &'a Layout,
    reader: csv::Reader<io::Take<Box<dyn Read>>>,
    /// The last line that the reader has passed.
    lines_read: u64,
    has_ended: bool,
    ahead: VecDeque<(u64, ByteRecord)>,
    /// The current row and its line.
    pub record: ByteRecord,
    pub line: u64,
}

impl<'a> Body<'a> {
    pub fn new(file: &TextFile, layout: &'a Layout) -> Result<Self, ScenarioError> {
        Ok(Self {
            layout,
            reader: layout.dialect.reader(file.read()?.take(MAX_ROW_BYTES)),
            lines_read: 0,
            has_ended: false,
            ahead: VecDeque::new(),
            record: ByteRecord::new(),
            line: 0,
        })
    }

    /// Moves to the next row, if there is one.
    pub fn advance(&mut self, notes: &mut Notes) -> Result<bool, ScenarioError> {
        // The row that is done with takes the next one's bytes, so that nothing is allocated.
        while !self.has_ended {
            if !self.read(notes)? {
                self.has_ended = true;
                self.drop_totals(notes);
            } else if self.ahead.len() < ROWS_AHEAD {
                self.ahead.push_back((self.lines_read, std::mem::take(&mut self.record)));
            } else if let Some((line, next)) = self.ahead.pop_front() {
                self.ahead.push_back((self.lines_read, std::mem::replace(&mut self.record, next)));
                self.line = line;
                return Ok(true);
            }
        }
        Ok(self.ahead.pop_front().map(|next| (self.line, self.record) = next).is_some())
    }

    fn drop_totals(&mut self, notes: &mut Notes) {
        // Fields past the header's are dropped, since millions of them would each become a string.
        let as_text = |(line, raw): &(u64, ByteRecord)| {
            Record::new(*line, &raw.iter().take(self.layout.width).collect())
        };
        let last: Vec<_> = self.ahead.iter().map(as_text).collect();
        let is_total = |[above, row]: &&[Record; 2]| self.layout.margins.is_total(row, above);
        let count = last.array_windows().rev().take_while(is_total).count();
        for (line, _) in self.ahead.drain(last.len() - count..) {
            notes.add(line, "the row looks like a total or a footnote, so it is left out");
        }
    }

    /// Reads the next row that is under the header and not blank into `record`.
    fn read(&mut self, notes: &mut Notes) -> Result<bool, ScenarioError> {
        let (header_line, width) = (self.layout.header.line, self.layout.width);
        loop {
            self.reader.get_mut().set_limit(MAX_ROW_BYTES);
            let more = self.reader.read_byte_record(&mut self.record).map_err(unreadable)?;
            let previous = std::mem::replace(&mut self.lines_read, self.reader.position().line() - 1);
            if self.reader.get_ref().limit() == 0 || more && self.record.as_slice().ends_with(END) {
                return Err(
                    ScenarioError::new("a quote that opens here is never closed").at_line(previous + 1)
                );
            }
            if !more {
                return Ok(false);
            }
            if self.lines_read > previous + 1 && previous >= header_line {
                if self.record.as_slice().contains(&b'\n') {
                    notes.add(
                        previous + 1,
                        "a quoted field runs over several lines, which are read as one row",
                    );
                } else if width == 1 {
                    notes.add(previous + 1, "a blank line is left out; write NA to mark a missing value");
                }
            }
            if self.lines_read > header_line && (width == 1 || !is_blank(self.record.as_slice())) {
                return Ok(true);
            }
        }
    }
}
