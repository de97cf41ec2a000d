//! The `.model` file: a model of any sort as JSON. `docs/formats.md` describes it.

mod read;
mod write;

use std::collections::BTreeMap;

use kymo_sdk::Json;
use kymo_sdk::prelude::*;
use serde::{Deserialize, Serialize};

pub use read::ReadModel;
pub use write::WriteModel;

const FORMAT: u64 = 1;

#[derive(Serialize, Deserialize)]
struct Document {
    kymo_model: u64,
    name: String,
    version: u32,
    settings: BTreeMap<String, Json>,
    arrays: BTreeMap<String, StoredArray>,
}

#[derive(Serialize, Deserialize)]
struct StoredArray {
    dimensions: Vec<StoredDimension>,
    unit: String,
    values: Vec<Option<f64>>,
}

#[derive(Serialize, Deserialize)]
struct StoredDimension {
    name: String,
    unit: String,
    #[serde(flatten)]
    labels: Labels,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Labels {
    Numbers(Vec<Option<f64>>),
    Text(Vec<String>),
}

impl Document {
    fn new(model: &Model) -> Result<Self> {
        let stored = |numbers: &[f64]| {
            if numbers.iter().any(|number| number.is_infinite()) {
                return Err(
                    Error::new("a model file cannot hold infinite numbers").hint("check the step that fitted it")
                );
            }
            Ok(numbers.iter().map(|&number| (!number.is_nan()).then_some(number)).collect())
        };
        let dimension = |own: &Dimension| {
            let labels = match &own.cells {
                Cells::Numbers(numbers) => Labels::Numbers(stored(numbers)?),
                Cells::Text(texts) => Labels::Text(texts.iter().map(|text| text.to_string()).collect()),
            };
            Ok(StoredDimension { name: own.name.clone(), unit: own.unit.clone(), labels })
        };
        let array = |(name, own): (&String, &Array)| {
            let dimensions = own.dimensions().iter().map(dimension).collect::<Result<_>>()?;
            Ok((name.clone(), StoredArray { dimensions, unit: own.unit.clone(), values: stored(own.values())? }))
        };
        let (name, settings) = (model.name.clone(), model.settings.clone());
        let arrays = model.arrays.iter().map(array).collect::<Result<_>>()?;
        Ok(Self { kymo_model: FORMAT, name, version: model.version, settings, arrays })
    }

    fn into_model(self) -> Result<Model> {
        let numbers = |stored: Vec<Option<f64>>| stored.into_iter().map(|number| number.unwrap_or(f64::NAN)).collect();
        let dimension = |StoredDimension { name, unit, labels }| match labels {
            Labels::Numbers(stored) => Dimension::new(name, Cells::Numbers(numbers(stored))).with_unit(unit),
            Labels::Text(texts) => Dimension::text(name, texts).with_unit(unit),
        };
        let mut model = Model::new(&self.name, self.version);
        model.settings = self.settings;
        for (name, StoredArray { dimensions, unit, values }) in self.arrays {
            let array = Array::new(dimensions.into_iter().map(dimension).collect(), numbers(values))?;
            model.arrays.insert(name, array.with_unit(unit));
        }
        Ok(model)
    }
}
