//! The wanted cells of each row, as trimmed text, whatever the encoding and line ends.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use tempfile::NamedTempFile;

use super::header::Layout;
use super::{Notes, Reading};
use crate::scenario::{ScenarioError, parse::sniff_encoding};

/// The header has to lie within this much of the start.
const SAMPLE_BYTES: u64 = 256 << 10;
/// A row this long comes from a quote that is never closed, and would swallow the file.
const MAX_ROW_BYTES: u64 = 16 << 20;

/// A file that can be read more than once.
pub struct Trace {
    path: PathBuf,
    encoding: &'static Encoding,
    pub layout: Layout,
    _spooled: Option<NamedTempFile>,
}

pub struct Row<'a> {
    pub line: u64,
    pub value: Cow<'a, str>,
    pub time: Option<Cow<'a, str>>,
}

fn unreadable(cause: impl std::fmt::Display) -> ScenarioError {
    ScenarioError::new(format!("cannot read this file: {cause}"))
}

impl Trace {
    pub fn open(path: &Path, reading: &Reading, notes: &mut Notes) -> Result<Self, ScenarioError> {
        let spooled = spool_if_pipe(path).map_err(unreadable)?;
        let path = spooled.as_ref().map_or(path, NamedTempFile::path).to_owned();
        let mut start = Vec::new();
        File::open(&path).and_then(|file| file.take(4).read_to_end(&mut start)).map_err(unreadable)?;
        if start.starts_with(b"PK\x03\x04")
            || start.starts_with(b"\x1f\x8b")
            || start.starts_with(b"\xd0\xcf\x11\xe0")
        {
            return Err(ScenarioError::new("this is a spreadsheet or an archive, not text")
                .mend("save or unpack it as CSV"));
        }
        let encoding = match &reading.encoding {
            Some(name) => Encoding::for_label(name.as_bytes())
                .ok_or_else(|| ScenarioError::new(format!("no encoding is named {name:?}")))?,
            None => sniff_encoding(&start).0,
        };
        let mut sample = Vec::new();
        text(&path, encoding)
            .and_then(|text| text.take(SAMPLE_BYTES).read_to_end(&mut sample))
            .map_err(unreadable)?;
        // The last line may have been cut.
        sample.truncate(sample.iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1));
        Ok(Self { layout: Layout::find(&sample, reading, notes)?, path, encoding, _spooled: spooled })
    }

    pub fn rows(&self) -> Result<Rows<'_>, ScenarioError> {
        let reader = self
            .layout
            .dialect
            .reader(text(&self.path, self.encoding).map_err(unreadable)?.take(MAX_ROW_BYTES));
        Ok(Rows {
            layout: &self.layout,
            reader,
            record: csv::ByteRecord::new(),
            line: 0,
            warned_of_encoding: false,
        })
    }

    /// The first thing that `evidence` finds, in a pass of its own.
    pub fn search<T>(&self, evidence: impl Fn(&Row) -> Option<T>) -> Result<Option<T>, ScenarioError> {
        let (mut rows, mut notes) = (self.rows()?, Notes::default());
        while let Some(row) = rows.next(&mut notes)? {
            if let Some(found) = evidence(&row) {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }
}

pub struct Rows<'a> {
    layout: &'a Layout,
    reader: csv::Reader<io::Take<Box<dyn Read>>>,
    record: csv::ByteRecord,
    line: u64,
    warned_of_encoding: bool,
}

impl Rows<'_> {
    pub fn next(&mut self, notes: &mut Notes) -> Result<Option<Row<'_>>, ScenarioError> {
        let layout = self.layout;
        loop {
            if !self.read_record(notes)? {
                return Ok(None);
            }
            let is_blank = |cell: &[u8]| cell.trim_ascii().is_empty();
            if self.line <= layout.header_line || layout.width > 1 && self.record.iter().all(is_blank) {
                continue;
            }
            if self.record.get(layout.header_cell.0) == Some(&layout.header_cell.1) {
                notes.add(self.line, "the header is repeated, so the row is left out");
                continue;
            }
            if !self.record.iter().skip(layout.width).all(is_blank) {
                let cause =
                    format!("this row has {} fields, but the header has {}", self.record.len(), layout.width);
                return Err(ScenarioError::new(cause)
                    .mend("put quotes around a field that holds the separator")
                    .at_line(self.line));
            }
            if self.record.len() < layout.width {
                notes.add(self.line, "the row has fewer fields than the header, so the rest count as empty");
            }
            break;
        }
        let mut text = |column: usize| {
            let (text, guessed) = cell_text(self.record.get(column).unwrap_or_default());
            if guessed && !std::mem::replace(&mut self.warned_of_encoding, true) {
                notes.add(
                    self.line,
                    "this is not UTF-8, so it is read as Windows-1252; --encoding names another encoding",
                );
            }
            text
        };
        Ok(Some(Row { line: self.line, value: text(layout.value), time: layout.time.map(text) }))
    }

    fn read_record(&mut self, notes: &mut Notes) -> Result<bool, ScenarioError> {
        self.reader.get_mut().set_limit(MAX_ROW_BYTES);
        let more = self.reader.read_byte_record(&mut self.record).map_err(unreadable)?;
        let previous = std::mem::replace(&mut self.line, self.reader.position().line() - 1);
        if self.reader.get_ref().limit() == 0 || more && self.record.as_slice().ends_with(END) {
            return Err(ScenarioError::new("a quote that opens here is never closed").at_line(previous + 1));
        }
        if more && self.line > previous + 1 && previous >= self.layout.header_line {
            if self.record.as_slice().contains(&b'\n') {
                notes.add(previous + 1, "a quoted field runs over several lines, which are read as one row");
            } else if self.layout.width == 1 {
                notes.add(previous + 1, "a blank line is left out; write NA to mark a missing value");
            }
        }
        Ok(more)
    }
}

/// Trimmed, and whether it had to be taken for Windows-1252.
pub fn cell_text(cell: &[u8]) -> (Cow<'_, str>, bool) {
    // A quote that follows a space is not the CSV reader's to remove.
    fn tidy(text: &str) -> &str {
        let text = text.trim();
        text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).map_or(text, str::trim)
    }
    match str::from_utf8(cell) {
        Ok(text) => (tidy(text).into(), false),
        Err(_) => (tidy(&WINDOWS_1252.decode_without_bom_handling(cell).0).to_owned().into(), true),
    }
}

fn spool_if_pipe(path: &Path) -> io::Result<Option<NamedTempFile>> {
    if std::fs::metadata(path)?.is_file() {
        return Ok(None);
    }
    let mut spooled = NamedTempFile::new()?;
    io::copy(&mut File::open(path)?, &mut spooled)?;
    Ok(Some(spooled))
}

/// Appended to the text. It ends the last row, and shows in a field whose quote is still open.
const END: &[u8] = b"\n\n\n\n";

/// UTF-8 passes through unchecked, so that [`cell_text`] can fall back cell by cell.
fn text(path: &Path, encoding: &'static Encoding) -> io::Result<Box<dyn Read>> {
    let decoded = DecodeReaderBytesBuilder::new()
        .encoding(Some(encoding).filter(|&encoding| encoding != UTF_8))
        .utf8_passthru(true)
        .strip_bom(true)
        .build(File::open(path)?);
    Ok(Box::new(UnixLines { text: decoded, after_return: false }.chain(END)))
}

/// Turns CRLF and CR into LF, since the CSV reader's line numbers are right only then.
struct UnixLines<R> {
    text: R,
    after_return: bool,
}

impl<R: Read> Read for UnixLines<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let (read, mut kept) = (self.text.read(buffer)?, 0);
            for place in 0..read {
                let byte = buffer[place];
                let ends_a_pair = std::mem::replace(&mut self.after_return, byte == b'\r') && byte == b'\n';
                buffer[kept] = if byte == b'\r' { b'\n' } else { byte };
                kept += usize::from(!ends_a_pair);
            }
            if kept > 0 || read == 0 {
                return Ok(kept);
            }
        }
    }
}
