//! Notes what was done about doubtful rows. Each kind is told once, with its first line and its count.

use std::borrow::Cow;

use itertools::Itertools;

#[derive(Default)]
pub struct Notes(Vec<Note>);

struct Note {
    text: Cow<'static, str>,
    line: u64,
    count: u64,
}

impl Notes {
    /// Adds a note. Only one that is made a few times may quote the file, or the notes would grow with it.
    pub fn add(&mut self, line: u64, text: impl Into<Cow<'static, str>>) {
        let text = text.into();
        match self.0.iter_mut().find(|note| note.text == text) {
            Some(note) => note.count += 1,
            None => self.0.push(Note { text, line, count: 1 }),
        }
    }

    /// Returns the warnings, in the order of their lines.
    pub fn describe(self, file: &str) -> impl Iterator<Item = String> {
        self.0.into_iter().sorted_by_key(|note| note.line).map(move |Note { text, line, count }| {
            let more = if count > 1 { format!(" (and {} more like it)", count - 1) } else { String::new() };
            format!("{file}:{line}: {text}{more}")
        })
    }
}
