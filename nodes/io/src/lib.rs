//! Nodes that read and write files.

pub fn family() -> kymo_sdk::Family {
    kymo_sdk::family!("io", [])
}
