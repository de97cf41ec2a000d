//! What all statistics share: they read one column of values, and run once for each group of rows.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use kymo_sdk::prelude::*;
use kymo_sdk::{Group, Grouping, Role, text};
use rayon::prelude::*;

/// A warning names no more groups than this.
const MOST_NAMED: usize = 12;

/// A table as a statistic sees it.
pub struct Design<'a> {
    pub task: &'a Task<'a>,
    pub table: &'a Table,
    pub value: &'a Column,
    pub values: Cow<'a, [f64]>,
    /// The columns that the statistic was told about, such as those of subjects and repeats.
    roles: Vec<&'a Column>,
    grouping: Grouping<'a>,
}

/// The values of one group, for the subjects that have one at every level.
pub struct Grid<'a> {
    pub subjects: Vec<Cow<'a, str>>,
    /// For each of those subjects, one value for each level.
    pub rows: Vec<Vec<f64>>,
    pub incomplete: Vec<Cow<'a, str>>,
}

/// Adds the ports and the parameters `value`, `by`, `attributes` and `if_invalid`.
pub fn declare(declaration: Declaration, columns: &str) -> Declaration {
    let by =
        "The columns that split the rows into groups, or `none`. Without it, the keys that no other parameter names.";
    declaration
        .describe(
            "It runs once for each group of the other keys, such as each channel and band. An attribute, such as a \
             joined `group`, splits them only if `by` names it. Several rows of one person never count as independent \
             unless `if_invalid` allows it. Channels or pairs in place of people get a warning.",
        )
        .input(Port::new("table", Kind::Table, "A long table with one value in each row."))
        .output(Port::new("table", Kind::Table, &format!("For each group, its columns and {columns}.")))
        .param(Param::new("value", Type::Text, "The column of values.").default("value"))
        .param(Param::new("by", Type::list(Type::Text), by))
        .param(Grouping::param())
        .param(Param::if_invalid())
}

pub fn confidence_param() -> Param {
    Param::new("confidence", Type::number().at_least(0.5).below(1.0), "The level of the interval.").default(0.95)
}

/// The column that a parameter names.
pub fn column<'a>(task: &'a Task, param: &str) -> Result<&'a Column> {
    task.table("table")?.column(&task.param::<String>(param)?).map_err(|error| error.param(param))
}

/// The columns that a list parameter names; none if it is unset.
pub fn columns<'a>(task: &'a Task, param: &str) -> Result<Vec<&'a Column>> {
    let (table, names) = (task.table("table")?, task.param::<Option<Vec<String>>>(param)?.unwrap_or_default());
    names.iter().map(|name| table.column(name).map_err(|error| error.param(param))).collect()
}

/// Refuses these parameters if they name a column that the main input is sure to lack.
pub fn check_named(outline: &Outline, params: &[&str]) -> Result<()> {
    params.iter().try_for_each(|&param| {
        let given = outline.params().json(param).into_iter();
        let items = given.flat_map(|json| json.as_array().map_or(std::slice::from_ref(json), Vec::as_slice));
        let names: Vec<&str> = items.filter_map(|item| item.as_str()).collect();
        if names.is_empty() || (param == "by" && names == ["none"]) {
            return Ok(());
        }
        outline.require("table", names).map_err(|error| error.param(param))
    })
}

/// The different cells of a column in some rows, in natural order.
pub fn levels<'a>(column: &'a Column, rows: &[usize]) -> Vec<Cow<'a, str>> {
    let distinct: BTreeSet<_> = rows.iter().map(|&row| column.text_at(row)).collect();
    let mut levels: Vec<_> = distinct.into_iter().collect();
    levels.sort_by(|a, b| text::natural_order(a, b));
    levels
}

/// Adds the parameters `between` and `levels` of a test that compares two conditions.
pub fn declare_comparison(declaration: Declaration) -> Declaration {
    declaration
        .param(Param::new("between", Type::Text, "The column that holds the conditions.").required())
        .param(Param::new("levels", Type::list(Type::Text), "`[a, b]`: differences are a − b.").required())
}

pub fn settle_comparison(params: &Params) -> Result<()> {
    let levels: Vec<String> = params.get("levels")?;
    if levels.len() == 2 && levels[0] != levels[1] {
        return Ok(());
    }
    Err(Error::new("the test compares two different levels").hint("write `[a, b]`").param("levels"))
}

/// The two `levels`, as the column `between` spells them.
pub fn compared_levels<'a>(task: &Task, between: &'a Column) -> Result<[Cow<'a, str>; 2]> {
    let known = levels(between, &(0..between.len()).collect::<Vec<_>>());
    let find = |level: String| {
        let spelled = between.spelling_of(&level);
        let found = known.iter().find(|known| **known == spelled).cloned();
        found.ok_or_else(|| Error::unknown(&between.name, &spelled, &known).param("levels"))
    };
    let [a, b] = task.param::<[String; 2]>("levels")?.map(find);
    let (a, b) = (a?, b?);
    if a == b {
        return Err(Error::new(format!("both levels are `{a}`")).hint("name two different ones").param("levels"));
    }
    Ok([a, b])
}

fn quoted(columns: &[&Column]) -> String {
    text::list(columns.iter().map(|column| format!("`{}`", column.name)))
}

impl<'a> Design<'a> {
    pub fn new(task: &'a Task<'a>, roles: Vec<&'a Column>) -> Result<Self> {
        Self::beside(task, roles, &[])
    }

    /// For a statistic that reads `further` columns of numbers beside the values.
    pub fn beside(task: &'a Task<'a>, roles: Vec<&'a Column>, further: &[&'a Column]) -> Result<Self> {
        let (table, value) = (task.table("table")?, column(task, "value")?);
        if table.row_count() == 0 {
            return Err(Error::new("the table has no rows").hint("check the steps that select them"));
        }
        let told = [&roles[..], &[value], further].concat();
        let mut seen = BTreeSet::new();
        if let Some(twice) = told.iter().find(|column| !seen.insert(&column.name)) {
            return Err(Error::new(format!("column `{}` is named twice", twice.name)).hint("give each column one role"));
        }
        let grouping = Grouping::new(task, table, &told)?;
        for role in &roles {
            if let Some(row) = (0..role.len()).find(|&row| role.text_at(row).is_empty()) {
                return Err(Error::new(format!("column `{}` is empty in row {}", role.name, row + 1))
                    .hint("fill it in, or drop the row with `select`"));
            }
        }
        for column in further.iter().chain([&value]) {
            if let Some(row) = column.to_numbers()?.iter().position(|value| value.is_infinite()) {
                let who = describe(&[&roles[..], &grouping.by].concat(), row);
                return Err(
                    Error::new(format!("`{}` is infinite for {who}", column.name)).hint("drop the row with `select`")
                );
            }
        }
        let values = value.to_numbers()?;
        Ok(Self { task, table, value, values, roles, grouping })
    }

    pub fn groups(&self) -> &[Group] {
        &self.grouping.groups
    }

    /// `channel=Cz band=alpha`.
    pub fn label(&self, group: usize) -> String {
        describe(&self.grouping.by, self.groups()[group].rows[0])
    }

    /// Computes something for every group, in parallel. The first group's error wins, whatever the threads do.
    pub fn each<T: Send>(&self, compute: impl Fn(&[usize]) -> Result<T> + Sync) -> Result<Vec<T>> {
        let mut results = Vec::with_capacity(self.groups().len());
        for chunk in self.groups().chunks(64) {
            self.task.progress(results.len() as f64 / self.groups().len() as f64)?;
            results.par_extend(chunk.par_iter().map(|group| compute(&group.rows)));
        }
        results.into_iter().collect()
    }

    /// Lays some rows out as subjects by levels. Rows of other levels are ignored.
    pub fn grid(&self, rows: &[usize], subjects: &'a Column, across: &Column, levels: &[Cow<str>]) -> Result<Grid<'a>> {
        let places: BTreeMap<&str, usize> = levels.iter().enumerate().map(|(place, level)| (&**level, place)).collect();
        self.lay_out(rows, subjects, levels.len(), |row| places.get(&*across.text_at(row)).copied())
    }

    /// A grid with one value for each subject.
    pub fn single(&self, rows: &[usize], subjects: &'a Column) -> Result<Grid<'a>> {
        self.lay_out(rows, subjects, 1, |_| Some(0))
    }

    fn lay_out(
        &self,
        rows: &[usize],
        subjects: &'a Column,
        levels: usize,
        place: impl Fn(usize) -> Option<usize>,
    ) -> Result<Grid<'a>> {
        let mut cells: BTreeMap<Cow<str>, BTreeMap<usize, f64>> = BTreeMap::new();
        for &row in rows {
            let Some(place) = place(row) else { continue };
            if cells.entry(subjects.text_at(row)).or_default().insert(place, self.values[row]).is_some() {
                return Err(self.ambiguous(row));
            }
        }
        let mut grid = Grid { subjects: Vec::new(), rows: Vec::new(), incomplete: Vec::new() };
        for (subject, values) in cells {
            if values.len() == levels && values.values().all(|value| !value.is_nan()) {
                grid.subjects.push(subject);
                grid.rows.push(values.into_values().collect());
            } else {
                grid.incomplete.push(subject);
            }
        }
        Ok(grid)
    }

    /// For two rows where there may be one.
    pub fn ambiguous(&self, row: usize) -> Error {
        let who = describe(&[&self.roles[..], &self.grouping.by].concat(), row);
        Error::new(format!("there is more than one value for {who}"))
            .hint("add the column that tells them apart to `by`, or average them first with `aggregate`")
    }

    /// Names the subjects that have no row at all in some groups, as after a missed visit. Nobody is expected in
    /// the groups of another cohort, which a column that is constant for each subject marks.
    pub fn warn_absent(&self, subjects: &'a Column) {
        let count = self.table.groups(&[subjects]).len();
        let personal = |column: &&Column| self.table.groups(&[subjects, column]).len() == count;
        let personal: Vec<&Column> = self.grouping.by.iter().copied().filter(personal).collect();
        let names = |rows: &[usize]| rows.iter().map(|&row| subjects.text_at(row)).collect::<BTreeSet<_>>();
        let cohorts = self.table.groups(&personal);
        let cohorts: BTreeMap<_, _> =
            cohorts.iter().map(|c| (describe(&personal, c.rows[0]), names(&c.rows))).collect();
        let absent = |group: &Group| {
            cohorts[&describe(&personal, group.rows[0])].difference(&names(&group.rows)).cloned().collect()
        };
        let absent: Vec<Vec<Cow<str>>> = self.groups().iter().map(absent).collect();
        self.warn_left_out("there is no such row", &subjects.name, absent.iter().map(Vec::as_slice));
    }

    /// Names the subjects that were left out, given those of each group.
    pub fn warn_left_out<'s>(&self, why: &str, what: &str, each: impl Iterator<Item = &'s [Cow<'s, str>]>) {
        let mut groups_of: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
        for (group, left_out) in each.enumerate() {
            left_out.iter().for_each(|subject| groups_of.entry(subject).or_default().push(group));
        }
        let mut alike: BTreeMap<Vec<usize>, Vec<&str>> = BTreeMap::new();
        groups_of.into_iter().for_each(|(subject, groups)| alike.entry(groups).or_default().push(subject));
        for (groups, mut names) in alike {
            names.sort_by(|a, b| text::natural_order(a, b));
            self.task.warn(format!("left out {what} {}{}: {why}", text::list(names), self.within(&groups)));
        }
    }

    /// Says `message` once, with the groups that it holds for.
    pub fn warn_where(&self, holds: impl Iterator<Item = bool>, message: &str) {
        let groups: Vec<usize> = holds.enumerate().filter(|(_, holds)| *holds).map(|(group, _)| group).collect();
        if !groups.is_empty() {
            self.task.warn(format!("{message}{}", self.within(&groups)));
        }
    }

    fn within(&self, groups: &[usize]) -> String {
        if groups.len() == self.groups().len() {
            return String::new();
        }
        // Uses only the columns that it takes to single them out: a missed visit is not named once for each channel.
        let label = |columns: &[&Column], group: usize| describe(columns, self.groups()[group].rows[0]);
        let mut telling = self.grouping.by.clone();
        for index in (0..telling.len()).rev() {
            let fewer = [&telling[..index], &telling[index + 1..]].concat();
            let labels: BTreeSet<String> = groups.iter().map(|&group| label(&fewer, group)).collect();
            if (0..self.groups().len()).filter(|&group| labels.contains(&label(&fewer, group))).count() == groups.len()
            {
                telling = fewer;
            }
        }
        let mut seen = BTreeSet::new();
        let labels = groups.iter().map(|&group| label(&telling, group)).filter(|label| seen.insert(label.clone()));
        match &labels.collect::<Vec<_>>()[..] {
            labels if labels.len() <= MOST_NAMED => format!(" for {}", text::list(labels)),
            labels => format!(" for {} of {} groups, such as {}", groups.len(), self.groups().len(), labels[0]),
        }
    }

    /// Fails if no group has `enough` rows, and warns of those that have not. The usual cause is a column that follows
    /// from the roles, so that is pointed out even where it leaves enough.
    pub fn require(&self, enough: &[bool], need: &str) -> Result<()> {
        let followers = if self.task.params().json("by").is_some() { Vec::new() } else { self.followers() };
        let others: Vec<&str> = self.grouping.by.iter().map(|column| column.name.as_str()).collect();
        let others: Vec<&str> = others.into_iter().filter(|name| followers.iter().all(|f| f.name != *name)).collect();
        let pooled = if others.is_empty() { "none".to_owned() } else { format!("[{}]", others.join(", ")) };
        let split = format!("the rows are split by {}, which varies with {}", quoted(&followers), quoted(&self.roles));
        if !enough.contains(&true) {
            return Err(match (followers.is_empty(), self.groups().len()) {
                (false, _) => Error::new(format!("no group has {need}, since {split}"))
                    .hint(format!("give `by: {pooled}`"))
                    .param("by"),
                (true, 1) => Error::new(format!("the table lacks {need}")).hint("gather all recordings with `over`"),
                (true, _) => Error::new(format!("no group of {} has {need}", quoted(&self.grouping.by))).hint(
                    "name the people in `subjects` or `across`, or list only the columns that form groups in `by`",
                ),
            });
        }
        // Where attributes are told from keys, a key is there to split.
        if followers.iter().any(|column| column.role != Some(Role::Key) || !Grouping::goes_by_keys(self.task)) {
            self.task.warn(format!("{split}; give `by: {pooled}` to pool them, or list it in `by` to keep the split"));
        }
        self.warn_where(enough.iter().map(|enough| !enough), &format!("without {need}, the result is missing"));
        Ok(())
    }

    /// Grouping columns that vary, but never within one combination of the roles.
    fn followers(&self) -> Vec<&'a Column> {
        let cells = self.table.groups(&self.roles);
        let follows = |column: &&Column| column.is_constant_in(&cells) && self.table.groups(&[column]).len() > 1;
        self.grouping.by.iter().copied().filter(follows).collect()
    }

    /// The grouping columns, followed by results with one row for each group.
    pub fn table(&self, results: impl IntoIterator<Item = Column>) -> Result<Outputs> {
        self.table_with(1, results)
    }

    /// The grouping columns at these rows of the table, followed by results.
    pub fn table_at(
        &self,
        rows: impl IntoIterator<Item = usize>,
        results: impl IntoIterator<Item = Column>,
    ) -> Result<Table> {
        self.grouping.table(self.task, rows, results)
    }

    /// Like [`Self::table`], with several rows for each group.
    pub fn table_with(&self, each: usize, results: impl IntoIterator<Item = Column>) -> Result<Outputs> {
        let rows = self.groups().iter().flat_map(|group| std::iter::repeat_n(group.rows[0], each));
        Ok(Outputs::new("table", self.grouping.table(self.task, rows, results)?))
    }
}

pub fn describe(columns: &[&Column], row: usize) -> String {
    columns.iter().map(|column| format!("{}={}", column.name, column.text_at(row))).collect::<Vec<_>>().join(" ")
}
