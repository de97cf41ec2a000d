//! A table as a learner sees it: rows with a class and some features.

use kymo_sdk::prelude::*;
use kymo_sdk::{Finding, Grouping, Role, Roll, site_identity, text};

/// Larger numbers would overflow when squared and summed.
const LARGEST: f64 = 1e150;
/// Columns that tell individuals apart even if no parameter says so.
const INDIVIDUALS: [&str; 8] = ["subject", "animal", "rat", "mouse", "monkey", "person", "participant", "patient"];

pub struct Examples {
    /// The rows that have a label.
    pub table: Table,
    /// Where each of them is in the input.
    origins: Vec<usize>,
    pub label: String,
    /// In natural order, until [`reorder`](Self::reorder) changes it.
    pub classes: Vec<String>,
    /// The class of each row.
    pub labels: Vec<usize>,
    /// Columns of finite numbers.
    pub features: Vec<Column>,
    /// The same numbers, by feature and then by row.
    pub values: Vec<Vec<f64>>,
}

/// Adds the main input and the parameters that [`Examples::new`] takes.
pub fn declare(declaration: Declaration) -> Declaration {
    let features = "The columns to learn from; if unset, every column of numbers that no other parameter names, \
                    except attributes and identifiers such as `subject` and `id`.";
    let mut attributes = Grouping::param();
    attributes.summary = "With `carry` a key is no feature unless `features` names it. With `split` a key of numbers, \
                          such as a frequency, is one."
        .to_owned();
    declaration
        .input(Port::new("table", Kind::Table, "One row for each recording, and one column for each feature."))
        .param(Param::new("label", Type::Text, "The column of classes.").required())
        .param(Param::new("features", Type::list(Type::Text), features))
        .param(Param::new("exclude", Type::list(Type::Text), "Columns that are no features, such as an age."))
        .param(attributes)
}

impl Examples {
    /// `others` are further columns that are no features, and `features` replaces the parameter.
    pub fn new(task: &Task, others: &[&str], features: Option<Vec<String>>) -> Result<Self> {
        let whole = task.table("table")?;
        let label = whole.column(&task.param::<String>("label")?).map_err(|error| error.param("label"))?;
        let chosen = choose(task, &[&[label.name.as_str()], others].concat(), features)?;
        let (mut rows, unlabelled): (Vec<usize>, Vec<usize>) =
            (0..whole.row_count()).partition(|&row| !label.text_at(row).is_empty());
        if task.params().json("row_order").is_some_and(|order| order == "sorted") {
            sort(&mut rows, whole, label, &chosen)?;
        }
        if !unlabelled.is_empty() {
            task.warn(format!("left out for having no `{}`: {}", label.name, describe(whole, &unlabelled)));
        }
        let mut classes: Vec<String> = rows.iter().map(|&row| label.text_at(row).into_owned()).collect();
        classes.sort_by(|a, b| text::natural_order(a, b));
        classes.dedup();
        if classes.len() < 2 {
            let error = Error::new(format!("`{}` holds fewer than two classes: {}", label.name, text::list(&classes)));
            return Err(error.hint("gather the step `over` the key of the classes, or `join` them on").param("label"));
        }
        let class_of = |&row: &usize| classes.iter().position(|class| *class == label.text_at(row)).unwrap_or(0);
        let labels = rows.iter().map(class_of).collect();

        let (mut features, mut values) = (Vec::new(), Vec::new());
        for column in chosen {
            let numbers = column.to_numbers()?;
            let missing: Vec<usize> = rows.iter().copied().filter(|&row| !is_usable(numbers[row])).collect();
            if !missing.is_empty() {
                let message =
                    format!("the feature `{}` is missing or infinite in {}", column.name, describe(whole, &missing));
                return Err(Error::new(message).hint("drop the feature with `exclude`, or the rows with `select`"));
            }
            features.push(column.take(rows.iter().copied()));
            values.push(rows.iter().map(|&row| numbers[row]).collect());
        }
        let table = whole.take(&rows);
        Ok(Self { table, origins: rows, label: label.name.clone(), classes, labels, features, values })
    }

    /// Some of the rows, as [`describe`] gives those of the input.
    pub fn describe(&self, rows: &[usize]) -> String {
        text::list(rows.iter().map(|&row| describe_row(&self.table, row, self.origins[row])))
    }

    /// Tells the report who is among the examples, if a column says so.
    pub fn call_roll(&self, task: &Task, people: Option<&Column>) -> Result<()> {
        let Some(people) = people.or(self.table.people()) else { return Ok(()) };
        let given = task.table("table")?.column(&people.name)?;
        let roll = Roll::new(&people.name, self.table.groups(&[people]).iter().map(|own| people.text_at(own.rows[0])));
        let unlabelled = (0..given.len()).filter(|row| !self.origins.contains(row));
        task.call_roll(
            unlabelled.fold(roll, |roll, row| roll.without(given.text_at(row), format!("no `{}`", self.label))),
        );
        Ok(())
    }

    /// Leaves out the features that never vary.
    pub fn drop_constant(&mut self, task: &Task) -> Result<()> {
        let mut constant = Vec::new();
        for feature in (0..self.values.len()).rev() {
            if self.values[feature].windows(2).all(|two| two[0] == two[1]) {
                self.values.remove(feature);
                constant.insert(0, self.features.remove(feature).name);
            }
        }
        let names = text::list(&constant);
        if self.features.is_empty() {
            return Err(
                Error::new(format!("every feature is constant: {names}")).hint("check the steps that made them")
            );
        } else if !constant.is_empty() {
            task.warn(format!("left out for being constant: {names}"));
        }
        Ok(())
    }

    /// Takes the same classes in another order.
    pub fn reorder(&mut self, classes: Vec<String>) {
        for label in &mut self.labels {
            *label = classes.iter().position(|class| *class == self.classes[*label]).unwrap_or(0);
        }
        self.classes = classes;
    }

    pub fn members(&self, class: usize) -> impl Iterator<Item = usize> + Clone {
        (0..self.labels.len()).filter(move |&row| self.labels[row] == class)
    }
}

fn choose<'a>(task: &'a Task, taken: &[&str], given: Option<Vec<String>>) -> Result<Vec<&'a Column>> {
    let table = task.table("table")?;
    let find = |names: Vec<String>, param: &str| -> Result<Vec<&Column>> {
        names.iter().map(|name| feature_column(table, name).map_err(|error| error.param(param))).collect()
    };
    let is_taken = |column: &Column| taken.contains(&column.name.as_str());
    let mut chosen = match given.or(task.param("features")?) {
        Some(names) => find(names, "features")?,
        None if table.column("value").is_ok_and(|value| value.role() != Role::Attribute) => {
            return Err(Error::new("the table is long: its features share the column `value`")
                .hint("give each a column first, as in `pivot: {wide: [channel, band]}`, or set `features: [value]`"));
        }
        None => {
            let is_key = |column: &Column| column.role == Some(Role::Key) && Grouping::goes_by_keys(task);
            let numbers = table.columns().iter().filter(|own| is_measure(own) && !is_taken(own) && !is_key(own));
            let (attributes, measurements): (Vec<_>, _) = numbers.partition(|own| own.role() == Role::Attribute);
            if !attributes.is_empty() {
                let names = text::list(attributes.iter().map(|column| format!("`{}`", column.name)));
                task.conclude(Finding::detail(format!(
                    "Attributes are no features unless `features` names them: {names}."
                )));
            }
            measurements
        }
    };
    for (place, column) in chosen.iter().enumerate() {
        if is_taken(column) || chosen[..place].iter().any(|earlier| earlier.name == column.name) {
            let error = Error::new(format!("`{}` is named as a feature and once more", column.name));
            return Err(error.hint("take it out of `features`").param("features"));
        }
    }
    let excluded = find(task.param::<Option<_>>("exclude")?.unwrap_or_default(), "exclude")?;
    chosen.retain(|column| excluded.iter().all(|other| other.name != column.name));
    if chosen.is_empty() {
        let error = Error::new(format!("no feature is left among the columns {}", text::list(table.names())));
        return Err(error.hint("name columns of numbers in `features`").param("features"));
    }
    Ok(chosen)
}

/// After `pivot` the sites are in the names, and one cohort's `T3_alpha` is another's `T7_alpha`.
pub fn feature_column<'a>(table: &'a Table, name: &str) -> Result<&'a Column> {
    let is_alias =
        |own: &&Column| !own.name.eq_ignore_ascii_case(name) && site_identity(&own.name) == site_identity(name);
    table.column(name).or_else(|error| table.columns().iter().find(is_alias).ok_or(error))
}

/// Into an order that follows from the keys, the class and the features alone.
fn sort(rows: &mut [usize], table: &Table, label: &Column, features: &[&Column]) -> Result<()> {
    let is_key = |own: &&Column| own.role() == Role::Key && features.iter().all(|feature| feature.name != own.name);
    let keys: Vec<&Column> = table.columns().iter().filter(is_key).chain([label]).collect();
    let mut features = features.to_vec();
    features.sort_by_cached_key(|feature| site_identity(&feature.name));
    let features: Vec<_> = features.iter().map(|feature| feature.to_numbers()).collect::<Result<_>>()?;
    rows.sort_by(|&a, &b| {
        let by_keys = keys.iter().map(|key| text::natural_order(&key.text_at(a), &key.text_at(b)));
        let by_features = features.iter().map(|numbers| numbers[a].total_cmp(&numbers[b]));
        by_keys.chain(by_features).find(|order| order.is_ne()).unwrap_or(std::cmp::Ordering::Equal)
    });
    Ok(())
}

/// Numbers that only say whose row it is would give the class away wherever subjects are numbered by group.
fn is_measure(column: &Column) -> bool {
    let name = column.name.to_lowercase();
    let name = name.strip_suffix("_id").unwrap_or(&name);
    matches!(column.cells, Cells::Numbers(_)) && name != "id" && !INDIVIDUALS.contains(&name)
}

pub fn is_usable(number: f64) -> bool {
    number.abs() < LARGEST
}

/// "row 3 (subject=R1, stage=early)" for each of some rows.
pub fn describe(table: &Table, rows: &[usize]) -> String {
    text::list(rows.iter().map(|&row| describe_row(table, row, row)))
}

fn describe_row(table: &Table, row: usize, origin: usize) -> String {
    let texts = table.columns().iter().filter(|column| matches!(column.cells, Cells::Text(_))).take(4);
    match text::list(texts.map(|column| format!("{}={}", column.name, column.text_at(row)))) {
        cells if cells.is_empty() => format!("row {}", origin + 1),
        cells => format!("row {} ({cells})", origin + 1),
    }
}

/// A table whose numbers are all measurements.
pub fn results(mut columns: Vec<Column>) -> Result<Table> {
    for column in &mut columns {
        column.role = Some(if matches!(column.cells, Cells::Text(_)) { Role::Key } else { Role::Measurement });
    }
    Table::new(columns)
}

/// The columns, and further ones that must not take a name of theirs. Those are measurements unless they have a role.
pub fn extended(mut columns: Vec<Column>, more: Vec<Column>) -> Result<Table> {
    if let Some(Column { name, .. }) = more.iter().find(|new| columns.iter().any(|old| old.name == new.name)) {
        return Err(Error::new(format!("the table has a column `{name}` already"))
            .hint(format!("rename it first, as in `select: {{rename: {{{name}: other}}}}`")));
    }
    columns.extend(more.into_iter().map(|new| if new.role.is_some() { new } else { new.with_role(Role::Measurement) }));
    Table::new(columns)
}
