//! Corrections of p-values for the number of tests. A missing p stays missing and does not count as a test.

use kymo_sdk::prelude::*;

/// Adds the parameter `correction`, with the choices that need only the p-values.
pub fn declare(declaration: Declaration) -> Declaration {
    let summary = "How `p_corrected` allows for the number of groups: `fdr` is Benjamini and Hochberg's false \
                   discovery rate, and `holm` limits the chance of any false positive.";
    let correction = Param::new("correction", Type::choice(["none", "fdr", "holm"]), summary);
    cite(declaration.param(correction.default("none").in_format_2("fdr")))
}

/// Adds the methods text for those choices. It needs [`remark`].
pub fn cite(declaration: Declaration) -> Declaration {
    declaration
        .methods_for(
            "correction",
            ["none"],
            "The p-values of the {test_count} tests were not corrected for their number.",
        )
        .methods_for(
            "correction",
            ["fdr"],
            "The false discovery rate was controlled over {test_count} tests (Benjamini and Hochberg, 1995).",
        )
        .methods_for("correction", ["holm"], "P-values were corrected for {test_count} tests by Holm's method.")
        .reference_for(
            "correction",
            ["fdr"],
            "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical and powerful \
             approach to multiple testing. Journal of the Royal Statistical Society B 57(1):289–300.",
        )
}

/// Records the number of tests if there are several, and cautions against leaving them uncorrected.
pub fn remark(task: &Task, p: &[f64]) {
    let count = p.iter().filter(|p| !p.is_nan()).count();
    if count > 1 {
        task.record("test_count", count);
        if task.params().json("correction").is_some_and(|choice| choice == "none") {
            task.caution("correction", format!("`p_corrected` is the same as `p`, although there are {count} tests"));
        }
    }
}

/// The column `p_corrected` of a node that used [`declare`].
pub fn column(task: &Task, p: &[f64]) -> Result<Column> {
    remark(task, p);
    Ok(Column::numbers("p_corrected", apply(&task.param::<String>("correction")?, p)))
}

/// By a choice of the parameter `correction`.
pub fn apply(choice: &str, p: &[f64]) -> Vec<f64> {
    match choice {
        "fdr" => false_discovery_rate(p),
        "holm" => holm(p),
        _ => p.to_vec(),
    }
}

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
