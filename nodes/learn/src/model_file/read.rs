use kymo_sdk::prelude::*;
use kymo_sdk::{Json, text};

use super::{Document, FORMAT};
use crate::settings::damaged;

pub struct ReadModel;

impl Node for ReadModel {
    fn declare(&self) -> Declaration {
        Declaration::new("read_model", "Reads a fitted model that a workflow wrote to a `.model` file.")
            .describe(
                "Connect it where the step that fitted the model would stand, as in `predict: {in: {model: STEP}}`.",
            )
            .input(Port::new("file", Kind::File, "A `.model` file."))
            .output(Port::new("model", Kind::Model, "The model."))
            .exempt(kymo_sdk::Check::All, "It reads a file.")
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let foreign = |fault: &dyn std::fmt::Display| {
            Error::new(format!("this is no model file, or a damaged one: {fault}"))
                .hint("name a file that kymo wrote for an output ending in .model, or copy it again")
        };
        let text = text::decode(&task.file("file")?.content()?.bytes()?, None)?.text;
        let json: Json = serde_json::from_str(&text).map_err(|error| foreign(&error))?;
        match json["kymo_model"].as_u64() {
            None => Err(foreign(&"it has no `kymo_model`")),
            Some(FORMAT) => {
                let document: Document = serde_json::from_value(json).map_err(damaged)?;
                Ok(Outputs::new("model", document.into_model().map_err(|error| damaged(error.message))?))
            }
            Some(other) => Err(Error::new(format!("the model file has format {other}, and this kymo knows {FORMAT}"))
                .hint("update kymo")),
        }
    }
}
