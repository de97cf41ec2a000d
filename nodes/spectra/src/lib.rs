//! Nodes for power spectra.

pub fn family() -> kymo_sdk::Family {
    kymo_sdk::family!("spectra", [])
}
