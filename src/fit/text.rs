//! Reads a file as text, whatever its encoding and line ends.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use tempfile::NamedTempFile;

use crate::scenario::{ScenarioError, sniff_encoding};

/// The header has to lie within this much of the start.
const SAMPLE_BYTES: u64 = 256 << 10;
/// This is appended to the text. It ends the last row, and shows in a field whose quote is still open.
pub const END: &[u8] = b"\n\n\n\n";

/// A file that can be read more than once.
pub struct TextFile {
    path: PathBuf,
    encoding: &'static Encoding,
    _spooled: Option<NamedTempFile>,
}

pub fn unreadable(cause: impl std::fmt::Display) -> ScenarioError {
    ScenarioError::new(format!("cannot read this file: {cause}"))
}

impl TextFile {
    pub fn open(path: &Path, encoding: Option<&str>) -> Result<Self, ScenarioError> {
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
        let encoding = match encoding {
            Some(name) => Encoding::for_label(name.as_bytes())
                .ok_or_else(|| ScenarioError::new(format!("no encoding is named {name:?}")))?,
            None => sniff_encoding(&start).0,
        };
        Ok(Self { path, encoding, _spooled: spooled })
    }

    /// Opens the text from its start. UTF-8 passes through unchecked, so that [`cell_text`] can fall back
    /// cell by cell.
    pub fn read(&self) -> Result<Box<dyn Read>, ScenarioError> {
        let decoded = DecodeReaderBytesBuilder::new()
            .encoding(Some(self.encoding).filter(|&encoding| encoding != UTF_8))
            .utf8_passthru(true)
            .strip_bom(true)
            .build(File::open(&self.path).map_err(unreadable)?);
        Ok(Box::new(UnixLines { text: decoded, after_return: false }.chain(END)))
    }

    /// Returns the first lines, in which the layout is looked for.
    pub fn sample(&self) -> Result<Vec<u8>, ScenarioError> {
        let mut sample = Vec::new();
        self.read()?.take(SAMPLE_BYTES).read_to_end(&mut sample).map_err(unreadable)?;
        // The last line may have been cut.
        sample.truncate(sample.iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1));
        Ok(sample)
    }
}

/// Returns a cell's trimmed text, and whether it had to be taken for Windows-1252.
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

/// Turns CRLF and CR into LF, since the CSV reader's line numbers are right only then.
struct UnixLines<R> {
    text: R,
    after_return: bool,
}

impl<R: Read> Read for UnixLines<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let (read, mut kept) = (self.text.read(buffer)?, 0);
            if !self.after_return && !buffer[..read].contains(&b'\r') {
                return Ok(read);
            }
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
