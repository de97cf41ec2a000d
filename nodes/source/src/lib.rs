//! Nodes for head models and source reconstruction.

mod bem;
mod centres;
mod cortex;
mod formats;
mod geometry;
mod head;
mod head_model;
mod inverse;
mod lead_field;
mod mesh;
mod operator;
mod parcels;
mod placement;
mod regions;
mod shells;
mod sphere;

pub use head_model::HeadModel;
pub use inverse::Inverse;
pub use lead_field::LeadField;
pub use regions::Regions;

pub fn family() -> kymo_sdk::Family {
    kymo_sdk::family!("source", [HeadModel, Regions, LeadField, Inverse])
}
