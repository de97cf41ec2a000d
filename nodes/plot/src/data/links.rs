//! Rows that join two things: channels, regions or classes.

use std::collections::{BTreeMap, HashMap};

use kymo_sdk::prelude::*;

use super::Data;
use super::levels::place_in;
use crate::draw::canvas::{Canvas, Style};
use crate::draw::color::Rgb;
use crate::draw::path::{Path, Point, distance};
use crate::params::{self, setting};

pub fn ends() -> [Param; 2] {
    [
        params::column("from", "The column with one end of each pair.").default("from"),
        params::column("to", "The column with the other end.").default("to"),
    ]
}

pub fn directed() -> Param {
    params::flag("directed", false, "Draws an arrow from `from` to `to`, and each direction on its own.")
}

/// The names that two columns use between them.
pub struct Names {
    pub labels: Vec<String>,
    /// For each row, the indices of its two names.
    pub of_row: Vec<[usize; 2]>,
}

impl Names {
    /// In the order of first appearance, row by row, after those that `order` lists.
    pub fn new(data: &Data, columns: [&Column; 2]) -> Result<Self> {
        let order = setting::<Vec<String>>(data.task.params(), "order")?.unwrap_or_default();
        let (mut labels, mut seen) = (Vec::new(), HashMap::new());
        for name in data.rows().flat_map(|row| columns.map(|column| column.text_at(row))) {
            seen.entry(name.clone()).or_insert_with(|| {
                labels.push(name);
                0
            });
        }
        labels.sort_by_cached_key(|label| place_in(&order, label));
        seen.extend(labels.iter().cloned().zip(0..));
        let of_row = data.rows().map(|row| columns.map(|column| seen[&column.text_at(row)])).collect();
        Ok(Self { labels: labels.into_iter().map(String::from).collect(), of_row })
    }
}

/// One row for each line to draw. Without `directed`, a pair that is there both ways must agree in the `drawn`
/// columns, and the first row stands for both. Rows whose ends are unknown or the same are left out.
pub fn distinct(
    data: &Data,
    rows: &[usize],
    drawn: &[&Column],
    ends: impl Fn(usize) -> Option<[usize; 2]>,
) -> Result<Vec<usize>> {
    let rows: Vec<usize> = rows.iter().copied().filter(|&row| ends(row).is_some_and(|[a, b]| a != b)).collect();
    data.one_row_each("pair", &rows, drawn, &ends)?;
    if data.task.param("directed")? {
        return Ok(rows);
    }
    let numbers: Vec<_> = drawn.iter().map(|column| column.to_numbers()).collect::<Result<_>>()?;
    let (mut firsts, mut kept) = (BTreeMap::new(), Vec::new());
    for row in rows {
        let first = *firsts.entry(ends(row).map(|[a, b]| [a.min(b), a.max(b)])).or_insert(row);
        if first == row {
            kept.push(row);
            continue;
        }
        for (column, numbers) in drawn.iter().zip(&numbers) {
            let (a, b) = (numbers[first], numbers[row]);
            let alike = |b: f64| a == b || (a - b).abs() <= 1e-6 * a.abs() || (a.is_nan() && b.is_nan());
            let (from, to) = (data.column("from")?.text_at(first), data.column("to")?.text_at(first));
            if !alike(b) && alike(-b) {
                data.task.warn(format!(
                    "`{}` changes sign with the direction of a pair; each line shows the direction that comes first \
                     in the table",
                    column.name
                ));
            } else if !alike(b) {
                let message = format!("`{}` from {from} to {to} differs from that from {to} to {from}", column.name);
                return Err(Error::new(message).hint("set `directed: true` to draw both").param("directed"));
            }
        }
    }
    Ok(kept)
}

/// A line between two dots of this `radius`. It bows to its left, to clear dots in line with it and its own reverse.
pub fn draw(canvas: &mut Canvas, [from, to]: [Point; 2], color: Rgb, width: f64, radius: f64, arrow: bool) {
    const BOW: f64 = 0.09;
    let middle = [(from[0] + to[0]) / 2.0, (from[1] + to[1]) / 2.0];
    let control = [middle[0] + BOW * (to[1] - from[1]), middle[1] - BOW * (to[0] - from[0])];
    let (reach, head) = (distance(control, to), 3.2 + 1.3 * width);
    if !arrow || reach < 0.01 {
        return canvas.path(&Path::default().arc(from, control, to), Style::stroke(color, width));
    }
    let [x, y] = [0, 1].map(|axis| (to[axis] - control[axis]) / reach);
    let short_of = |back: f64, aside: f64| [to[0] - back * x + aside * y, to[1] - back * y - aside * x];
    canvas.path(&Path::default().arc(from, control, short_of(radius + head * 0.8, 0.0)), Style::stroke(color, width));
    let corners = [short_of(radius, 0.0), short_of(radius + head, head * 0.42), short_of(radius + head, -head * 0.42)];
    canvas.path(&Path::default().polygon(corners), Style::fill(color));
}
