mod cache;
mod check;
mod compare;
mod graph;
mod history;
mod init;
mod inspect;
mod job;
mod lock;
mod nodes;
mod plan;
mod plugin;
mod project;
mod review;
mod run;
mod starter;

use std::path::Path;

use clap::CommandFactory;
use kymo_sdk::Error;

use crate::arguments::{Arguments, Command};
use crate::console;
use crate::failure::{Failure, Outcome};

pub fn dispatch(command: Command) -> Outcome {
    match command {
        Command::Demo { dir } => init::demo(&dir),
        Command::Init { name, dir, simulate, rate } => init::init(name.as_deref(), dir, simulate, rate),
        Command::Run(arguments) => run::run(&arguments),
        Command::Check { study, json } => check::check(study, json),
        Command::Plan(arguments) => plan::plan(&arguments),
        Command::Graph { study, format } => graph::graph(&study, format),
        Command::Nodes { name, catalogue, json, markdown } => nodes::nodes(name.as_deref(), &catalogue, json, markdown),
        Command::Schema(catalogue) => nodes::schema(&catalogue),
        Command::Inspect(arguments) => inspect::inspect(&arguments),
        Command::Review { run, blind, port } => review::review(&run.into(), blind, port),
        Command::Cache(command) => cache::cache(command),
        Command::Plugin(command) => plugin::plugin(command),
        Command::Lock { run, lock } => lock::lock(&run.into(), lock),
        Command::Verify { run, lock, judging } => compare::verify(run.into(), lock, &judging),
        Command::Diff(arguments) => compare::diff(&arguments),
        Command::History(arguments) => history::history(&arguments),
        Command::Pack { run, packing } => lock::pack(&run.into(), &packing),
        Command::Unpack { archive, dir } => lock::unpack(&archive, dir),
        Command::Digest { files } => files.iter().try_for_each(|file| digest(file)),
        Command::Job { batch, unit } => job::job(&batch, unit),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "kymo", &mut script);
            console::print(String::from_utf8_lossy(&script))
        }
    }
}

fn digest(path: &Path) -> Outcome {
    let digest = kymo_cache::Digest::of_file(path).map_err(|error| {
        let error = Error::new(format!("cannot read {}: {error}", path.display()));
        Failure::usage(error.hint(kymo_runtime::what_is_near(path)))
    })?;
    console::print(format!("{digest}  {}", path.display()))
}
