//! Reads a figure back as a reader does: from its text, its shapes and its pixels.

use kymo_plot::WritePng;
use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Json, json};
use resvg::{tiny_skia, usvg};

pub type Point = [f64; 2];

/// A table from rows of comma-separated cells under a header. A column of numbers is marked `#name` or `#name/unit`.
pub fn table(header: &str, rows: impl IntoIterator<Item = impl AsRef<str>>) -> Table {
    let rows: Vec<Vec<String>> =
        rows.into_iter().map(|row| row.as_ref().split(',').map(str::to_owned).collect()).collect();
    let column = |(index, name): (usize, &str)| {
        let cells = rows.iter().map(|row| &row[index]);
        let Some(name) = name.strip_prefix('#') else { return Column::text(name, cells) };
        let (name, unit) = name.split_once('/').unwrap_or((name, ""));
        Column::numbers(name, cells.map(|cell| cell.parse().unwrap_or(f64::NAN))).with_unit(unit)
    };
    Table::new(header.split(',').enumerate().map(column).collect()).unwrap()
}

pub fn trial<'a>(node: &'a dyn Node, table: impl Into<Value>, params: Json) -> Trial<'a> {
    Trial::new(node).input("table", table).params(params)
}

pub fn draw(node: &dyn Node, table: impl Into<Value>, params: Json) -> Picture {
    Picture::of(trial(node, table, params))
}

/// The message and hint with which a node refuses.
pub fn refusal(node: &dyn Node, table: Table, params: Json) -> String {
    trial(node, table, params).run().unwrap_err().to_string()
}

pub fn png(figure: &Figure, dpi: f64) -> Vec<u8> {
    let written = Trial::new(&WritePng).params(json!({"dpi": dpi})).input("figure", figure.clone()).run().unwrap();
    written.file("file").content().unwrap().bytes().unwrap().into_owned()
}

struct Font;

impl usvg::FontResolver for Font {
    fn select_font(&self, _: &usvg::Font) -> Option<usvg::FontKey> {
        Some(usvg::FontKey(1))
    }

    fn select_fallback(&self, _: char, _: &usvg::Font, _: &[usvg::FontKey]) -> Option<usvg::FontKey> {
        None
    }

    fn load(&self, _: usvg::FontKey) -> Option<usvg::FontData> {
        Some(usvg::FontData::new(dejavu::sans_condensed::regular(), 0))
    }
}

/// A line of text, as the renderer sets it.
#[derive(Debug)]
pub struct Label {
    pub text: String,
    pub center: Point,
    half: Point,
}

/// A path: the ends of its segments, stroke by stroke.
#[derive(Debug)]
pub struct Shape {
    pub fill: Option<[u8; 3]>,
    pub stroke: Option<[u8; 3]>,
    pub width: f64,
    curved: bool,
    pub strokes: Vec<Vec<Point>>,
}

/// Places are in points from the top left corner.
pub struct Picture {
    pub outcome: Outcome,
    pub size: Point,
    pub labels: Vec<Label>,
    pub shapes: Vec<Shape>,
}

impl Picture {
    /// Also checks that no text overlaps other text or leaves the canvas.
    pub fn of(trial: Trial) -> Self {
        let outcome = trial.run().unwrap();
        let svg = &outcome.figure("figure").svg;
        let drawn = svg.lines().filter(|line| !line.starts_with("<image") && !line.starts_with("<desc"));
        assert!(drawn.into_iter().all(|line| !line.contains("NaN") && !line.contains("inf")), "{svg}");
        let options = usvg::Options { dpi: 72.0, ..Default::default() };
        let tree = usvg::Tree::from_str(svg, &options, &usvg::Resolvers { font: &Font, ..Default::default() }).unwrap();
        let size = [tree.size().width(), tree.size().height()].map(f64::from);
        let mut picture = Self { outcome, size, labels: Vec::new(), shapes: Vec::new() };
        picture.collect(tree.root());
        for (index, a) in picture.labels.iter().enumerate() {
            let inside = |axis: usize| a.center[axis] >= a.half[axis] && a.center[axis] + a.half[axis] <= size[axis];
            assert!(inside(0) && inside(1), "{a:?} leaves {size:?} in: {}", picture.caption());
            for b in &picture.labels[..index] {
                let apart = |axis: usize| (a.center[axis] - b.center[axis]).abs() >= a.half[axis] + b.half[axis];
                assert!(apart(0) || apart(1), "{a:?} overlaps {b:?} in: {}", picture.caption());
            }
        }
        picture
    }

    fn collect(&mut self, group: &usvg::Group) {
        for node in group.children() {
            match node {
                usvg::Node::Group(group) => self.collect(group),
                usvg::Node::Text(text) => {
                    let bounds = text.abs_bounding_box();
                    let half = [bounds.width(), bounds.height()].map(|side| f64::from(side) / 2.0);
                    let center = [f64::from(bounds.x()) + half[0], f64::from(bounds.y()) + half[1]];
                    self.labels.push(Label {
                        text: text.chunks().iter().map(|chunk| chunk.text()).collect(),
                        center,
                        half,
                    });
                }
                usvg::Node::Path(path) => self.shapes.push(shape(path)),
                usvg::Node::Image(_) => {}
            }
        }
    }

    pub fn figure(&self) -> &Figure {
        self.outcome.figure("figure")
    }

    pub fn caption(&self) -> &str {
        &self.figure().caption
    }

    #[track_caller]
    pub fn says(&self, words: &str) {
        assert!(self.caption().contains(words), "`{words}` is not in: {}", self.caption());
    }

    #[track_caller]
    pub fn warns(&self, words: &str) {
        assert!(self.outcome.warned(words), "`{words}` is not in {:?}", self.outcome.warnings);
    }

    pub fn count(&self, text: &str) -> usize {
        self.labels.iter().filter(|label| label.text == text).count()
    }

    /// The middle of the first label with this text.
    #[track_caller]
    pub fn label(&self, text: &str) -> Point {
        let found = self.labels.iter().find(|label| label.text == text);
        found
            .unwrap_or_else(|| {
                panic!("no `{text}` in {:?}", self.labels.iter().map(|label| &label.text).collect::<Vec<_>>())
            })
            .center
    }

    /// Where a value lies along x (0) or y (1), judging by two tick labels.
    #[track_caller]
    pub fn place(&self, axis: usize, ticks: [&str; 2], value: f64) -> f64 {
        let [(a, from), (b, to)] =
            ticks.map(|tick| (tick.replace('−', "-").parse::<f64>().unwrap(), self.label(tick)[axis]));
        from + (value - a) / (b - a) * (to - from)
    }

    /// The middles of the circles of a colour.
    pub fn dots(&self, color: [u8; 3]) -> Vec<Point> {
        let round = self.shapes.iter().filter(|shape| shape.curved && shape.fill == Some(color));
        round.map(|shape| [0, 1].map(|axis| extent(&shape.strokes[0], axis).iter().sum::<f64>() / 2.0)).collect()
    }

    /// The unfilled strokes of a colour and width.
    pub fn lines(&self, color: [u8; 3], width: f64) -> Vec<&Vec<Point>> {
        let alike =
            |shape: &&Shape| shape.fill.is_none() && shape.stroke == Some(color) && (shape.width - width).abs() < 0.01;
        self.shapes.iter().filter(alike).flat_map(|shape| &shape.strokes).collect()
    }

    /// The least and greatest x and y of each stroke that is filled with a colour.
    pub fn areas(&self, color: [u8; 3]) -> Vec<[Point; 2]> {
        let strokes = self.shapes.iter().filter(|shape| shape.fill == Some(color)).flat_map(|shape| &shape.strokes);
        strokes.map(|points| [0, 1].map(|axis| extent(points, axis))).collect()
    }

    /// Looks up the colour at a place in the PNG.
    pub fn pixels(&self) -> impl Fn(Point) -> [u8; 3] {
        let image = tiny_skia::Pixmap::decode_png(&png(self.figure(), 144.0)).unwrap();
        move |[x, y]| {
            let pixel = image.pixel((2.0 * x) as u32, (2.0 * y) as u32).unwrap();
            [pixel.red(), pixel.green(), pixel.blue()]
        }
    }
}

fn shape(path: &usvg::Path) -> Shape {
    use tiny_skia::PathSegment::{Close, CubicTo, LineTo, MoveTo, QuadTo};
    let color = |paint: &usvg::Paint| match paint {
        usvg::Paint::Color(color) => [color.red, color.green, color.blue],
        _ => panic!("figures use plain colours"),
    };
    let mut strokes: Vec<Vec<Point>> = Vec::new();
    for segment in path.data().segments() {
        let mut end = match segment {
            MoveTo(end) | LineTo(end) | QuadTo(_, end) | CubicTo(_, _, end) => end,
            Close => continue,
        };
        strokes.extend(matches!(segment, MoveTo(_)).then(Vec::new));
        path.abs_transform().map_point(&mut end);
        strokes.last_mut().unwrap().push([end.x, end.y].map(f64::from));
    }
    Shape {
        fill: path.fill().map(|fill| color(fill.paint())),
        stroke: path.stroke().map(|stroke| color(stroke.paint())),
        width: path.stroke().map_or(0.0, |stroke| f64::from(stroke.width().get())),
        curved: path.data().segments().any(|segment| matches!(segment, CubicTo(..))),
        strokes,
    }
}

pub fn extent(points: &[Point], axis: usize) -> [f64; 2] {
    points.iter().fold([f64::MAX, f64::MIN], |[low, high], point| [low.min(point[axis]), high.max(point[axis])])
}

/// Within half a point, which is as well as the middle of a tick label tells where its tick is.
#[track_caller]
pub fn assert_at(found: f64, expected: f64) {
    assert!((found - expected).abs() < 0.5, "at {found}, not {expected}");
}

#[track_caller]
pub fn assert_color(found: [u8; 3], expected: [u8; 3], tolerance: u8) {
    assert!(found.iter().zip(expected).all(|(a, b)| a.abs_diff(b) <= tolerance), "{found:?} is not {expected:?}");
}

pub const BLUE: [u8; 3] = [0x00, 0x72, 0xb2];
pub const VERMILION: [u8; 3] = [0xd5, 0x5e, 0x00];
pub const INK: [u8; 3] = [0x1a; 3];
pub const GREY: [u8; 3] = [0x80; 3];
pub const MISSING: [u8; 3] = [0xc8; 3];
/// The ends of viridis.
pub const LOWEST: [u8; 3] = [0x44, 0x01, 0x54];
pub const HIGHEST: [u8; 3] = [0xfd, 0xe7, 0x25];
