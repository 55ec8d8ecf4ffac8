//! Reads a number with either decimal mark, and with its thousands grouped or not.

/// A longer number is copied to the heap to be parsed.
const SHORT_BYTES: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Decimal {
    Point,
    Comma,
}

impl Decimal {
    pub fn parse(self, text: &str) -> Option<f64> {
        let plain = text.parse().ok().filter(|_| self == Self::Point);
        plain.or_else(|| self.parse_respelt(text)).filter(|number: &f64| number.is_finite())
    }

    /// Parses a copy of `text` that is spelt as Rust spells numbers.
    fn parse_respelt(self, text: &str) -> Option<f64> {
        let (mark, other) = if self == Self::Point { ('.', ',') } else { (',', '.') };
        let separators = [other, ' ', '\u{a0}', '\u{202f}', '\''];
        let (whole, fraction) = text.split_once(mark).unwrap_or((text, ""));
        if fraction.contains(separators) || whole.contains(separators) && !is_grouped(whole, separators) {
            return None;
        }
        let (mut short, mut long) = ([0; SHORT_BYTES], Vec::new());
        let copy = short.get_mut(..text.len()).unwrap_or_else(|| {
            long.resize(text.len(), 0);
            &mut long
        });
        let mut length = 0;
        for letter in text.chars().filter(|letter| !separators.contains(letter)) {
            copy[length] = match letter {
                '−' => b'-',
                _ if letter == mark => b'.',
                _ => u8::try_from(letter).ok()?,
            };
            length += 1;
        }
        str::from_utf8(&copy[..length]).ok()?.parse().ok()
    }

    /// Returns the only mark with which `text` is a number.
    pub fn shown_by(text: &str) -> Option<Self> {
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

/// Returns whether `whole` is split into thousands, as in 12,345,678.
fn is_grouped(whole: &str, separators: [char; 5]) -> bool {
    let mut groups = whole.trim_start_matches(['-', '+', '−']).split(separators);
    groups.next().is_some_and(|first| (1..=3).contains(&first.len()) && !first.starts_with('0'))
        && groups.all(|group| group.len() == 3)
}
