use kymo_sdk::prelude::*;

use crate::data::Data;
use crate::data::channels::Channels;
use crate::data::coordinate::Coordinate;
use crate::data::panels::Panels;
use crate::draw::canvas::{Canvas, Style};
use crate::draw::color::{ColorScale, INK, MISSING, WHITE};
use crate::draw::head::Head;
use crate::draw::key::{Legend, Sample};
use crate::draw::page::Page;
use crate::draw::path::{Path, Point, Rect, distance};
use crate::draw::raster;
use crate::draw::scale::Extent;
use crate::draw::surface::{Surface, contour};
use crate::params::{self, Shared};

/// The side of a map's raster.
const PIXELS: usize = 80;
/// No colour is drawn further than this from a channel: about 54° of arc, or 9 cm.
const FURTHEST: f64 = 0.6;

pub struct PlotScalp;

impl Node for PlotScalp {
    fn declare(&self) -> Declaration {
        params::of_table(
            "plot_scalp",
            "Draws a value of each channel as a map of the scalp.",
            "One row for each channel.",
        )
        .describe(
            "Channels are placed by their 10-05 names, with the nose up and the left ear on the left; others are \
                 left out with a warning. The map passes through every channel's value (multiquadric interpolation) \
                 and never leaves their range. Scalp far from any channel is grey, and a channel without a value is a \
                 ring. Several rows for one channel are refused. MNE: `plot_topomap`.",
        )
        .param(params::column("channel", "The column of channel names.").default("channel"))
        .color_bar()
        .param(params::flag("contours", true, "Draws lines of equal value."))
        .scaled_panels()
        .figure()
        .example(kymo_sdk::json!({
            "in": {"table": ["cohort", {"aggregate": {"over": ["subject", "session", "variant"]}}]}
        }))
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        params::settle(params)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let data = Data::new(task)?;
        let channels = Channels::new(&data, &[data.column("channel")?])?;
        let site = |row: usize| channels.of_row[0][row];
        let value = Coordinate::of_column(&data, "value", data.column("value")?, &|row| site(row).is_some())?;
        let panels = Panels::new(&data, 5)?;
        let mut maps: Vec<Vec<(Point, f64)>> = Vec::new();
        for rows in &panels.rows {
            let rows: Vec<usize> = rows.iter().copied().filter(|&row| site(row).is_some()).collect();
            data.one_row_each("channel", &rows, &[value.column], site)?;
            maps.push(rows.iter().filter_map(|&row| Some((channels.sites[site(row)?], value.values[row]))).collect());
        }
        let side = [130.0, 115.0, 105.0].get(panels.grid.columns - 1).copied().unwrap_or(84.0);
        let mut page = Page { rigid: true, ..Page::new(panels.grid.clone(), [side; 2]) };
        page.colors = panels.scales(|panel| maps[panel].iter().map(|(_, value)| *value), |extent| value.colors(extent));
        let ring = Style::fill(WHITE).outlined(INK, 0.6);
        if maps.iter().flatten().any(|(_, value)| value.is_nan()) {
            page.legends.push(Legend::new("", [(Sample::Dot(ring), "missing")]));
        }
        let contours = task.param("contours")?;
        let drawing = page.draw(task, |canvas, panel, frame| {
            let head = Head::new(frame.rect, channels.reach());
            let (missing, present): (Vec<_>, Vec<_>) = maps[panel].iter().partition(|(_, value)| value.is_nan());
            draw_map(canvas, head, channels.reach(), &present, &page.colors[panel], contours)?;
            head.outline(canvas);
            let radius = (head.radius / if channels.sites.len() > 40 { 60.0 } else { 42.0 }).max(0.8);
            let dot = Style::fill(INK).outlined(WHITE, radius / 5.0);
            canvas.dots(present.iter().map(|(site, _)| head.at(*site)), radius, dot);
            canvas.dots(missing.iter().map(|(site, _)| head.at(*site)), 2.0 * radius, ring);
            Ok(())
        })?;
        let count = kymo_sdk::text::count(channels.sites.len(), "channel");
        let what = format!("{} over the scalp, interpolated between {count} (dots), nose up.", value.subject());
        Ok(drawing.captioned(&[&what, &panels.words()]))
    }
}

pub fn draw_map(
    canvas: &mut Canvas,
    head: Head,
    reach: f64,
    known: &[(Point, f64)],
    colors: &ColorScale,
    contours: bool,
) -> Result<()> {
    if known.is_empty() {
        canvas.path(&head.scalp(), Style::fill(MISSING));
        return Ok(());
    }
    let (sites, straight): (Vec<Point>, Vec<f64>) =
        known.iter().map(|(site, value)| (*site, colors.scale.straighten(*value))).unzip();
    let (surface, extent) = (Surface::through(sites.clone(), &straight), straight.iter().copied().collect::<Extent>());
    let place = |[column, row]: Point| {
        [column + 0.5 - PIXELS as f64 / 2.0, PIXELS as f64 / 2.0 - row - 0.5]
            .map(|pixels| pixels * 2.0 * reach / PIXELS as f64)
    };
    let places: Vec<Point> =
        (0..PIXELS * PIXELS).map(|pixel| place([(pixel % PIXELS) as f64, (pixel / PIXELS) as f64])).collect();
    let heights: Vec<f64> = places.iter().map(|place| surface.at(*place).clamp(extent.low, extent.high)).collect();
    let values: Vec<f64> = heights.iter().map(|&height| colors.scale.bend(height)).collect();
    let png = raster::of_values(&values, PIXELS, colors)?;

    let levels = colors.scale.ticks(8, false).into_iter().filter(|(_, label)| contours && !label.is_empty());
    // A line at the least or greatest value would trace rounding errors.
    let margin = 1e-6 * (extent.high - extent.low);
    let levels = levels.map(|(level, _)| colors.scale.straighten(level));
    let levels = levels.filter(|level| extent.low + margin < *level && *level < extent.high - margin);
    let on_head = |place: Point| distance(place, [0.0; 2]) <= reach;
    let near_channel = |place: Point| sites.iter().any(|site| distance(*site, place) < FURTHEST);
    let pieces = levels.flat_map(|level| contour(&heights, PIXELS, level)).map(|piece| piece.map(place));
    let pieces = pieces.filter(|piece| piece.iter().any(|&end| on_head(end) && near_channel(end)));
    let lines = pieces.fold(Path::default(), |path, piece| path.line(piece.map(|end| head.at(end))));

    let paint = |canvas: &mut Canvas| {
        canvas.image(Rect::around(head.center, 2.0 * head.radius, 2.0 * head.radius), &png, true);
        canvas.path(&lines, Style::stroke(INK, 0.35).opacity(0.5));
    };
    let covered = |place: &Point| !on_head(*place) || near_channel(*place);
    canvas.clipped(&head.scalp(), |canvas| {
        if places.iter().all(covered) {
            return paint(canvas);
        }
        canvas.path(&head.scalp(), Style::fill(MISSING));
        let near = sites.iter().fold(Path::default(), |path, site| path.circle(head.at(*site), head.length(FURTHEST)));
        canvas.clipped(&near, paint);
    });
    Ok(())
}
