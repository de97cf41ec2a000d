use kymo_sdk::prelude::*;
use kymo_sdk::text;

use crate::classifier::{Classifier, Decisions};
use crate::examples::{describe, extended, feature_column, is_usable};
use crate::settings::{self, Feature};
use crate::severity_index::Index;

/// In standard deviations of the training rows.
const FAR: f64 = 10.0;

pub struct Predict;

impl Node for Predict {
    fn declare(&self) -> Declaration {
        Declaration::new("predict", "Applies a fitted classifier or severity index to new rows.")
            .describe(
                "The model's features are found by name, and other columns pass through, so two `predict` links in a \
                 row add both class and index. A feature that the table lacks, or has in another unit, is an error. A \
                 row in which one is missing gets a missing result, with a warning.",
            )
            .describe(
                "The features must be computed as they were for training: share the steps with `use`. A classifier \
                 warns of rows more than 10 standard deviations from its training rows. Rows that it was trained on \
                 say nothing about its accuracy.",
            )
            .input(Port::new("table", Kind::Table, "One row for each recording, and one column for each feature."))
            .input(Port::new("model", Kind::Model, "From `svm`, `severity_index` or `read_model`."))
            .output(Port::new("table", Kind::Table, "The rows with `predicted`, or with `index` and `percent`."))
            .output(Port::new("decisions", Kind::Table, &format!("{} Empty for an index.", Decisions::PORT)))
            .methods("The fitted {model_name} model was applied to further recordings.")
            .example(kymo_sdk::json!({"in": {
                "table": ["features"],
                "model": ["features", {"svm.model": {"label": "group", "group": "subject"}}]
            }}))
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let (table, model) = (task.table("table")?, task.model("model")?);
        let features = settings::features(model)?;
        let (points, mut decisions) = (points(task, table, &features)?, Decisions::default());
        task.record("model_name", model.name.replace('_', " "));
        let result = if model.name == "svm" {
            warn_of_strangers(task, table, &features, &points);
            let Classifier { classes, gamma, tree, .. } = Classifier::from_model(model)?;
            let mut predicted = vec![""; points.len()];
            for (row, point) in points.iter().enumerate().filter(|(_, point)| is_complete(point)) {
                task.progress(row as f64 / points.len() as f64)?;
                decisions.add(row, point, &tree, gamma, &classes);
                predicted[row] = &classes[tree.classify(gamma, point)];
            }
            extended(table.columns().to_vec(), vec![Column::text("predicted", predicted)])?
        } else {
            Index::from_model(model)?.add_to(table, &points)?
        };
        Ok(Outputs::new("table", result).with("decisions", decisions.table(table)?))
    }
}

fn is_complete(point: &[f64]) -> bool {
    !point.iter().any(|value| value.is_nan())
}

/// The scaled features of each row.
fn points(task: &Task, table: &Table, features: &[Feature]) -> Result<Vec<Vec<f64>>> {
    let lacking = features.iter().filter(|feature| feature_column(table, &feature.name).is_err());
    let lacking = text::list(lacking.map(|feature| format!("`{}`", feature.name)));
    if !lacking.is_empty() {
        let message = format!("the model needs {lacking}, but the table has {}", text::list(table.names()));
        return Err(Error::new(message).hint("compute and `pivot` the features as they were for training"));
    }
    let mut points = vec![Vec::new(); table.row_count()];
    for Feature { name, unit, centre, scale } in features {
        let column = feature_column(table, name)?;
        if !unit.is_empty() && !column.unit.is_empty() && column.unit != *unit {
            let message = format!("the model learnt `{name}` in {unit}, but the table has it in {}", column.unit);
            return Err(Error::new(message).hint("compute the features as they were for training"));
        }
        for (point, value) in points.iter_mut().zip(column.to_numbers()?.iter()) {
            point.push(Some((value - centre) / scale).filter(|&scaled| is_usable(scaled)).unwrap_or(f64::NAN));
        }
    }
    let incomplete: Vec<usize> = (0..points.len()).filter(|&row| !is_complete(&points[row])).collect();
    if !incomplete.is_empty() {
        task.warn(format!("a feature is missing, and so is the result, in {}", describe(table, &incomplete)));
    }
    Ok(points)
}

fn warn_of_strangers(task: &Task, table: &Table, features: &[Feature], points: &[Vec<f64>]) {
    let is_far = |row: usize, feature: usize| points[row][feature].abs() > FAR;
    let rows: Vec<usize> = (0..points.len()).filter(|&row| (0..features.len()).any(|it| is_far(row, it))).collect();
    let names = (0..features.len()).filter(|&it| rows.iter().any(|&row| is_far(row, it))).map(|it| &features[it].name);
    if !rows.is_empty() {
        task.warn(format!(
            "{} lies over {FAR} standard deviations from the training rows in {}; check that it was computed alike",
            text::list(names),
            describe(table, &rows)
        ));
    }
}
