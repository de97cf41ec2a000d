//! The common checks, which every registered node must pass. `docs/plugins.md` describes them.

mod bench;
#[expect(dead_code, reason = "only the registry is needed")]
#[path = "../../engine/cli/src/builtin.rs"]
mod builtin;
mod calibration;
mod compare;
mod faulty;
mod fixtures;
mod inspect;
mod variation;

/// `NODES=psd,icc` checks only those.
#[test]
fn every_node_passes_the_common_checks() {
    let registry = builtin::registry().unwrap();
    let names: Vec<String> = match std::env::var("NODES") {
        Ok(names) => names.split(',').map(str::to_owned).collect(),
        Err(_) => registry.iter().map(|node| node.declaration.name.clone()).collect(),
    };
    let bench = bench::Bench::new(&registry);
    let faults: Vec<String> = names.iter().flat_map(|name| inspect::faults(&bench, name)).collect();
    assert!(faults.is_empty(), "{} faults:\n{}", faults.len(), faults.join("\n"));
}
