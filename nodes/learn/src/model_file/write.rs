use kymo_sdk::prelude::*;

use super::Document;

pub struct WriteModel;

impl Node for WriteModel {
    fn declare(&self) -> Declaration {
        Declaration::new("write_model", "Writes a fitted model to a versioned file.")
            .describe(
                "An output whose name ends in `.model` uses this node, and `read_model` reads it in another workflow. \
                 The file is JSON, keeps every number exactly, and holds no code. That of an `svm` with the `rbf` \
                 kernel holds the features of some training rows.",
            )
            .input(Port::new("model", Kind::Model, "What to write."))
            .output(Port::new("file", Kind::File, "The model file."))
            .exempt(kymo_sdk::Check::All, "It writes the model as it is.")
            .writes("model")
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let text = serde_json::to_string_pretty(&Document::new(task.model("model")?)?);
        let text = text.map_err(|error| Error::new(format!("cannot write the model: {error}")))?;
        Ok(Outputs::new("file", File::new("model", (text + "\n").into_bytes())))
    }
}
