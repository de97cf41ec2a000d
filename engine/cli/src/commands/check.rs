use kymo_runtime::Diagnostics;
use kymo_sdk::{json, text};

use crate::arguments::{Run, Study};
use crate::failure::Outcome;
use crate::{console, study};

pub fn check(study: Study, json: bool) -> Outcome {
    let (arguments, mut diagnostics) = (Run { study, ..Run::default() }, Diagnostics::default());
    let plan = arguments.try_plan(&mut diagnostics)?;
    if json {
        console::print_json(&json!({"ok": plan.is_some(), "diagnostics": diagnostics.sorted()}))?;
    }
    let plan = study::reported(plan, &diagnostics)?.plan;
    let (tasks, outputs) = (text::count(plan.task_count(), "task"), text::count(plan.output_paths().len(), "output"));
    console::say(format!("{} is sound: {tasks}, {outputs}", arguments.study.file.display()));
    Ok(())
}
