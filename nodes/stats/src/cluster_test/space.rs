//! The points at which a test is made, and which of them are neighbours.

use std::collections::{BTreeMap, BTreeSet};

use kymo_dsp::sites;
use kymo_sdk::prelude::*;
use kymo_sdk::{site_identity, text};

/// Channels are neighbours within so many times the usual distance to the nearest one.
const USUAL_REACH: f64 = 1.5;

/// One dimension of the space.
pub struct Axis {
    /// For each row of the table.
    place_of: Vec<usize>,
    neighbours: Vec<Vec<usize>>,
}

pub struct Space {
    /// The table's rows at each point, in the order of the axes and not of the table.
    pub rows: Vec<Vec<usize>>,
    pub neighbours: Vec<Vec<usize>>,
}

/// The distinct keys in order, and the place of each.
fn places<Key: Ord + Clone>(keys: Vec<Key>) -> (Vec<Key>, Vec<usize>) {
    let distinct: Vec<Key> = keys.iter().cloned().collect::<BTreeSet<_>>().into_iter().collect();
    let place_of = keys.iter().map(|key| distinct.partition_point(|other| other < key)).collect();
    (distinct, place_of)
}

fn identities(column: &Column) -> Vec<String> {
    (0..column.len()).map(|row| site_identity(&column.text_at(row))).collect()
}

/// For each row, whether it is the second listing of an undirected pair, as a matrix has them.
pub fn mirrored(table: &Table, across: &[&Column]) -> Vec<bool> {
    let end = |name: &str| across.iter().find(|column| column.name == name).map(|column| identities(column));
    let (Some(_), Some(from), Some(to)) = (table.symmetry(), end("from"), end("to")) else {
        return vec![false; table.row_count()];
    };
    let pairs: BTreeSet<_> = from.iter().zip(&to).collect();
    from.iter().zip(&to).map(|(from, to)| from > to && pairs.contains(&(to, from))).collect()
}

impl Axis {
    pub fn all(task: &Task, columns: &[&Column]) -> Result<Vec<Self>> {
        let end = |name: &str| columns.iter().copied().find(|column| column.name == name);
        let pairs = end("from").zip(end("to"));
        let others = columns.iter().filter(|column| pairs.is_none() || !["from", "to"].contains(&&*column.name));
        let axes = others.map(|column| match column.to_numbers() {
            _ if column.names_sites() || column.name == "region" => Self::of_sites(task, column),
            Ok(numbers) => Ok(Self::of_numbers(&numbers)),
            Err(_) => Ok(Self::related(places(identities(column)), |_, _| false)),
        });
        axes.chain(pairs.map(|(from, to)| Ok(Self::of_pairs(from, to)))).collect()
    }

    fn related<Key>((keys, place_of): (Vec<Key>, Vec<usize>), are_near: impl Fn(usize, usize) -> bool) -> Self {
        let of_one = |a: usize| (0..keys.len()).filter(|&b| a != b && are_near(a, b)).collect();
        Self { place_of, neighbours: (0..keys.len()).map(of_one).collect() }
    }

    fn of_numbers(numbers: &[f64]) -> Self {
        let mut distinct = numbers.to_vec();
        distinct.sort_by(f64::total_cmp);
        distinct.dedup();
        let place_of = numbers.iter().map(|own| distinct.partition_point(|other| other < own)).collect();
        let beside =
            |at: usize| at.checked_sub(1).into_iter().chain(Some(at + 1).filter(|next| *next < distinct.len()));
        Self { place_of, neighbours: (0..distinct.len()).map(|at| beside(at).collect()).collect() }
    }

    fn of_pairs(from: &Column, to: &Column) -> Self {
        let ends: Vec<_> = identities(from).into_iter().zip(identities(to)).collect();
        // By their ends in either order, so that the order in which a pair is listed does not matter.
        let (pairs, place_of) =
            places(ends.into_iter().map(|(a, b)| if a <= b { (a, b, false) } else { (b, a, true) }).collect());
        let mut at_node = BTreeMap::<&str, Vec<usize>>::new();
        for (place, (a, b, _)) in pairs.iter().enumerate() {
            [a, b].into_iter().for_each(|node| at_node.entry(node).or_default().push(place));
        }
        let sharing = |(a, b, _): &(String, String, bool)| [&at_node[&**a][..], &at_node[&**b]].concat();
        Self { place_of, neighbours: pairs.iter().map(sharing).collect() }
    }

    fn of_sites(task: &Task, column: &Column) -> Result<Self> {
        let (names, place_of) = places(identities(column));
        let given = task.input("positions").map(|_| positions(task.table("positions")?)).transpose()?;
        let find =
            |name: &String| given.as_ref().map_or_else(|| sites::position(name), |given| given.get(name).copied());
        let unplaced = text::list(names.iter().filter(|name| find(name).is_none()));
        if !unplaced.is_empty() {
            return Err(Error::new(format!("there is no position for {unplaced}, so their neighbours are not known"))
                .hint("connect a table of names with `x`, `y` and `z` as `in: {positions: STEP}`, or drop them with `select`"));
        }
        let at: Vec<[f64; 3]> = names.iter().filter_map(find).collect();
        let distance = |a: usize, b: usize| (0..3).map(|axis| (at[a][axis] - at[b][axis]).powi(2)).sum::<f64>().sqrt();
        let nearest = |a: usize| (0..at.len()).filter(|&b| a != b).map(|b| distance(a, b)).fold(f64::MAX, f64::min);
        let mut nearest: Vec<f64> = (0..at.len()).map(nearest).collect();
        nearest.sort_by(f64::total_cmp);
        let reach = task.param::<Option<f64>>("reach")?.unwrap_or(USUAL_REACH * nearest[nearest.len() / 2]);
        let axis = Self::related((names.clone(), place_of), |a, b| distance(a, b) <= reach);
        if names.len() > 1 {
            task.record("neighbour_reach", (reach * 10.0).round() / 10.0);
            let lone =
                text::list(names.iter().zip(&axis.neighbours).filter(|(_, own)| own.is_empty()).map(|(name, _)| name));
            if !lone.is_empty() {
                task.warn(format!(
                    "{lone}: no neighbour lies within {reach:.0}; raise `reach` to let them join a cluster"
                ));
            }
        }
        Ok(axis)
    }
}

fn positions(table: &Table) -> Result<BTreeMap<String, [f64; 3]>> {
    let names = table.columns().iter().find(|column| matches!(column.cells, Cells::Text(_)));
    let names = names.ok_or_else(|| Error::new("the table `positions` has no column of names").hint("add one"))?;
    let [x, y, z] = ["x", "y", "z"].map(|axis| table.column(axis)?.to_numbers());
    let (x, y, z) = (x?, y?, z?);
    let rows = identities(names).into_iter().enumerate().map(|(row, name)| (name, [x[row], y[row], z[row]]));
    Ok(rows.filter(|(_, at)| at.iter().all(|own| own.is_finite())).collect())
}

impl Space {
    /// Points are neighbours if they are so along one axis, and agree along the others.
    pub fn new(axes: &[Axis], rows: impl Iterator<Item = usize>) -> Self {
        let mut points = BTreeMap::<Vec<usize>, Vec<usize>>::new();
        rows.for_each(|row| points.entry(axes.iter().map(|axis| axis.place_of[row]).collect()).or_default().push(row));
        let (places, rows): (Vec<Vec<usize>>, _) = points.into_iter().unzip();
        let of_point = |own: &Vec<usize>| {
            let mut found = Vec::new();
            for (index, axis) in axes.iter().enumerate() {
                let mut other = own.clone();
                for &place in &axis.neighbours[own[index]] {
                    other[index] = place;
                    found.extend(places.binary_search(&other).ok());
                }
            }
            found
        };
        Self { neighbours: places.iter().map(of_point).collect(), rows }
    }
}
