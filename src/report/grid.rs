//! One map of a policy as SVG: a square for each case, larger where the case is more frequent.

use itertools::Itertools;
use maud::{Markup, html};

use super::chart::{for_xml, shortened};
use super::percent;
use crate::score::{Case, Cases};

pub const KINDS: [&str; 3] = ["idle", "unicast", "broadcast"];
/// These differ in lightness too, for colour-blind readers and for print.
pub const COLOURS: [&str; 3] = ["#c8c8c8", "#0072b2", "#e69f00"];
pub const REGRET_COLOUR: &str = "#b2182b";
/// A longer axis is cut into this many bins at most.
const MOST_BINS: u32 = 17;
const WIDTH: f64 = 330.0;
const BOTTOM: f64 = 40.0;
/// A case this many powers of ten rarer than the most frequent one gets the smallest square.
const DECADES: f64 = 4.0;

pub struct Axis {
    pub title: &'static str,
    /// The greatest value.
    pub last: u32,
    /// Names for the values. If it is empty, they are numbers.
    pub names: Vec<String>,
}

impl Axis {
    /// Returns the number of values in each bin. 0 always has a bin of its own, since that case is unlike
    /// its neighbours.
    fn step(&self) -> u32 {
        if self.names.is_empty() { self.last.div_ceil(MOST_BINS - 1).max(1) } else { 1 }
    }

    fn bin(&self, value: u32) -> u32 {
        value.min(self.last).div_ceil(self.step())
    }

    fn bins(&self) -> u32 {
        self.bin(self.last) + 1
    }

    /// Returns the least and the greatest value of a bin.
    fn range(&self, bin: u32) -> (u32, u32) {
        (((bin * self.step()) + 1).saturating_sub(self.step()), (bin * self.step()).min(self.last))
    }

    fn tick(&self, bin: u32) -> String {
        self.names.get(bin as usize).map_or(self.range(bin).1.to_string(), |name| shortened(name, 10))
    }

    fn describe(&self, bin: u32) -> String {
        match (self.names.get(bin as usize), self.range(bin)) {
            (Some(name), _) => format!("{}: {}", self.title, for_xml(name)),
            (_, (least, most)) if least < most => format!("{}: {least} to {most}", self.title),
            (_, (_, value)) => format!("{}: {value}", self.title),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Shows {
    /// Each square is split among the kinds of action.
    Actions,
    /// Each square's area is in proportion to the regret that falls there.
    Regret,
}

pub fn grid(cases: &Cases, x: &Axis, y: &Axis, shows: Shows) -> Markup {
    let (mut binned, mut all) = (Cases::new(), Case::default());
    for (&(across, up), case) in cases {
        binned.entry((x.bin(across), y.bin(up))).or_default().add(case);
        all.add(case);
    }
    let most_slots = binned.values().map(Case::total).max().unwrap_or(1) as f64;
    let most_regret = binned.values().map(|case| case.regret).fold(f64::MIN_POSITIVE, f64::max);
    let left = if y.names.is_empty() { 48.0 } else { 88.0 };
    let pitch = (WIDTH - left - 4.0) / f64::from(x.bins());
    let rise = pitch.min(300.0 / f64::from(y.bins())).clamp(14.0, 36.0);
    let height = rise * f64::from(y.bins()).max(90.0 / rise);
    let centre = |across: u32, up: u32| {
        (left + pitch * (f64::from(across) + 0.5), height - rise * (f64::from(up) + 0.5))
    };
    let square = |(&(across, up), case): (&(u32, u32), &Case)| {
        let slots = case.total() as f64;
        let (size, parts) = match shows {
            Shows::Actions => (
                0.25 + 0.75 * (1.0 + (slots / most_slots).log10() / DECADES).max(0.0),
                case.slots.iter().map(|&count| count as f64 / slots).zip(COLOURS).collect_vec(),
            ),
            Shows::Regret => ((case.regret / most_regret).sqrt(), vec![(1.0, REGRET_COLOUR)]),
        };
        let (side, (middle_x, middle_y)) = (size * (pitch.min(rise) - 1.5), centre(across, up));
        let starts = parts.iter().scan(middle_x - side / 2.0, |start, (share, _)| {
            Some(std::mem::replace(start, *start + share * side))
        });
        let actions = KINDS
            .iter()
            .zip(case.slots)
            .map(|(kind, count)| format!("{kind} {}", percent(count as f64 / slots)))
            .join(", ");
        html! { g {
            title {
                (x.describe(across)) ", " (y.describe(up)) "\n" (percent(slots / all.total() as f64)) " of the slots: " (actions)
                @if all.regret > 0.0 { "\n" (percent(case.regret / all.regret)) " of the regret" }
            }
            rect x=(rounded(middle_x - pitch / 2.0)) y=(rounded(middle_y - rise / 2.0)) width=(rounded(pitch)) height=(rounded(rise))
                fill="#f7f7f7" stroke="#fff" {}
            @for (start, (share, colour)) in starts.zip(&parts).filter(|(_, (share, _))| *share > 0.0) {
                rect x=(rounded(start)) y=(rounded(middle_y - side / 2.0)) width=(rounded(share * side)) height=(rounded(side)) fill=(colour) {}
            }
        } }
    };
    html! {
        svg viewBox=(format!("0 -4 {WIDTH} {}", rounded(height + BOTTOM + 4.0))) width=(WIDTH) font-size="12" role="img" {
            @for case in &binned { (square(case)) }
            path d=(format!("M{left} 0V{}H{}", rounded(height), WIDTH - 4.0)) fill="none" stroke="#555" {}
            @for bin in (0..x.bins()).step_by((26.0 / pitch).ceil() as usize) {
                text x=(rounded(centre(bin, 0).0)) y=(rounded(height + 15.0)) text-anchor="middle" { (x.tick(bin)) }
            }
            @for bin in 0..y.bins() {
                text x=(left - 5.0) y=(rounded(centre(0, bin).1 + 4.0)) text-anchor="end" { (y.tick(bin)) }
            }
            text x=((left + WIDTH) / 2.0) y=(rounded(height + 34.0)) text-anchor="middle" { (x.title) }
            text transform=(format!("translate(12 {}) rotate(-90)", rounded(height / 2.0))) text-anchor="middle" { (y.title) }
        }
    }
}

fn rounded(pixels: f64) -> String {
    format!("{pixels:.2}")
}
