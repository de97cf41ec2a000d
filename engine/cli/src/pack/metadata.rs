//! The description of a pack by RO-Crate 1.1 and the Workflow RO-Crate profile 1.0.

use std::time::{SystemTime, UNIX_EPOCH};

use kymo_runtime::Plan;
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
    let days = SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs() / 86_400);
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
            "datePublished": date(days),
            "license": license,
            "mainEntity": link(workflow),
            "hasPart": files.iter().map(|name| link(name)).collect::<Json>(),
        }),
        json!({"@id": "#kymo", "@type": "ComputerLanguage", "name": "kymo", "version": env!("CARGO_PKG_VERSION")}),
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

/// From the days since 1970.
fn date(mut days: u64) -> String {
    let length = |year: u64, month: u64| match month {
        2 => 28 + u64::from(year.is_multiple_of(4) && (!year.is_multiple_of(100) || year.is_multiple_of(400))),
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    };
    let (mut year, mut month) = (1970, 1);
    while days >= length(year, month) {
        days -= length(year, month);
        (year, month) = (year + month / 12, month % 12 + 1);
    }
    format!("{year}-{month:02}-{:02}", days + 1)
}
