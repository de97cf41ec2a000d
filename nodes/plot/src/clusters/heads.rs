//! A head for each cluster: a map of the scalp, or a network.

use std::collections::{BTreeMap, BTreeSet};

use kymo_sdk::prelude::*;
use kymo_sdk::text;

use super::points::{self, CAUTION, Cluster, Points};
use crate::data::channels::Channels;
use crate::data::{and, links};
use crate::draw::canvas::{Align, Canvas, Style};
use crate::draw::color::{BLUE, GREY, INK, VERMILION, WHITE};
use crate::draw::font::{Block, SMALL};
use crate::draw::head::{self, Head};
use crate::draw::key::{Legend, Sample};
use crate::draw::page::{Grid, Page};
use crate::draw::path::Point;
use crate::draw::scale::{Extent, readable};
use crate::scalp::draw_map;

const MOST_HEADS: usize = 60;

struct Panel {
    test: usize,
    /// Has no rows if the test found none.
    cluster: Cluster,
    is_significant: bool,
}

pub fn can_place(sites: &[&Column]) -> bool {
    let is_placed = |column: &&Column| (0..column.len()).all(|row| head::site(&column.text_at(row)).is_some());
    !sites.is_empty() && sites.iter().all(is_placed)
}

pub fn draw(points: &Points, sites: &[&Column]) -> Result<Outputs> {
    let (task, channels, panels) = (points.data.task, Channels::new(&points.data, sites)?, panels(points)?);
    let others = points.across.iter().copied().filter(|own| sites.iter().all(|site| site.name != own.name));
    let (others, is_network): (Vec<&Column>, _) = (others.collect(), sites.len() == 2);
    let title = |panel: &Panel| {
        let spans = others.iter().filter(|_| !panel.cluster.rows.is_empty()).map(|own| span(own, &panel.cluster.rows));
        let parts = [points.tests.titles[panel.test].clone()].into_iter().chain(spans);
        parts.filter(|part| !part.is_empty()).collect::<Vec<_>>().join(", ")
    };
    let columns = task.param::<Option<usize>>("wrap")?.unwrap_or(panels.len().div_ceil(panels.len().div_ceil(4)));
    let grid =
        Grid { columns: columns.min(panels.len()), titles: panels.iter().map(title).collect(), row_titles: Vec::new() };
    let side = if grid.columns > 2 { 100.0 } else { 130.0 };
    let mut page = Page { rigid: true, reserved: [0.0, 11.0], ..Page::new(grid, [side; 2]) };

    let mut maps = Vec::new();
    if is_network {
        let line = |color| Sample::Line(Style::stroke(color, 1.2));
        let weak = panels.iter().any(|panel| !panel.is_significant && !panel.cluster.rows.is_empty());
        let entries = [(line(VERMILION), "higher"), (line(BLUE), "lower"), (line(GREY), "not significant")];
        page.legends.push(Legend::new("", entries.into_iter().take(2 + usize::from(weak))));
    } else {
        maps.extend(panels.iter().map(|panel| map(points, &channels, &others, panel)));
        page.colors = vec![points::colors(maps.iter().flatten().map(|(_, t)| *t)); panels.len()];
        page.legends.extend(
            panels
                .iter()
                .any(|own| own.is_significant)
                .then(|| Legend::new("", [(Sample::Dot(member()), "in the cluster")])),
        );
    }
    let drawing = page.draw(task, |canvas, index, frame| {
        let (head, panel) = (Head::new(frame.rect, channels.reach()), &panels[index]);
        let radius = (head.radius / if channels.sites.len() > 40 { 60.0 } else { 42.0 }).max(0.8);
        if is_network {
            canvas.marks(frame.rect, |canvas| draw_pairs(canvas, head, points, &channels, panel))?;
        } else {
            draw_map(canvas, head, channels.reach(), &maps[index], &page.colors[index], false)?;
        }
        head.outline(canvas);
        let at = |site: usize| head.at(channels.sites[site]);
        canvas.dots((0..channels.sites.len()).map(at), radius, Style::fill(INK).outlined(WHITE, radius / 5.0));
        if panel.is_significant && !is_network {
            let members: BTreeSet<usize> =
                panel.cluster.rows.iter().filter_map(|&row| channels.of_row[0][row]).collect();
            canvas.dots(members.into_iter().map(at), 2.2 * radius, member());
        }
        canvas.text(&Block::line(&verdict(panel), SMALL), [head.center[0], frame.rect.bottom() + 6.0], Align::Middle);
        Ok(())
    })?;

    let (level, names) = (points.level(), and(&others.iter().map(|own| &own.name).collect::<Vec<_>>()));
    let what = match (is_network, others.is_empty()) {
        (true, _) => format!("The pairs of each cluster with {level}, nose up."),
        (false, true) => format!("t over the scalp, nose up. White dots are the channels of a cluster with {level}."),
        (false, false) => format!(
            "t over the scalp, nose up, averaged over the cluster's {names}. White dots are the channels of a cluster \
             with {level}."
        ),
    };
    let weak = panels.iter().any(|panel| !panel.is_significant && !panel.cluster.rows.is_empty());
    let weak = if weak { "A test without such a cluster shows its strongest." } else { "" };
    Ok(drawing.captioned(&[&what, weak, CAUTION]))
}

fn member() -> Style {
    Style::fill(WHITE).outlined(INK, 0.6)
}

fn panels(points: &Points) -> Result<Vec<Panel>> {
    let mut panels = Vec::new();
    for test in 0..points.tests.rows.len() {
        let mut clusters = points.clusters(test);
        clusters.truncate(clusters.iter().filter(|cluster| cluster.p < points.alpha).count().max(1));
        clusters.extend(clusters.is_empty().then_some(Cluster { rows: Vec::new(), p: 1.0 }));
        panels.extend(clusters.into_iter().map(|own| Panel {
            test,
            is_significant: own.p < points.alpha,
            cluster: own,
        }));
    }
    if panels.len() > MOST_HEADS {
        return Err(Error::new(format!("the clusters need {} heads; the most is {MOST_HEADS}", panels.len()))
            .hint("keep some tests with `select`, or use `view: axes`"));
    }
    Ok(panels)
}

fn verdict(panel: &Panel) -> String {
    match panel.cluster.p {
        _ if panel.cluster.rows.is_empty() => "no cluster".to_owned(),
        ..0.001 => "p < 0.001".to_owned(),
        p if panel.is_significant => format!("p = {p:.3}"),
        p => format!("not significant, p = {p:.3}"),
    }
}

/// `8 to 12 Hz`, or `alpha, beta`.
fn span(column: &Column, rows: &[usize]) -> String {
    let Ok(numbers) = column.to_numbers() else {
        return text::list(rows.iter().map(|&row| column.text_at(row)).collect::<BTreeSet<_>>());
    };
    let Extent { low, high } = rows.iter().map(|&row| numbers[row]).collect();
    let range = if low == high { readable(low, 4) } else { format!("{} to {}", readable(low, 4), readable(high, 4)) };
    if column.unit.is_empty() { format!("{} {range}", column.name) } else { format!("{range} {}", column.unit) }
}

/// Each channel's mean t, over the places along the `others` that the cluster reaches.
fn map(points: &Points, channels: &Channels, others: &[&Column], panel: &Panel) -> Vec<(Point, f64)> {
    let place = |row: usize| others.iter().map(|own| own.text_at(row)).collect::<Vec<_>>();
    let reached: BTreeSet<_> = panel.cluster.rows.iter().map(|&row| place(row)).collect();
    let mut sums = BTreeMap::<usize, (f64, f64)>::new();
    for &row in &points.tests.rows[panel.test] {
        let counts = !points.t[row].is_nan() && (reached.is_empty() || reached.contains(&place(row)));
        if let Some(site) = channels.of_row[0][row].filter(|_| counts) {
            let (sum, count) = sums.entry(site).or_default();
            (*sum, *count) = (*sum + points.t[row], *count + 1.0);
        }
    }
    sums.into_iter().map(|(site, (sum, count))| (channels.sites[site], sum / count)).collect()
}

fn draw_pairs(canvas: &mut Canvas, head: Head, points: &Points, channels: &Channels, panel: &Panel) {
    let rows = &panel.cluster.rows;
    let ends = |&row: &usize| Some((channels.of_row[0][row]?, channels.of_row[1][row]?));
    let at = |(from, to): (usize, usize)| {
        let mut ends = [from, to].map(|site| channels.sites[site]);
        ends.sort_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
        ends.map(|site| head.at(site))
    };
    let pairs: BTreeSet<_> = rows.iter().filter_map(ends).map(|(a, b)| (a.min(b), a.max(b))).collect();
    let color = match rows.iter().map(|&row| points.t[row]).find(|t| !t.is_nan()) {
        Some(t) if panel.is_significant => {
            if t > 0.0 {
                VERMILION
            } else {
                BLUE
            }
        }
        _ => GREY,
    };
    let width = (6.0 / (pairs.len() as f64).sqrt()).clamp(0.3, 1.2);
    pairs.into_iter().for_each(|pair| links::draw(canvas, at(pair), color, width, 0.0, false));
}
