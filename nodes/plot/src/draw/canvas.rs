//! The SVG being written. All text passes through here, and is escaped here.

use std::collections::BTreeSet;

use base64::prelude::{BASE64_STANDARD, Engine};
use kymo_sdk::Result;

use super::color::{INK, Rgb, WHITE};
use super::font::{self, Block, LEADING};
use super::path::{Path, Point, Rect, short};
use super::raster;

#[derive(Clone, Copy, Debug)]
pub struct Style {
    fill: Option<Rgb>,
    stroke: Option<(Rgb, f64)>,
    opacity: f64,
    extra: &'static str,
}

impl Style {
    pub fn fill(color: Rgb) -> Self {
        Self { fill: Some(color), stroke: None, opacity: 1.0, extra: "" }
    }

    pub fn stroke(color: Rgb, width: f64) -> Self {
        Self { fill: None, ..Self::fill(color).outlined(color, width) }
    }

    /// The radius and style of one of `count` points: the more there are, the smaller and fainter.
    pub fn dot(color: Rgb, count: usize) -> (f64, Self) {
        match count {
            0..=150 => (2.4, Self::fill(color).opacity(0.9).outlined(WHITE, 0.4)),
            151..=2000 => (1.5, Self::fill(color).opacity(0.6)),
            _ => (0.9, Self::fill(color).opacity(0.25)),
        }
    }

    pub fn outlined(self, color: Rgb, width: f64) -> Self {
        Self { stroke: Some((color, width)), ..self }
    }

    /// Of the fill or, without one, of the stroke.
    pub fn opacity(self, opacity: f64) -> Self {
        Self { opacity, ..self }
    }

    pub fn dashed(self) -> Self {
        Self { extra: r#" stroke-dasharray="3 2.5""#, ..self }
    }

    /// Without smoothed edges, which would leave seams between cells.
    pub fn crisp(self) -> Self {
        Self { extra: r#" shape-rendering="crispEdges""#, ..self }
    }

    fn attributes(self) -> String {
        let mut text = format!(r#"fill="{}""#, self.fill.map_or("none".to_owned(), |color| color.to_string()));
        if let Some((color, width)) = self.stroke {
            text += &format!(r#" stroke="{color}" stroke-width="{}""#, short(width));
        }
        if self.opacity < 1.0 {
            let part = if self.fill.is_some() { "fill" } else { "stroke" };
            text += &format!(r#" {part}-opacity="{}""#, short(self.opacity));
        }
        text + self.extra
    }
}

/// Which part of each line of text lies at the given point.
#[derive(Clone, Copy, Debug)]
pub enum Align {
    Start,
    Middle,
    End,
}

pub struct Canvas {
    body: String,
    clips: BTreeSet<u64>,
    /// The bytes of marks from which a panel is better off as a raster.
    most_bytes: usize,
}

impl Canvas {
    pub fn new(panels: usize) -> Self {
        Self { body: String::new(), clips: BTreeSet::new(), most_bytes: 500_000 / panels.max(1) }
    }

    pub fn path(&mut self, path: &Path, style: Style) {
        if !path.data().is_empty() {
            self.body += &format!("<path d=\"{}\" {}/>\n", path.data(), style.attributes());
        }
    }

    pub fn line(&mut self, points: impl IntoIterator<Item = Point>, style: Style) {
        self.path(&Path::default().line(points), style);
    }

    pub fn rect(&mut self, rect: Rect, style: Style) {
        self.path(&Path::default().rect(rect), style);
    }

    /// Leaves out missing points.
    pub fn dots(&mut self, centers: impl IntoIterator<Item = Point>, radius: f64, style: Style) {
        self.body += &format!("<g {}>", style.attributes());
        for [x, y] in centers.into_iter().filter(|[x, y]| !x.is_nan() && !y.is_nan()) {
            self.body += &format!(r#"<circle cx="{}" cy="{}" r="{}"/>"#, short(x), short(y), short(radius));
        }
        self.body += "</g>\n";
    }

    /// Level text, whose middle is at the height of `at`.
    pub fn text(&mut self, block: &Block, at: Point, align: Align) {
        self.write(block, at, align, INK, false);
    }

    /// Text in any colour; if `upright`, it reads from bottom to top.
    pub fn write(&mut self, block: &Block, [x, y]: Point, align: Align, color: Rgb, upright: bool) {
        let anchor = ["start", "middle", "end"][align as usize];
        for (index, line) in block.lines.iter().enumerate() {
            // The baseline lies 0.35 sizes below the middle of digits and capitals.
            let down = ((index as f64 - (block.lines.len() - 1) as f64 / 2.0) * LEADING + 0.35) * block.size;
            let place = if upright {
                format!(r#"transform="translate({} {}) rotate(-90)""#, short(x + down), short(y))
            } else {
                format!(r#"x="{}" y="{}""#, short(x), short(y + down))
            };
            let (size, line) = (short(block.size), escape(line));
            self.body += &format!(
                "<text {place} font-size=\"{size}\" text-anchor=\"{anchor}\" fill=\"{color}\">{line}</text>\n"
            );
        }
    }

    /// Stretches a PNG over a rectangle. Its pixels stay squares unless it is `smooth`.
    pub fn image(&mut self, rect: Rect, png: &[u8], smooth: bool) {
        let [x, y, width, height] = [rect.x, rect.y, rect.width, rect.height].map(short);
        let rendering = if smooth { "" } else { r#" image-rendering="optimizeSpeed""# };
        self.body += &format!(
            "<image x=\"{x}\" y=\"{y}\" width=\"{width}\" height=\"{height}\" preserveAspectRatio=\"none\"{rendering} \
             xlink:href=\"data:image/png;base64,{}\"/>\n",
            BASE64_STANDARD.encode(png)
        );
    }

    /// Shows only what `draw` puts inside the shape.
    pub fn clipped(&mut self, shape: &Path, draw: impl FnOnce(&mut Self)) {
        // Named after the shape (FNV-1a), so that figures can share an HTML page without taking each other's clips.
        let mix = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        let id = shape.data().bytes().fold(0xcbf2_9ce4_8422_2325, mix);
        if self.clips.insert(id) {
            self.body += &format!("<clipPath id=\"c{id:x}\"><path d=\"{}\"/></clipPath>\n", shape.data());
        }
        self.body += &format!("<g clip-path=\"url(#c{id:x})\">\n");
        draw(self);
        self.body += "</g>\n";
    }

    /// The marks of a panel, cut off at its edge. They become a raster if they are so many that this is much smaller.
    pub fn marks(&mut self, rect: Rect, draw: impl FnOnce(&mut Self)) -> Result<()> {
        let mut marks = Self::new(1);
        draw(&mut marks);
        if marks.body.len() > self.most_bytes {
            let png = raster::render(&marks.document(rect, ""), raster::DPI)?;
            if png.len() * 2 < marks.body.len() {
                self.image(rect, &png, true);
                return Ok(());
            }
        }
        self.clipped(&Path::default().rect(rect), |canvas| canvas.body += &marks.body);
        Ok(())
    }

    /// The part within `view`, on white, as a complete SVG document.
    pub fn document(&self, view: Rect, description: &str) -> String {
        let [x, y, width, height] = [view.x, view.y, view.width, view.height].map(short);
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" xmlns:xlink=\"http://www.w3.org/1999/xlink\" role=\"img\" \
             width=\"{width}pt\" height=\"{height}pt\" viewBox=\"{x} {y} {width} {height}\" font-family=\"{}\" \
             stroke-linecap=\"round\" stroke-linejoin=\"round\">\n<desc>{}</desc>\n\
             <rect x=\"{x}\" y=\"{y}\" width=\"{width}\" height=\"{height}\" fill=\"#ffffff\"/>\n{}</svg>\n",
            font::FAMILIES,
            escape(description),
            self.body
        )
    }
}

fn escape(text: &str) -> String {
    font::clean(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
