use std::borrow::Cow;
use std::collections::BTreeSet;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::QuickMap;
use crate::{Error, Group, Result, site_identity, text};

/// A named column of a table.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Column {
    pub name: String,
    /// Empty when there is none.
    pub unit: String,
    pub cells: Cells,
    /// `None` where its maker did not say, as in a typed table. [`Column::role`] then goes by the name.
    pub role: Option<Role>,
    /// On `from` and `to`, that the pairs have no direction. On a measurement, that its sign follows their order.
    pub symmetry: Option<Symmetry>,
    /// On `from`, the ends of the pairs that a threshold has cut. They are still nodes of the network.
    pub cut_nodes: BTreeSet<String>,
}

/// What becomes of a measure of a pair when `from` and `to` change places.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Symmetry {
    /// It stays, as coherence does.
    Symmetric,
    /// It changes sign, as imaginary coherency does.
    Antisymmetric,
    /// It changes sign in the rows whose `feature` begins with `lag`, and stays in the others.
    Lagged,
}

impl Symmetry {
    /// Whether the measurements in this row of these columns change sign. `None` if they no longer tell.
    pub fn negates(self, columns: &[Column], row: usize) -> Option<bool> {
        match self {
            Self::Lagged => Some(columns.iter().find(|own| own.name == "feature")?.text_at(row).starts_with("lag")),
            other => Some(other == Self::Antisymmetric),
        }
    }
}

/// A column's part in a statistic.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Role {
    /// Says which row this is, and so forms groups.
    Key,
    /// Describes a key's member: an age, a group, a site.
    Attribute,
    /// Was computed.
    Measurement,
}

/// A missing number is NaN, and missing text is empty.
#[derive(Clone, Debug)]
pub enum Cells {
    Numbers(Vec<f64>),
    /// Shared, since long tables repeat a few labels very often.
    Text(Vec<Arc<str>>),
}

impl PartialEq for Cells {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Numbers(a), Self::Numbers(b)) => same_numbers(a, b),
            (Self::Text(a), Self::Text(b)) => a == b,
            _ => false,
        }
    }
}

/// Equality in which missing equals missing.
pub(super) fn same_numbers(a: &[f64], b: &[f64]) -> bool {
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a == b || (a.is_nan() && b.is_nan()))
}

impl Cells {
    pub fn len(&self) -> usize {
        match self {
            Self::Numbers(numbers) => numbers.len(),
            Self::Text(texts) => texts.len(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The cells at these rows, in this order.
    pub fn take(&self, rows: impl IntoIterator<Item = usize>) -> Self {
        match self {
            Self::Numbers(numbers) => Self::Numbers(rows.into_iter().map(|row| numbers[row]).collect()),
            Self::Text(texts) => Self::Text(rows.into_iter().map(|row| texts[row].clone()).collect()),
        }
    }

    /// Adds cells at the end. Numbers and text together become text.
    pub fn append(&mut self, more: &Cells) {
        let as_text = |numbers: &[f64]| numbers.iter().map(|&number| text::number(number).into()).collect::<Vec<_>>();
        match (&mut *self, more) {
            (Self::Numbers(numbers), Self::Numbers(more)) => numbers.extend_from_slice(more),
            (Self::Text(texts), Self::Text(more)) => texts.extend_from_slice(more),
            (Self::Text(texts), Self::Numbers(more)) => texts.extend(as_text(more)),
            (Self::Numbers(numbers), Self::Text(more)) => *self = Self::Text([&as_text(numbers), &more[..]].concat()),
        }
    }
}

impl Column {
    /// Whether it holds numbers under a name that nodes give to their results. That makes a column without a role a
    /// measurement.
    pub fn is_result(&self) -> bool {
        const RESULTS: &str =
            "value icc ci_low ci_high p p_corrected p_permutation n statistic criterion effect difference r";
        matches!(self.cells, Cells::Numbers(_)) && RESULTS.split(' ').any(|name| name == self.name)
    }

    pub fn new(name: impl Into<String>, cells: Cells) -> Self {
        Self { name: name.into(), unit: String::new(), cells, role: None, symmetry: None, cut_nodes: BTreeSet::new() }
    }

    pub fn role(&self) -> Role {
        self.role.unwrap_or_else(|| if self.is_result() { Role::Measurement } else { Role::Key })
    }

    pub fn with_role(mut self, role: Role) -> Self {
        self.role = Some(role);
        self
    }

    /// For the dimensions `from` and `to` of an array. A table has [`Table::with_symmetry`](crate::Table::with_symmetry).
    pub fn with_symmetry(mut self, symmetry: Symmetry) -> Self {
        self.symmetry = Some(symmetry);
        self
    }

    /// Whether its cells name channels, for which [`site_identity`](crate::site_identity) tells what is the same.
    pub fn names_sites(&self) -> bool {
        let names = ["channel", "electrode", "from", "to", "node"];
        matches!(self.cells, Cells::Text(_)) && names.iter().any(|name| name.eq_ignore_ascii_case(&self.name))
    }

    /// A value from a workflow as the column spells it: among numbers `10.0` is `10`, and among channels `T3` is `T7`
    /// unless `T3` is there.
    pub fn spelling_of(&self, value: &str) -> String {
        match &self.cells {
            Cells::Numbers(_) => value.parse().map_or_else(|_| value.to_owned(), text::number),
            Cells::Text(cells) if self.names_sites() => {
                let (site, names): (_, BTreeSet<&str>) = (site_identity(value), cells.iter().map(|c| &**c).collect());
                let is_alias = |name: &&str| !name.eq_ignore_ascii_case(value) && site_identity(name) == site;
                names.iter().copied().find(is_alias).filter(|_| !names.contains(value)).unwrap_or(value).to_owned()
            }
            Cells::Text(_) => value.to_owned(),
        }
    }

    /// Whether the rows of each group agree in it.
    pub fn is_constant_in(&self, groups: &[Group]) -> bool {
        let same = |a: usize, b: usize| match &self.cells {
            Cells::Numbers(cells) => same_numbers(&cells[a..=a], &cells[b..=b]),
            Cells::Text(cells) => cells[a] == cells[b],
        };
        groups.iter().all(|group| group.rows.iter().all(|&row| same(row, group.rows[0])))
    }

    pub fn numbers(name: impl Into<String>, numbers: impl IntoIterator<Item = f64>) -> Self {
        Self::new(name, Cells::Numbers(numbers.into_iter().collect()))
    }

    pub fn text(name: impl Into<String>, texts: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let mut known = QuickMap::<Arc<str>, ()>::default();
        let mut shared = |text: &str| {
            known.get_key_value(text).map(|(own, ())| own.clone()).unwrap_or_else(|| {
                let own = Arc::<str>::from(text);
                known.insert(own.clone(), ());
                own
            })
        };
        Self::new(name, Cells::Text(texts.into_iter().map(|text| shared(text.as_ref())).collect()))
    }

    pub fn with_unit(mut self, unit: impl Into<String>) -> Self {
        self.unit = unit.into();
        self
    }

    pub fn len(&self) -> usize {
        self.cells.len()
    }

    pub fn is_empty(&self) -> bool {
        self.cells.is_empty()
    }

    /// The cells at these rows, under the same name, unit and role.
    pub fn take(&self, rows: impl IntoIterator<Item = usize>) -> Self {
        let (name, unit, cut_nodes) = (self.name.clone(), self.unit.clone(), self.cut_nodes.clone());
        Self { name, unit, cut_nodes, cells: self.cells.take(rows), ..*self }
    }

    /// One cell as text; empty when it is missing.
    pub fn text_at(&self, row: usize) -> Cow<'_, str> {
        match &self.cells {
            Cells::Numbers(numbers) => text::number(numbers[row]).into(),
            Cells::Text(texts) => Cow::Borrowed(&texts[row]),
        }
    }

    /// The cells as numbers. Text will do if it spells numbers, as a key such as `minutes` does.
    pub fn to_numbers(&self) -> Result<Cow<'_, [f64]>> {
        let parse = |(row, cell): (usize, &Arc<str>)| match cell.parse::<f64>() {
            Ok(number) => Ok(number),
            Err(_) if cell.is_empty() => Ok(f64::NAN),
            Err(_) => Err(Error::new(format!("column `{}` has `{cell}` in row {}, not a number", self.name, row + 1))
                .hint("name a column of numbers, or correct the cell")),
        };
        match &self.cells {
            Cells::Numbers(numbers) => Ok(Cow::Borrowed(numbers)),
            Cells::Text(texts) => texts.iter().enumerate().map(parse).collect(),
        }
    }
}
