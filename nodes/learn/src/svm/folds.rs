//! Which rows are tested together, and what a user should know about that.

use kymo_sdk::prelude::*;
use kymo_sdk::{Dependence, Origins, Random, text};

use crate::examples::{Examples, describe};

/// The number of stratified folds if none is given, and of the folds that rank features.
const USUAL_COUNT: usize = 5;

#[derive(Clone)]
pub struct Fold {
    pub name: String,
    pub test: Vec<usize>,
    pub train: Vec<usize>,
}

pub struct Folding<'a> {
    pub group: Option<&'a Column>,
    /// The rows of each group, in the order of the table.
    pub groups: Vec<Vec<usize>>,
    rule: Rule,
    seed: u64,
}

enum Rule {
    EachGroup,
    Groups(usize),
    Stratified(usize),
    Given(Vec<Fold>),
}

impl<'a> Folding<'a> {
    pub fn new(task: &Task, examples: &'a Examples) -> Result<Self> {
        let table = &examples.table;
        let group = task.param::<Option<String>>("group")?.map(|name| table.column(&name)).transpose()?;
        if let Some(column) = group
            && let Some(row) = (0..column.len()).find(|&row| column.text_at(row).is_empty())
        {
            let error = Error::new(format!("{} has no `{}`", examples.describe(&[row]), column.name));
            return Err(error.hint("fill it in, or drop the row with `select`").param("group"));
        }
        let groups: Vec<Vec<usize>> = group.iter().flat_map(|it| table.groups(&[it])).map(|it| it.rows).collect();
        let (asked, count): (Option<String>, Option<usize>) = (task.param("folds")?, task.param("count")?);
        let unasked = if task.input("folds").is_some() { "table" } else { group.map_or("stratified", |_| "group") };
        let kind = asked.as_deref().unwrap_or(unasked);
        if (kind == "table") != task.input("folds").is_some() || (kind == "table" && count.is_some()) {
            let error = Error::new("`folds: table` and the input `folds` go together, and without `count`");
            return Err(error.hint("connect the table with `in: {folds: STEP}`, or choose other folds").param("folds"));
        }
        let (units, noun) = if kind == "group" { (groups.len(), "group") } else { (table.row_count(), "row") };
        if units < count.unwrap_or(2) {
            let message = format!("{} cannot fill {} folds", text::count(units, noun), count.unwrap_or(2));
            return Err(Error::new(message).hint("check `group`, or lower `count`").param("count"));
        }
        let rule = match kind {
            "table" => Rule::Given(from_table(task, examples)?),
            "group" => count.map_or(Rule::EachGroup, Rule::Groups),
            _ => Rule::Stratified(count.unwrap_or(USUAL_COUNT)),
        };
        let words = match (&rule, group) {
            (Rule::Given(_), _) => "listed in a table".to_owned(),
            (Rule::Stratified(_), _) | (_, None) => "stratified by class".to_owned(),
            (_, Some(column)) => format!("that kept each {} together", column.name),
        };
        task.record("fold_rule", words);
        Ok(Self { group, groups, rule, seed: task.param("seed")? })
    }

    /// The folds that are reported.
    pub fn outer(&self, labels: &[usize]) -> Vec<Fold> {
        let all: Vec<usize> = (0..labels.len()).collect();
        let shuffled = |mut units: Vec<Vec<usize>>, count| {
            Random::stream(self.seed, "folds").shuffle(&mut units);
            deal(units, labels, count, &all)
        };
        match &self.rule {
            Rule::Given(folds) => folds.clone(),
            Rule::Groups(count) => shuffled(self.groups.clone(), *count),
            Rule::Stratified(count) => shuffled(all.iter().map(|&row| vec![row]).collect(), *count),
            Rule::EachGroup => {
                let name = |row| self.group.map(|column| column.text_at(row).into_owned()).unwrap_or_default();
                self.groups.iter().map(|rows| Fold::new(name(rows[0]), rows.clone(), &all)).collect()
            }
        }
    }

    /// The folds among some ascending rows that rank the features.
    pub fn inner(&self, labels: &[usize], rows: &[usize]) -> Vec<Fold> {
        let among = |group: &Vec<usize>| group.iter().copied().filter(|row| rows.binary_search(row).is_ok()).collect();
        let groups: Vec<Vec<usize>> =
            self.groups.iter().map(among).filter(|own: &Vec<usize>| !own.is_empty()).collect();
        let units = if groups.len() > 1 { groups } else { rows.iter().map(|&row| vec![row]).collect() };
        // A permutation can leave a single row to train on.
        deal(units, labels, USUAL_COUNT, rows).into_iter().filter(|fold| !fold.train.is_empty()).collect()
    }

    /// Refuses folds that cannot train, and warns of those that flatter or cannot succeed.
    pub fn review(&self, task: &Task, examples: &Examples, folds: &[Fold]) -> Result<()> {
        let Examples { table, classes, labels, label, .. } = examples;
        let has = |rows: &[usize], class: usize| rows.iter().any(|&row| labels[row] == class);
        for fold in folds {
            let trained: Vec<_> =
                (0..classes.len()).filter(|&it| has(&fold.train, it)).map(|it| &classes[it]).collect();
            if trained.len() < 2 {
                let left = trained.first().map_or("nothing".to_owned(), |class| format!("only the class `{class}`"));
                return Err(Error::new(format!("the fold `{}` leaves {left} to train on", fold.name))
                    .hint("each class needs rows in two folds or more: check `group`, or choose other `folds`"));
            }
        }
        for (class, name) in classes.iter().enumerate() {
            let blind = text::list(folds.iter().filter(|fold| !has(&fold.train, class)).map(|fold| &fold.name));
            if !blind.is_empty() {
                task.warn(format!(
                    "the class `{name}` is missing from the training rows of fold {blind}, so it cannot be predicted \
                     there; it needs rows in more than one fold"
                ));
            }
            if !folds.iter().any(|fold| has(&fold.test, class)) {
                task.warn(format!("no fold tests the class `{name}`, so its accuracy is missing"));
            }
        }
        let guessed = match Origins::of(table, self.group).dependence(&(0..labels.len()).collect::<Vec<_>>()) {
            Some(Dependence::Repeated(people, _)) => Some(people).filter(|people| people.name != *label),
            _ => None,
        };
        let mut individuals: Vec<&Column> = self.group.into_iter().chain(guessed).collect();
        individuals.dedup_by_key(|column| &column.name);
        for column in individuals {
            let straddles = |rows: &[usize]| {
                let tested = |fold: &Fold| rows.iter().filter(|row| fold.test.binary_search(row).is_ok()).count();
                folds.iter().any(|fold| (1..rows.len()).contains(&tested(fold)))
            };
            let split = table.groups(&[column]).into_iter().filter(|group| straddles(&group.rows));
            let (name, split) = (&column.name, text::list(split.map(|group| column.text_at(group.rows[0]))));
            if split.is_empty() {
                continue;
            }
            let problem =
                format!("{name} {split} is on both sides of a fold, which flatters the accuracy for new ones");
            let remedy = format!("`group: {name}` with `folds: group` keeps each on one side");
            if matches!(self.rule, Rule::Stratified(_)) && task.param::<String>("if_invalid")? == "refuse" {
                return Err(Error::new(problem).hint(remedy));
            }
            task.warn(format!("{problem}; {remedy}"));
        }
        Ok(())
    }
}

impl Fold {
    fn new(name: String, mut test: Vec<usize>, all: &[usize]) -> Self {
        test.sort_unstable();
        test.dedup();
        let train = all.iter().copied().filter(|row| test.binary_search(row).is_err()).collect();
        Self { name, test, train }
    }
}

/// Hands the units out to the folds in turn, class after class, so that the folds are alike.
fn deal(mut units: Vec<Vec<usize>>, labels: &[usize], count: usize, all: &[usize]) -> Vec<Fold> {
    units.sort_by_key(|rows| labels[rows[0]]);
    let test = |fold: usize| units.iter().skip(fold).step_by(count).flatten().copied().collect();
    (0..count.min(units.len())).map(|fold| Fold::new((fold + 1).to_string(), test(fold), all)).collect()
}

fn from_table(task: &Task, examples: &Examples) -> Result<Vec<Fold>> {
    let (listed, table) = (task.table("folds")?, &examples.table);
    let name = listed.column("fold")?;
    let others = listed.columns().iter().filter(|column| column.name != name.name);
    let shared: Vec<_> = others.filter_map(|column| Some((column, table.column(&column.name).ok()?))).collect();
    if shared.is_empty() || listed.row_count() == 0 {
        return Err(Error::new("the table of folds does not say which rows to test")
            .hint("beside `fold`, give it columns of the feature table, such as `subject` and `stage`"));
    }
    let all: Vec<usize> = (0..table.row_count()).collect();
    let mut folds = Vec::new();
    for group in listed.groups(&[name]) {
        let mut test = Vec::new();
        for &entry in &group.rows {
            let before = test.len();
            test.extend(all.iter().filter(|&&row| shared.iter().all(|(a, b)| a.text_at(entry) == b.text_at(row))));
            if test.len() == before || name.text_at(entry).is_empty() {
                let entry = describe(listed, &[entry]);
                return Err(Error::new(format!("{entry} of the table of folds names no fold, or matches no features"))
                    .hint("cells must agree in case and leading zeros"));
            }
        }
        folds.push(Fold::new(name.text_at(group.rows[0]).into_owned(), test, &all));
    }
    let tested = |row: &usize| folds.iter().any(|fold| fold.test.binary_search(row).is_ok());
    let untested: Vec<usize> = all.iter().copied().filter(|row| !tested(row)).collect();
    if !untested.is_empty() {
        task.warn(format!("in no fold, and so only used for training: {}", examples.describe(&untested)));
    }
    Ok(folds)
}
