//! What an input or step gives, and how `where` and `over` change that.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use kymo_sdk::{Error, text};

use super::tasks::{Gather, Source};
use crate::diagnostic::Diagnostics;
use crate::keys::{self, Text};
use crate::workflow::{Filter, Name};

/// Stands for a key's value when an earlier mistake hides the real ones. No real value is empty.
pub const PENDING: &str = "";

/// How much of a stream is known. After a mistake, rows are stand-ins that let checking go on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Known {
    #[default]
    Nothing,
    Keys,
    Rows,
}

/// One value for each existing combination of keys.
#[derive(Clone)]
pub struct Stream {
    pub keys: Vec<Text>,
    pub rows: Vec<(Vec<Text>, Source)>,
    pub known: Known,
}

/// The streams of an input or step.
pub struct Produced {
    pub main: Rc<Stream>,
    /// `None` for a port that nothing reads.
    pub ports: BTreeMap<String, Option<Rc<Stream>>>,
    /// There are no more ports than these.
    pub all_ports_known: bool,
}

impl Stream {
    pub fn stand_in(keys: Option<Vec<Text>>, source: Source) -> Self {
        let known = if keys.is_some() { Known::Keys } else { Known::Nothing };
        let keys = keys.unwrap_or_default();
        Self { rows: vec![(vec![PENDING.into(); keys.len()], source)], keys, known }
    }

    pub fn values(&self, key: &str) -> impl Iterator<Item = &Text> {
        keys::position(&self.keys, key).into_iter().flat_map(|key| self.rows.iter().map(move |(row, _)| &row[key]))
    }

    /// Keeps the rows that `wanted(key, value)` accepts for all of their keys.
    pub fn select(&mut self, wanted: impl Fn(&Text, &str) -> bool) {
        let keys = &self.keys;
        self.rows.retain(|(row, _)| keys.iter().zip(row).all(|(key, value)| **value == *PENDING || wanted(key, value)));
    }

    /// One gather for each combination of the keys that are not in `over`, which are indices into the keys.
    pub fn gather(&self, over: &[usize], allow_missing: bool, mut add: impl FnMut(Gather) -> Source) -> Self {
        let kept: Vec<usize> = (0..self.keys.len()).filter(|key| !over.contains(key)).collect();
        let pick = |from: &[Text], indices: &[usize]| indices.iter().map(|&index| from[index].clone()).collect();
        let split = |(row, source): &(Vec<Text>, Source)| (pick(row, &kept), pick(row, over), *source);
        let mut rows: Vec<(Vec<Text>, Vec<Text>, Source)> = self.rows.iter().map(split).collect();
        rows.sort_by(|a, b| keys::order(&a.0, &b.0).then_with(|| keys::order(&a.1, &b.1)));
        let groups = rows.chunk_by(|a, b| a.0 == b.0).map(|group| {
            let members = group.iter().map(|(_, values, source)| (values.clone(), *source)).collect();
            (
                group[0].0.clone(),
                add(Gather {
                    keys: pick(&self.keys, over),
                    attributes: Vec::new(),
                    members,
                    allow_missing,
                    of_signals: false,
                }),
            )
        });
        Self { rows: groups.collect(), keys: pick(&self.keys, &kept), known: self.known }
    }
}

/// Whether the filters let a key have this value.
pub fn passes(filters: &[Filter], key: &Text, value: &str) -> bool {
    let on_key = |filter: &&Filter| keys::position(std::slice::from_ref(key), &filter.key.text).is_some();
    filters
        .iter()
        .filter(on_key)
        .all(|filter| filter.values.iter().any(|listed| listed.text == value) != filter.negated)
}

/// Complains unless one of `keys` is meant.
pub fn check_key(name: &Name, keys: &[Text], diagnostics: &mut Diagnostics) -> bool {
    let found = keys::position(keys, &name.text).is_some();
    if !found {
        diagnostics.error(name.place, Error::unknown("key", &name.text, keys));
    }
    found
}

/// A value that never occurs is most likely misspelt. It is an error only if the filter leaves nothing.
pub fn check_values<'a>(filter: &Filter, occurring: impl Iterator<Item = &'a str>, diagnostics: &mut Diagnostics) {
    let occurring: BTreeSet<&str> = occurring.collect();
    let absent: Vec<&Name> = filter.values.iter().filter(|value| !occurring.contains(value.text.as_str())).collect();
    for value in &absent {
        let error = never_has(&filter.key.text, &value.text, &occurring);
        if absent.len() == filter.values.len() && !filter.negated {
            diagnostics.error(value.place, error);
        } else {
            diagnostics.warning(value.place, error);
        }
    }
}

pub fn never_has(key: &str, value: &str, occurring: &BTreeSet<&str>) -> Error {
    let mut occurring: Vec<&str> = occurring.iter().copied().collect();
    occurring.sort_by(|a, b| text::natural_order(a, b));
    let hint = format!("keys are text, so 01 is not 1; `{key}` has the values {}", text::list(occurring));
    Error::new(format!("`{key}` is never `{value}`")).hint(hint)
}
