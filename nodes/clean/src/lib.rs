//! Nodes that select, filter and clean signals.

mod apply_marks;
mod classes;
mod classify_components;
mod common;
mod concatenate;
mod crop;
mod epoch;
mod filter;
mod ica;
mod interpolate;
mod laplacian;
mod mark_bad;
mod pick;
mod prep;
mod quality;
mod reference;
mod reject_epochs;
mod remove_components;
mod resample;
mod reviewed;
mod select_epochs;
mod wica;

pub use apply_marks::ApplyMarks;
pub use classify_components::ClassifyComponents;
pub use concatenate::Concatenate;
pub use crop::Crop;
pub use epoch::Epoch;
pub use filter::Filter;
pub use ica::Ica;
pub use interpolate::Interpolate;
pub use laplacian::Laplacian;
pub use mark_bad::MarkBad;
pub use pick::Pick;
pub use prep::Prep;
pub use quality::Quality;
pub use reference::Reference;
pub use reject_epochs::RejectEpochs;
pub use remove_components::RemoveComponents;
pub use resample::Resample;
pub use select_epochs::SelectEpochs;
pub use wica::Wica;

pub fn family() -> kymo_sdk::Family {
    kymo_sdk::family!(
        "clean",
        [
            Pick,
            Crop,
            Concatenate,
            MarkBad,
            ApplyMarks,
            Filter,
            Resample,
            Reference,
            Laplacian,
            Interpolate,
            Prep,
            Ica,
            ClassifyComponents,
            Wica,
            RemoveComponents,
            Epoch,
            RejectEpochs,
            SelectEpochs,
            Quality
        ]
    )
}
