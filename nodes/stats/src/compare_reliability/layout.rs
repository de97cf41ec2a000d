//! The columns of the table by their part in the comparison, and one group's values arranged by them.

use std::collections::BTreeMap;

use kymo_sdk::prelude::*;
use kymo_sdk::{Absentee, Grouping, Role, text};

pub struct Columns<'a> {
    pub value: &'a Column,
    pub values: Vec<f64>,
    pub subjects: &'a Column,
    pub repeats: &'a Column,
    pub between: Vec<&'a Column>,
    pub pool: Vec<&'a Column>,
    pub seeds: Option<&'a Column>,
    pub known: Option<&'a Column>,
    pub grouping: Grouping<'a>,
}

/// The combinations of some columns' cells, in natural order, so that nothing depends on the order of the rows.
pub struct Levels<'a> {
    columns: Vec<&'a Column>,
    pub cells: Vec<Vec<String>>,
}

/// One group's rows.
pub struct Layout<'a> {
    pub variants: Levels<'a>,
    pub people: Levels<'a>,
    pub repeats: Levels<'a>,
    pub seeds: Levels<'a>,
    /// What the ICC is averaged over.
    pub measures: Levels<'a>,
    /// By variant and person: the row of each seed, repeat and measure that has a value.
    rows: BTreeMap<[usize; 2], BTreeMap<[usize; 3], usize>>,
    values: &'a [f64],
    /// Those of this group who failed or were excluded on their way here.
    absent: Vec<&'a Absentee>,
}

impl<'a> Columns<'a> {
    pub fn new(task: &'a Task) -> Result<Self> {
        let table = task.table("table")?;
        if table.row_count() == 0 {
            return Err(Error::new("the table has no rows").hint("check the steps that select them"));
        }
        let find = |param: &str, name: &str| {
            table.column(name).map_err(|error| {
                let spelling = error.hint.clone().unwrap_or_default();
                let hint = format!("a key becomes a column only where `over` names it; otherwise, {spelling}");
                (if param == "value" { error } else { error.hint(hint) }).param(param)
            })
        };
        let one = |param: &str| task.param::<Option<String>>(param)?.map(|name| find(param, &name)).transpose();
        let needed = |param: &str| find(param, &task.param::<String>(param)?);
        let several = |param: &str| -> Result<Vec<&Column>> {
            task.param::<Option<Vec<String>>>(param)?.iter().flatten().map(|name| find(param, name)).collect()
        };
        let (value, subjects, repeats) = (needed("value")?, needed("subjects")?, needed("repeats")?);
        let (between, mut pool, seeds, known) = (several("between")?, several("pool")?, one("seeds")?, one("known")?);
        if let Some(column) = pool.iter().find(|column| column.role() != Role::Key) {
            let keys = table.columns().iter().filter(|key| key.role() == Role::Key).map(|key| &key.name);
            let told = [subjects, repeats].into_iter().chain(between.iter().copied()).collect::<Vec<_>>();
            let free = keys.filter(|key| told.iter().all(|told| told.name != **key));
            return Err(Error::new(format!("`pool` names `{}`, which is no key of the table", column.name))
                .hint(format!("pool over what tells a recording's values apart: {}", text::suggest("", free)))
                .param("pool"));
        }
        let mut told = [&[value, subjects, repeats], &between[..], &pool, seeds.as_slice()].concat();
        for (index, column) in told.iter().enumerate() {
            if told[..index].iter().any(|earlier| earlier.name == column.name) {
                let message = format!("column `{}` is named twice", column.name);
                return Err(Error::new(message).hint("give each column one part"));
            }
            if let Some(row) = (0..column.len()).find(|&row| index > 0 && column.text_at(row).is_empty()) {
                return Err(Error::new(format!("column `{}` is empty in row {}", column.name, row + 1))
                    .hint("fill it in, or drop the row with `select`"));
            }
        }
        if let Some(known) = known.filter(|known| told.iter().all(|told| told.name != known.name)) {
            // A condition within a visit, such as eyes open and closed, has an ICC of its own for each level.
            pool.extend(Some(known).filter(|known| !known.is_constant_in(&table.groups(&[subjects, repeats]))));
            told.push(known);
        }
        let values = value.to_numbers()?.into_owned();
        if let Some(row) = values.iter().position(|value| value.is_infinite()) {
            return Err(Error::new(format!("`{}` is infinite for {}", value.name, describe(&told[1..], row)))
                .hint("mend the step that made it, or drop the row with `select`"));
        }
        let grouping = Grouping::new(task, table, &told)?;
        Ok(Self { value, values, subjects, repeats, between, pool, seeds, known, grouping })
    }
}

pub fn describe(columns: &[&Column], row: usize) -> String {
    columns.iter().map(|column| format!("{}={}", column.name, column.text_at(row))).collect::<Vec<_>>().join(" ")
}

impl<'a> Levels<'a> {
    /// With the level of each of the `rows`. An absentee adds its level if it has all the columns as keys.
    pub fn new(columns: &[&'a Column], rows: &[usize], absent: &[&Absentee]) -> (Self, Vec<usize>) {
        let mut known = BTreeMap::new();
        let mut number = |cells: Vec<_>| {
            let next = known.len();
            *known.entry(cells).or_insert(next)
        };
        let of_rows: Vec<usize> =
            rows.iter().map(|&row| number(columns.iter().map(|column| column.text_at(row)).collect())).collect();
        for absentee in absent {
            let cells: Option<_> = columns.iter().map(|key| Some(absentee.keys.get(&key.name)?.into())).collect();
            cells.map(&mut number);
        }
        let mut sorted: Vec<_> = known.into_iter().collect();
        sorted.sort_by(|(a, _), (b, _)| {
            a.iter().zip(b).fold(std::cmp::Ordering::Equal, |order, (a, b)| order.then(text::natural_order(a, b)))
        });
        let mut places = vec![0; sorted.len()];
        sorted.iter().enumerate().for_each(|(place, (_, first_seen))| places[*first_seen] = place);
        let cells = sorted.iter().map(|(cells, _)| cells.iter().map(|cell| cell.to_string()).collect()).collect();
        (Self { columns: columns.to_vec(), cells }, of_rows.into_iter().map(|level| places[level]).collect())
    }

    pub fn count(&self) -> usize {
        self.cells.len()
    }

    /// `full`, or with several columns `clean=full nw=2`.
    pub fn name(&self, level: usize) -> String {
        if let [only] = &self.cells[level][..] { only.clone() } else { self.describe(level) }
    }

    /// `clean=full`.
    pub fn describe(&self, level: usize) -> String {
        let pairs = self.columns.iter().zip(&self.cells[level]);
        pairs.map(|(column, cell)| format!("{}={cell}", column.name)).collect::<Vec<_>>().join(" ")
    }

    /// Whether nothing in the absentee's keys says that it is of another level.
    fn may_hold(&self, level: usize, absentee: &Absentee) -> bool {
        let mut pairs = self.columns.iter().zip(&self.cells[level]);
        pairs.all(|(column, cell)| absentee.keys.get(&column.name).is_none_or(|own| own == cell))
    }
}

impl<'a> Layout<'a> {
    pub fn new(task: &'a Task, columns: &'a Columns, rows: &[usize]) -> Result<Self> {
        let by = &columns.grouping.by;
        let (group, _) = Levels::new(by, &rows[..1], &[]);
        let absent = task.absent().iter().filter(|absentee| absentee.port == "table" && group.may_hold(0, absentee));
        let absent: Vec<&Absentee> = absent.collect();
        let (variants, variant_of) = Levels::new(&columns.between, rows, &absent);
        let (people, person_of) = Levels::new(&[columns.subjects], rows, &absent);
        let (repeats, repeat_of) = Levels::new(&[columns.repeats], rows, &[]);
        let (seeds, seed_of) = Levels::new(columns.seeds.as_slice(), rows, &[]);
        let (measures, measure_of) = Levels::new(&columns.pool, rows, &[]);

        let mut placed = BTreeMap::<_, BTreeMap<_, _>>::new();
        for (at, &row) in rows.iter().enumerate() {
            let own = placed.entry([variant_of[at], person_of[at]]).or_default();
            if own.insert([seed_of[at], repeat_of[at], measure_of[at]], row).is_some() {
                let keys = [&[columns.subjects, columns.repeats], &columns.between[..], &columns.pool, by].concat();
                return Err(Error::new(format!("there is more than one value for {}", describe(&keys, row)))
                    .hint("add the column that tells them apart to `pool` or `by`, or average them with `aggregate`"));
            }
        }
        placed.values_mut().for_each(|own| own.retain(|_, row| !columns.values[*row].is_nan()));
        Ok(Self { variants, people, repeats, seeds, measures, rows: placed, values: &columns.values, absent })
    }

    /// The seed, repeat and measure of each value that a person has in a variant, with its row.
    pub fn rows_of(&self, variant: usize, person: usize) -> impl Iterator<Item = ([usize; 3], usize)> {
        self.rows.get(&[variant, person]).into_iter().flatten().map(|(place, row)| (*place, *row))
    }

    /// NaN if there is none.
    pub fn value(&self, variant: usize, person: usize, place: [usize; 3]) -> f64 {
        self.rows.get(&[variant, person]).and_then(|own| own.get(&place)).map_or(f64::NAN, |&row| self.values[row])
    }

    /// A row of repeats for each of the `people`.
    pub fn grid(&self, variant: usize, people: &[usize], seed: usize, measure: usize) -> Vec<Vec<f64>> {
        let of_one = |&person: &usize| {
            (0..self.repeats.count()).map(|repeat| self.value(variant, person, [seed, repeat, measure])).collect()
        };
        people.iter().map(of_one).collect()
    }

    /// Whether a recording of theirs failed or was excluded, which the run has said already.
    pub fn is_absent(&self, person: usize) -> bool {
        let key = &self.people.columns[0].name;
        self.absent.iter().any(|absentee| absentee.keys.get(key) == self.people.cells[person].first())
    }

    /// Why a person lacks some of these `measures` in a variant; `None` if they lack nothing.
    pub fn gap(&self, variant: usize, person: usize, measures: &[usize]) -> Option<String> {
        let recordings = (0..self.seeds.count()).flat_map(|seed| (0..self.repeats.count()).map(move |at| (seed, at)));
        for (seed, repeat) in recordings {
            let lacks = |measure: &&usize| self.value(variant, person, [seed, repeat, **measure]).is_nan();
            let lacking: Vec<&usize> = measures.iter().filter(lacks).collect();
            let Some(&&first) = lacking.first() else { continue };
            let place =
                [(&self.variants, variant), (&self.people, person), (&self.repeats, repeat), (&self.seeds, seed)];
            let absentee = self.absent.iter().find(|one| place.iter().all(|(levels, at)| levels.may_hold(*at, one)));
            let recording = format!("{} {}", self.repeats.describe(repeat), self.seeds.describe(seed));
            let recording = recording.trim_end();
            return Some(match absentee.map(|absentee| &absentee.excluded) {
                Some(Some(reason)) => format!("{recording} was excluded: {reason}"),
                Some(None) => format!("{recording} failed"),
                None if lacking.len() == measures.len() => format!("no value for {recording}"),
                None => format!("no value for {recording} {}", self.measures.describe(first)),
            });
        }
        None
    }
}
