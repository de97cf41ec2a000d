//! Shortest paths, where a missing edge is infinitely long.

use pulp::{Simd, WithSimd};

use crate::square::Square;

/// Paths whose lengths differ by less than this share are a tie that rounding has split.
const TIE: f64 = 1e-12;

pub fn distances(mut lengths: Square) -> Square {
    let all: Vec<usize> = (0..lengths.size).collect();
    allow(&mut lengths, &all);
    lengths
}

/// Lets paths lead through these nodes too: some rounds of Floyd and Warshall's method.
fn allow(distances: &mut Square, through: &[usize]) {
    kymo_dsp::simd::arch().dispatch(Rounds { distances, through });
}

struct Rounds<'a> {
    distances: &'a mut Square,
    through: &'a [usize],
}

impl WithSimd for Rounds<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Square { size, stride, entries } = self.distances;
        let mut onward = vec![0.0; *stride];
        for &node in self.through {
            // Only the lower triangle is kept up, so the node's distances lie partly in its row, partly in its column.
            for (other, distance) in onward[..*size].iter_mut().enumerate() {
                *distance = entries[other.max(node) * *stride + other.min(node)];
            }
            let vectors = S::as_simd_f64s(&onward).0;
            for (index, row) in entries.chunks_exact_mut(*stride).enumerate() {
                let (there, used) = (simd.splat_f64s(onward[index]), index.div_ceil(*stride / vectors.len()));
                for (distance, &onward) in S::as_mut_simd_f64s(row).0[..used].iter_mut().zip(vectors) {
                    *distance = simd.min_f64s(*distance, simd.add_f64s(there, onward));
                }
            }
        }
        for row in 0..*size {
            (0..row).for_each(|column| entries[column * *stride + row] = entries[row * *stride + column]);
        }
    }
}

/// For each node, the number of shortest paths between others that lead through it, by Brandes's accumulation.
/// Both directions of a path count, and equally short paths share one count.
pub fn betweenness(lengths: &Square, distances: &Square) -> Vec<f64> {
    let size = lengths.size;
    let is_shortest = |length: f64, distance: f64| length.is_finite() && length <= distance * (1.0 + TIE);
    let direct = |node: usize| {
        (0..size).filter(|&other| other != node && is_shortest(lengths[node][other], distances[node][other])).collect()
    };
    let direct: Vec<Vec<usize>> = (0..size).map(direct).collect();
    let mut betweenness = vec![0.0; size];
    for (source, distance) in distances.rows().enumerate() {
        let mut order: Vec<usize> = (0..size).filter(|&node| distance[node].is_finite()).collect();
        order.sort_by(|&a, &b| distance[a].total_cmp(&distance[b]));
        let (mut paths, mut steps, mut beyond) = (vec![0.0; size], Vec::new(), vec![0.0; size]);
        paths[source] = 1.0;
        for &node in &order[1..] {
            let (length, mut count) = (&lengths[node], 0.0);
            for &before in &direct[node] {
                if is_shortest(distance[before] + length[before], distance[node]) && paths[before] > 0.0 {
                    count += paths[before];
                    steps.push((before, node));
                }
            }
            paths[node] = count;
        }
        for &(before, node) in steps.iter().rev() {
            beyond[before] += paths[before] / paths[node] * (1.0 + beyond[node]);
        }
        order[1..].iter().for_each(|&node| betweenness[node] += beyond[node]);
    }
    betweenness
}

/// Wang et al.'s local efficiency of each node, given the cube roots of the weights.
pub fn local_efficiency(roots: &Square) -> Vec<f64> {
    let all: Vec<usize> = (0..roots.size).collect();
    let lengths = Square::of_pairs(roots.size, roots.below().map(f64::recip));
    let members: Vec<(usize, bool)> = all.iter().map(|&node| (node, false)).collect();
    within_neighbours(roots, &all, &members, &lengths)
}

/// Paths may only lead through a node's neighbours. Those that several `centres` share are allowed once for all of
/// them, which in a dense graph turns n⁴ steps into n³ log n. `members` names the rows of `distances`, and tells
/// whether paths through each are already allowed.
fn within_neighbours(roots: &Square, centres: &[usize], members: &[(usize, bool)], distances: &Square) -> Vec<f64> {
    let (mut places, mut kept, mut through) = (Vec::new(), Vec::new(), Vec::new());
    for (place, &(node, allowed)) in members.iter().enumerate() {
        let links = centres.iter().filter(|&&centre| roots[node][centre] > 0.0).count();
        if links > 0 {
            through.extend((links == centres.len() && !allowed).then_some(kept.len()));
            places.push(place);
            kept.push((node, links == centres.len()));
        }
    }
    if kept.len() < 2 {
        return vec![0.0; centres.len()];
    }
    let mut distances = distances.among(&places);
    allow(&mut distances, &through);
    if let [centre] = *centres {
        let ties: Vec<f64> = kept.iter().map(|&(node, _)| roots[centre][node]).collect();
        let onward = |row: usize| distances[row][..row].iter().zip(&ties).map(|(far, tie)| tie / far).sum::<f64>();
        let sum: f64 = (0..kept.len()).map(|row| ties[row] * onward(row)).sum();
        return vec![2.0 * sum / (kept.len() * (kept.len() - 1)) as f64];
    }
    let halves = centres.chunks(centres.len().div_ceil(2));
    halves.flat_map(|half| within_neighbours(roots, half, &kept, &distances)).collect()
}
