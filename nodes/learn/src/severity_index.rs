use kymo_sdk::prelude::*;
use serde::{Deserialize, Serialize};

use crate::examples::{self, Examples, extended};
use crate::settings::{self, Feature, damaged};

pub struct SeverityIndex;

/// The content of a `severity_index` model.
#[derive(Serialize, Deserialize)]
pub struct Index {
    features: Vec<Feature>,
    /// The largest index of a training row.
    maximum: f64,
}

impl Node for SeverityIndex {
    fn declare(&self) -> Declaration {
        let ranges = "For each `class`, from the lowest mean up: the `mean`, `low` and `high` of its index, the same as \
                      `mean_percent`, `low_percent` and `high_percent`, and `n`.";
        let declaration = Declaration::new("severity_index", "Combines features into one number that grows with them.")
            .describe(
                "Each feature is divided by the largest of its class means, in size, and the index is the Euclidean \
                 norm of the results. `percent` is the index as a share of the largest among these rows. They are the \
                 training rows: `predict` applies the same divisors to new ones, whose `percent` can pass 100.",
            )
            .describe(
                "The index measures severity only if every feature grows in size with it. There is a warning when one \
                 feature is largest in the class in which another is smallest. The ranges describe the training rows \
                 and are not cross-validated.",
            );
        examples::declare(declaration)
            .input(Port::new("classifier", Kind::Model, "In place of `features`: those that this model uses.").optional())
            .output(Port::new("table", Kind::Table, "The rows, with `index` and `percent`."))
            .output(Port::new("ranges", Kind::Table, ranges))
            .output(Port::new("model", Kind::Model, "The divisors, for `predict`."))
            .methods(
                "The severity index was the Euclidean norm of {feature_names}, each divided by the largest of its means \
                 by {label}.",
            )
            .reference("Martínez Berríos (2018). Universidad de Chile.")
            .example(kymo_sdk::json!({"in": {"table": ["features"]}, "label": "group"}))
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let mut given = None;
        if task.input("classifier").is_some() {
            if task.params().json("features").is_some() {
                let error = Error::new("`features` and the input `classifier` both name the features");
                return Err(error.hint("give one of them").param("features"));
            }
            given = Some(settings::features(task.model("classifier")?)?.into_iter().map(|it| it.name).collect());
        }
        let mut examples = Examples::new(task, &[], given)?;
        examples.drop_constant(task)?;
        examples.call_roll(task, None)?;
        let features = divisors(task, &examples)?;
        task.record("feature_names", kymo_sdk::text::list(features.iter().map(|feature| &feature.name)));
        let point = |row: usize| features.iter().zip(&examples.values).map(|(it, own)| own[row] / it.scale).collect();
        let points: Vec<Vec<f64>> = (0..examples.labels.len()).map(point).collect();
        let norms: Vec<f64> = points.iter().map(|point| norm(point)).collect();
        let index = Index { features, maximum: norms.iter().copied().fold(0.0, f64::max) };
        Ok(Outputs::new("table", index.add_to(&examples.table, &points)?)
            .with("ranges", ranges(&examples, &norms, index.maximum)?)
            .with("model", settings::pack("severity_index", &index)?))
    }
}

impl Index {
    pub fn from_model(model: &Model) -> Result<Self> {
        Some(settings::unpack::<Self>(model)?).filter(|it| it.maximum > 0.0).ok_or_else(|| damaged("its maximum is 0"))
    }

    /// Takes the scaled features of each row.
    pub fn add_to(&self, table: &Table, points: &[Vec<f64>]) -> Result<Table> {
        let norms = || points.iter().map(|point| norm(point));
        let percent = Column::numbers("percent", norms().map(|norm| 100.0 * (norm / self.maximum))).with_unit("%");
        extended(table.columns().to_vec(), vec![Column::numbers("index", norms()), percent])
    }
}

fn norm(point: &[f64]) -> f64 {
    point.iter().map(|value| value * value).sum::<f64>().sqrt()
}

fn class_mean(examples: &Examples, values: &[f64], class: usize) -> f64 {
    examples.members(class).map(|row| values[row]).sum::<f64>() / examples.members(class).count() as f64
}

fn divisors(task: &Task, examples: &Examples) -> Result<Vec<Feature>> {
    let (mut features, mut ends) = (Vec::<Feature>::new(), Vec::new());
    for (column, values) in examples.features.iter().zip(&examples.values) {
        let sizes = (0..examples.classes.len()).map(|class| (class_mean(examples, values, class).abs(), class));
        let mut sizes: Vec<(f64, usize)> = sizes.collect();
        sizes.sort_by(|a, b| a.0.total_cmp(&b.0));
        let ((_, smallest), (size, largest)) = (sizes[0], sizes[sizes.len() - 1]);
        if values.iter().any(|value| size <= 1e-12 * value.abs()) {
            let error = Error::new(format!("every class mean of `{}` is 0, so nothing can divide it", column.name));
            return Err(error.hint("drop it with `exclude`"));
        }
        let means = || (0..examples.classes.len()).map(|class| class_mean(examples, values, class) / size);
        // A mean that is about 0 may have either sign.
        if means().any(|mean| mean < -0.25) && means().any(|mean| mean > 0.25) {
            task.warn(format!(
                "`{}` has opposite signs in two classes, which the index does not tell apart",
                column.name
            ));
        }
        if let Some(other) = ends.iter().position(|&(low, high)| low == largest || high == smallest) {
            task.warn(format!(
                "`{}` and `{}` grow toward different classes, so the index does not order them by severity",
                features[other].name, column.name
            ));
        }
        ends.push((smallest, largest));
        features.push(Feature::new(column, 0.0, size));
    }
    Ok(features)
}

fn ranges(examples: &Examples, norms: &[f64], maximum: f64) -> Result<Table> {
    let range = |class: usize| {
        let own = examples.members(class).map(|row| norms[row]);
        (
            class,
            [class_mean(examples, norms, class), own.clone().fold(f64::INFINITY, f64::min), own.fold(0.0, f64::max)],
        )
    };
    let mut rows: Vec<(usize, [f64; 3])> = (0..examples.classes.len()).map(range).collect();
    rows.sort_by(|a, b| a.1[0].total_cmp(&b.1[0]));
    let mut columns = vec![Column::text("class", rows.iter().map(|&(class, _)| &examples.classes[class]))];
    let names = || ["mean", "low", "high"].into_iter().enumerate();
    columns.extend(names().map(|(at, name)| Column::numbers(name, rows.iter().map(|row| row.1[at]))));
    columns.extend(names().map(|(at, name)| {
        Column::numbers(format!("{name}_percent"), rows.iter().map(|row| 100.0 * (row.1[at] / maximum))).with_unit("%")
    }));
    columns.push(Column::numbers("n", rows.iter().map(|&(class, _)| examples.members(class).count() as f64)));
    examples::results(columns)
}
