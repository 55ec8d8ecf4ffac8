//! Draws SVG figures, with panels in a grid over one legend that covers nothing.

use std::ops::Range;

use itertools::Itertools;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

const WIDTH: u32 = 1020;
const PANEL_HEIGHT: u32 = 320;
const COLUMNS: usize = 3;
const ROW_HEIGHT: u32 = 26;
const FONT: (&str, u32) = ("sans-serif", 17);
/// Okabe and Ito's colours for colour-blind readers, without the yellow that is faint on white.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 0, 0),
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(213, 94, 0),
    RGBColor(86, 180, 233),
];
/// Circle, square, diamond and two triangles, so that colour is never the only cue.
const MARKERS: [&[(i32, i32)]; 5] = [
    &[(-2, -4), (2, -4), (4, -2), (4, 2), (2, 4), (-2, 4), (-4, 2), (-4, -2)],
    &[(-4, -4), (4, -4), (4, 4), (-4, 4)],
    &[(0, -5), (5, 0), (0, 5), (-5, 0)],
    &[(0, -5), (5, 4), (-5, 4)],
    &[(0, 5), (5, -4), (-5, -4)],
];

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

#[derive(Default)]
pub struct Panel {
    pub title: String,
    pub x_label: String,
    /// Names for the places 0, 1, 2 and so on. If it is empty, the horizontal axis shows numbers.
    pub x_names: Vec<String>,
    pub y_label: &'static str,
    /// For a logarithmic vertical axis, the value at which smaller ones are drawn.
    pub log_floor: Option<f64>,
    pub series: Vec<Series>,
    /// Small texts, each beside a point.
    pub notes: Vec<(Mark, String)>,
}

pub struct Series {
    pub name: String,
    pub look: Look,
    pub points: Vec<Mark>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Look {
    /// Filled markers on a line, in the style of that number.
    Line(usize),
    /// Larger, hollow markers alone.
    Hollow(usize),
}

#[derive(Clone, Copy)]
pub struct Mark {
    pub x: f64,
    pub y: f64,
    pub low: f64,
    pub high: f64,
}

/// One named row of [`intervals`].
pub struct Row<'a> {
    pub name: &'a str,
    pub marks: Vec<(Look, Mark)>,
}

impl Mark {
    /// Returns a mark with no bar.
    pub fn at(x: f64, y: f64) -> Self {
        Self { x, y, low: y, high: y }
    }

    /// Returns the median of `values`, with a bar from the least to the greatest.
    pub fn over(x: f64, values: impl IntoIterator<Item = f64>) -> Option<Self> {
        let values = values.into_iter().sorted_by(f64::total_cmp).collect_vec();
        let (&low, &high) = values.first().zip(values.last())?;
        Some(Self { x, y: (values[(values.len() - 1) / 2] + values[values.len() / 2]) / 2.0, low, high })
    }
}

pub fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    Mark::over(0.0, values).map(|mark| mark.y)
}

impl Look {
    fn style(self) -> usize {
        let (Self::Line(style) | Self::Hollow(style)) = self;
        style
    }

    fn colour(self) -> RGBColor {
        COLOURS[self.style() % COLOURS.len()]
    }

    /// Draws the marker at a place in pixels.
    fn draw_marker(self, root: &Area, (x, y): (i32, i32)) -> anyhow::Result<()> {
        let outline = |scale: i32| {
            MARKERS[self.style() % MARKERS.len()]
                .iter()
                .map(move |(dx, dy)| (x + dx * scale / 2, y + dy * scale / 2))
        };
        Ok(match self {
            Self::Line(_) => root.draw(&Polygon::new(outline(2).collect_vec(), self.colour())),
            Self::Hollow(_) => root.draw(&PathElement::new(
                outline(3).chain(outline(3).take(2)).collect_vec(),
                self.colour().stroke_width(2),
            )),
        }?)
    }
}

pub fn figure(panels: &[Panel]) -> anyhow::Result<String> {
    let drawn = panels.iter().flat_map(|panel| &panel.series).filter(|series| !series.points.is_empty());
    let legend = drawn.map(|series| (&*series.name, series.look)).unique_by(|&(name, _)| name).collect_vec();
    let (columns, rows) = (panels.len().clamp(1, COLUMNS), panels.len().div_ceil(COLUMNS).max(1));
    let width = if columns == 1 { 3 * WIDTH / 5 } else { WIDTH };
    with_legend((width, rows as u32 * PANEL_HEIGHT), &legend, |area, root| {
        let mut placed = panels.iter().zip(area.split_evenly((rows, columns)));
        placed.try_for_each(|(panel, area)| draw_panel(panel, &area, root))
    })
}

/// Returns a picture with a legend under it. `draw` gets the area above the legend, and the whole.
fn with_legend(
    (width, height): (u32, u32),
    legend: &[(&str, Look)],
    draw: impl FnOnce(&Area, &Area) -> anyhow::Result<()>,
) -> anyhow::Result<String> {
    let (mut text, per_row) = (String::new(), width as usize / 200);
    let size = (width, height + ROW_HEIGHT * legend.len().div_ceil(per_row) as u32 + 10);
    let root = SVGBackend::with_string(&mut text, size).into_drawing_area();
    root.fill(&WHITE)?;
    draw(&root.split_vertically(height).0, &root)?;
    for (place, (name, look)) in legend.iter().enumerate() {
        let x = 20 + 200 * (place % per_row) as i32;
        let y = (height + 16 + ROW_HEIGHT * (place / per_row) as u32) as i32;
        if let Look::Line(_) = look {
            root.draw(&PathElement::new([(x, y), (x + 28, y)], look.colour().stroke_width(2)))?;
        }
        look.draw_marker(&root, (x + 14, y))?;
        root.draw(&Text::new(shortened(name, 22), (x + 34, y), beside(HPos::Left)))?;
    }
    root.present()?;
    drop(root);
    Ok(text)
}

fn draw_panel(panel: &Panel, area: &Area, root: &Area) -> anyhow::Result<()> {
    let height = |y: f64| panel.log_floor.map_or(y, |floor| y.max(floor).log10());
    let marks = || panel.series.iter().flat_map(|series| &series.points);
    let heights = marks().flat_map(|mark| [mark.low, mark.high]).map(height);
    let heights = if panel.log_floor.is_some() { decades(heights) } else { padded(heights) };
    let mut builder = ChartBuilder::on(area);
    if !panel.title.is_empty() {
        builder.caption(shortened(&panel.title, 34), (FONT.0, FONT.1 + 2));
    }
    let mut chart = builder
        .margin(10)
        .x_label_area_size(44)
        .y_label_area_size(62)
        .build_cartesian_2d(padded(marks().map(|mark| mark.x)), heights)?;
    let is_counting = marks().all(|mark| mark.x.fract() == 0.0);
    let tick = |x: f64| match panel.x_names.get(x.round() as usize) {
        Some(name) if x > -0.5 && (x - x.round()).abs() < 1e-6 => {
            shortened(name, (60 / panel.x_names.len()).max(6))
        }
        _ if !panel.x_names.is_empty() => String::new(),
        _ if is_counting => whole(x, x),
        _ => number(x),
    };
    chart
        .configure_mesh()
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.1))
        .label_style(FONT)
        .x_labels(7.max(panel.x_names.len() + 2))
        .y_labels(8)
        .x_label_formatter(&|&x| tick(x))
        .y_label_formatter(&|&y| if panel.log_floor.is_some() { whole(y, 10_f64.powf(y)) } else { number(y) })
        .x_desc(shortened(&panel.x_label, 60))
        .y_desc(panel.y_label)
        .draw()?;
    for Series { look, points, .. } in &panel.series {
        let (stroke, place) = (look.colour().stroke_width(2), |mark: &Mark| (mark.x, height(mark.y)));
        if let Look::Line(_) = look {
            chart.draw_series(LineSeries::new(points.iter().map(place), stroke))?;
        }
        let spread = points.iter().filter(|mark| mark.low < mark.high);
        chart.draw_series(spread.map(|mark| {
            PathElement::new([(mark.x, height(mark.low)), (mark.x, height(mark.high))], stroke)
        }))?;
        let markers = if let Look::Line(_) = look { points.len().div_ceil(25).max(1) } else { 1 };
        points
            .iter()
            .step_by(markers)
            .try_for_each(|mark| look.draw_marker(root, chart.backend_coord(&place(mark))))?;
    }
    let mut written: Vec<(i32, i32)> = Vec::new();
    for (mark, note) in &panel.notes {
        let (x, y) = chart.backend_coord(&(mark.x, height(mark.y)));
        if written.iter().all(|other| (other.0 - x).abs() > 40 || (other.1 - y).abs() > 14) {
            root.draw(&Text::new(shortened(note, 10), (x + 7, y - 16), (FONT.0, FONT.1 - 3)))?;
            written.push((x, y));
        }
    }
    Ok(())
}

/// Draws rows of marks along a logarithmic axis, each with its marker at `y` and a bar from `low` to `high`.
///
/// Values below `floor` are drawn there.
pub fn intervals(rows: &[Row], label: &str, floor: f64, legend: &[(&str, Look)]) -> anyhow::Result<String> {
    let places = |mark: &Mark| [mark.low, mark.y, mark.high].map(|value| value.max(floor).log10());
    // The marks of one row are staggered, so that their bars do not cover each other.
    let most_marks = rows.iter().map(|row| row.marks.len()).max().unwrap_or(1);
    let row_height = ROW_HEIGHT + 5 * most_marks.saturating_sub(1) as u32;
    with_legend((WIDTH, 64 + row_height * rows.len() as u32), legend, |area, root| {
        let values = decades(rows.iter().flat_map(|row| &row.marks).flat_map(|(_, mark)| places(mark)));
        let mut chart = ChartBuilder::on(area)
            .margin(10)
            .margin_left(240)
            .x_label_area_size(44)
            .build_cartesian_2d(values.clone(), 0.5 - rows.len() as f64..0.5)?;
        let mut mesh = chart.configure_mesh();
        mesh.disable_y_mesh()
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.1))
            .label_style(FONT)
            .x_label_formatter(&|&x| whole(x, 10_f64.powf(x)))
            .x_desc(label)
            .draw()?;
        for (Row { name, marks }, level) in rows.iter().zip((0..).map(|row| -f64::from(row))) {
            let rule = [values.start, values.end].map(|x| chart.backend_coord(&(x, level + 0.5)));
            root.draw(&PathElement::new(rule, BLACK.mix(0.1)))?;
            let middle = chart.backend_coord(&(values.start, level)).1;
            root.draw(&Text::new(shortened(name, 30), (230, middle), beside(HPos::Right)))?;
            for ((look, mark), place) in marks.iter().zip(0..) {
                let y = middle + 5 * place - 5 * (marks.len() as i32 - 1) / 2;
                let [low, at, high] = places(mark).map(|x| (chart.backend_coord(&(x, level)).0, y));
                root.draw(&PathElement::new([low, high], look.colour().stroke_width(3)))?;
                look.draw_marker(root, at)?;
            }
        }
        Ok(())
    })
}

/// Labels an axis that counts things at whole numbers only, and a logarithmic one at powers of ten.
fn whole(value: f64, shown: f64) -> String {
    if (value - value.round()).abs() < 1e-6 { number(shown) } else { String::new() }
}

/// Returns a range around some logarithms that holds at least two powers of ten.
fn decades(logarithms: impl Iterator<Item = f64>) -> Range<f64> {
    let Range { start, end } = padded(logarithms);
    start.min(start.round() - 0.1)..end.max(start.round() + 1.1)
}

fn beside(side: HPos) -> TextStyle<'static> {
    TextStyle::from(FONT).pos(Pos::new(side, VPos::Center))
}

fn padded(values: impl Iterator<Item = f64>) -> Range<f64> {
    let (low, high) = values.minmax_by(f64::total_cmp).into_option().unwrap_or((0.0, 1.0));
    let margin =
        if high - low > 1e-9 * high.abs().max(1.0) { 0.06 * (high - low) } else { 0.5 * high.abs().max(1.0) };
    low - margin..high + margin
}

fn number(value: f64) -> String {
    let (value, suffix) = match value.abs() {
        1e12.. => return format!("{value:.1e}"),
        1e6.. => (value / 1e6, "M"),
        1e4.. => (value / 1e3, "k"),
        _ => (value, ""),
    };
    format!("{}{suffix}", (value * 1e6).round() / 1e6 + 0.0)
}

/// Puts spaces for control characters, and for the two others that XML forbids.
pub fn for_xml(name: &str) -> String {
    name.replace(|letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}'), " ")
}

/// Keeps both ends, since names often differ only at the end.
pub fn shortened(name: &str, most: usize) -> String {
    let letters = for_xml(name).chars().collect_vec();
    if letters.len() <= most {
        return letters.iter().collect();
    }
    itertools::chain!(&letters[..most / 2], &['…'], &letters[letters.len() + 1 - most / 2..]).collect()
}
