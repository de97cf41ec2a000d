//! Gives a site, a pair and a frequency one label in all the parts of a gathered table. Where the parts agree already,
//! nothing changes, and which label wins does not depend on their order.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::ops::Range;
use std::sync::Arc;

use super::channel::RENAMED_SITES;
use crate::{Cells, Column, Error, Result, Role, Symmetry, text};

/// Clocks that claim one rate differ by less than this share.
const RATE_TOLERANCE: f64 = 5e-5;

/// The rows that one table gave.
pub(super) struct Part {
    pub who: String,
    pub rows: Range<usize>,
    /// Of its pairs.
    pub symmetry: Option<Symmetry>,
    /// Its measurements are known to change sign with the order of a pair.
    pub negatable: bool,
}

/// The same text for all names of a site, and for names made of sites: `T3` and `t7`, or `T3-T5` and `T7-P7`.
pub fn site_identity(name: &str) -> String {
    let pieces = name.split_inclusive(['-', '_', ' ']).flat_map(|piece| {
        let (word, mark) = piece.split_at(piece.trim_end_matches(['-', '_', ' ']).len());
        [RENAMED_SITES.iter().find(|(old, _)| old.eq_ignore_ascii_case(word)).map_or(word, |(_, new)| new), mark]
    });
    pieces.collect::<String>().to_ascii_lowercase()
}

pub(super) fn harmonise(columns: &mut [Column], parts: &[Part]) -> Result<()> {
    name_sites(columns, parts);
    columns.iter_mut().for_each(|column| label_axis(column, parts));
    order_pairs(columns, parts)
}

fn name_sites(columns: &mut [Column], parts: &[Part]) {
    let mut spellings: BTreeMap<String, BTreeSet<Arc<str>>> = BTreeMap::new();
    // A recording that has both T3 and T7 means two electrodes by them.
    let mut distinct = BTreeSet::new();
    for part in parts {
        let cells = columns.iter().filter(|column| column.names_sites()).filter_map(texts);
        let names: HashSet<&Arc<str>> = cells.flat_map(|cells| &cells[part.rows.clone()]).collect();
        let mut seen = BTreeSet::new();
        for name in names {
            let site = site_identity(name);
            distinct.extend((!seen.insert(site.clone())).then(|| site.clone()));
            spellings.entry(site).or_default().insert(name.clone());
        }
    }
    let mut renamed = HashMap::new();
    for (site, names) in spellings.iter().filter(|(site, names)| names.len() > 1 && !distinct.contains(*site)) {
        // The modern name, and `Fp1` rather than `FP1`.
        let rank = |name: &&Arc<str>| (!name.eq_ignore_ascii_case(site), name.matches(char::is_uppercase).count() != 1);
        let Some(chosen) = names.iter().min_by_key(rank) else { continue };
        renamed.extend(names.iter().map(|name| (name, chosen)));
    }
    for column in columns.iter_mut().filter(|column| !renamed.is_empty() && column.names_sites()) {
        let Cells::Text(cells) = &mut column.cells else { continue };
        for cell in cells {
            if let Some(&chosen) = renamed.get(&*cell) {
                cell.clone_from(chosen);
            }
        }
    }
}

fn texts(column: &Column) -> Option<&[Arc<str>]> {
    match &column.cells {
        Cells::Text(cells) => Some(cells),
        Cells::Numbers(_) => None,
    }
}

/// Frequencies and times follow from the rate, and so differ a little between clocks.
fn label_axis(column: &mut Column, parts: &[Part]) {
    let is_axis = match column.role {
        Some(Role::Key) => matches!(&*column.unit, "Hz" | "s" | "ms") || column.name == "frequency",
        _ => column.role.is_none() && column.name == "frequency",
    };
    let (true, Cells::Numbers(cells)) = (is_axis, &mut column.cells) else { return };
    let mut labels: Vec<(f64, usize)> = Vec::new();
    for (index, part) in parts.iter().enumerate() {
        let own: HashSet<u64> = cells[part.rows.clone()].iter().map(|label| label.to_bits()).collect();
        labels.extend(own.into_iter().map(f64::from_bits).filter(|label| label.is_normal()).map(|own| (own, index)));
    }
    labels.sort_by(|a, b| a.0.total_cmp(&b.0));
    let near = |a: f64, b: f64| b - a <= RATE_TOLERANCE * a.abs();
    let mut relabelled = HashMap::new();
    for alike in labels.chunk_by(|a, b| near(a.0, b.0)) {
        let (least, most) = (alike[0].0, alike[alike.len() - 1].0);
        let one_each = || alike.iter().map(|(_, part)| part).collect::<HashSet<_>>().len() == alike.len();
        if least < most && near(least, most) && one_each() {
            let roundest = alike.iter().map(|(label, _)| *label).min_by_key(|&label| text::number(label).len());
            relabelled.extend(alike.iter().map(|(label, _)| (label.to_bits(), roundest.unwrap_or(least))));
        }
    }
    if !relabelled.is_empty() {
        cells.iter_mut().for_each(|cell| *cell = relabelled.get(&cell.to_bits()).copied().unwrap_or(*cell));
    }
}

/// A pair that a part lists once takes the order that most such parts give it.
fn order_pairs(columns: &mut [Column], parts: &[Part]) -> Result<()> {
    let place = |name: &str| columns.iter().position(|column| column.name == name);
    let (Some(first), Some(second)) = (place("from"), place("to")) else { return Ok(()) };
    let (Some(from), Some(to)) = (texts(&columns[first]), texts(&columns[second])) else { return Ok(()) };
    let pair = |row: usize| (&*from[row], &*to[row]);
    let listed_once = |part: &Part| -> HashSet<(&str, &str)> {
        let all: HashSet<_> = part.rows.clone().filter(|_| part.symmetry.is_some()).map(pair).collect();
        all.iter().copied().filter(|&(a, b)| !all.contains(&(b, a))).collect()
    };
    let once: Vec<_> = parts.iter().map(listed_once).collect();
    let mut votes: HashMap<(&str, &str), usize> = HashMap::new();
    once.iter().flatten().for_each(|&pair| *votes.entry(pair).or_default() += 1);
    let loses = |(a, b)| votes.get(&(b, a)).cmp(&votes.get(&(a, b))).then_with(|| text::natural_order(a, b)).is_gt();

    let mut turned = Vec::new();
    for (part, once) in parts.iter().zip(&once) {
        let lost: HashSet<_> = once.iter().copied().filter(|&pair| loses(pair)).collect();
        for row in part.rows.clone().filter(|&row| !lost.is_empty() && lost.contains(&pair(row))) {
            let known = part.symmetry.and_then(|symmetry| symmetry.negates(columns, row));
            let signed = known.unwrap_or(true);
            if signed && !(part.negatable && known.is_some()) {
                let ((a, b), who) = (pair(row), &part.who);
                let message =
                    format!("{who} has the pair {a}–{b} as others have {b}–{a}, and its sign depends on that");
                return Err(Error::new(message)
                    .hint("gather the pairs before computing with them, or `pick` the channels in one order"));
            }
            turned.push((row, signed, from[row].clone(), to[row].clone()));
        }
    }
    for (index, column) in columns.iter_mut().enumerate() {
        let measured = column.role() == Role::Measurement;
        for (row, signed, from, to) in &turned {
            match &mut column.cells {
                Cells::Text(cells) if index == first => cells[*row].clone_from(to),
                Cells::Text(cells) if index == second => cells[*row].clone_from(from),
                Cells::Numbers(cells) if *signed && measured => cells[*row] = 0.0 - cells[*row],
                _ => {}
            }
        }
    }
    Ok(())
}
