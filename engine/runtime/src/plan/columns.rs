//! Asks the nodes which columns their tables will have, so that a misspelt one is found before anything is computed.

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use kymo_sdk::host::Foresight;
use kymo_sdk::{Error, File, Outline};

use super::tasks::{Plan, Source, Task, TaskId};
use crate::registry::guarded;

/// Columns are not followed through more links than this, which bounds the stack.
const DEEPEST: usize = 100;

/// For the tasks of one link, the columns that they name in vain. What only some tasks lack is left to the run, in
/// which one odd file fails by itself and the others go on.
pub fn mistakes(plan: &Plan, tasks: &[TaskId]) -> Vec<Error> {
    let (known, mut verdicts) = (RefCell::default(), HashMap::new());
    for task in tasks.iter().map(|&id| plan.task(id)).filter(|task| task.call.is_settled) {
        let check = || {
            let inputs = Inputs { plan, task, known: &known, depth: 0 };
            guarded(|| task.call.node.node.check_columns(&Outline::new(&task.call.params, &inputs))).err()
        };
        let verdict = verdicts.entry(Arc::as_ptr(&task.call));
        verdict
            .and_modify(|first: &mut Option<Error>| *first = first.take().filter(|_| check().is_some()))
            .or_insert_with(check);
    }
    let mut found: Vec<Error> = verdicts.into_values().flatten().collect();
    found.sort_by(|a, b| (&a.message, &a.hint).cmp(&(&b.message, &b.hint)));
    found
}

struct Inputs<'a> {
    plan: &'a Plan,
    task: &'a Task,
    known: &'a RefCell<HashMap<Source, Option<BTreeSet<String>>>>,
    depth: usize,
}

impl Inputs<'_> {
    fn source(&self, port: &str) -> Option<Source> {
        self.task.inputs.iter().find(|(name, _)| **name == *port).map(|&(_, source)| source)
    }

    fn columns_of(&self, source: Source) -> Option<BTreeSet<String>> {
        if let Some(columns) = self.known.borrow().get(&source) {
            return columns.clone();
        }
        let columns = self.foresee(source);
        self.known.borrow_mut().insert(source, columns.clone());
        columns
    }

    fn foresee(&self, source: Source) -> Option<BTreeSet<String>> {
        let deeper = Some(Self { depth: self.depth + 1, ..*self }).filter(|deeper| deeper.depth < DEEPEST)?;
        match source {
            Source::Port(id, port) => {
                let task = Some(self.plan.task(id)).filter(|task| task.call.is_settled)?;
                let (inputs, call) = (Self { task, ..deeper }, &task.call);
                let (outline, port) = (Outline::new(&call.params, &inputs), &call.declaration.outputs[port].name);
                call.node.node.columns(&outline, port).map(BTreeSet::from_iter)
            }
            Source::Gather(index) => {
                let gather = &self.plan.gathers[index];
                let mut columns: BTreeSet<String> = gather.keys.iter().map(|key| key.to_string()).collect();
                for &(_, member) in &gather.members {
                    columns.extend(deeper.columns_of(member)?);
                }
                Some(columns)
            }
            Source::File(_) | Source::Unknown => None,
        }
    }
}

impl Foresight for Inputs<'_> {
    fn columns(&self, port: &str) -> Option<Vec<String>> {
        self.columns_of(self.source(port)?).map(Vec::from_iter)
    }

    fn file(&self, port: &str) -> Option<File> {
        let Source::File(index) = self.source(port)? else { return None };
        File::open(self.plan.files[index].path.as_ref().filter(|path| path.is_file())?).ok()
    }
}
