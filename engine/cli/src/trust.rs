//! The user's own configuration: which code they trust, and the plugins they have installed.
//! None of it lies in a project folder, which may have come from anyone.

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::{env, fs};

use kymo_runtime::{Code, Diagnostic, Gate};
use kymo_sdk::{Error, Result};

use crate::console;

/// Allows what was allowed before, what `--trust` allows now, or what the user allows at a prompt.
pub struct Trust {
    pub granted: bool,
}

pub fn configuration() -> Option<PathBuf> {
    // A relative folder would lie inside whichever project kymo is started in.
    let named = |variable| env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute());
    let home = || env::home_dir().filter(|home| home.is_absolute()).map(|home| home.join(".config"));
    Some(named("XDG_CONFIG_HOME").or_else(|| named("APPDATA")).or_else(home)?.join("kymo"))
}

/// The libraries in the user's plugin folder.
pub fn installed_plugins() -> Vec<PathBuf> {
    let entries = configuration().and_then(|folder| fs::read_dir(folder.join("plugins")).ok());
    let mut paths: Vec<PathBuf> = entries.into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == env::consts::DLL_EXTENSION));
    paths.sort();
    paths
}

impl Gate for Trust {
    fn allow(&self, code: &Code) -> Result<()> {
        let folder = configuration().map(|folder| folder.join("trusted-v1"));
        let name = code.digest.to_string();
        if folder.as_ref().is_some_and(|folder| folder.join(&name).is_file()) {
            return Ok(());
        }
        if !self.granted && !ask(code) {
            return Err(Error::new(format!("{} is new or has changed, and is not trusted", code.description))
                .hint("it can do anything that you can; if you trust its author, run again with --trust"));
        }
        let folder = folder.ok_or_else(|| io::Error::other("there is no home folder"));
        let note = [&code.description, "\n"];
        if let Err(error) = folder.and_then(|folder| kymo_cache::replace_file(&folder.join(name), &folder, &note)) {
            let warning = Error::new(format!("cannot remember that you trust {}: {error}", code.description));
            console::say(Diagnostic::warning(warning.hint("set XDG_CONFIG_HOME to a folder of your own")));
        }
        Ok(())
    }
}

fn ask(code: &Code) -> bool {
    if !io::stdin().is_terminal() || !io::stderr().is_terminal() {
        return false;
    }
    let description = code.description.replace('\n', " ");
    console::say(format!(
        "This workflow wants to run {description}.\nThat code can do anything that you can. Trust it? [y/N]"
    ));
    let mut answer = String::new();
    io::stdin().read_line(&mut answer).is_ok() && matches!(answer.trim().to_lowercase().as_str(), "y" | "yes")
}
