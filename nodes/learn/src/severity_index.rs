use std::collections::BTreeMap;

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
            )
            .describe(
                "In `held_out`, each `group` gets its index from the divisors of the others. If a classifier chose \
                 the features, connect its `chosen` too, so that the others also choose them.",
            );
        let chosen = "The port of that name of an `svm` with one fold for each `group`.";
        let group = "The column that tells whose row it is; if unset, that of the people, or else each row by itself.";
        examples::declare(declaration)
            .input(Port::new("classifier", Kind::Model, "In place of `features`: those that this model uses.").optional())
            .input(Port::new("chosen", Kind::Table, chosen).optional())
            .param(Param::new("group", Type::Text, group))
            .output(Port::new("table", Kind::Table, "The rows, with `index` and `percent`."))
            .output(Port::new("ranges", Kind::Table, ranges))
            .output(Port::new("held_out", Kind::Table, "The rows, with the `index` that the other groups give them."))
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
        let group = task.param::<Option<String>>("group")?.map(|name| task.table("table")?.column(&name));
        let group = group.transpose().map_err(|error| error.param("group"))?.map(|column| column.name.as_str());
        let mut examples = Examples::new(task, group.as_slice(), given)?;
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
            .with("held_out", held_out(task, &examples, group)?)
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

fn held_out(task: &Task, examples: &Examples, group: Option<&str>) -> Result<Table> {
    let (table, all) = (&examples.table, 0..examples.labels.len());
    let group = group.map(|name| table.column(name)).transpose()?.or(table.people());
    let folds: Vec<Vec<usize>> = match group {
        Some(group) => table.groups(&[group]).into_iter().map(|own| own.rows).collect(),
        None => all.clone().map(|row| vec![row]).collect(),
    };
    let (mut squares, mut totals) = (vec![0.0; all.len()], BTreeMap::new());
    for tested in &folds {
        for feature in features_without(task, examples, group.map(|group| group.text_at(tested[0])).as_deref())? {
            let values = feature.to_numbers()?;
            let sums = |rows: &mut dyn Iterator<Item = usize>| {
                let mut sums = vec![[0.0; 2]; examples.classes.len()];
                rows.for_each(|row| {
                    let [sum, count] = &mut sums[examples.labels[row]];
                    (*sum, *count) = (*sum + values[row], *count + 1.0);
                });
                sums
            };
            let whole = totals.entry(&feature.name).or_insert_with(|| sums(&mut all.clone()));
            let others = whole.iter().zip(sums(&mut tested.iter().copied())).filter(|(whole, own)| whole[1] > own[1]);
            let means = others.map(|(whole, own)| ((whole[0] - own[0]) / (whole[1] - own[1])).abs());
            let divisor = means.reduce(f64::max).filter(|&size| size > 0.0).unwrap_or(f64::NAN);
            tested.iter().for_each(|&row| squares[row] += (values[row] / divisor).powi(2));
        }
    }
    if task.params().json("group").is_some() && squares.iter().any(|square| square.is_nan()) {
        task.warn("the held-out index is missing where the other groups give no divisor; add subjects");
    }
    extended(table.columns().to_vec(), vec![Column::numbers("index", squares.into_iter().map(f64::sqrt))])
}

/// Those that were chosen without this member of `group`.
fn features_without<'a>(task: &Task, examples: &'a Examples, who: Option<&str>) -> Result<Vec<&'a Column>> {
    if task.input("chosen").is_none() {
        return Ok(examples.features.iter().collect());
    }
    let chosen = task.table("chosen")?;
    let (fold, feature) = (chosen.column("fold")?, chosen.column("feature")?);
    let rows: Vec<usize> = (0..fold.len()).filter(|&row| Some(&*fold.text_at(row)) == who).collect();
    if rows.is_empty() {
        let error = Error::new(format!("`chosen` has no fold that holds out {} alone", who.unwrap_or("each row")));
        return Err(error.hint("give `svm` and `severity_index` the same `group`, and `svm` no `count`"));
    }
    rows.into_iter().map(|row| examples::feature_column(&examples.table, &feature.text_at(row))).collect()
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
