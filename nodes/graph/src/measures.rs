//! The measures of one weighted, undirected graph.

use kymo_dsp::product::multiply;
use kymo_sdk::{Random, Result, Task};

use crate::square::Square;
use crate::{modules, paths};

pub const OF_GRAPH: [&str; 6] =
    ["mean_strength", "mean_clustering", "path_length", "efficiency", "modularity", "small_worldness"];
pub const OF_NODE: [&str; 5] = ["strength", "clustering", "betweenness", "local_efficiency", "module"];

pub struct Measures {
    pub of_graph: [f64; OF_GRAPH.len()],
    pub of_node: Vec<[f64; OF_NODE.len()]>,
    /// Why some are missing.
    pub caveat: Option<&'static str>,
}

/// An edge as clustering and paths see it.
#[derive(Clone, Copy)]
struct Edge {
    root: f64,
    length: f64,
}

pub fn measure(task: &Task, weights: &Square) -> Result<Measures> {
    let (size, seed) = (weights.size, task.param("seed")?);
    let mut edges: Vec<Edge> = weights.below().map(|w| Edge { root: w.cbrt(), length: w.recip() }).collect();
    let (roots, lengths) = matrices(size, &edges);
    let strengths: Vec<f64> = weights.rows().map(|row| row.iter().sum()).collect();
    let (clustering, distances) = (clustering(&roots), paths::distances(lengths.clone()));
    let (betweenness, local) = (paths::betweenness(&lengths, &distances), paths::local_efficiency(&roots));
    let (mean_strength, mean_clustering) = (mean(strengths.iter().copied()), mean(clustering.iter().copied()));
    let (modularity, modules) = if mean_strength > 0.0 { modules::find(weights, seed) } else { (f64::NAN, Vec::new()) };

    let (mut path_length, mut small_worldness, mut caveat) = (mean(distances.below()), f64::NAN, None);
    if mean_strength == 0.0 {
        path_length = f64::NAN;
        caveat = Some("the graph has no edges, so its path length, modules and small-worldness are missing");
    } else if path_length.is_infinite() {
        path_length = f64::NAN;
        caveat = Some(
            "the graph is disconnected, so `path_length` and `small_worldness` are missing (`efficiency` is still valid)",
        );
    } else {
        let (mut random, mut chance) = (Random::stream(seed, "surrogates"), Vec::new());
        for _ in 0..task.param::<usize>("surrogates")? {
            task.progress(0.0)?;
            random.shuffle(&mut edges);
            chance.push(clustering_and_path_length(size, &edges));
        }
        let [usual_clustering, usual_length] = [0, 1].map(|index| mean(chance.iter().map(|both| both[index])));
        if usual_clustering > 0.0 {
            small_worldness = mean_clustering / usual_clustering / (path_length / usual_length);
        } else {
            caveat = Some("`small_worldness` is missing, since random graphs this sparse have no triangles");
        }
    }
    let module = |node: usize| modules.get(node).map_or(f64::NAN, |module| (module + 1) as f64);
    let efficiency = mean(distances.below().map(f64::recip));
    Ok(Measures {
        of_graph: [mean_strength, mean_clustering, path_length, efficiency, modularity, small_worldness],
        of_node: (0..size).map(|n| [strengths[n], clustering[n], betweenness[n], local[n], module(n)]).collect(),
        caveat,
    })
}

fn matrices(size: usize, edges: &[Edge]) -> (Square, Square) {
    let roots = Square::of_pairs(size, edges.iter().map(|edge| edge.root));
    (roots, Square::of_pairs(size, edges.iter().map(|edge| edge.length)))
}

/// The path length is that of the pairs which a path joins.
fn clustering_and_path_length(size: usize, edges: &[Edge]) -> [f64; 2] {
    let (roots, lengths) = matrices(size, edges);
    [mean(clustering(&roots).into_iter()), mean(paths::distances(lengths).below().filter(|far| far.is_finite()))]
}

/// Onnela's coefficient of each node, given the cube roots of the weights.
fn clustering(roots: &Square) -> Vec<f64> {
    let rows: Vec<&[f64]> = roots.rows().collect();
    let two_steps = multiply(&rows.concat(), &roots.entries, roots.size);
    let each = rows.iter().zip(two_steps.chunks_exact(roots.stride)).map(|(row, two_steps)| {
        let degree = row.iter().filter(|&&root| root > 0.0).count();
        let triangles: f64 = row.iter().zip(two_steps).map(|(a, b)| a * b).sum();
        if degree < 2 { 0.0 } else { triangles / (degree * (degree - 1)) as f64 }
    });
    each.collect()
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}
