//! What the models of this family share: their content is a struct, kept as a model's settings.

use kymo_sdk::Json;
use kymo_sdk::prelude::*;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// The layout of both the `svm` and the `severity_index` model.
const VERSION: u32 = 1;

/// A column that a model reads, and how: as (x − centre) / scale.
#[derive(Clone, Serialize, Deserialize)]
pub struct Feature {
    pub name: String,
    pub unit: String,
    pub centre: f64,
    pub scale: f64,
}

impl Feature {
    pub fn new(column: &Column, centre: f64, scale: f64) -> Self {
        Self { name: column.name.clone(), unit: column.unit.clone(), centre, scale }
    }
}

pub fn pack(name: &str, content: &impl Serialize) -> Result<Model> {
    let mut model = Model::new(name, VERSION);
    let settings = serde_json::to_value(content).and_then(serde_json::from_value);
    model.settings = settings.map_err(|error| Error::new(format!("cannot store the model: {error}")))?;
    Ok(model)
}

pub fn unpack<T: DeserializeOwned>(model: &Model) -> Result<T> {
    if model.version != VERSION {
        let message = format!("the `{}` model has layout {}, and this kymo knows {VERSION}", model.name, model.version);
        return Err(Error::new(message).hint("update kymo, or fit the model again"));
    }
    serde_json::from_value(Json::Object(model.settings.clone().into_iter().collect())).map_err(damaged)
}

/// The features of an `svm` or `severity_index` model.
pub fn features(model: &Model) -> Result<Vec<Feature>> {
    #[derive(Deserialize)]
    struct Shared {
        features: Vec<Feature>,
    }
    if model.name != "svm" && model.name != "severity_index" {
        let error = Error::new(format!("a `{}` model does not read features", model.name));
        return Err(error.hint("connect the port `model` of `svm` or `severity_index`, or `read_model`"));
    }
    let Shared { features } = unpack(model)?;
    if features.is_empty() || features.iter().any(|feature| feature.scale <= 0.0) {
        return Err(damaged("it has no features, or a scale that is not above 0"));
    }
    Ok(features)
}

pub fn damaged(fault: impl std::fmt::Display) -> Error {
    Error::new(format!("the model is damaged: {fault}")).hint("copy its file again, or fit it again")
}
