//! The language's one idea: every value carries keys.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use kymo_sdk::text::natural_order;
use serde::{Serialize, Serializer};

pub type Text = Arc<str>;

/// The value of an attribute whose cell is empty.
pub const BLANK: &str = "n/a";

/// The keys of one task or value, such as `subject=01 session=2`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Keys(pub(crate) Vec<(Text, Text)>);

impl Keys {
    pub(crate) fn new(names: &[Text], values: &[Text]) -> Self {
        Self(names.iter().cloned().zip(values.iter().cloned()).collect())
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (&**name, &**value))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn order(&self, other: &Self) -> Ordering {
        order(self.0.iter().map(|(_, value)| value), other.0.iter().map(|(_, value)| value))
    }

    /// The pieces that `subject=01 session=2` is joined from.
    pub(crate) fn pieces(&self) -> impl Iterator<Item = &str> {
        self.iter().flat_map(|(name, value)| [" ", name, "=", value]).skip(1)
    }
}

impl fmt::Display for Keys {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.pieces().try_for_each(|piece| f.write_str(piece))
    }
}

impl Serialize for Keys {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.iter())
    }
}

/// Natural order, value by value; a shorter list comes before a longer one that starts with it.
pub fn order<'a>(a: impl IntoIterator<Item = &'a Text>, b: impl IntoIterator<Item = &'a Text>) -> Ordering {
    let (mut a, mut b) = (a.into_iter(), b.into_iter());
    loop {
        match (a.next(), b.next()) {
            (Some(a), Some(b)) if a == b => {}
            (Some(a), Some(b)) => return natural_order(a, b),
            (a, b) => return a.is_some().cmp(&b.is_some()),
        }
    }
}

/// The name of the key that a table's column gives: `Age group` becomes `age_group`.
pub fn from_heading(heading: &str) -> String {
    let words = heading.split(|letter: char| !letter.is_alphanumeric() && !matches!(letter, '_' | '-'));
    words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_").to_lowercase()
}

/// The index of a key, which may also be written as the heading that it came from.
pub fn position(keys: &[Text], name: &str) -> Option<usize> {
    let find = |name: &str| keys.iter().position(|key| **key == *name);
    find(name).or_else(|| find(&from_heading(name)))
}

/// Combinations of key values, each with the rows of the joined tables that it came from.
pub struct Joined {
    pub keys: Vec<Text>,
    pub rows: Vec<(Vec<Text>, Vec<usize>)>,
}

impl Joined {
    /// The join of no tables: one combination without keys.
    pub fn unit() -> Self {
        Self { keys: Vec::new(), rows: vec![(Vec::new(), Vec::new())] }
    }

    /// The natural join with one more table. `None` if it would have more than `most` rows.
    pub fn join<'a>(self, keys: &[Text], rows: impl Iterator<Item = &'a [Text]>, most: usize) -> Option<Self> {
        let here = |key: &Text| self.keys.iter().position(|own| own == key);
        let shared: Vec<(usize, usize)> =
            keys.iter().enumerate().filter_map(|(i, key)| Some((here(key)?, i))).collect();
        let added: Vec<usize> = (0..keys.len()).filter(|&index| here(&keys[index]).is_none()).collect();
        let mut partners: HashMap<Vec<&Text>, Vec<(usize, &[Text])>> = HashMap::new();
        for (index, row) in rows.enumerate() {
            partners.entry(shared.iter().map(|&(_, there)| &row[there]).collect()).or_default().push((index, row));
        }
        let matches: Vec<&[(usize, &[Text])]> = (self.rows.iter())
            .map(|(values, _)| shared.iter().map(|&(here, _)| &values[here]).collect::<Vec<_>>())
            .map(|shared| partners.get(&shared).map_or(&[][..], Vec::as_slice))
            .collect();
        if matches.iter().map(|matched| matched.len()).sum::<usize>() > most {
            return None;
        }
        let mut joined = Vec::new();
        for ((values, origins), matched) in self.rows.iter().zip(matches) {
            for (index, row) in matched {
                let values = values.iter().chain(added.iter().map(|&added| &row[added])).cloned().collect();
                joined.push((values, origins.iter().copied().chain([*index]).collect()));
            }
        }
        let keys = self.keys.iter().chain(added.iter().map(|&added| &keys[added])).cloned().collect();
        Some(Self { keys, rows: joined })
    }
}
