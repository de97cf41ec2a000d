//! The nodes behind `outputs:` that are tables.

mod delimited;
pub mod formula;
mod json;
mod parquet;

pub use delimited::{WriteCsv, WriteTsv};
pub use json::WriteJson;
use kymo_sdk::prelude::*;
pub use parquet::WriteParquet;

fn declare(extension: &str, summary: &str) -> Declaration {
    Declaration::new(&format!("write_{extension}"), summary)
        .describe(&format!("kymo uses this node for outputs whose name ends in `.{extension}`."))
        .input(Port::new("table", Kind::Table, "Any table."))
        .output(Port::new("file", Kind::File, "The file to write."))
        .writes(extension)
        .exempt(kymo_sdk::Check::All, "It writes the table as it is.")
}
