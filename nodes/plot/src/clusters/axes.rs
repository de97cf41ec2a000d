//! A panel for each test: t as a curve along one key, or as a grid over two.

use std::collections::BTreeMap;

use kymo_sdk::prelude::*;
use kymo_sdk::text;

use super::points::{self, CAUTION, Points};
use crate::data::levels::{Levels, with_unit};
use crate::data::links::Names;
use crate::data::{and, heading};
use crate::draw::axis::Axis;
use crate::draw::canvas::{Canvas, Style};
use crate::draw::cells::{self, Cells as Grid};
use crate::draw::color::{BLUE, GREY, INK, ORANGE};
use crate::draw::key::{Legend, Sample};
use crate::draw::page::{Frame, Page};
use crate::draw::path::Path;
use crate::draw::scale::Scale;

/// A key as one side of a panel.
struct Side {
    axis: Axis,
    /// The middle and the edges of each place.
    centers: Vec<f64>,
    edges: Vec<[f64; 2]>,
    /// The place of each row.
    of_row: Vec<usize>,
}

/// By place up and across: whether a significant cluster is there, and the t to show.
type Shown = BTreeMap<(usize, usize), (bool, f64)>;

impl Side {
    fn of(points: &Points, column: &Column) -> Result<Self> {
        let (levels, label) =
            (Levels::new(&points.data, vec![column])?, with_unit(heading(&column.name), &column.unit));
        let numbers =
            column.to_numbers().ok().filter(|own| !column.names_sites() && own.iter().all(|it| it.is_finite()));
        let Some(numbers) = numbers else { return Ok(Self::named(&label, levels.labels(), levels.of_row)) };
        let mut centers = vec![0.0; levels.count()];
        levels.of_row.iter().zip(&*numbers).for_each(|(&level, &number)| centers[level] = number);
        let edges = cells::edges(&centers, false);
        let axis = Axis::numbers(&label, Scale::covering(edges.concat().into_iter().collect(), false));
        Ok(Self { axis, centers, edges, of_row: levels.of_row })
    }

    fn named(label: &str, names: Vec<String>, of_row: Vec<usize>) -> Self {
        let centers: Vec<f64> = (0..names.len()).map(|index| index as f64).collect();
        Self { axis: Axis::categories(label, names), edges: cells::edges(&centers, false), centers, of_row }
    }
}

pub fn draw(points: &Points) -> Result<Outputs> {
    let (sites, tests) = (points.sites(), &points.tests);
    let is_end = |column: &Column| sites.len() == 2 && sites.iter().any(|end| end.name == column.name);
    let (mut drawn, mut hidden): (Vec<&Column>, Vec<&Column>) = points.across.iter().partition(|own| !is_end(own));
    drawn.sort_by_key(|own| (own.to_numbers().is_err() || own.names_sites(), own.name != "time"));
    hidden.extend(drawn.drain(drawn.len().min(2)..));
    let is_matrix = drawn.is_empty();
    let sides: Vec<Side> = if is_matrix {
        hidden.clear();
        let Names { labels, of_row } = Names::new(&points.data, [sites[0], sites[1]])?;
        let side =
            |end: usize| Side::named(["From", "To"][end], labels.clone(), of_row.iter().map(|own| own[end]).collect());
        vec![side(1), side(0)]
    } else {
        drawn.iter().map(|column| Side::of(points, column)).collect::<Result<_>>()?
    };
    let shown: Vec<Shown> = tests.rows.iter().map(|rows| strongest(points, rows, &sides, is_matrix)).collect();
    let values = || shown.iter().flat_map(|own| own.values().map(|(_, t)| *t));

    let (x, count) = (&sides[0], shown.len());
    let mut page = Page::new(tests.grid.clone(), tests.grid.chart_size());
    page.x = vec![x.axis.clone(); count];
    let grids: Vec<Grid> = match sides.get(1) {
        Some(y) => {
            let grid =
                |own: &Shown| Grid::new(x.edges.clone(), y.edges.clone(), own.iter().map(|(&at, own)| (at, own.1)));
            let named = (10.0 * y.axis.categories.len() as f64).min(420.0);
            page.panel = if is_matrix { [named.max(100.0); 2] } else { [page.panel[0], page.panel[1].max(named)] };
            (page.y, page.colors) = (vec![y.axis.clone().downward(); count], vec![points::colors(values()); count]);
            shown.iter().map(grid).collect()
        }
        None => {
            page.y =
                vec![Axis::numbers("t", Scale::covering(values().chain([0.0]).collect(), false).padded(0.06)); count];
            Vec::new()
        }
    };
    let sample = if grids.is_empty() { shade() } else { outline() };
    let is_marked = shown.iter().any(|own| own.values().any(|(is_inside, _)| *is_inside));
    page.legends.extend(is_marked.then(|| Legend::new("", [(Sample::Patch(sample), points.level())])));
    let mut averaged = false;
    let drawing = page.draw(points.data.task, |canvas, panel, frame| match sides.get(1) {
        Some(y) => {
            averaged |= grids[panel].draw(canvas, frame, &page.colors[panel])?;
            canvas.path(&borders(frame, x, y, &shown[panel]), outline());
            Ok(())
        }
        None => canvas.marks(frame.rect, |canvas| draw_curve(canvas, frame, x, &shown[panel])),
    })?;

    let names = |columns: &[&Column]| and(&columns.iter().map(|own| &own.name).collect::<Vec<_>>());
    let what = format!("t by {}.", if is_matrix { "pair".to_owned() } else { names(&drawn) });
    let reduced = Some(format!("It is the largest in size along {}.", names(&hidden))).filter(|_| !hidden.is_empty());
    let found = (0..count).flat_map(|test| points.clusters(test)).filter(|cluster| cluster.p < points.alpha).count();
    let marked = match found {
        0 => format!("No cluster has {}.", points.level()),
        _ => {
            let how = if grids.is_empty() { "Shaded" } else { "Outlined" };
            format!("{how}: {} with {}. {CAUTION}", text::count(found, "cluster"), points.level())
        }
    };
    Ok(drawing.captioned(&[
        &what,
        &reduced.unwrap_or_default(),
        &marked,
        cells::averaging_words(averaged),
        &tests.words(),
    ]))
}

/// In a matrix, a pair that is listed once fills both of its cells.
fn strongest(points: &Points, rows: &[usize], sides: &[Side], is_matrix: bool) -> Shown {
    let mut shown = Shown::new();
    for &row in rows.iter().filter(|&&row| !points.t[row].is_nan()) {
        let own = (points.is_significant(row), points.t[row]);
        let best = shown.entry((sides.get(1).map_or(0, |y| y.of_row[row]), sides[0].of_row[row])).or_insert(own);
        if (own.0, own.1.abs()) > (best.0, best.1.abs()) {
            *best = own;
        }
    }
    if is_matrix && points.data.table.symmetry() == Some(kymo_sdk::Symmetry::Symmetric) {
        shown.clone().into_iter().for_each(|((up, across), own)| _ = shown.entry((across, up)).or_insert(own));
    }
    shown
}

fn shade() -> Style {
    Style::fill(ORANGE).opacity(0.3)
}

fn outline() -> Style {
    Style::stroke(INK, 1.0)
}

fn draw_curve(canvas: &mut Canvas, frame: Frame, x: &Side, shown: &Shown) {
    let inside: Vec<usize> = shown.iter().filter(|(_, own)| own.0).map(|(at, _)| at.1).collect();
    for run in inside.chunk_by(|a, b| a + 1 == *b) {
        canvas.rect(frame.strip(x.edges[run[0]][0], x.edges[run[run.len() - 1]][1]), shade());
    }
    canvas.line([frame.x.low, frame.x.high].map(|end| frame.at(end, 0.0)), Style::stroke(GREY, 0.6).dashed());
    let places =
        (0..x.centers.len()).map(|at| frame.at(x.centers[at], shown.get(&(0, at)).map_or(f64::NAN, |own| own.1)));
    if x.axis.categories.is_empty() && x.centers.len() > 1 {
        canvas.line(places, Style::stroke(BLUE, 1.4));
    } else {
        canvas.dots(places, 2.4, Style::fill(BLUE));
    }
}

/// The sides of the significant cells beyond which there is none of the same sign.
fn borders(frame: Frame, x: &Side, y: &Side, shown: &Shown) -> Path {
    let mut path = Path::default();
    for (&(up, across), &(_, t)) in shown.iter().filter(|(_, own)| own.0) {
        let is_alike = |at| shown.get(&at).is_some_and(|&(is_inside, other)| is_inside && other * t > 0.0);
        for (end, step) in [(0, -1), (1, 1)] {
            if !is_alike((up, across.wrapping_add_signed(step))) {
                path = path.line(y.edges[up].map(|own| frame.at(x.edges[across][end], own)));
            }
            if !is_alike((up.wrapping_add_signed(step), across)) {
                path = path.line(x.edges[across].map(|own| frame.at(own, y.edges[up][end])));
            }
        }
    }
    path
}
