//! Studies that travel: locks, packs, downloads, and what older versions stored.

mod downloads;
mod fixtures;
mod locks;
mod packs;

use kymo_sdk::Json;

/// The outputs of a comparison that have this verdict.
fn judged<'a>(comparison: &'a Json, verdict: &str) -> Vec<&'a str> {
    let outputs = comparison["outputs"].as_array().unwrap().iter();
    outputs.filter(|output| output["verdict"] == verdict).map(|output| output["path"].as_str().unwrap()).collect()
}
