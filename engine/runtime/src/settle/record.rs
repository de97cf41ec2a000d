//! What the cache remembers of a task: one line of JSON for the result, and one for the recipe.

use std::collections::BTreeMap;
use std::io;

use kymo_cache::{Digest, RecordKey, Store};
use kymo_sdk::Kind;
use kymo_sdk::host::Remarks;
use serde::{Deserialize, Serialize};

use super::recipe::Recipe;
use crate::json::to_json;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Record {
    /// In the order of the node's declaration; none after an exclusion.
    pub outputs: Vec<Stored>,
    /// Why the node took its recording out of the study.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub excluded: Option<String>,
    #[serde(flatten)]
    pub remarks: Remarks,
    /// What computing it took.
    pub milliseconds: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Stored {
    pub port: String,
    pub kind: Kind,
    pub digest: Digest,
    pub bytes: u64,
    /// For a file, the digests of its content (under the empty name) and its companions. With these, an output that
    /// is already in place is recognised without the value.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub parts: BTreeMap<String, Digest>,
    /// For a value that was left out of the cache as cheap: the bytes that are passed over to make it again.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub remade_from: Option<u64>,
}

/// For [`Store::collect`].
pub fn record_costs(body: &[u8]) -> Option<(Vec<Digest>, u64)> {
    Record::parse(body).map(|record| (record.outputs.iter().map(|stored| stored.digest).collect(), record.milliseconds))
}

impl Record {
    pub fn load(store: &Store, key: RecordKey) -> Option<Self> {
        Self::parse(&store.record(key)?)
    }

    fn parse(body: &[u8]) -> Option<Self> {
        serde_json::from_slice(body.split(|&byte| byte == b'\n').next()?).ok()
    }

    pub fn bytes(&self) -> u64 {
        self.outputs.iter().map(|stored| stored.bytes).sum()
    }

    /// Whether a value of it was left out of the cache as cheap.
    pub fn leaves_out(&self) -> bool {
        self.outputs.iter().any(|stored| stored.remade_from.is_some())
    }

    pub fn load_recipe(store: &Store, key: RecordKey) -> Option<Recipe> {
        serde_json::from_slice(store.record(key)?.split(|&byte| byte == b'\n').nth(1)?).ok()
    }

    pub fn save(&self, store: &Store, key: RecordKey, recipe: &Recipe) -> io::Result<()> {
        store.put_record(key, &[to_json(self), to_json(recipe), Vec::new()].join(&b'\n'))
    }
}
