use std::fs;
use std::path::Path;
use std::time::Duration;

use kymo_sdk::prelude::*;
use kymo_sdk::{Json, json};

use crate::scratch::Scratch;
use crate::{incoming, outgoing, process};

/// The version of the scratch folder's layout, as `task.json` states it.
const LAYOUT_VERSION: u32 = 1;
/// The script's own name is not in the cache key, so it must not see it.
const SCRIPT_STEM: &str = "kymo_script";
const MAIN_INPUT: &str = "input";
const MAIN_OUTPUT: &str = "output";

pub struct Script;

impl Node for Script {
    fn declare(&self) -> Declaration {
        let any = |name, summary, kinds: &[Kind]| {
            kinds[1..].iter().fold(Port::new(name, kinds[0], summary), |port, &kind| port.or(kind))
        };
        let results = [Kind::Table, Kind::Array, Kind::Signal, Kind::Figure];
        Declaration::new("script", "Runs your own Python, R or MATLAB code.")
            .describe(
                "The script runs in an empty scratch folder, with copies of itself and of `files`. It finds its \
                 parameters in `task.json` and its inputs in `in/`, and leaves its results in `out/`: a table as \
                 `PORT.csv`, a signal or array as `PORT.npy` with `PORT.json`, a figure as `PORT.svg`. Each line of \
                 `out/warnings.txt` becomes a warning. Connect further inputs under any names with `in: {NAME: STEP}`.",
            )
            .describe(
                "The content of the script, of `files` and of a program of your own in `command` is in the cache key. \
                 The system's interpreter and its packages are not: list a file that pins their versions in `files`. \
                 A new or changed script runs only once you have trusted it.",
            )
            .input(any(MAIN_INPUT, "Arrives as `in/input.*`.", Kind::ALL).optional())
            .any_inputs(Kind::ALL)
            .output(any(MAIN_OUTPUT, "What the script leaves as `out/output.*`.", &results))
            .param(Param::new("file", Type::File, "The script: .py, .R or .m, or anything with `command`.").required())
            .param(Param::new("files", Type::Files, "Further files that it imports or reads, copied beside it."))
            .param(Param::new(
                "command",
                Type::list(Type::Text),
                "The program and its arguments, to which the script's name is added. No shell is involved. \
                 If unset, `python3`, `Rscript` or `matlab -batch` by the extension.",
            ))
            .param(Param::new("params", Type::map(Type::Any), "Values for the script, under `params` in `task.json`."))
            .param(Param::new("outputs", Type::list(Type::Text), "The names of further results, read as `step.NAME`."))
            .param(
                Param::new("timeout", Type::number().above(0.0).at_most(1e9), "When to end a script that still runs.")
                    .unit("s"),
            )
            .param(Param::seed())
            .outputs_from("outputs")
            .code("file")
            .code("files")
            .code("command")
            .exempt(kymo_sdk::Check::All, "What it does is up to the script.")
            .methods("A custom script was applied.")
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let scratch = Scratch::new().map_err(no_scratch)?;
        let script = task.file("file")?;
        let name = format!("{SCRIPT_STEM}.{}", script.extension());
        let command = command(task.param("command")?, script.extension(), &name)?;
        furnish(scratch.path(), &name, task)
            .map_err(|error| if error.hint.is_some() { error } else { no_scratch(error) })?;
        let timeout = task.param::<Option<f64>>("timeout")?.map(Duration::from_secs_f64);
        process::run(&command, scratch.path(), timeout, task)?;

        let out = scratch.path().join("out");
        let warnings = fs::read(out.join("warnings.txt")).unwrap_or_default();
        String::from_utf8_lossy(&warnings)
            .lines()
            .filter(|line| !line.trim().is_empty())
            .for_each(|line| task.warn(line));
        let further: Option<Vec<String>> = task.param("outputs")?;
        let mut ports = [MAIN_OUTPUT].into_iter().chain(further.iter().flatten().map(String::as_str));
        ports.try_fold(Outputs::default(), |outputs, port| {
            Ok(outputs.with(port, incoming::read(&out, port, task.input(MAIN_INPUT), script.extension() == "r")?))
        })
    }
}

fn no_scratch(error: impl std::fmt::Display) -> Error {
    Error::new(format!("cannot fill the script's scratch folder: {error}"))
        .hint("free space in the temporary folder, or name another with the variable TMPDIR")
}

fn command(given: Option<Vec<String>>, extension: &str, script: &str) -> Result<Vec<String>> {
    let words: &[&str] = match (given, extension) {
        (Some(given), _) => return Ok(given.into_iter().chain([script.to_owned()]).collect()),
        (None, "py") => &[if cfg!(windows) { "python" } else { "python3" }, script],
        (None, "r") => &["Rscript", script],
        (None, "m") => &["matlab", "-batch", SCRIPT_STEM],
        (None, _) => {
            return Err(Error::new(format!("there is no default interpreter for a .{extension} script"))
                .hint("name one, as in `command: [julia]`"));
        }
    };
    Ok(words.iter().map(|&word| word.to_owned()).collect())
}

/// Everything is a copy, so a script that writes to what it was given harms nothing.
fn furnish(scratch: &Path, script: &str, task: &Task) -> Result<()> {
    let inputs = scratch.join("in");
    fs::create_dir(&inputs)?;
    fs::create_dir(scratch.join("out"))?;
    outgoing::copy(task.file("file")?.content()?, &scratch.join(script))?;
    let params = task.params().json("params").cloned().unwrap_or_else(|| json!({}));
    let description = json!({"version": LAYOUT_VERSION, "params": params, "seed": task.param::<Json>("seed")?});
    fs::write(scratch.join("task.json"), description.to_string())?;
    for (name, content) in task.file("files").iter().flat_map(|files| files.companions()) {
        if scratch.join(name).exists() {
            return Err(
                Error::new(format!("kymo needs the name `{name}` in the scratch folder")).hint("rename that file")
            );
        }
        outgoing::copy(content, &scratch.join(name))?;
    }
    let mut ports = task.inputs().filter(|(port, _)| !["file", "files"].contains(port));
    ports.try_for_each(|(port, value)| outgoing::write(&inputs, port, value))
}
