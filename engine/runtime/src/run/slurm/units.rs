//! Which tasks share a job.

use std::collections::HashMap;

use crate::plan::{Plan, Source, TaskId};
use crate::settle::Settler;

/// What a chain starts from.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Root {
    File(usize),
    /// It needs no input, as a simulation does.
    Task(TaskId),
    /// The steps that gather are many and small, so they all share one job.
    Group,
}

fn root(plan: &Plan, id: TaskId) -> Root {
    let first = plan.first_of_chain(id);
    match plan.task(first).inputs.first() {
        Some(&(_, Source::File(file))) if plan.roles.contains_key(&file) => Root::File(file),
        Some((_, Source::Gather(_))) => Root::Group,
        _ => Root::Task(first),
    }
}

/// The unsettled tasks that need nothing from another job, in one unit for each recording.
pub fn next_wave(settler: &Settler) -> Vec<Vec<TaskId>> {
    let plan = settler.plan();
    let (mut units, mut by_root, mut placed) = (Vec::<Vec<TaskId>>::new(), HashMap::new(), HashMap::new());
    for id in plan.ids().filter(|&id| !settler.is_settled(id)) {
        let root = root(plan, id);
        if plan.dependencies(id).all(|needed| settler.is_settled(needed) || placed.get(&needed) == Some(&root)) {
            let unit = *by_root.entry(root).or_insert_with(|| {
                units.push(Vec::new());
                units.len() - 1
            });
            units[unit].push(id);
            placed.insert(id, root);
        }
    }
    units
}
