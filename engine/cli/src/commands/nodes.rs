use kymo_runtime::{Diagnostics, Registered, Registry, Workflow};

use crate::arguments::Catalogue;
use crate::failure::{Failure, Outcome};
use crate::{console, reference, study};

pub fn nodes(name: Option<&str>, catalogue: &Catalogue, json: bool, markdown: bool) -> Outcome {
    let registry = registry(catalogue)?;
    let nodes: Vec<&Registered> = match name {
        Some(name) => vec![registry.find(name).map_err(Failure::usage)?],
        None => registry.iter().map(|node| &**node).collect(),
    };
    match name {
        Some(_) if json => console::print_json(&nodes[0].declaration),
        None if json => console::print_json(&nodes.iter().map(|node| &node.declaration).collect::<Vec<_>>()),
        _ if markdown => console::print(reference::markdown(&nodes)),
        Some(_) => console::print(reference::text_page(&nodes[0].declaration)),
        None => console::print(reference::overview(&nodes)),
    }
}

pub fn schema(catalogue: &Catalogue) -> Outcome {
    console::print_json(&kymo_runtime::json_schema(&registry(catalogue)?))
}

fn registry(catalogue: &Catalogue) -> Outcome<Registry> {
    let mut diagnostics = Diagnostics::default();
    let workflow = catalogue.workflow.as_ref().and_then(|path| Workflow::load(path, &[], &mut diagnostics));
    study::reported(study::registry(&catalogue.plugins, workflow.as_ref(), 1, &mut diagnostics)?, &diagnostics)
}
