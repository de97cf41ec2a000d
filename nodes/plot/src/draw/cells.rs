//! A grid of coloured cells, as heat maps and matrices have.

use std::collections::BTreeMap;
use std::ops::Range;

use kymo_sdk::Result;

use super::canvas::{Canvas, Style};
use super::color::{ColorScale, INK, MISSING};
use super::page::Frame;
use super::path::{Path, Rect};
use super::raster;
use super::scale::{Scale, regular_step};

/// More cells than this are drawn as a raster.
const MOST_SHAPES: usize = 1000;

pub struct Cells {
    /// Where each column starts and ends, ascending.
    pub columns: Vec<[f64; 2]>,
    pub rows: Vec<[f64; 2]>,
    /// The row, column and value of each cell that has a value, sorted.
    values: Vec<(usize, usize, f64)>,
}

/// The edges of cells around ascending centres: halfway to each neighbour, but not across a gap.
pub fn edges(centers: &[f64], log: bool) -> Vec<[f64; 2]> {
    let usual = regular_step(centers).filter(|_| !log);
    let straight: Vec<f64> = centers.iter().map(|&center| if log { center.log10() } else { center }).collect();
    let step = |index: Option<usize>| {
        let step = straight.get(index? + 1)? - straight[index?];
        Some(usual.filter(|usual| step > 1.5 * usual).unwrap_or(step))
    };
    let around = |(index, center): (usize, &f64)| {
        let (before, after) = (step(index.checked_sub(1)), step(Some(index)));
        let edges = [center - before.or(after).unwrap_or(1.0) / 2.0, center + after.or(before).unwrap_or(1.0) / 2.0];
        edges.map(|edge| if log { 10f64.powf(edge) } else { edge })
    };
    straight.iter().enumerate().map(around).collect()
}

/// For the caption, given what [`Cells::draw`] told.
pub fn averaging_words(averaged: bool) -> &'static str {
    if averaged { "Cells smaller than a pixel are averaged with their neighbours." } else { "" }
}

impl Cells {
    /// `values` holds the row and column of each cell, and its value.
    pub fn new(
        columns: Vec<[f64; 2]>,
        rows: Vec<[f64; 2]>,
        values: impl Iterator<Item = ((usize, usize), f64)>,
    ) -> Self {
        let present = values.filter(|(_, value)| !value.is_nan());
        let mut values: Vec<_> = present.map(|((row, column), value)| (row, column, value)).collect();
        values.sort_by_key(|&(row, column, _)| (row, column));
        Self { columns, rows, values }
    }

    /// `count` by `count` cells around 0, 1, 2 and so on.
    pub fn square(count: usize, values: impl Iterator<Item = ((usize, usize), f64)>) -> Self {
        let edges: Vec<[f64; 2]> = (0..count).map(|index| [index as f64 - 0.5, index as f64 + 0.5]).collect();
        Self::new(edges.clone(), edges, values)
    }

    pub fn values(&self) -> impl Iterator<Item = f64> {
        self.values.iter().map(|cell| cell.2)
    }

    /// Whether a cell has no value, or there is a gap between cells.
    pub fn has_holes(&self) -> bool {
        let gapped =
            |edges: &[[f64; 2]]| edges.windows(2).any(|two| two[1][0] - two[0][1] > 0.01 * (two[0][1] - two[0][0]));
        self.values.len() < (self.rows.len() * self.columns.len()).max(1) || gapped(&self.rows) || gapped(&self.columns)
    }

    /// Whatever has no value is grey. Tells whether cells were averaged because they are smaller than a pixel.
    pub fn draw(&self, canvas: &mut Canvas, frame: Frame, colors: &ColorScale) -> Result<bool> {
        let mut averaged = false;
        if self.values.len() <= MOST_SHAPES {
            self.draw_shapes(canvas, frame, colors);
        } else {
            averaged = self.draw_raster(canvas, frame, colors)?;
        }
        canvas.rect(frame.rect, Style::stroke(INK, 0.6));
        Ok(averaged)
    }

    fn draw_shapes(&self, canvas: &mut Canvas, frame: Frame, colors: &ColorScale) {
        let mut by_shade = BTreeMap::<u8, Path>::new();
        for &(row, column, value) in &self.values {
            let [from, to] = [0, 1].map(|end| frame.at(self.columns[column][end], self.rows[row][end]));
            let path = by_shade.entry(colors.shade(value)).or_default();
            *path = std::mem::take(path).rect(Rect::between(from, to));
        }
        canvas.rect(frame.rect, Style::fill(MISSING));
        canvas.clipped(&Path::default().rect(frame.rect), |canvas| {
            by_shade.iter().for_each(|(&shade, path)| canvas.path(path, Style::fill(colors.of_shade(shade)).crisp()));
        });
    }

    fn draw_raster(&self, canvas: &mut Canvas, frame: Frame, colors: &ColorScale) -> Result<bool> {
        let across = pixels(&self.columns, frame.x, frame.rect.width);
        let up = pixels(&self.rows, frame.y, frame.rect.height);
        let mut image = Vec::with_capacity(across.len() * up.len());
        for rows in up.iter().rev() {
            let first = |row: usize| self.values.partition_point(|cell| cell.0 < row);
            let mut totals = vec![(0.0, 0.0); self.columns.len()];
            for &(_, column, value) in &self.values[first(rows.start)..first(rows.end)] {
                totals[column] = (totals[column].0 + value, totals[column].1 + 1.0);
            }
            image.extend(across.iter().map(|columns| {
                let (sum, count) = totals[columns.clone()].iter().fold((0.0, 0.0), |a, b| (a.0 + b.0, a.1 + b.1));
                sum / count
            }));
        }
        canvas.image(frame.rect, &raster::of_values(&image, across.len(), colors)?, false);
        Ok(across.iter().chain(&up).any(|cells| cells.len() > 1))
    }
}

/// For each pixel along an axis: the cells whose middles lie in it or, if none does, the cell that it lies in.
fn pixels(edges: &[[f64; 2]], scale: Scale, length: f64) -> Vec<Range<usize>> {
    let count = (length * raster::DPI / 72.0).ceil().min(4000.0);
    let before = |value: f64| edges.partition_point(|[start, end]| (start + end) / 2.0 < value);
    let cells = |pixel: usize| {
        let [from, middle, to] = [0.0, 0.5, 1.0].map(|part| scale.value((pixel as f64 + part) / count));
        let within = before(from.min(to))..before(from.max(to));
        let under = edges.partition_point(|[_, end]| *end < middle);
        let covered = edges.get(under).is_some_and(|[start, end]| *start <= middle + 1e-6 * (end - start));
        if within.is_empty() { under..under + usize::from(covered) } else { within }
    };
    (0..count as usize).map(cells).collect()
}
