//! Nodes that reshape tables.

pub fn family() -> kymo_sdk::Family {
    kymo_sdk::family!("table", [])
}
