//! A workflow as it is written, with params filled in and chains spliced. Nodes and files are not looked at yet.

mod chains;
mod document;
mod fields;
mod model;
mod remote;
mod sections;
pub(crate) mod template;
mod yaml;

pub(crate) use document::read_settings;
pub use model::{FORMAT_VERSION, Workflow};
pub(crate) use model::{Filter, Input, Link, Name, Origin, Output, Reference, Step, Variant, check_name};
pub(crate) use remote::Remote;
