//! What an output folder remembers, and how runs and workflows share it.

mod cohort;
mod property;
mod publishing;
mod runs;

use std::collections::BTreeMap;

use crate::lab::Lab;

/// The declared outputs of a run of the folder `results`, as `history restore` writes them.
#[track_caller]
fn restored(lab: &Lab, run: u64) -> BTreeMap<String, Vec<u8>> {
    lab.kymo(&format!("history restore {run} restored")).exits(0);
    let files = lab.outputs("restored");
    std::fs::remove_dir_all(lab.path("restored")).unwrap();
    files
}

fn tables(mut files: BTreeMap<String, Vec<u8>>) -> BTreeMap<String, Vec<u8>> {
    files.retain(|name, _| name.ends_with(".csv"));
    files
}
