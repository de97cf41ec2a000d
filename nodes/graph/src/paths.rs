//! Shortest paths, where a missing edge is infinitely long.

use pulp::{Simd, WithSimd};

use crate::square::Square;

/// Paths whose lengths differ by less than this share are a tie that rounding has split.
const TIE: f64 = 1e-12;
/// Rounds that share one pass over the matrix, whose rows are too short to pay for a pass each.
const AT_ONCE: usize = 4;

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
        let lanes = size_of::<S::f64s>() / size_of::<f64>();
        let mut onward = [(); AT_ONCE].map(|()| vec![f64::INFINITY; *stride]);
        for nodes in self.through.chunks(AT_ONCE) {
            // In a last, short group some rows are left from the one before. Those rounds are over and change nothing.
            for (turn, &node) in nodes.iter().enumerate() {
                let (earlier, own) = onward.split_at_mut(turn);
                // Only the lower triangle is kept up, so the node's distances lie partly in its row, partly in its column.
                own[0][..node].copy_from_slice(&entries[node * *stride..][..node]);
                let column = entries[node * *stride + node..].iter().step_by(*stride);
                own[0][node..].iter_mut().zip(column).for_each(|(distance, entry)| *distance = *entry);
                for earlier in earlier {
                    let there = simd.splat_f64s(earlier[node]);
                    for (distance, &on) in S::as_mut_simd_f64s(&mut own[0]).0.iter_mut().zip(S::as_simd_f64s(earlier).0)
                    {
                        *distance = simd.min_f64s(*distance, simd.add_f64s(there, on));
                    }
                }
            }
            let [a, b, c, d] = &onward;
            for (index, row) in entries.chunks_exact_mut(*stride).enumerate() {
                let used = index.div_ceil(lanes);
                let row = &mut S::as_mut_simd_f64s(row).0[..used];
                macro_rules! legs {
                    ($($onward:ident)*) => {[$((simd.splat_f64s($onward[index]), &S::as_simd_f64s($onward).0[..used])),*]};
                }
                let [a, b, c, d] = legs!(a b c d);
                for (at, distance) in row.iter_mut().enumerate() {
                    let first = simd.min_f64s(simd.add_f64s(a.0, a.1[at]), simd.add_f64s(b.0, b.1[at]));
                    let second = simd.min_f64s(simd.add_f64s(c.0, c.1[at]), simd.add_f64s(d.0, d.1[at]));
                    *distance = simd.min_f64s(*distance, simd.min_f64s(first, second));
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
    let mut distances = if places.len() == distances.size { distances.clone() } else { distances.among(&places) };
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
