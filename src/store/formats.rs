//! The envelopes of the versioned formats.
//!
//! A binary envelope is an 8-byte magic, a version (u32), a header's length (u32), that header as JSON,
//! a payload, and a CRC-32 of all before it. Numbers are little-endian.

use std::io::{self, Read, Write};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy)]
pub struct Format {
    pub magic: &'static [u8; 8],
    pub version: u32,
}

/// Says why a file cannot be read. Its text completes a sentence such as "the snapshot ...".
#[derive(Debug, thiserror::Error)]
pub enum FormatError {
    #[error("is not in this format at all")]
    Foreign,
    #[error("has format version {found}, but this aoii-gym reads up to {known}; use a newer one")]
    Newer { found: u32, known: u32 },
    #[error("is damaged: {0}")]
    Damaged(String),
}

impl FormatError {
    pub fn damaged(cause: impl ToString) -> Self {
        Self::Damaged(cause.to_string())
    }
}

const MOST_JSON_BYTES: usize = 32 << 20;

/// Refuses JSON that is longer than any scenario makes it, since parsing takes many times its size.
pub fn bounded(json: &[u8]) -> Result<&[u8], FormatError> {
    if json.len() <= MOST_JSON_BYTES {
        Ok(json)
    } else {
        Err(FormatError::damaged("its JSON is far too long"))
    }
}

impl Format {
    pub fn write(self, out: &mut impl Write, header: &impl Serialize, payload: &[&[u8]]) -> io::Result<()> {
        let header = serde_json::to_vec(header)?;
        let front =
            [&self.magic[..], &self.version.to_le_bytes(), &(header.len() as u32).to_le_bytes(), &header];
        let mut checksum = crc32fast::Hasher::new();
        for part in front.iter().chain(payload) {
            checksum.update(part);
            out.write_all(part)?;
        }
        out.write_all(&checksum.finalize().to_le_bytes())
    }

    pub fn to_bytes(self, header: &impl Serialize, payload: &[&[u8]]) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(self.length(header, payload) as usize);
        self.write(&mut bytes, header, payload).expect("headers are plain data, and memory takes any write");
        bytes
    }

    /// Returns the bytes that [`Self::write`] would write.
    pub fn length(self, header: &impl Serialize, payload: &[&[u8]]) -> u64 {
        let header = serde_json::to_vec(header).map_or(0, |header| header.len());
        (20 + header + payload.iter().map(|part| part.len()).sum::<usize>()) as u64
    }

    /// Reads only the header, and leaves the payload to be read in parts.
    pub fn open<H: DeserializeOwned, R: Read>(self, input: R) -> Result<(H, Payload<R>), FormatError> {
        let (mut payload, mut front) = (Payload { input, checksum: crc32fast::Hasher::new() }, [[0; 4]; 4]);
        payload.fill(front.as_flattened_mut())?;
        let [version, length] = [front[2], front[3]].map(u32::from_le_bytes);
        if front[..2].as_flattened() != self.magic || length as usize > MOST_JSON_BYTES {
            return Err(FormatError::Foreign);
        }
        if version > self.version {
            return Err(FormatError::Newer { found: version, known: self.version });
        }
        let mut header = vec![0; length as usize];
        payload.fill(&mut header)?;
        Ok((serde_json::from_slice(&header).map_err(FormatError::damaged)?, payload))
    }

    /// Returns the header and the payload.
    pub fn read<H: DeserializeOwned>(self, bytes: &[u8]) -> Result<(H, &[u8]), FormatError> {
        let cut_short = || FormatError::damaged("it is cut short");
        let rest = bytes.strip_prefix(self.magic).ok_or(FormatError::Foreign)?;
        let (rest, checksum) = rest.split_last_chunk().ok_or_else(cut_short)?;
        if crc32fast::hash(&bytes[..bytes.len() - 4]) != u32::from_le_bytes(*checksum) {
            return Err(FormatError::damaged("its checksum does not match"));
        }
        let (version, rest) = rest.split_first_chunk().ok_or_else(cut_short)?;
        if u32::from_le_bytes(*version) > self.version {
            return Err(FormatError::Newer { found: u32::from_le_bytes(*version), known: self.version });
        }
        let (length, rest) = rest.split_first_chunk().ok_or_else(cut_short)?;
        let (header, payload) =
            rest.split_at_checked(u32::from_le_bytes(*length) as usize).ok_or_else(cut_short)?;
        Ok((serde_json::from_slice(bounded(header)?).map_err(FormatError::damaged)?, payload))
    }
}

/// The payload of an envelope that is too large to hold twice. Nothing read is certain until it is finished.
pub struct Payload<R> {
    input: R,
    checksum: crc32fast::Hasher,
}

impl<R: Read> Payload<R> {
    pub fn fill(&mut self, bytes: &mut [u8]) -> Result<(), FormatError> {
        self.input.read_exact(bytes).map_err(|_| FormatError::damaged("it is cut short"))?;
        self.checksum.update(bytes);
        Ok(())
    }

    pub fn finish(mut self) -> Result<(), FormatError> {
        let (computed, mut stored) = (self.checksum.clone().finalize(), [0; 4]);
        self.fill(&mut stored)?;
        (computed.to_le_bytes() == stored)
            .then_some(())
            .ok_or(FormatError::damaged("its checksum does not match"))
    }
}

/// A JSON object that names its format and version beside its own keys.
#[derive(Clone, Copy)]
pub struct JsonFormat {
    pub name: &'static str,
    pub version: u32,
}

#[derive(Serialize, Deserialize)]
struct Labelled<T> {
    #[serde(default)]
    format: String,
    #[serde(default)]
    format_version: u32,
    #[serde(flatten)]
    content: T,
}

impl JsonFormat {
    pub fn to_bytes(self, content: &impl Serialize) -> Vec<u8> {
        let labelled = Labelled { format: self.name.into(), format_version: self.version, content };
        let json = serde_json::to_string_pretty(&labelled).expect("the content is a plain object");
        (json + "\n").into_bytes()
    }

    pub fn read<T: DeserializeOwned>(self, bytes: &[u8]) -> Result<T, FormatError> {
        let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
        match serde_json::from_slice::<Labelled<()>>(bytes) {
            // This is JSON, but no object with a label.
            Err(cause) if cause.is_data() => Err(FormatError::Foreign),
            Err(cause) => Err(FormatError::Damaged(with_excerpt(&cause, bytes))),
            Ok(label) if label.format != self.name => Err(FormatError::Foreign),
            Ok(Labelled { format_version: found, .. }) if found > self.version => {
                Err(FormatError::Newer { found, known: self.version })
            }
            Ok(_) => serde_json::from_slice(bytes).map_err(FormatError::damaged),
        }
    }
}

/// Adds the text at which the syntax went wrong.
fn with_excerpt(cause: &serde_json::Error, json: &[u8]) -> String {
    let line = json.split(|&byte| byte == b'\n').nth(cause.line().saturating_sub(1)).unwrap_or_default();
    let excerpt: Vec<u8> = line.iter().skip(cause.column().saturating_sub(1)).take(20).copied().collect();
    match cause.is_syntax() {
        true => format!("{cause}, at {:?}", String::from_utf8_lossy(&excerpt)),
        false => cause.to_string(),
    }
}
