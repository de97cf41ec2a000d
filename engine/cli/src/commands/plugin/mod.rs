mod check;
mod scaffold;

use crate::arguments::PluginCommand;
use crate::failure::{Failure, Outcome};

pub fn plugin(command: PluginCommand) -> Outcome {
    match command {
        PluginCommand::New { dir, lang } => scaffold::create(&dir, lang),
        PluginCommand::Check { library, params } => check::check(&library, &params),
        PluginCommand::Worker => kymo_runtime::plugin::serve().map_err(|error| Failure::work(error.into())),
    }
}
