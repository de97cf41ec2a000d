//! `kymo plugin check`.

use std::path::Path;

use kymo_runtime::plugin::{Library, Verdict, check_repeatability};
use kymo_sdk::plugin::abi;
use kymo_sdk::testing::Trial;
use kymo_sdk::{Error, Figure, File, Json, Result, Value, json, text};

use crate::failure::{Failure, Outcome};
use crate::{builtin, console, study};

pub fn check(path: &Path, params: &[(String, String)]) -> Outcome {
    let library = Library::find(path, &study::worker(1)).map_err(Failure::usage)?;
    console::print(format!("{}\nblake3: {}", library.path.display(), library.digest))?;
    let family = library.family().map_err(Failure::work)?;
    let declarations: Vec<_> = family.nodes.iter().map(|node| node.declare()).collect();
    builtin::registry().and_then(|mut registry| registry.add(family)).map_err(Failure::work)?;
    console::print(format!(
        "ok: ABI version {}\nok: {}",
        abi::VERSION,
        text::count(declarations.len(), "sound declaration")
    ))?;

    let typed = |(name, value): &(String, String)| (name.clone(), serde_json::from_str(value).unwrap_or(json!(value)));
    let given: Vec<(String, Json)> = params.iter().map(typed).collect();
    let verdicts = check_repeatability(&library, &declarations, &samples().map_err(Failure::work)?, &given);
    for (node, verdict) in declarations.iter().map(|declaration| &declaration.name).zip(&verdicts) {
        console::print(match verdict {
            Verdict::Repeatable => format!("ok: `{node}` gave the same well-formed result twice"),
            Verdict::Untested(error) => format!("untested: `{node}` refused the simulated samples: {error}"),
            Verdict::Faulty(error) => format!("failed: `{node}`: {error}"),
        })?;
    }
    if verdicts.iter().any(|verdict| matches!(verdict, Verdict::Faulty(_))) {
        return Err(Failure::Work(None));
    }
    if verdicts.iter().all(|verdict| matches!(verdict, Verdict::Untested(_))) {
        let error = Error::new("no node could be run, so repeatability is unproven");
        return Err(Failure::work(error.hint("give parameters that fit with --set NAME=VALUE")));
    }
    Ok(())
}

/// Simulated values, as the built-in nodes make them.
fn samples() -> Result<Vec<Value>> {
    let registry = builtin::registry()?;
    let make = |node: &str, params: Json, input: Option<&Value>| -> Result<Value> {
        let node = registry.find(node)?;
        let mut trial = Trial::new(&*node.node).params(params);
        if let Some(input) = input {
            trial = trial.input(&node.declaration.inputs[0].name, input.clone());
        }
        Ok(trial.run()?.outputs[&node.declaration.outputs[0].name].clone())
    };
    let signal = make("simulate", json!({"seconds": 20, "rate": 250}), None)?;
    let epochs = make("epoch", json!({"seconds": 2}), Some(&signal))?;
    let spectrum = make("psd", json!({}), Some(&signal))?;
    let bands = make("band_power", json!({"bands": {"alpha": [8, 13], "beta": [13, 30]}}), Some(&spectrum))?;
    let table = if let Value::Array(bands) = &bands { Some(bands.to_table()?.into()) } else { None };
    let files = [make("write_edf", json!({}), Some(&signal))?, File::new("csv", b"name,value\na,1\n".to_vec()).into()];
    let figure = Figure::new("An empty figure", r#"<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>"#);
    Ok([signal, epochs, spectrum, bands, figure.into()].into_iter().chain(table).chain(files).collect())
}
