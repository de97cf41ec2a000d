//! `kymo plugin new`.

use std::path::Path;

use kymo_sdk::{Declaration, Error, Kind, Port};

use crate::arguments::Language;
use crate::commands::project;
use crate::failure::{Failure, Outcome};
use crate::{builtin, console};

const SDK_FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/sdk_files.rs"));
/// Stands for the node's name in the templates.
const NAME: &str = "NODE_NAME";

macro_rules! template {
    ($name:literal) => {
        include_str!(concat!("../../../templates/", $name))
    };
}

pub fn create(folder: &Path, language: Language) -> Outcome {
    let name = node_name(folder)?;
    let (own, build, library): (&[(&str, &str)], _, _) = match language {
        Language::Rust => (
            &[
                ("Cargo.toml", template!("rust/manifest.toml")),
                ("src/lib.rs", template!("rust/lib.rs")),
                ("kymo-sdk/Cargo.toml", template!("rust/sdk-manifest.toml")),
            ],
            "cargo build --release",
            format!("target/release/{name}"),
        ),
        Language::C => {
            (&[("Makefile", template!("c/Makefile")), ("plugin.c", template!("c/plugin.c"))], "make", name.clone())
        }
    };
    let shared = [("workflow.yaml", template!("workflow.yaml")), (".gitignore", template!("gitignore"))];
    let fill = |text: &str| text.replace("LIBRARY_PATH", &library).replace(NAME, &name);
    let mut files: Vec<_> = own.iter().chain(&shared).map(|(path, text)| ((*path).to_owned(), fill(text))).collect();
    files.extend(SDK_FILES.iter().filter_map(|(path, text)| {
        let path = match language {
            Language::Rust => format!("kymo-sdk/{path}"),
            Language::C => path.strip_prefix("include/")?.to_owned(),
        };
        Some((path, (*text).to_owned()))
    }));
    project::create(folder, &files)?;
    let next = [
        &format!("cd {}", folder.display()),
        build,
        &format!("kymo plugin check {library}"),
        "kymo run workflow.yaml --trust",
    ];
    console::say(format!("wrote a plugin with the node `{name}`; next:\n  {}", next.join("\n  ")));
    Ok(())
}

/// The folder's name, made fit for a node.
fn node_name(folder: &Path) -> Outcome<String> {
    let absolute = std::path::absolute(folder).unwrap_or_else(|_| folder.to_owned());
    let written = absolute.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let name = written.replace(|letter: char| !letter.is_ascii_alphanumeric(), "_");
    let probe = Declaration::new(&name, "A probe.").output(Port::new("table", Kind::Table, ""));
    let taken = builtin::registry().map_err(Failure::work)?.get(&name).is_some() || name == "kymo_sdk";
    if probe.validate().is_err() || taken {
        let error = Error::new(format!("`{name}` is taken or cannot name a node"));
        return Err(Failure::usage(error.hint("name the folder after your method, starting with a letter")));
    }
    Ok(name)
}
