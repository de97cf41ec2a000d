//! Runs tasks on this machine: the scheduler says when, and the settler how.

use rayon::ThreadPool;

use super::schedule::{self, Attempt, Turn, Work};
use crate::plan::TaskId;
use crate::settle::{Postponed, Settler, Values};

struct Local<'a> {
    settler: &'a Settler<'a>,
    on_settled: &'a (dyn Fn(TaskId) + Sync),
}

/// Settles the `wanted` tasks that are not settled yet. All that they need must be wanted too.
pub fn run_some(
    settler: &Settler,
    pool: &ThreadPool,
    wanted: &dyn Fn(TaskId) -> bool,
    on_settled: &(dyn Fn(TaskId) + Sync),
) {
    let plan = settler.plan();
    let open: Vec<bool> = plan.ids().map(|id| wanted(id) && !settler.is_settled(id)).collect();
    // The others wait for ever.
    let waits_for = |id: TaskId| match open[id.index()] {
        true => plan.dependencies(id).filter(|needed| open[needed.index()]).count(),
        false => usize::MAX,
    };
    let waiting: Vec<usize> = plan.ids().map(waits_for).collect();
    let mut first: Vec<TaskId> = plan.ids().filter(|id| waiting[id.index()] == 0).collect();
    // By keys, so that the files of one recording are opened together, and what all recordings share comes first.
    first.sort_by(|&a, &b| plan.task(a).keys.order(&plan.task(b).keys));
    schedule::run(&Local { settler, on_settled }, first, waiting, pool, settler.resources().memory);
}

impl Work for Local<'_> {
    type Values = Values;

    fn dependents(&self, id: TaskId) -> impl Iterator<Item = TaskId> {
        self.settler.plan().dependents(id)
    }

    fn is_stopped(&self) -> bool {
        self.settler.is_stopped()
    }

    fn attempt(&self, id: TaskId, turn: &mut dyn Turn) -> Attempt<Values> {
        let (settler, mut values) = (self.settler, Values::new());
        if let Some(prepared) = settler.prepare(id) {
            if !turn.claim(prepared.key) {
                return Attempt::Unsettled;
            }
            if !settler.look_up(id, prepared.key) {
                match settler.settle(id, prepared, &mut |bytes| turn.reserve(bytes)) {
                    Ok(computed) => values = computed,
                    Err(Postponed) => return Attempt::Unsettled,
                }
            }
        }
        let Some(state) = settler.state(id) else { return Attempt::Unsettled };
        settler.resources().observer.settled(id, state);
        (self.on_settled)(id);
        settler.hold_if_uncached(id, &values);
        let bytes = if values.is_empty() { 0 } else { settler.record(id).map_or(0, |record| record.bytes()) };
        Attempt::Settled { values, bytes }
    }
}
