//! What explains the marks: legends and colour bars.

use kymo_sdk::Result;

use super::axis::{Axis, Ruler, Side};
use super::canvas::{Align, Canvas, Style};
use super::color::{ColorScale, INK, MISSING};
use super::font::{Block, NORMAL, SMALL, largest};
use super::path::{Path, Point, Rect};
use super::raster;

const SAMPLE: f64 = 14.0;
const TEXT_ROOM: f64 = 104.0;
const BAR: f64 = 8.0;

/// How a legend shows a kind of mark.
#[derive(Clone, Debug)]
pub enum Sample {
    Line(Style),
    Dot(Style),
    Patch(Style),
    Text(String),
}

#[derive(Clone, Debug)]
pub struct Legend {
    title: Block,
    entries: Vec<(Sample, Block)>,
}

impl Legend {
    pub fn new(title: &str, entries: impl IntoIterator<Item = (Sample, impl AsRef<str>)>) -> Self {
        let entry = |(sample, label): (Sample, _)| (sample, Block::wrap(AsRef::as_ref(&label), SMALL, TEXT_ROOM, 3));
        let title = Block::wrap(title, NORMAL, SAMPLE + TEXT_ROOM, 3);
        Self { title, entries: entries.into_iter().map(entry).collect() }
    }

    /// Explains the grey of missing values.
    pub fn missing() -> Self {
        Self::new("", [(Sample::Patch(Style::fill(MISSING)), "missing")])
    }

    pub fn width(&self) -> f64 {
        largest(self.entries.iter().map(|(_, label)| SAMPLE + 4.0 + label.width())).max(self.title.width())
    }

    pub fn height(&self) -> f64 {
        self.title.height_with(2.0) + self.entries.iter().map(|(_, label)| label.height_with(2.0)).sum::<f64>()
    }

    pub fn draw(&self, canvas: &mut Canvas, [x, top]: Point) {
        canvas.text(&self.title, [x, top + self.title.height() / 2.0], Align::Start);
        let mut y = top + self.title.height_with(2.0);
        for (sample, label) in &self.entries {
            let middle = [x + SAMPLE / 2.0, y + label.height() / 2.0];
            match sample {
                Sample::Line(style) => canvas.line([[x + 1.0, middle[1]], [x + SAMPLE - 1.0, middle[1]]], *style),
                Sample::Dot(style) => canvas.dots([middle], 2.6, *style),
                Sample::Patch(style) => canvas.rect(Rect::around(middle, SAMPLE - 3.0, 7.0), *style),
                Sample::Text(text) => canvas.text(&Block::line(text, SMALL), [x + SAMPLE, middle[1]], Align::End),
            }
            canvas.text(label, [x + SAMPLE + 4.0, middle[1]], Align::Start);
            y += label.height_with(2.0);
        }
    }
}

/// A colour bar laid out for one height. A pointed end says that values lie beyond it.
pub struct ColorBar<'a> {
    colors: &'a ColorScale,
    height: f64,
    ruler: Ruler,
    label: Block,
}

impl<'a> ColorBar<'a> {
    /// Kept free at each end, for the point or half a tick label.
    const END: f64 = 6.0;

    pub fn new(colors: &'a ColorScale, height: f64) -> Self {
        let ruler = Axis::numbers("", colors.scale).ruler(Side::Right, height - 2.0 * Self::END);
        Self { colors, height, ruler, label: Block::wrap(&colors.label, NORMAL, height, 3) }
    }

    pub fn width(&self) -> f64 {
        BAR + self.ruler.depth() + self.label.height_with(3.0)
    }

    pub fn draw(&self, canvas: &mut Canvas, [x, top]: Point) -> Result<()> {
        let rect = Rect { x, y: top + Self::END, width: BAR, height: self.height - 2.0 * Self::END };
        let scale = self.colors.scale;
        let values: Vec<f64> = (0..256).rev().map(|step| scale.value(f64::from(step) / 255.0)).collect();
        canvas.image(rect, &raster::of_values(&values, 1, self.colors)?, false);
        canvas.rect(rect, Style::stroke(INK, 0.6));
        let ends = [(rect.bottom(), Self::END, scale.low), (rect.y, -Self::END, scale.high)];
        for ((y, reach, value), _) in ends.into_iter().zip(self.colors.exceeded).filter(|(_, exceeded)| *exceeded) {
            let point = Path::default().polygon([[x, y], [x + BAR / 2.0, y + reach], [x + BAR, y]]);
            canvas.path(&point, Style::fill(self.colors.color(value)).outlined(INK, 0.6));
        }
        self.ruler.draw(canvas, rect, true);
        let at = [x + self.width() - self.label.height() / 2.0, rect.center()[1]];
        canvas.write(&self.label, at, Align::Middle, INK, true);
        Ok(())
    }
}
