use std::hash::Hash;
use std::sync::Arc;

use super::cohort::{self, Part, site_identity};
use super::{QuickMap, unique_names};
use crate::{Cells, Column, Error, Result, Role, Symmetry, text};

/// Named columns of equal length.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    columns: Vec<Column>,
}

/// Rows that agree in some columns.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Group {
    /// In ascending order; never empty.
    pub rows: Vec<usize>,
}

impl Table {
    pub fn new(columns: Vec<Column>) -> Result<Self> {
        let table = Self { columns };
        table.validate().map(|()| table)
    }

    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    pub fn into_columns(self) -> Vec<Column> {
        self.columns
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().map(|column| column.name.as_str())
    }

    pub fn row_count(&self) -> usize {
        self.columns.first().map_or(0, Column::len)
    }

    /// The column of this name or, failing that, the only one that differs from it in case alone.
    pub fn column(&self, name: &str) -> Result<&Column> {
        let exact = self.columns.iter().find(|column| column.name == name);
        let loose = || {
            let mut alike = self.columns.iter().filter(|column| column.name.to_lowercase() == name.to_lowercase());
            alike.next().filter(|_| alike.next().is_none())
        };
        exact.or_else(loose).ok_or_else(|| Error::unknown("column", name, self.names()))
    }

    /// The column that says whose each row is, going by its name: `subject`, `participant_id`, `rat` and the like.
    pub fn people(&self) -> Option<&Column> {
        const NAMES: &str = "subject participant subj sub person animal rat mouse monkey child patient id";
        let is_called = |column: &Column, name: &str| {
            let own = column.name.to_lowercase();
            let stem = own.strip_suffix("id").map_or(&*own, |stem| stem.trim_end_matches(['_', ' ', '-']));
            // `patient` and `child` may be a yes or no.
            (own == name || stem == name) && (!matches!(name, "patient" | "child") || self.groups(&[column]).len() > 2)
        };
        NAMES.split(' ').find_map(|name| self.columns.iter().find(|column| is_called(column, name)))
    }

    /// These rows, in this order.
    pub fn take(&self, rows: &[usize]) -> Self {
        Self { columns: self.columns.iter().map(|column| column.take(rows.iter().copied())).collect() }
    }

    /// Splits the rows by their cells in the columns `by`, in the order of first appearance.
    pub fn groups(&self, by: &[&Column]) -> Vec<Group> {
        let rows = self.row_count();
        let mut all = Numbering { ids: vec![0; rows], count: rows.min(1) };
        for column in by {
            if all.count == rows {
                break;
            }
            all.refine(&match &column.cells {
                Cells::Text(texts) => Numbering::of(texts.iter()),
                Cells::Numbers(numbers) => {
                    Numbering::of(numbers.iter().map(|number| (!number.is_nan()).then(|| (number + 0.0).to_bits())))
                }
            });
        }
        let mut sizes = vec![0; all.count];
        all.ids.iter().for_each(|&id| sizes[id] += 1);
        let mut groups: Vec<Group> = sizes.into_iter().map(|size| Group { rows: Vec::with_capacity(size) }).collect();
        all.ids.iter().enumerate().for_each(|(row, &id)| groups[id].rows.push(row));
        groups
    }

    /// Says that the pairs in `from` and `to` have no direction, so that gathering may give each one order.
    pub fn with_symmetry(mut self, symmetry: Symmetry) -> Self {
        for column in &mut self.columns {
            let signed = symmetry != Symmetry::Symmetric && column.role() == Role::Measurement;
            column.symmetry = (signed || matches!(&*column.name, "from" | "to")).then_some(symmetry);
        }
        self
    }

    /// `None` if its pairs are directed, or nobody said.
    pub fn symmetry(&self) -> Option<Symmetry> {
        let of = |end: &str| self.columns.iter().find(|column| column.name == end)?.symmetry;
        of("from").filter(|_| of("to").is_some())
    }

    /// Stacks tables that have the same columns, putting `keys` in front with each part's own values for them. Where
    /// the parts differ in the name of a site, the order of an undirected pair or the last digits of a frequency, they
    /// all get one.
    pub fn stack(keys: &[String], parts: impl IntoIterator<Item = Result<(Vec<String>, Table)>>) -> Result<Self> {
        let mut key_cells = vec![Vec::<Arc<str>>::new(); keys.len()];
        let mut stacked: Option<(String, Table)> = None;
        let mut stacked_parts: Vec<Part> = Vec::new();
        for part in parts {
            let (values, table) = part?;
            let who = text::list(keys.iter().zip(&values).map(|(key, value)| format!("{key}={value}")));
            for (cells, value) in key_cells.iter_mut().zip(&values) {
                cells.extend(std::iter::repeat_n(Arc::from(value.as_str()), table.row_count()));
            }
            let start = stacked_parts.last().map_or(0, |last| last.rows.end);
            stacked_parts.push(Part {
                who: who.clone(),
                rows: start..start + table.row_count(),
                symmetry: table.symmetry(),
                negatable: table.columns.iter().all(|own| own.role() != Role::Measurement || own.symmetry.is_some()),
            });
            match &mut stacked {
                Some((first, all)) => all.append(first, &table, &who)?,
                None => stacked = Some((who, table)),
            }
        }
        let (_, mut all) = stacked.ok_or_else(|| Error::new("there is nothing to gather"))?;
        let mut columns = Vec::new();
        for (key, cells) in keys.iter().zip(key_cells) {
            let column = Column::new(key, Cells::Text(cells)).with_role(Role::Key);
            // A table may already say whose it is, as long as it agrees with the key.
            if let Some(index) = all.columns.iter().position(|own| own.name == *key) {
                let own = all.columns.remove(index);
                if let Some(row) = (0..own.len()).find(|&row| own.text_at(row) != column.text_at(row)) {
                    let (said, actual) = (own.text_at(row), column.text_at(row));
                    let message = format!("the table for {key}={actual} has its own column `{key}`, with `{said}`");
                    return Err(Error::new(message).hint("give the key another name than the column"));
                }
            }
            columns.push(column);
        }
        cohort::harmonise(&mut all.columns, &stacked_parts)?;
        columns.append(&mut all.columns);
        Self::new(columns)
    }

    fn append(&mut self, own_label: &str, more: &Table, label: &str) -> Result<()> {
        let differ = |own: String, other: String| {
            Error::new(format!("cannot gather tables that differ: {own_label} has {own} but {label} has {other}"))
                .hint("make them alike, or write them to separate files by naming the key in the output's path")
        };
        let columns = |table: &Table| format!("the columns {}", text::list(table.names()));
        let (matched, mut added) = self.match_columns(more).ok_or_else(|| differ(columns(self), columns(more)))?;
        let missing = |like: &Column, rows: usize| match like.cells {
            Cells::Numbers(_) => Cells::Numbers(vec![f64::NAN; rows]),
            Cells::Text(_) => Cells::Text(vec![Arc::from(""); rows]),
        };
        for column in &mut added {
            let mut cells = missing(column, self.row_count());
            cells.append(&column.cells);
            column.cells = cells;
        }
        for (column, other) in self.columns.iter_mut().zip(matched) {
            let Some(other) = other else {
                column.cells.append(&missing(column, more.row_count()));
                continue;
            };
            if column.unit != other.unit {
                // Variants may rightly differ in unit (absolute against relative power); no one unit is then true.
                column.unit.clear();
            }
            if column.role != other.role {
                // What tells rows apart in one part must do so in the whole.
                let roles = [column.role(), other.role()];
                column.role = [Role::Key, Role::Measurement, Role::Attribute].into_iter().find(|r| roles.contains(r));
            }
            column.symmetry = column.symmetry.zip(other.symmetry).map(|(own, other)| own.max(other));
            column.cut_nodes.extend(other.cut_nodes.iter().cloned());
            if column.name != other.name && other.name.eq_ignore_ascii_case(&site_identity(&other.name)) {
                column.name.clone_from(&other.name);
            }
            column.cells.append(&other.cells);
        }
        self.columns.append(&mut added);
        Ok(())
    }

    /// For each column its like in `more`, and the columns that only `more` has. Only attributes may lack a partner,
    /// since a node carries them along only where they are constant.
    fn match_columns<'a>(&self, more: &'a Table) -> Option<(Vec<Option<&'a Column>>, Vec<Column>)> {
        let mut unmatched: Vec<&Column> = more.columns.iter().collect();
        let mut claim = |fits: &dyn Fn(&str) -> bool| {
            unmatched.iter().position(|other| fits(&other.name)).map(|index| unmatched.remove(index))
        };
        let mut matched: Vec<_> = self.names().map(|name| claim(&|other| other == name)).collect();
        for (name, other) in self.names().zip(&mut matched).filter(|(_, other)| other.is_none()) {
            // After `pivot`, the sites are in the names: `T3_alpha`.
            *other = claim(&|other| !other.eq_ignore_ascii_case(name) && site_identity(other) == site_identity(name));
        }
        let own = self.columns.iter().zip(&matched).filter(|(_, other)| other.is_none()).map(|(own, _)| own);
        let fit = own.chain(unmatched.iter().copied()).all(|alone| alone.role() == Role::Attribute);
        fit.then(|| (matched, unmatched.into_iter().cloned().collect()))
    }

    pub(super) fn validate(&self) -> Result<()> {
        if self.columns.is_empty() {
            return Err(Error::new("the table has no columns"));
        }
        unique_names("column", self.names())?;
        match self.columns.iter().find(|column| column.len() != self.row_count()) {
            Some(odd) => {
                Err(Error::new(format!("column `{}` has {} rows, not {}", odd.name, odd.len(), self.row_count())))
            }
            None => Ok(()),
        }
    }
}

/// Each row's group, counted in the order of first appearance.
struct Numbering {
    ids: Vec<usize>,
    count: usize,
}

impl Numbering {
    fn of<Cell: Hash + Eq>(cells: impl Iterator<Item = Cell>) -> Self {
        let mut known = QuickMap::default();
        let id = |cell| {
            let next = known.len();
            *known.entry(cell).or_insert(next)
        };
        Self { ids: cells.map(id).collect(), count: known.len() }
    }

    /// Splits the groups further by those of another column.
    fn refine(&mut self, other: &Self) {
        // Keys are mostly crossed, so a slot for every combination takes no more room than the rows, and no hashing.
        let Some(slots) = self.count.checked_mul(other.count).filter(|&slots| slots <= 4 * self.ids.len()) else {
            *self = Self::of(self.ids.iter().zip(&other.ids));
            return;
        };
        let (mut known, mut count) = (vec![usize::MAX; slots], 0);
        for (id, own) in self.ids.iter_mut().zip(&other.ids) {
            let slot = &mut known[*id * other.count + own];
            if *slot == usize::MAX {
                (*slot, count) = (count, count + 1);
            }
            *id = *slot;
        }
        self.count = count;
    }
}
