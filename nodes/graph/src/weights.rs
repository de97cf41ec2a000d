//! From the rows of a table to the weights of an undirected graph.

use std::collections::{HashMap, HashSet};

use kymo_sdk::prelude::*;
use kymo_sdk::{site_identity, text};
use serde::Deserialize;

use crate::square::{Square, pairs};

const MOST_NODES: usize = 2000;
/// The share by which the two directions of a pair may differ through rounding.
const SYMMETRY: f64 = 1e-6;

#[derive(Deserialize)]
pub struct Settings {
    normalize: Normalize,
    density: Option<f64>,
    negative: Negative,
    symmetrize: bool,
    nodes: Option<Vec<String>>,
    order: Order,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Order {
    Rows,
    Names,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Normalize {
    Minmax,
    Max,
    None,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Negative {
    Refuse,
    Absolute,
    Zero,
}

pub struct Network {
    /// Every node that the rows name, in the order of first appearance, and then those without a row.
    pub names: Vec<String>,
    /// Those that have a value with some other.
    pub present: Vec<usize>,
    /// Among those. `None` when the graph is undefined.
    pub weights: Option<Square>,
    pub caveats: Vec<String>,
}

impl Network {
    pub fn new(
        ends: [&Column; 2],
        values: &[f64],
        rows: &[usize],
        unlisted: &[String],
        settings: &Settings,
    ) -> Result<Self> {
        let (names, places) = name_nodes(ends, rows, unlisted)?;
        let listed = places.iter().flatten().max().map_or(0, |last| last + 1);
        let size = names.len();
        let (mut given, mut valued) = (vec![None; size * size], vec![false; size]);
        for (&row, [from, to]) in rows.iter().zip(places).filter(|(_, [from, to])| from != to) {
            let name = |fault: &str| Error::new(format!("from {} to {} there is {fault}", names[from], names[to]));
            let weight = settings.weight(values[row], name)?;
            if given[from * size + to].replace(weight).is_some() {
                let hint = "add the column that tells them apart to `by`, or average them first with `aggregate`";
                return Err(name("more than one weight").hint(hint));
            }
            if !weight.is_nan() {
                (valued[from], valued[to]) = (true, true);
            }
        }
        let lacks = |node: usize| {
            !valued[node] && (0..size).any(|n| given[node * size + n].or(given[n * size + node]).is_some())
        };
        let (absent, mut present): (Vec<usize>, Vec<usize>) = (0..size).partition(|&node| lacks(node));
        if settings.order == Order::Names {
            present.sort_by_cached_key(|&node| (site_identity(&names[node]), names[node].clone()));
        }
        let mut network = Self { names, present, weights: None, caveats: Vec::new() };
        let directions = |(a, b): (usize, usize)| [given[a * size + b], given[b * size + a]].iter().flatten().count();
        if settings.nodes.is_none() && listed < size {
            let isolated = text::list(&network.names[listed..]);
            network.caveats.push(format!("the threshold left {isolated} without a pair, to count as isolated nodes"));
        } else if unlisted.is_empty() && pairs(size).any(|pair| directions(pair) == 0) {
            let caveat = "some pairs have no row, and a node without any counts only if `nodes` lists it";
            network.caveats.push(caveat.to_owned());
        }
        // Where pairs have two rows, one alone means that the other direction has no edge.
        let lone_is_half = settings.symmetrize && pairs(size).any(|pair| directions(pair) == 2);
        if network.present.len() < 2 {
            network.caveats.push("all weights are missing, and so are the measures".to_owned());
            return Ok(network);
        }
        if !absent.is_empty() {
            let (absent, left) = (text::list(absent.iter().map(|&node| &network.names[node])), network.present.len());
            network
                .caveats
                .push(format!("all weights of {absent} are missing, so the graph has only {left} of {size} nodes"));
        }
        let mut weights = Vec::new();
        for (a, b) in pairs(network.present.len()).map(|(a, b)| (network.present[b], network.present[a])) {
            let (names, both) = (&network.names, [given[a * size + b], given[b * size + a]]);
            let both = if lone_is_half { both.map(|weight| weight.or(Some(0.0))) } else { both };
            let Some(weight) = settings.undirected(both) else {
                let error = Error::new(format!(
                    "the weight from {0} to {1} differs from that from {1} to {0}",
                    names[a], names[b]
                ));
                return Err(error
                    .hint("the measures are for undirected graphs: set `symmetrize: true`")
                    .param("symmetrize"));
            };
            if weight.is_nan() {
                network
                    .caveats
                    .push(format!("the weight of {}–{} is missing, and so are the measures", names[a], names[b]));
                return Ok(network);
            }
            weights.push(weight);
        }
        network.weights = settings
            .scale(weights, &mut network.caveats)
            .map(|weights| Square::of_pairs(network.present.len(), weights));
        Ok(network)
    }
}

/// The names, and the indices of each row's two.
fn name_nodes(ends: [&Column; 2], rows: &[usize], unlisted: &[String]) -> Result<(Vec<String>, Vec<[usize; 2]>)> {
    let (mut names, mut known) = (Vec::new(), HashMap::new());
    let mut place = |row: usize, end: &'_ Column| {
        let name = end.text_at(row);
        known.get(&*name).copied().unwrap_or_else(|| {
            known.insert(name.to_string(), names.len());
            names.push(name.into_owned());
            names.len() - 1
        })
    };
    let places = rows.iter().map(|&row| ends.map(|end| place(row, end))).collect();
    let mut sites: HashSet<String> = names.iter().map(|name| site_identity(name)).collect();
    names.extend(unlisted.iter().filter(|name| sites.insert(site_identity(name))).cloned());
    match names.len() {
        _ if known.contains_key("") => Err(Error::new("`from` or `to` is empty").hint("drop such rows with `select`")),
        1 => Err(Error::new(format!("{} is the only node", names[0]))
            .hint("list the columns that tell graphs apart in `by`")),
        size if size > MOST_NODES => {
            Err(Error::new(format!("there are {size} nodes, more than {MOST_NODES}")).hint("combine them into regions"))
        }
        _ => Ok((names, places)),
    }
}

impl Settings {
    fn weight(&self, value: f64, name: impl Fn(&str) -> Error) -> Result<f64> {
        match self.negative {
            _ if value.is_infinite() => Err(name("an infinite weight").hint("check the step that computed it")),
            Negative::Refuse if value < 0.0 => Err(name(&format!("a negative weight ({value:.3e})"))
                .hint("set `negative` to `absolute` or `zero`")
                .param("negative")),
            Negative::Zero if value < 0.0 => Ok(0.0),
            _ => Ok(value.abs()),
        }
    }

    /// One weight from those of the two directions; `None` if they disagree and may not.
    fn undirected(&self, both: [Option<f64>; 2]) -> Option<f64> {
        match both {
            [None, None] => Some(0.0),
            [Some(a), Some(b)] if self.symmetrize => Some(a.midpoint(b)),
            [Some(a), Some(b)] if (a - b).abs() > SYMMETRY * a.max(b) => None,
            [a, b] => Some(a.unwrap_or(f64::NAN).max(b.unwrap_or(f64::NAN))),
        }
    }

    /// Normalises, then keeps the strongest. `None` when the normalisation is undefined.
    fn scale(&self, mut weights: Vec<f64>, caveats: &mut Vec<String>) -> Option<Vec<f64>> {
        let (least, most) =
            weights.iter().fold((f64::INFINITY, 0.0_f64), |(least, most), &w| (least.min(w), most.max(w)));
        let (low, high) = match self.normalize {
            Normalize::Minmax => (least, most),
            Normalize::Max => (0.0, most),
            Normalize::None => (0.0, 1.0),
        };
        if low == high {
            caveats.push("all weights are equal, so `normalize` is undefined and the measures are missing".to_owned());
            return None;
        }
        if most > high {
            caveats.push("some weights exceed 1, so clustering and the efficiencies may too".to_owned());
        }
        weights.iter_mut().for_each(|weight| *weight = (*weight - low) / (high - low));
        if let Some(density) = self.density {
            let (mut sorted, wanted) = (weights.clone(), (density * weights.len() as f64).round() as usize);
            sorted.sort_unstable_by(|a, b| b.total_cmp(a));
            let cut = wanted.checked_sub(1).map_or(f64::INFINITY, |last| sorted[last]);
            if cut > 0.0 && sorted.get(wanted) == Some(&cut) {
                caveats.push("equal weights at the threshold were all kept, so `density` is exceeded".to_owned());
            }
            weights.iter_mut().filter(|weight| **weight < cut).for_each(|weight| *weight = 0.0);
        }
        Some(weights)
    }
}
