//! Modules by the Louvain method.

use kymo_sdk::Random;

use crate::square::Square;

/// Searches from different orders of the nodes, of which the best counts.
const SEARCHES: usize = 10;
/// A smaller gain in modularity is rounding.
const GAIN: f64 = 1e-12;

/// The highest modularity found, and each node's module, numbered from 0 in the order of the nodes.
/// The graph must have an edge.
pub fn find(weights: &Square, seed: u64) -> (f64, Vec<usize>) {
    let (mut random, mut shares) = (Random::stream(seed, "modules"), weights.clone());
    let total: f64 = weights.rows().flatten().sum();
    shares.entries.iter_mut().for_each(|weight| *weight /= total);
    let mut best = (f64::NEG_INFINITY, Vec::new());
    for _ in 0..SEARCHES {
        let mut modules: Vec<usize> = (0..shares.size).collect();
        improve(&shares, &mut modules, &mut random);
        let merged = merge(&shares, &modules);
        let modularity = merged.rows().enumerate().map(|(own, row)| row[own] - row.iter().sum::<f64>().powi(2)).sum();
        if modularity > best.0 + GAIN {
            best = (modularity, modules);
        }
    }
    best
}

/// Moves nodes, then whole modules, until neither helps.
fn improve(shares: &Square, modules: &mut [usize], random: &mut Random) {
    loop {
        move_nodes(shares, modules, random);
        let merged = merge(shares, modules);
        if merged.size == shares.size {
            return;
        }
        let mut unions: Vec<usize> = (0..merged.size).collect();
        improve(&merged, &mut unions, random);
        if unions.iter().copied().eq(0..merged.size) {
            return;
        }
        modules.iter_mut().for_each(|module| *module = unions[*module]);
    }
}

/// Puts one node after another into the module where it adds most, until none moves.
fn move_nodes(shares: &Square, modules: &mut [usize], random: &mut Random) {
    let strengths: Vec<f64> = shares.rows().map(|row| row.iter().sum()).collect();
    let (mut totals, mut links) = (vec![0.0; shares.size], vec![0.0; shares.size]);
    modules.iter().zip(&strengths).for_each(|(&module, strength)| totals[module] += strength);
    let (mut order, mut moved): (Vec<usize>, _) = ((0..shares.size).collect(), true);
    random.shuffle(&mut order);
    while std::mem::take(&mut moved) {
        for &node in &order {
            let own = modules[node];
            links.fill(0.0);
            modules.iter().zip(&shares[node]).for_each(|(&module, share)| links[module] += share);
            links[own] -= shares[node][node];
            totals[own] -= strengths[node];
            let gain = |module: usize| links[module] - strengths[node] * totals[module];
            let mut best = (own, gain(own));
            for module in 0..shares.size {
                if gain(module) > best.1 + GAIN {
                    (best, moved) = ((module, gain(module)), true);
                }
            }
            modules[node] = best.0;
            totals[best.0] += strengths[node];
        }
    }
    let (mut numbers, mut count) = (vec![None; shares.size], 0);
    for module in modules {
        *module = *numbers[*module].get_or_insert_with(|| {
            count += 1;
            count - 1
        });
    }
}

/// The graph whose nodes are the modules.
fn merge(shares: &Square, modules: &[usize]) -> Square {
    let mut merged = Square::filled(modules.iter().max().map_or(0, |last| last + 1), 0.0);
    for (row, &own) in shares.rows().zip(modules) {
        let sums = &mut merged[own];
        row.iter().zip(modules).for_each(|(share, &other)| sums[other] += share);
    }
    merged
}
