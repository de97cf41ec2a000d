//! Nodes that select, filter and clean signals.

pub fn family() -> kymo_sdk::Family {
    kymo_sdk::family!("clean", [])
}
