//! The description of a pack by RO-Crate 1.1 and the Workflow RO-Crate profile 1.0.

use kymo_runtime::{Moment, Plan};
use kymo_sdk::{Json, json};

pub const FILE_NAME: &str = "ro-crate-metadata.json";
const SPECIFICATION: &str = "https://w3id.org/ro/crate/1.1";
const PROFILE: &str = "https://w3id.org/workflowhub/workflow-ro-crate/1.0";

pub fn describe(plan: &Plan, workflow: &str, files: &[&str], license: &str) -> String {
    let link = |name: &str| json!({"@id": identifier(name)});
    let file = |&name: &&str| match name == workflow {
        true => json!({
            "@id": identifier(name),
            "@type": ["File", "SoftwareSourceCode", "ComputationalWorkflow"],
            "name": plan.title,
            "programmingLanguage": {"@id": "#kymo"},
        }),
        false => json!({"@id": identifier(name), "@type": "File", "name": name}),
    };
    let general = [
        json!({
            "@id": FILE_NAME,
            "@type": "CreativeWork",
            "about": {"@id": "./"},
            "conformsTo": [{"@id": SPECIFICATION}, {"@id": PROFILE}],
        }),
        json!({
            "@id": "./",
            "@type": "Dataset",
            "name": plan.title,
            "description": plan.description.as_deref().unwrap_or("A kymo workflow with its lock and results."),
            "datePublished": Moment::now().date(),
            "license": license,
            "mainEntity": link(workflow),
            "hasPart": files.iter().map(|name| link(name)).collect::<Json>(),
        }),
        json!({
            "@id": "#kymo",
            "@type": "ComputerLanguage",
            "name": "kymo",
            "version": env!("CARGO_PKG_VERSION"),
            "description": "A YAML language for EEG and LFP studies. `kymo schema` prints its definition.",
            // The specification requires one, and kymo has no site of its own to name.
            "url": {"@id": format!("{FILE_NAME}#kymo")},
        }),
    ];
    let graph: Json = general.into_iter().chain(files.iter().map(file)).collect();
    format!("{:#}\n", json!({"@context": format!("{SPECIFICATION}/context"), "@graph": graph}))
}

/// A path as a relative URI.
fn identifier(name: &str) -> String {
    let escape = |byte: u8| match byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte) {
        true => char::from(byte).to_string(),
        false => format!("%{byte:02X}"),
    };
    name.bytes().map(escape).collect()
}
