//! Nodes for coupling between channels.

mod connectivity;
mod cross_correlation;
mod entropy;
mod lags;
mod recording;

pub use connectivity::Connectivity;
pub use cross_correlation::CrossCorrelation;
pub use entropy::{ConditionalEntropy, MutualInformation, TransferEntropy};

pub fn family() -> kymo_sdk::Family {
    kymo_sdk::family!(
        "connectivity",
        [Connectivity, CrossCorrelation, MutualInformation, TransferEntropy, ConditionalEntropy]
    )
}
