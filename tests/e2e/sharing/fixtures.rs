//! `tests/fixtures/format-1` was stored by the first release, and `format-2` by the first with that format. They must
//! never be made anew.

use super::judged;
use crate::lab::{Lab, repository};

fn copy_of_fixture() -> Lab {
    let lab = Lab::new();
    lab.shell(&format!("cp -r '{}'/. .", repository("tests/fixtures/format-1").display())).exits(0);
    lab
}

#[test]
fn the_workflow_gives_what_its_lock_says() {
    let comparison = copy_of_fixture().kymo("verify study.yaml --json --tolerance 1e-4").exits(0).json();
    assert_eq!(judged(&comparison, "identical").len() + judged(&comparison, "within_tolerance").len(), 4);
}

#[test]
fn a_workflow_of_format_2_does_too() {
    let lab = Lab::new();
    lab.shell(&format!("cp -r '{}'/. .", repository("tests/fixtures/format-2").display())).exits(0);
    let comparison = lab.kymo("verify study.yaml --json --tolerance 1e-4").exits(0).json();
    assert_eq!(judged(&comparison, "identical").len() + judged(&comparison, "within_tolerance").len(), 3);
}

#[test]
fn the_pack_opens_and_verifies() {
    let lab = copy_of_fixture();
    lab.kymo("unpack study.crate.zip copy").exits(0);
    lab.kymo("verify copy/study.yaml --tolerance 1e-4").exits(0);
}

#[test]
fn the_cache_opens_whole() {
    let lab = copy_of_fixture();
    let files = lab.files("cache");
    let verified = lab.kymo("cache verify --cache cache --json").exits(0).json();
    assert_eq!(verified["sound"], files.len());
    for (name, bytes) in files.iter().filter(|(name, _)| name.starts_with("values")) {
        kymo_sdk::host::decode(bytes).unwrap_or_else(|error| panic!("{name}: {error}"));
    }
    // Telling what changed takes the notes, the records and their recipes.
    let plan = lab.kymo("plan study.yaml --cache cache --set lowpass=35").exits(0);
    assert!(plan.stdout.contains("`lowpass` 30 → 35"), "{}", plan.stdout);
    lab.run("--cache cache");
}
