//! The node that runs a user's own Python, R or MATLAB code.

mod delimited;
mod incoming;
mod npy;
mod outgoing;
mod process;
mod scratch;
mod script;

pub use script::Script;

pub fn family() -> kymo_sdk::Family {
    kymo_sdk::family!("script", [Script])
}
