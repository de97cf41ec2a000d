use std::ops::Range;

use kymo_dsp::rate::nominal;
use kymo_dsp::spectrum::{Periodogram, bins_within};
use kymo_dsp::window::hann;
use kymo_sdk::prelude::*;
use kymo_sdk::{json, text};

use crate::data::components::{Component, components};
use crate::draw::canvas::{Align, Canvas, Style};
use crate::draw::color::{BLUE, ColorScale, GREY, INK, MISSING, Palette, Rgb, VERMILION};
use crate::draw::font::{self, Block};
use crate::draw::head::{self, Head};
use crate::draw::page::{Frame, Grid, Page};
use crate::draw::path::{Path, Point, Rect};
use crate::draw::raster;
use crate::draw::scale::{Extent, Scale};
use crate::draw::surface::Surface;
use crate::params::Shared;

/// The side of a map's raster. A sheet has many, and a report many sheets.
const PIXELS: usize = 24;
const PANEL: [f64; 2] = [262.0, 62.0];
/// The height of a panel's heading, and that of the labels under its curves.
const HEADING: f64 = 13.0;
const LABELS: f64 = 9.0;
const LABEL_SIZE: f64 = 6.5;
/// In Hz: above both mains frequencies.
const HIGHEST: f64 = 70.0;
const REMOVED: Rgb = Rgb([0xfd, 0xee, 0xe2]);

pub struct PlotComponents;

impl Node for PlotComponents {
    fn declare(&self) -> Declaration {
        let ica = |port: &str| json!(["eeg", {port: {"method": "sobi", "lags": 10, "components": 6}}]);
        Declaration::new("plot_components", "Draws a sheet of a recording's independent components.")
            .describe(
                "Each component gets its map, its spectrum (Welch, in dB), a stretch of its course and its share of the \
                 variance; with `components`, also its class and whether it was removed. All three inputs are ports of \
                 the step that cleans: `in: clean.sources` and `plot_components: {in: {maps: clean.maps, components: \
                 clean.components}}`. MNE: `ICA.plot_properties`.",
            )
            .describe(
                "All components show the same stretch, each on its own scale: one in which the removed components, or \
                 else all, are more active than in three quarters of the recording. Bad spans are left out. Channels are \
                 placed by their 10-05 names.",
            )
            .input(Port::new("sources", Kind::Signal, "The port `sources` of `ica`."))
            .input(Port::new("maps", Kind::Array, "The port `maps` of `ica`."))
            .input(
                Port::new("components", Kind::Table, "That port of `remove_components` or `classify_components`.")
                    .optional(),
            )
            .param(
                Param::new("seconds", Type::number().at_least(0.1).at_most(600.0), "The length of the stretch.")
                    .unit("s")
                    .default(6),
            )
            .param(Param::new("most", Type::integer().at_least(1.0), "Draws only so many, and any later ones that were removed."))
            .param(Param::new("wrap", Type::integer().at_least(1.0), "The most components side by side.").default(3))
            .figure()
            .example(json!({"in": {"sources": ica("ica.sources"), "maps": ica("ica.maps")}}))
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let sources = task.signal("sources")?;
        let good: Vec<Range<usize>> = sources.good_ranges().into_iter().map(|(_, range)| range).collect();
        let good = finite_parts(sources.row(0), &good);
        if good.is_empty() {
            return Err(Error::exclusion("every sample is marked bad or missing").hint("check the bad spans"));
        }
        let (sites, all) = components(task, &good)?;
        let most = task.param::<Option<usize>>("most")?.unwrap_or(usize::MAX);
        let shown: Vec<&Component> = all
            .iter()
            .enumerate()
            .filter(|(index, own)| *index < most || own.removed == Some(true))
            .map(|own| own.1)
            .collect();
        let length = ((task.param::<f64>("seconds")? * nominal(sources.rate())).round() as usize).max(2);
        let stretch = lively_stretch(&all, &good, length);
        let seconds = stretch.iter().map(Range::len).sum::<usize>() as f64 / nominal(sources.rate());
        let (seconds, spectra) = (text::number((10.0 * seconds).round() / 10.0), Spectra::new(sources, &good));

        let columns = task.param::<usize>("wrap")?.min(shown.len());
        let grid = Grid { columns, titles: vec![String::new(); shown.len()], row_titles: Vec::new() };
        let page = Page { rigid: true, ..Page::new(grid, PANEL) };
        let drawing = page.draw(task, |canvas, panel, Frame { rect, .. }| {
            // Laid out at one size, of which the text keeps its own.
            let (component, zoom) = (shown[panel], rect.width / PANEL[0]);
            let part = |left: f64, right: f64, below: f64| {
                Rect::between(
                    [rect.x + left * zoom, rect.y + HEADING * zoom],
                    [rect.x + right * zoom, rect.bottom() - below * zoom],
                )
            };
            let color = if component.removed == Some(true) { VERMILION } else { BLUE };
            draw_heading(canvas, rect, component);
            draw_map(canvas, part(2.0, PANEL[1] - HEADING, 2.0), &sites, &component.map)?;
            spectra.draw(canvas, part(54.0, 122.0, LABELS), component.course, color);
            let course = part(129.0, PANEL[0] - 3.0, LABELS);
            draw_course(canvas, course, component.course, &stretch, color);
            label(canvas, &format!("{seconds} s"), course.right(), course, Align::End);
            Ok(())
        })?;
        let (at, segment) = sources
            .ranges()
            .zip(sources.segments())
            .find(|(range, _)| range.contains(&stretch[0].start))
            .map_or((0, 0.0), |(range, segment)| (stretch[0].start - range.start, segment.start));
        let start = text::number((10.0 * (segment + at as f64 / sources.rate())).round() / 10.0);
        let count = text::count(all.len(), "independent component");
        let which = if shown.len() < all.len() { format!("{} of {count}", shown.len()) } else { count };
        let what = format!(
            "{which}, each with its share of the variance, its map (nose up, red positive), its spectrum (dB against Hz) \
             and {seconds} s of its course from {start} s on."
        );
        let removed = text::list(all.iter().filter(|own| own.removed == Some(true)).map(|own| own.name));
        let verdict = match all[0].removed {
            None => String::new(),
            Some(_) if removed.is_empty() => "None was removed.".to_owned(),
            Some(_) => format!("Removed: {removed}."),
        };
        Ok(drawing.captioned(&[&what, &verdict]))
    }
}

fn finite_parts(row: &[f32], ranges: &[Range<usize>]) -> Vec<Range<usize>> {
    let parts = |range: &Range<usize>| {
        let start = range.start;
        kymo_dsp::samples::finite_ranges(&row[range.clone()])
            .into_iter()
            .map(move |part| start + part.start..start + part.end)
    };
    ranges.iter().flat_map(parts).collect()
}

/// `length` good samples, in pieces if epochs or bad spans come between. The liveliest of all would show only the
/// worst accident, and a typical one often no blink.
fn lively_stretch(components: &[Component], good: &[Range<usize>], length: usize) -> Vec<Range<usize>> {
    let (mut stretches, mut open, mut room) = (Vec::new(), Vec::new(), length);
    for mut range in good.iter().cloned() {
        while !range.is_empty() {
            let taken = room.min(range.len());
            open.push(range.start..range.start + taken);
            (range.start, room) = (range.start + taken, room - taken);
            if room == 0 {
                stretches.push(std::mem::take(&mut open));
                room = length;
            }
        }
    }
    let any_removed = components.iter().any(|own| own.removed == Some(true));
    let activity = |stretch: &Vec<Range<usize>>| -> f64 {
        let telling = components.iter().filter(|own| !any_removed || own.removed == Some(true));
        telling.map(|own| own.energy(stretch)).sum()
    };
    let mut ranked: Vec<(f64, Vec<Range<usize>>)> = stretches.into_iter().map(|own| (activity(&own), own)).collect();
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    let upper_quartile = 3 * ranked.len() / 4;
    ranked.into_iter().nth(upper_quartile).map_or(open, |(_, stretch)| stretch)
}

fn draw_heading(canvas: &mut Canvas, rect: Rect, component: &Component) {
    let middle = rect.y + HEADING / 2.0 * rect.width / PANEL[0];
    if component.removed == Some(true) {
        canvas.rect(rect, Style::fill(REMOVED));
        canvas.write(&Block::line("removed", font::SMALL), [rect.right() - 3.0, middle], Align::End, VERMILION, false);
    }
    canvas.line([[rect.x, rect.y], [rect.right(), rect.y]], Style::stroke(MISSING, 0.5));
    let class =
        component.class.as_ref().map(|(class, probability)| format!(" · {} {probability:.2}", class.replace('_', " ")));
    let heading = format!("{} · {:.1} %{}", component.name, 100.0 * component.share, class.unwrap_or_default());
    let heading = font::shorten(&heading, font::SMALL, rect.width - 42.0);
    canvas.text(&Block::line(&heading, font::SMALL), [rect.x + 3.0, middle], Align::Start);
}

fn draw_map(canvas: &mut Canvas, rect: Rect, sites: &[Point], weights: &[f64]) -> Result<()> {
    let reach = head::reach(sites.iter().copied());
    let head = Head::new(rect, reach);
    let largest = font::largest(weights.iter().map(|weight| weight.abs()));
    if largest > 0.0 {
        let surface = Surface::through(sites.to_vec(), weights);
        let along = |step: usize| reach * ((2 * step + 1) as f64 / PIXELS as f64 - 1.0);
        let values: Vec<f64> =
            (0..PIXELS * PIXELS).map(|at| surface.at([along(at % PIXELS), -along(at / PIXELS)]) / largest).collect();
        let scale = Scale { low: -1.0, high: 1.0, log: false };
        let colors = ColorScale { label: String::new(), scale, palette: Palette::Diverging, exceeded: [false; 2] };
        let (png, side) = (raster::of_values(&values, PIXELS, &colors)?, 2.0 * head.radius);
        canvas.clipped(&head.scalp(), |canvas| canvas.image(Rect::around(head.center, side, side), &png, true));
    } else {
        canvas.path(&head.scalp(), Style::fill(MISSING));
    }
    head.outline(canvas);
    Ok(())
}

fn draw_course(canvas: &mut Canvas, rect: Rect, course: &[f32], stretch: &[Range<usize>], color: Rgb) {
    // A missing value between the pieces breaks the line.
    let pieces =
        stretch.iter().map(|piece| course[piece.clone()].iter().map(|&sample| f64::from(sample)).chain([f64::NAN]));
    let samples: Vec<f64> = pieces.flatten().collect();
    let x = Scale { low: 0.0, high: samples.len() as f64 - 1.0, log: false };
    draw_curve(canvas, rect, x, (0..samples.len()).map(|at| at as f64), &samples, Style::stroke(color, 0.45));
}

/// Fills the rectangle's height.
fn draw_curve(
    canvas: &mut Canvas,
    rect: Rect,
    x: Scale,
    along: impl Iterator<Item = f64>,
    values: &[f64],
    style: Style,
) {
    let values = || values.iter().map(|&value| if value.is_finite() { value } else { f64::NAN });
    let frame = Frame { rect, x, y: Scale::covering(values().collect::<Extent>(), false) };
    let points: Vec<Point> = along.zip(values()).map(|(x, y)| frame.at(x, y)).collect();
    canvas.path(&Path::default().trace(&points, f64::INFINITY), style);
}

fn label(canvas: &mut Canvas, words: &str, x: f64, above: Rect, align: Align) {
    canvas.write(&Block::line(words, LABEL_SIZE), [x, above.bottom() + LABELS / 2.0], align, GREY, false);
}

struct Spectra {
    periodogram: Periodogram,
    windows: Vec<Range<usize>>,
    /// What a low-pass has removed would only flatten the rest.
    highest: f64,
}

impl Spectra {
    fn new(sources: &Signal, good: &[Range<usize>]) -> Self {
        let rate = nominal(sources.rate());
        let length = good.iter().map(Range::len).max().unwrap_or(0).min(rate as usize).max(2);
        let starts =
            good.iter().flat_map(|range| (range.start..(range.end + 1).saturating_sub(length)).step_by(length / 2));
        let highest = sources.lowpass.unwrap_or(HIGHEST).min(HIGHEST).min(rate / 2.0);
        let windows = starts.map(|start| start..start + length).collect();
        Self { periodogram: Periodogram::new(vec![hann(length)], rate), windows, highest }
    }

    fn draw(&self, canvas: &mut Canvas, rect: Rect, course: &[f32], color: Rgb) {
        let frequencies = self.periodogram.frequencies();
        let mut density = vec![0.0; frequencies.len()];
        self.periodogram.clone().mean_density(self.windows.iter().map(|window| &course[window.clone()]), &mut density);
        let (bins, x) =
            (bins_within(&frequencies, 0.5, self.highest), Scale { low: 0.0, high: self.highest, log: false });
        let mut rules = Path::default();
        for frequency in [10.0, 30.0, 50.0].into_iter().filter(|&frequency| frequency <= self.highest) {
            let at = rect.x + x.fraction(frequency) * rect.width;
            rules = rules.line([[at, rect.y], [at, rect.bottom()]]);
            label(canvas, &text::number(frequency), at, rect, Align::Middle);
        }
        canvas.path(&rules, Style::stroke(INK, 0.4).opacity(0.2));
        let levels: Vec<f64> = density[bins.clone()].iter().map(|power| 10.0 * power.log10()).collect();
        draw_curve(canvas, rect, x, frequencies[bins].iter().copied(), &levels, Style::stroke(color, 0.8));
    }
}
