//! The wanted cells of each row of data, as trimmed text.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::path::Path;

use super::body::{Body, is_blank};
use super::header::Layout;
use super::joined::Joined;
use super::notes::Notes;
use super::reading::Reading;
use super::series::Series;
use super::text::{TextFile, cell_text};
use crate::scenario::ScenarioError;

/// How many rows, from a lone column's first repeat of its name, show whether the name is a state.
const NAME_SAMPLE_ROWS: u32 = 100_000;

pub struct Trace {
    file: TextFile,
    pub layout: Layout,
    has_labels: bool,
    /// This is found out only if a row needs it, since it takes a pass of its own.
    is_name_a_state: OnceCell<Result<bool, ScenarioError>>,
}

pub struct Row<'a> {
    pub line: u64,
    pub value: Cow<'a, str>,
    /// Each of these is empty if there is no column for it.
    pub time: Cow<'a, str>,
    pub end: Cow<'a, str>,
}

impl Trace {
    pub fn open(path: &Path, reading: &Reading, notes: &mut Notes) -> Result<Self, ScenarioError> {
        let file = TextFile::open(path, reading.encoding.as_deref())?;
        let layout = Layout::find(&file.sample()?, reading, notes)?;
        Ok(Self { file, layout, has_labels: reading.thresholds.is_empty(), is_name_a_state: OnceCell::new() })
    }

    pub fn rows(&self) -> Result<Rows<'_>, ScenarioError> {
        Ok(Rows {
            trace: self,
            body: Body::new(&self.file, &self.layout)?,
            series: Series::new(&self.layout.conditions),
            times: [&self.layout.time, &self.layout.end].map(|columns| Joined::new(columns)),
            warned_of_encoding: false,
        })
    }

    /// Returns the first thing that `evidence` finds, in a pass of its own.
    pub fn search<T>(&self, mut evidence: impl FnMut(&Row) -> Option<T>) -> Result<Option<T>, ScenarioError> {
        let (mut rows, mut notes) = (self.rows()?, Notes::default());
        while let Some(row) = rows.next(&mut notes)? {
            if let Some(found) = evidence(&row) {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    /// Returns whether the current row is the header again, as in joined files, and not a state named like
    /// its column.
    fn repeats_header(&self, body: &Body, notes: &mut Notes) -> Result<bool, ScenarioError> {
        let (layout, record) = (&self.layout, &body.record);
        if !layout.has_name(record) || self.has_labels && !layout.has_all_names(record) {
            return Ok(false);
        }
        if !self.has_labels || layout.header.filled() > 1 {
            notes.add(body.line, "the header is repeated, so the row is left out");
            return Ok(true);
        }
        let is_state = self.is_name_a_state.get_or_init(|| self.name_behaves_as_state()).clone()?;
        let note = if is_state {
            "the row repeats the column's name, and is kept as a state; if it is a header, remove it"
        } else {
            "the header is repeated, so the row is left out; if it is a state, rename the column"
        };
        notes.add(body.line, note);
        Ok(!is_state)
    }

    /// In a file of one column, no other cell tells a header from a state. But a header is rare and
    /// never follows itself, while a state lasts or comes often.
    fn name_behaves_as_state(&self) -> Result<bool, ScenarioError> {
        let (mut body, mut notes) = (Body::new(&self.file, &self.layout)?, Notes::default());
        let (mut rows, mut repeats, mut follows_name) = (0, 0, false);
        while rows < NAME_SAMPLE_ROWS && body.advance(&mut notes)? {
            let is_name = self.layout.has_name(&body.record);
            if is_name && follows_name {
                return Ok(true);
            }
            follows_name = is_name;
            repeats += u32::from(is_name);
            rows += u32::from(repeats > 0);
        }
        Ok(repeats > 2 && 10 * repeats > rows)
    }
}

pub struct Rows<'a> {
    trace: &'a Trace,
    body: Body<'a>,
    series: Series<'a>,
    /// A row's time, and its end.
    times: [Joined<'a>; 2],
    warned_of_encoding: bool,
}

impl Rows<'_> {
    pub fn next(&mut self, notes: &mut Notes) -> Result<Option<Row<'_>>, ScenarioError> {
        loop {
            if !self.body.advance(notes)? {
                return self.series.check_found().map(|()| None);
            }
            if self.is_wanted(notes)? {
                break;
            }
        }
        let (layout, Body { record, line, .. }) = (&self.trace.layout, &self.body);
        let mut text = |column: usize| {
            let (text, guessed) = cell_text(record.get(column).unwrap_or_default());
            if guessed && !std::mem::replace(&mut self.warned_of_encoding, true) {
                notes.add(
                    *line,
                    "this is not UTF-8, so it is read as Windows-1252; --encoding names another encoding",
                );
            }
            text
        };
        let [time, end] = &mut self.times;
        let (time, end) = (time.read(&mut text), end.read(&mut text));
        Ok(Some(Row { line: *line, value: text(layout.value), time, end }))
    }

    /// Returns whether the current row is data of the series that is asked for.
    fn is_wanted(&mut self, notes: &mut Notes) -> Result<bool, ScenarioError> {
        let (layout, record, line) = (&self.trace.layout, &self.body.record, self.body.line);
        if self.trace.repeats_header(&self.body, notes)? {
            return Ok(false);
        }
        if layout.margins.is_units(record) {
            notes.add(line, "the row looks like units, so it is left out");
            return Ok(false);
        }
        if record.len() > layout.width && !record.iter().skip(layout.width).all(is_blank) {
            let cause = format!("this row has {} fields, but the header has {}", record.len(), layout.width);
            return Err(ScenarioError::new(cause)
                .mend("put quotes around a field that holds the separator")
                .at_line(line));
        }
        if record.len() < layout.width {
            notes.add(line, "the row has fewer fields than the header, so the rest count as empty");
        }
        Ok(self.series.picks(record, line, notes))
    }
}
