//! `kymo init` and `kymo demo`.

use std::path::{Path, PathBuf};

use kymo_sdk::Error;
use kymo_workflows::{BUNDLED, Bundled, DEMO};

use super::{project, run, starter};
use crate::arguments::{Resources, Run, Study};
use crate::console;
use crate::failure::{Failure, Outcome};
use crate::session::{Publish, Session};

const COHORT_FILE: &str = "simulate.yaml";
/// Where every bundled workflow looks for its recordings.
const RECORDINGS: &str = "recordings";

/// Shows at the top of the report.
const SIMULATED: &str = "description: The recordings are simulated. # remove this line once they are real\n";

pub fn init(name: Option<&str>, folder: Option<PathBuf>, simulate: bool, rate: Option<f64>) -> Outcome {
    let Some(name) = name else {
        let rows: Vec<_> =
            BUNDLED.iter().map(|study| vec![study.name.to_owned(), study.question().to_owned()]).collect();
        return console::print(
            console::columns(&rows)
                + "\n\nStart one with `kymo init NAME --simulate`, or from your own recordings with `kymo init FOLDER`.",
        );
    };
    if BUNDLED.iter().all(|study| study.name != name) && Path::new(name).is_dir() {
        return starter::start(Path::new(name), &folder.unwrap_or_else(|| ".".into()), rate);
    }
    let unknown =
        || Failure::usage(Error::unknown("folder or bundled workflow", name, BUNDLED.iter().map(|study| study.name)));
    let bundled = BUNDLED.iter().find(|study| study.name == name).ok_or_else(unknown)?;
    let folder = folder.unwrap_or_else(|| name.into());
    let workflow = create(bundled, &folder, simulate)?;
    if !simulate {
        console::say(format!(
            "put the recordings in {}, or point the param `data` at them",
            folder.join(RECORDINGS).display()
        ));
    }
    console::say(format!("next: kymo run {}", workflow.display()));
    Ok(())
}

pub fn demo(folder: &Path) -> Outcome {
    let file = create(DEMO, folder, true)?;
    console::say(format!("\nrunning: {}", DEMO.question()));
    run::run(&Run { study: Study { file: file.clone(), ..Study::default() }, ..Run::default() })?;
    console::say(format!("next: change a number in {0}, then try `kymo plan {0}` and `kymo run {0}`", file.display()));
    Ok(())
}

/// Returns the path of the workflow.
fn create(bundled: &Bundled, folder: &Path, simulate: bool) -> Outcome<PathBuf> {
    let name = format!("{}.yaml", bundled.name);
    let title = format!("name: {}\n", bundled.question());
    let remark = if simulate { SIMULATED } else { "" };
    let mut files = vec![(name.clone(), bundled.workflow.replacen(&title, &format!("{title}{remark}"), 1))];
    files.extend(simulate.then(|| (COHORT_FILE.to_owned(), bundled.cohort.to_owned())));
    project::create(folder, &files)?;
    console::say(format!("wrote {}", folder.join(&name).display()));
    if simulate {
        let (study, out) = (Study { file: folder.join(COHORT_FILE), ..Study::default() }, folder.join(RECORDINGS));
        let resources = Resources { out: Some(out.clone()), no_cache: true, ..Resources::default() };
        let arguments = Run { study, resources, ..Run::default() };
        run::conclude(&Session::open(&arguments)?.run(Publish::Outputs)?)?;
        console::say(format!("wrote a simulated cohort to {}", out.display()));
    }
    Ok(folder.join(name))
}
