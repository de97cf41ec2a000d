//! What a table of pairs must be like to be a network.

use std::collections::BTreeSet;

use kymo_sdk::prelude::*;
use kymo_sdk::{Group, Symmetry, site_identity, text};

/// The features of the coupling nodes that do not grow with the coupling.
const NO_STRENGTHS: [&str; 7] = [
    "lag_of_peak",
    "minimum",
    "mean_minimum",
    "at_dimension_2",
    "mean_at_dimension_2",
    "dimension_of_minimum",
    "dimensions_to_plateau",
];

/// Objects to weights that are no strengths, and records what became of negative ones.
pub fn check_meaning(task: &Task, table: &Table, value: &Column, weights: &[f64]) -> Result<()> {
    let features = table.column("feature").ok();
    let features = features.iter().flat_map(|column| (0..column.len()).map(|row| column.text_at(row)));
    let mut wrong: BTreeSet<_> = features.chain([value.name.as_str().into()]).collect();
    wrong.retain(|name| NO_STRENGTHS.contains(&&**name) || name == "p" || name.starts_with("p_"));
    if !wrong.is_empty() {
        let names = text::list(wrong.iter().map(|name| format!("`{name}`")));
        let error = Error::new(format!("a larger {names} is no stronger tie, so it cannot be a graph's weight"));
        task.object(error.hint("`select` a measure that grows with the coupling"))?;
    }
    if weights.iter().any(|&weight| weight < 0.0) {
        let zero = task.param::<String>("negative")? == "zero";
        task.record("negative_weights", if zero { "set to 0" } else { "replaced by their size" });
        if zero && table.symmetry() == Some(Symmetry::Antisymmetric) {
            let error =
                Error::new("the sign of these weights only says which channel leads, so it depends on their order");
            task.object(error.hint("use `negative: absolute`").param("negative"))?;
        }
    }
    Ok(())
}

/// Nodes that every graph has, whether or not its rows name them.
pub fn unlisted_nodes(task: &Task, ends: [&Column; 2], graphs: &[Group]) -> Result<Vec<String>> {
    let sites = |rows: &[usize]| -> BTreeSet<String> {
        let names: BTreeSet<_> = rows.iter().flat_map(|&row| ends.map(|end| end.text_at(row))).collect();
        names.iter().map(|name| site_identity(name)).collect()
    };
    if let Some(nodes) = task.param::<Option<Vec<String>>>("nodes")? {
        let known: BTreeSet<String> = nodes.iter().map(|node| site_identity(node)).collect();
        let mut names = ends.iter().flat_map(|end| (0..end.len()).map(|row| end.text_at(row)));
        return match names.find(|name| !known.contains(&site_identity(name))) {
            Some(name) => Err(Error::new(format!("the table has the node `{name}`, which `nodes` does not list"))
                .hint("add it, or drop its pairs with `select`")
                .param("nodes")),
            None => Ok(nodes),
        };
    }
    let cut = &ends[0].cut_nodes;
    if cut.is_empty() {
        return Ok(Vec::new());
    }
    let first = sites(&graphs[0].rows);
    if graphs.iter().any(|graph| sites(&graph.rows).is_disjoint(&first)) {
        let error = Error::new("a threshold has cut pairs of different networks, so it is not known which lost nodes");
        return task.object(error.hint("threshold with `density` in place of `select`")).map(|()| Vec::new());
    }
    Ok(cut.iter().cloned().collect())
}
