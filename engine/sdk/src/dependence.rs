//! Whether rows may count as independent observations.

use std::collections::HashSet;

use crate::{Cells, Column, Error, Result, Role, Table, Task};

/// The names of columns that tell parts of one recording apart.
const PARTS: &str = "channel electrode sensor from to pair edge node region roi parcel area source component band \
                     frequency";
/// Nobody calls a person so.
const SURE_SITES: [&str; 6] = ["Fz", "Cz", "Pz", "Oz", "Fp1", "Fp2"];

/// Why some rows are not independent.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Dependence<'a> {
    /// They belong to several people, and the one in this row of the column has more than one.
    Repeated(&'a Column, usize),
    /// They are channels, pairs or the like of the same recordings.
    Parts(&'a Column),
}

/// The columns of a table that say where its rows come from.
pub struct Origins<'a> {
    people: Option<&'a Column>,
    parts: Vec<&'a Column>,
    other_keys: Vec<&'a Column>,
}

impl<'a> Origins<'a> {
    /// `unit` is the column that the user says tells the observations apart.
    pub fn of(table: &'a Table, unit: Option<&'a Column>) -> Self {
        // Numbers without a role are too often an age or a score.
        let is_key = |column: &&Column| match column.role {
            Some(role) => role == Role::Key,
            None => matches!(column.cells, Cells::Text(_)) || names_parts(column),
        };
        let keys = table.columns().iter().filter(is_key).filter(|key| unit.is_none_or(|unit| unit.name != key.name));
        let (parts, other_keys) = unit.into_iter().chain(keys).partition(|key| names_parts(key));
        Self { people: table.people(), parts, other_keys }
    }

    /// What speaks against taking each of these rows for another observation.
    pub fn dependence(&self, rows: &[usize]) -> Option<Dependence<'a>> {
        let varies = |column: &&Column| rows.iter().any(|&row| column.text_at(row) != column.text_at(rows[0]));
        let repeat = |columns: &[&Column]| {
            let mut seen = HashSet::new();
            let cells = |row: usize| columns.iter().map(|column| column.text_at(row).into_owned()).collect::<Vec<_>>();
            rows.iter().copied().find(|&row| !seen.insert(cells(row)))
        };
        if let Some(people) = self.people.filter(varies) {
            return repeat(&[people]).map(|row| Dependence::Repeated(people, row));
        }
        let keys: Vec<&Column> = self.other_keys.iter().copied().filter(varies).collect();
        if keys.iter().any(|key| repeat(&[key]).is_none()) {
            return None;
        }
        if let Some(part) = self.parts.iter().copied().find(varies) {
            return Some(Dependence::Parts(part));
        }
        // People under an unknown name: keys that are crossed, of which theirs has the most values.
        let count = |key: &&Column| rows.iter().map(|&row| key.text_at(row)).collect::<HashSet<_>>().len();
        let crossed = self.people.is_none() && repeat(&keys).is_none();
        let key = keys.iter().copied().max_by_key(count).filter(|_| crossed)?;
        repeat(&[key]).map(|row| Dependence::Repeated(key, row))
    }
}

impl Dependence<'_> {
    /// "`subject` S3 has several rows, which are not independent".
    pub fn describe(&self) -> String {
        match self {
            Self::Repeated(column, row) => {
                format!("`{}` {} has several rows, which are not independent", column.name, column.text_at(*row))
            }
            Self::Parts(column) => {
                format!("the values along `{}` come from the same recordings and are not independent", column.name)
            }
        }
    }

    /// [Objects](Task::object) to repeated rows, and warns of parts. `harm` follows "so".
    pub fn enforce(&self, task: &Task, harm: &str, remedy: &str) -> Result<()> {
        let problem = format!("{}, so {harm}", self.describe());
        if let Self::Repeated(..) = self {
            return task.object(Error::new(problem).hint(remedy));
        }
        task.warn(format!("{problem}; {remedy}"));
        Ok(())
    }
}

fn names_parts(column: &Column) -> bool {
    let is_site = |cell: &str| cell.split(['-', '_']).any(|word| SURE_SITES.contains(&word));
    PARTS.split(' ').any(|name| name.eq_ignore_ascii_case(&column.name))
        || matches!(&column.cells, Cells::Text(cells) if cells.iter().any(|cell| is_site(cell)))
}
