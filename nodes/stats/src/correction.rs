//! Corrections of p-values for the number of tests. A missing p stays missing and does not count as a test.

/// Benjamini and Hochberg's step-up.
pub fn false_discovery_rate(p: &[f64]) -> Vec<f64> {
    let (order, mut corrected, mut ceiling) = (ascending(p), p.to_vec(), 1.0_f64);
    for (rank, &test) in order.iter().enumerate().rev() {
        ceiling = ceiling.min(p[test] * order.len() as f64 / (rank + 1) as f64);
        corrected[test] = ceiling;
    }
    corrected
}

/// Holm's step-down.
pub fn holm(p: &[f64]) -> Vec<f64> {
    let (order, mut corrected, mut floor) = (ascending(p), p.to_vec(), 0.0_f64);
    for (rank, &test) in order.iter().enumerate() {
        floor = floor.max(p[test] * (order.len() - rank) as f64);
        corrected[test] = floor.min(1.0);
    }
    corrected
}

fn ascending(p: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..p.len()).filter(|&test| !p[test].is_nan()).collect();
    order.sort_by(|&a, &b| p[a].total_cmp(&p[b]));
    order
}
