//! An error that names the place, the cause and the mend.

use std::fmt;

use toml::de::{DeTable, DeValue};

/// Says why a scenario was refused, and where in its file.
#[derive(Clone, Debug, Default, thiserror::Error)]
pub struct ScenarioError {
    file: String,
    line: Option<u64>,
    /// The dotted key at fault, if one is.
    key: String,
    cause: String,
    mend: Option<String>,
}

impl ScenarioError {
    pub(crate) fn new(cause: impl Into<String>) -> Self {
        Self { cause: cause.into(), ..Self::default() }
    }

    /// Returns an error whose `cause` continues a sentence that starts with `key`.
    pub(super) fn at(key: impl Into<String>, cause: impl Into<String>) -> Self {
        Self { key: key.into(), ..Self::new(cause) }
    }

    pub(crate) fn mend(self, mend: impl Into<String>) -> Self {
        Self { mend: Some(mend.into()), ..self }
    }

    pub(crate) fn within(self, file: &str) -> Self {
        Self { file: file.into(), ..self }
    }

    pub(super) fn at_offset(self, text: &str, offset: usize) -> Self {
        self.at_line(1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count() as u64)
    }

    /// Adds a line number, unless there is one already. The first that is given is the most exact.
    pub(crate) fn at_line(self, line: u64) -> Self {
        Self { line: self.line.or(Some(line)), ..self }
    }

    /// Adds the key's line in `text`, unless an override has replaced what stands there.
    pub(super) fn locate(self, text: &str, overrides: &[&str]) -> Self {
        let overridden = overrides
            .iter()
            .filter_map(|assignment| assignment.split_once('='))
            .any(|(key, _)| self.key.starts_with(key.trim()) || key.trim().starts_with(&self.key));
        match offset_of(&self.key, text) {
            Some(offset) if !overridden => self.at_offset(text, offset),
            _ => self,
        }
    }
}

/// Returns where the deepest part of `key` that the file spells out begins.
fn offset_of(key: &str, text: &str) -> Option<usize> {
    let root = DeValue::Table(DeTable::parse(text).ok()?.into_inner());
    let (mut value, mut offset) = (&root, None);
    for part in key.split(['.', '[', ']']).filter(|part| !part.is_empty()) {
        let child = part.parse::<usize>().map_or_else(|_| value.get(part), |index| value.get(index));
        let Some(child) = child else { break };
        (value, offset) = (child.get_ref(), Some(child.span().start));
    }
    offset
}

impl fmt::Display for ScenarioError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.file.as_str(), self.line) {
            ("", _) => {}
            (file, Some(line)) => write!(f, "{file}:{line}: ")?,
            (file, None) => write!(f, "{file}: ")?,
        }
        if !self.key.is_empty() {
            write!(f, "{} ", self.key)?;
        }
        f.write_str(&self.cause)?;
        self.mend.iter().try_for_each(|mend| write!(f, "\n  {mend}"))
    }
}
