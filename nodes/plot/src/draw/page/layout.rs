//! Where everything around the panels goes, for one size of panel.

use kymo_sdk::Result;

use super::Page;
use crate::draw::axis::{Axis, Ruler, Side};
use crate::draw::canvas::{Align, Canvas};
use crate::draw::color::INK;
use crate::draw::font::{Block, LARGE, NORMAL, largest};
use crate::draw::key::ColorBar;
use crate::draw::path::Rect;

const MARGIN: f64 = 5.0;
const GAP: f64 = 10.0;
/// Between a label and what it names.
const NEAR: f64 = 4.0;
/// A narrow figure widens this far for its title.
const TITLE_ROOM: f64 = 240.0;

fn all_equal<Item: PartialEq>(items: &[Item]) -> bool {
    items.iter().all(|item| *item == items[0])
}

fn equal_in_rows<Item: PartialEq>(items: &[Item], columns: usize) -> bool {
    items.chunks(columns).all(all_equal)
}

/// The axes on one side of the panels, with their one label.
struct Edge {
    /// One for each panel, or one for all.
    rulers: Vec<Ruler>,
    /// Each panel needs its own numbers, and not only the outermost.
    labels_all: bool,
    label: Block,
    depth: f64,
    overhang: [f64; 2],
}

impl Edge {
    /// `length` is that of one panel, and `count` of them lie along this side.
    fn new(axes: &[Axis], side: Side, length: f64, count: usize) -> Self {
        let distinct = axes.iter().take(if all_equal(axes) { 1 } else { axes.len() });
        let rulers: Vec<Ruler> = distinct.map(|axis| axis.ruler(side, length)).collect();
        let label = axes.first().map_or("", |axis| &axis.label);
        Self {
            label: Block::wrap(label, NORMAL, (length + GAP) * count as f64 - GAP, 3),
            depth: largest(rulers.iter().map(Ruler::depth)),
            overhang: [0, 1].map(|end| largest(rulers.iter().map(|ruler| ruler.overhang()[end]))),
            labels_all: rulers.len() > 1,
            rulers,
        }
    }

    fn left(page: &Page, length: f64) -> Self {
        let labels_all = !equal_in_rows(&page.y, page.grid.columns);
        Self { labels_all, ..Self::new(&page.y, Side::Left, length, page.grid.rows()) }
    }

    /// The room that it takes between panels.
    fn inner(&self) -> f64 {
        if self.labels_all { self.depth } else { 0.0 }
    }

    fn draw(&self, canvas: &mut Canvas, index: usize, rect: Rect, outermost: bool) {
        if let Some(ruler) = self.rulers.get(index).or(self.rulers.first()) {
            ruler.draw(canvas, rect, outermost || self.labels_all);
        }
    }
}

pub struct Layout<'a> {
    page: &'a Page,
    panel: [f64; 2],
    title: Block,
    titles: Vec<Block>,
    row_titles: Vec<Block>,
    bottom: Edge,
    left: Edge,
    right: Edge,
    /// One beside each panel, if their scales differ.
    own_bars: Vec<ColorBar<'a>>,
    /// Only the last of each row is drawn.
    bars_by_row: bool,
    /// The one for all panels, and its height.
    bar: Option<(ColorBar<'a>, f64)>,
    /// The left edge of each column, and the top of each row.
    lefts: Vec<f64>,
    tops: Vec<f64>,
    /// The middles of the upright labels: of the left axis, the right axis and the rows.
    upright: [f64; 3],
    /// The left edge of the legends.
    keys: f64,
    width: f64,
}

impl<'a> Layout<'a> {
    pub fn new(page: &'a Page, title: &str, panel: [f64; 2], asked_width: Option<f64>) -> Self {
        let (grid, shared) = (&page.grid, all_equal(&page.colors));
        let bar_height = (panel[1] * grid.rows() as f64).clamp(60.0, 130.0);
        let own_bars = page.colors.iter().filter(|_| !shared).map(|colors| ColorBar::new(colors, panel[1]));
        let mut layout = Self {
            page,
            panel,
            title: Block::line("", LARGE),
            titles: grid.titles.iter().map(|title| Block::wrap(title, NORMAL, panel[0], 3)).collect(),
            row_titles: grid.row_titles.iter().map(|title| Block::wrap(title, NORMAL, panel[1], 3)).collect(),
            bottom: Edge::new(&page.x, Side::Bottom, panel[0], grid.columns),
            left: Edge::left(page, panel[1]),
            right: Edge::new(page.right.as_slice(), Side::Right, panel[1], grid.rows()),
            own_bars: own_bars.collect(),
            bars_by_row: equal_in_rows(&page.colors, grid.columns),
            bar: page.colors.first().filter(|_| shared).map(|colors| (ColorBar::new(colors, bar_height), bar_height)),
            lefts: Vec::new(),
            tops: Vec::new(),
            upright: [0.0; 3],
            keys: 0.0,
            width: 0.0,
        };
        layout.place_across();
        let room = asked_width.unwrap_or(layout.width.max(TITLE_ROOM)) - 2.0 * MARGIN;
        layout.title = Block::wrap(title, LARGE, room, 4);
        layout.place_down();
        layout
    }

    fn place_across(&mut self) {
        let mut x = MARGIN;
        let row_titles = largest(self.row_titles.iter().map(|title| title.height_with(NEAR)));
        // Row titles go on the left, unless an axis is there.
        let titles_first = self.page.y.is_empty();
        if titles_first {
            self.upright[2] = x + (row_titles - NEAR) / 2.0;
            x += row_titles;
        }
        self.upright[0] = x + self.left.label.height() / 2.0;
        x += self.left.label.height_with(NEAR) + self.left.depth.max(self.bottom.overhang[0]);

        let bars = largest(self.own_bars.iter().map(|bar| NEAR + 2.0 + bar.width()));
        let beside = (self.page.reserved[0] + bars).max(self.bottom.overhang[1]);
        let inside = if self.bars_by_row { self.page.reserved[0].max(self.bottom.overhang[1]) } else { beside };
        let between = (inside + self.left.inner().max(self.bottom.overhang[0]) + NEAR + 2.0).max(GAP);
        let columns = self.page.grid.columns;
        self.lefts = (0..columns).map(|column| x + column as f64 * (self.panel[0] + between)).collect();
        x = self.lefts[columns - 1] + self.panel[0] + beside.max(self.right.depth);

        x += self.right.label.height_with(NEAR);
        self.upright[1] = x - self.right.label.height() / 2.0;
        if !titles_first {
            x += row_titles;
            self.upright[2] = x - (row_titles - NEAR) / 2.0;
        }
        self.keys = x + GAP;
        let legends = self.page.legends.iter().map(|legend| self.legend_offset().unwrap_or(0.0) + legend.width());
        let keys = legends.chain(self.bar.iter().map(|(bar, _)| bar.width()));
        self.width = largest(keys.map(|width| self.keys + width)).max(x) + MARGIN;
    }

    fn place_down(&mut self) {
        let mut y = MARGIN + self.title.height_with(NEAR + 2.0);
        let [under, over] = [0, 1].map(|end| self.left.overhang[end].max(self.right.overhang[end]));
        for titles in self.titles.chunks(self.page.grid.columns) {
            y += largest(titles.iter().map(|title| title.height_with(NEAR))).max(over);
            self.tops.push(y);
            y += self.panel[1] + (self.page.reserved[1] + self.bottom.inner()).max(under) + GAP - 2.0;
        }
    }

    pub fn rect(&self, index: usize) -> Rect {
        let (columns, [width, height]) = (self.page.grid.columns, self.panel);
        Rect { x: self.lefts[index % columns], y: self.tops[index / columns], width, height }
    }

    /// All the panels together.
    fn grid(&self) -> Rect {
        let last = self.rect(self.lefts.len() * self.tops.len() - 1);
        Rect::between([self.lefts[0], self.tops[0]], [last.right(), last.bottom()])
    }

    fn legends_height(&self) -> f64 {
        self.page.legends.iter().map(|legend| legend.height() + NEAR + 2.0).sum()
    }

    /// Long legends stand this far to the right of the colour bar's left edge; short ones go under it.
    fn legend_offset(&self) -> Option<f64> {
        self.bar.as_ref().filter(|_| self.legends_height() > 30.0).map(|(bar, _)| bar.width() + GAP)
    }

    fn keys_height(&self) -> f64 {
        let bar = self.bar.as_ref().map_or(0.0, |(_, height)| *height);
        if self.legend_offset().is_some() { bar.max(self.legends_height()) } else { bar + self.legends_height() }
    }

    pub fn size(&self) -> [f64; 2] {
        let axis = self.page.reserved[1] + self.bottom.depth + self.bottom.label.height_with(NEAR);
        let panels = self.grid().bottom() + axis.max(self.left.overhang[0]);
        [self.width, panels.max(self.tops[0] + self.keys_height()) + MARGIN]
    }

    /// The width with a title that reaches past both sides.
    pub fn titled_width(&self) -> f64 {
        self.width.max(self.title.width() + 2.0 * MARGIN)
    }

    pub fn draw(&self, canvas: &mut Canvas) -> Result<()> {
        let (grid, columns, count) = (self.grid(), self.page.grid.columns, self.titles.len());
        let [middle_x, middle_y] = grid.center();
        let reach = self.title.width() / 2.0 + MARGIN;
        let title_x = middle_x.min(self.width - reach).max(reach);
        let title_x = if 2.0 * reach > self.width { self.width / 2.0 } else { title_x };
        canvas.text(&self.title, [title_x, MARGIN + self.title.height() / 2.0], Align::Middle);
        for (index, title) in self.titles.iter().enumerate() {
            let rect = self.rect(index);
            canvas.text(title, [rect.center()[0], rect.y - NEAR - title.height() / 2.0], Align::Middle);
            self.bottom.draw(canvas, index, rect, index + columns >= count);
            self.left.draw(canvas, index, rect, index % columns == 0);
            let ends_row = (index + 1) % columns == 0 || index + 1 == count;
            self.right.draw(canvas, index, rect, ends_row);
            if let Some(bar) = self.own_bars.get(index).filter(|_| ends_row || !self.bars_by_row) {
                bar.draw(canvas, [rect.right() + self.page.reserved[0] + NEAR + 2.0, rect.y])?;
            }
        }
        for (title, top) in self.row_titles.iter().zip(&self.tops) {
            canvas.write(title, [self.upright[2], top + self.panel[1] / 2.0], Align::Middle, INK, true);
        }
        canvas.write(&self.left.label, [self.upright[0], middle_y], Align::Middle, INK, true);
        canvas.write(&self.right.label, [self.upright[1], middle_y], Align::Middle, INK, true);
        let below = grid.bottom() + self.bottom.depth + NEAR + self.bottom.label.height() / 2.0;
        canvas.text(&self.bottom.label, [middle_x, below], Align::Middle);

        let mut y = grid.y;
        if let Some((bar, height)) = &self.bar {
            y += (grid.height - self.keys_height()).max(0.0) / 2.0;
            bar.draw(canvas, [self.keys, y])?;
            y += if self.legend_offset().is_some() { 0.0 } else { height + NEAR + 2.0 };
        }
        for legend in &self.page.legends {
            legend.draw(canvas, [self.keys + self.legend_offset().unwrap_or(0.0), y]);
            y += legend.height() + NEAR + 2.0;
        }
        Ok(())
    }
}
