//! The table that `marks:` names, as the runtime sees it: rows that are each meant for one recording.

use std::collections::{BTreeMap, BTreeSet};

use kymo_sdk::{File, Json, Result};

/// The cells that say which recording a row is for, by key.
pub type Address = BTreeMap<String, String>;

/// The keys that tell recordings apart, each with the values that it has.
pub type KeyValues = BTreeMap<String, BTreeSet<String>>;

pub type ReadMarks = fn(&File, &KeyValues) -> Result<MarkRows>;

pub struct MarkRows {
    pub rows: Vec<MarkRow>,
    pub warnings: Vec<String>,
}

pub struct MarkRow {
    pub line: usize,
    pub recording: Address,
    /// The one link that it is for. Without it, it is for every link that takes its kind.
    pub analysis: Option<String>,
    /// What a node gets. The member `mark` is its kind.
    pub value: Json,
}
