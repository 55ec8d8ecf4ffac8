//! Reads a time of day. chrono's formats lack 24:00, hours alone and the decimal comma.

const SECOND: i64 = 1_000_000;
const MINUTE: i64 = 60 * SECOND;
const HOUR: i64 = 60 * MINUTE;
/// No zone is further from UTC. The limit keeps a span like 18:00-19:00 from passing for a time and a zone.
const MAX_OFFSET: i64 = 15 * HOUR;

/// What may stand between a date and its time of day.
pub const LEADS: [char; 6] = [' ', 'T', 't', ',', '_', ':'];

/// Returns the digits at the start of `text`, and what follows them.
pub fn split_digits(text: &str) -> (&str, &str) {
    text.split_at(text.bytes().take_while(u8::is_ascii_digit).count())
}

/// Returns microseconds since midnight in UTC. An empty text is midnight.
pub fn read(text: &str) -> Option<i64> {
    let is_iso = text.starts_with(['T', 't']);
    let text = text.trim_start_matches(LEADS);
    if text.is_empty() {
        return Some(0);
    }
    // 08-09 and 2024-01 are a span of hours and a month far more often than a time in a western zone.
    let (digits, rest) = split_digits(text);
    if !is_iso && digits.len() <= 4 && rest.len() <= 3 && rest.starts_with('-') {
        return None;
    }
    let (time, rest) = span(text, is_iso)?;
    let (time, rest) = on_24_hours(time, rest.trim_start())?;
    Some(time - offset(rest.trim_start())?)
}

/// Reads hours, then perhaps minutes, seconds and a fraction. Returns their microseconds, and the text that
/// follows.
///
/// Only ISO 8601 has fractions of hours and minutes. Elsewhere 18:30.5 may be a spreadsheet's minutes
/// and seconds.
fn span(text: &str, is_iso: bool) -> Option<(i64, &str)> {
    let ([hours, minutes, seconds], rest) = fields(text)?;
    let part = |digits: &str, unit: i64, most: i64| match digits {
        "" => Some(0),
        _ => digits.parse::<i64>().ok().filter(|&count| count <= most).map(|count| count * unit),
    };
    // A minute with a leap second has a second 60.
    let whole = part(hours, HOUR, 24)? + part(minutes, MINUTE, 59)? + part(seconds, SECOND, 60)?;
    let unit = match (minutes, seconds) {
        ("", _) => HOUR,
        (_, "") => MINUTE,
        _ => SECOND,
    };
    let (fraction, rest) = match rest.strip_prefix(['.', ',']) {
        Some(rest) if is_iso || unit == SECOND => split_digits(rest),
        // Only the milliseconds of 134500250 can be digits here.
        _ => split_digits(rest),
    };
    let fraction = fraction.bytes().rev().fold(0, |sum, digit| (sum + i64::from(digit - b'0') * unit) / 10);
    Some((whole + fraction, rest)).filter(|&(time, _)| hours != "24" || time == 24 * HOUR)
}

/// Returns the digits of the hours, minutes and seconds, of which the last two may be empty.
fn fields(text: &str) -> Option<([&str; 3], &str)> {
    let (digits, rest) = split_digits(text);
    let length = digits.len();
    match length {
        1 | 2 => {}
        3 | 4 => return Some(([&digits[..length - 2], &digits[length - 2..], ""], rest)),
        5 | 6 | 9 => {
            let end = length.min(6);
            return Some(([&text[..end - 4], &text[end - 4..end - 2], &text[end - 2..end]], &text[end..]));
        }
        _ => return None,
    }
    let separator = if rest.starts_with('.') { '.' } else { ':' };
    let field = |text| {
        Some(split_digits(str::strip_prefix(text, separator)?))
            .filter(|(digits, _)| matches!(digits.len(), 1 | 2))
    };
    let minutes = field(rest);
    Some(match (minutes, minutes.and_then(|(_, rest)| field(rest))) {
        (Some((minutes, _)), Some((seconds, rest))) => ([digits, minutes, seconds], rest),
        // 18.30 is half past six, but 18.5 has a fraction.
        (Some((minutes, rest)), None) if separator == ':' || minutes.len() == 2 => {
            ([digits, minutes, ""], rest)
        }
        _ => ([digits, "", ""], rest),
    })
}

/// Applies the AM or PM that `rest` may start with.
fn on_24_hours(time: i64, rest: &str) -> Option<(i64, &str)> {
    let halves = [("am", 0), ("pm", 12 * HOUR), ("a.m.", 0), ("p.m.", 12 * HOUR)];
    let half = halves.into_iter().find_map(|(mark, start)| {
        let (word, rest) = rest.split_at_checked(mark.len())?;
        word.eq_ignore_ascii_case(mark).then_some((start, rest))
    });
    let Some((start, rest)) = half else { return Some((time, rest)) };
    (HOUR..13 * HOUR).contains(&time).then_some((start + time % (12 * HOUR), rest))
}

/// Returns how far a zone is ahead of UTC, in microseconds.
fn offset(zone: &str) -> Option<i64> {
    let zone = zone.strip_prefix("UTC").or(zone.strip_prefix("GMT")).unwrap_or(zone);
    if matches!(zone, "" | "Z" | "z") {
        return Some(0);
    }
    let (offset, rest) = span(zone.strip_prefix(['+', '-', '−'])?, false)?;
    (rest.is_empty() && offset <= MAX_OFFSET).then_some(if zone.starts_with('+') { offset } else { -offset })
}
