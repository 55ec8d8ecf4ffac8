//! An error that names the place, the cause and the mend.

use std::fmt;

use toml::de::{DeTable, DeValue};

use crate::overrides::parts;

/// Says why a scenario was refused, and where in its file.
#[derive(Clone, Debug, Default, thiserror::Error)]
pub struct ScenarioError {
    file: String,
    line: Option<u64>,
    /// The member of a family that is at fault, if one is.
    member: Option<u16>,
    /// The dotted key at fault, if one is.
    key: String,
    cause: String,
    mend: Option<Box<str>>,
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
        Self { mend: Some(mend.into().into()), ..self }
    }

    pub(crate) fn within(self, file: &str) -> Self {
        Self { file: file.into(), ..self }
    }

    pub(super) fn of_member(self, index: usize) -> Self {
        Self { member: Some(index as u16), ..self }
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
        match self.offset_in(text) {
            Some(offset) if !overridden => self.at_offset(text, offset),
            _ => self,
        }
    }

    /// Returns where the key's value stands. A member's own keys hide those above them.
    fn offset_in(&self, text: &str) -> Option<usize> {
        let root = DeValue::Table(DeTable::parse(text).ok()?.into_inner());
        let key: Vec<&str> = parts(&self.key).collect();
        let own = self.member.and_then(|member| root.get("members")?.get_ref().get(usize::from(member)));
        let changes = own.or(self.member.and(root.get("vary")));
        let changed = changes.and_then(|changes| deepest(changes.get_ref(), &key));
        // Of equally deep places, `max_by_key` takes the last.
        Some(deepest(&root, &key).into_iter().chain(changed).max_by_key(|&(depth, _)| depth)?.1)
    }
}

/// Returns how many parts of `key` the file spells out within `value`, and where the last one's value begins.
fn deepest(value: &DeValue, key: &[&str]) -> Option<(usize, usize)> {
    let children: Vec<_> = match value {
        DeValue::Table(table) => {
            let names = table.iter().map(|(name, child)| (parts(name.get_ref()).collect::<Vec<_>>(), child));
            names.filter(|(name, _)| key.starts_with(name)).map(|(name, child)| (name.len(), child)).collect()
        }
        _ => vec![(1, value.get(key.first()?.parse::<usize>().ok()?)?)],
    };
    let within = children.into_iter().map(|(used, child)| match deepest(child.get_ref(), &key[used..]) {
        Some((depth, offset)) => (used + depth, offset),
        None => (used, child.span().start),
    });
    within.max()
}

impl fmt::Display for ScenarioError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.file.as_str(), self.line) {
            ("", _) => {}
            (file, Some(line)) => write!(f, "{file}:{line}: ")?,
            (file, None) => write!(f, "{file}: ")?,
        }
        self.member.iter().try_for_each(|member| write!(f, "member {member}: "))?;
        if !self.key.is_empty() {
            write!(f, "{} ", self.key)?;
        }
        f.write_str(&self.cause)?;
        self.mend.iter().try_for_each(|mend| write!(f, "\n  {mend}"))
    }
}
