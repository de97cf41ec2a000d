use kymo_runtime::Findings;
use kymo_sdk::{json, text};

use crate::arguments::{Run, Study};
use crate::{Outcome, console, study};

pub fn check(study: Study, json: bool) -> Outcome {
    let (arguments, mut findings) = (Run { study, ..Run::default() }, Findings::default());
    let plan = arguments.try_plan(&mut findings)?;
    if json {
        console::print_json(&json!({"ok": plan.is_some(), "diagnostics": findings.diagnostics()}))?;
    }
    let plan = study::reported(plan, &findings)?.plan;
    let (tasks, outputs) = (text::count(plan.task_count(), "task"), text::count(plan.output_paths().len(), "output"));
    console::say(format!("{} is sound: {tasks}, {outputs}", arguments.study.file.display()));
    Ok(())
}
