//! Measures of information on samples that are quantised by rank.

mod conditional_entropy;
mod mutual_information;
mod patterns;
mod symbols;
mod transfer_entropy;

pub use conditional_entropy::ConditionalEntropy;
pub use mutual_information::MutualInformation;
pub use transfer_entropy::TransferEntropy;
