//! Nodes for statistics.

pub fn family() -> kymo_sdk::Family {
    kymo_sdk::family!("stats", [])
}
