//! Nodes that simulate recordings.

pub fn family() -> kymo_sdk::Family {
    kymo_sdk::family!("simulate", [])
}
