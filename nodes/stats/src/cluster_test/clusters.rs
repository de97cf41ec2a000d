//! Clusters of a map of t, and its threshold-free enhancement.

/// Smith and Nichols's powers of extent and of height, and the step between heights.
const EXTENT: f64 = 0.5;
const HEIGHT: i32 = 2;
const STEP: f64 = 0.1;
/// A t beyond this, as of values that hardly vary, counts as this.
pub const LARGEST_T: f64 = 1e3;

/// The connected sets of the points that are `inside`.
pub fn connected(neighbours: &[Vec<usize>], inside: impl Fn(usize) -> bool) -> Vec<Vec<usize>> {
    let (mut open, mut sets): (Vec<bool>, _) = ((0..neighbours.len()).map(inside).collect(), Vec::new());
    for first in 0..open.len() {
        if !std::mem::take(&mut open[first]) {
            continue;
        }
        let (mut set, mut done) = (vec![first], 0);
        while let Some(&point) = set.get(done) {
            set.extend(neighbours[point].iter().copied().filter(|&other| std::mem::take(&mut open[other])));
            done += 1;
        }
        sets.push(set);
    }
    sets
}

/// For each point, the sum over the heights below its own of its cluster's extent and that height, each to its power.
pub fn enhance(neighbours: &[Vec<usize>], heights: &[f64]) -> Vec<f64> {
    let mut order: Vec<usize> = (0..heights.len()).filter(|&point| heights[point] > STEP).collect();
    order.sort_unstable_by(|&a, &b| heights[b].total_cmp(&heights[a]));
    // Clusters only ever merge on the way down. A point's score is the sum of the gains from it up to its root.
    let (mut parent, mut sizes, mut gains) =
        ((0..heights.len()).collect::<Vec<_>>(), vec![0_usize; heights.len()], vec![0.0; heights.len()]);
    let root = |parent: &[usize], mut point: usize| {
        while parent[point] != point {
            point = parent[point];
        }
        point
    };
    let (mut roots, mut waiting) = (Vec::new(), order.iter().copied().peekable());
    let top = order.first().map_or(0, |&point| (heights[point] / STEP).ceil() as usize);
    for height in (1..=top).rev().map(|step| step as f64 * STEP) {
        while let Some(point) = waiting.next_if(|&point| heights[point] > height) {
            sizes[point] = 1;
            roots.push(point);
            for &other in &neighbours[point] {
                let [a, b] = [point, other].map(|own| root(&parent, own));
                if sizes[other] > 0 && a != b {
                    let [small, large] = if sizes[a] < sizes[b] { [a, b] } else { [b, a] };
                    (parent[small], sizes[large], gains[small]) =
                        (large, sizes[a] + sizes[b], gains[small] - gains[large]);
                }
            }
        }
        roots.retain(|&point| parent[point] == point);
        roots.iter().for_each(|&own| gains[own] += (sizes[own] as f64).powf(EXTENT) * height.powi(HEIGHT) * STEP);
    }
    let ancestors = |point: usize| std::iter::successors(Some(point), |&own| Some(parent[own]).filter(|up| *up != own));
    (0..heights.len()).map(|point| ancestors(point).map(|own| gains[own]).sum()).collect()
}
