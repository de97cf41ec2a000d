//! A plan, recording by recording.

use std::collections::HashMap;

use kymo_sdk::{Declaration, Kind};

use super::marks::{MarkTable, MarkedLink};
use super::tasks::{Owner, Plan, Source, TaskId};
use crate::keys::Keys;

pub struct Recording<'a> {
    /// The input that it comes from, or the step that simulates or joins it.
    pub origin: &'a str,
    pub keys: Keys,
    pub file: Option<String>,
    /// All that work on it alone, each after those that it needs.
    pub tasks: Vec<RecordingTask<'a>>,
    /// The links that take its marks.
    pub marked: Vec<&'a (TaskId, MarkedLink)>,
}

pub struct RecordingTask<'a> {
    pub id: TaskId,
    pub step: &'a str,
    pub declaration: &'a Declaration,
    /// Its keys that are not the recording's: variants and sweep values.
    pub choices: Keys,
    /// The task and port that feed its main input.
    pub fed_by: Option<(TaskId, usize)>,
}

impl Plan {
    pub fn mark_table(&self) -> Option<&MarkTable> {
        self.marks.as_deref()
    }

    pub fn recordings(&self) -> Vec<Recording<'_>> {
        let (mut all, mut places) = (Vec::<Recording>::new(), HashMap::new());
        for (id, task) in self.ids().zip(&self.tasks).filter(|&(id, _)| self.begins_with_signal(id)) {
            let Owner::Step(step) = task.owner else { continue };
            let (origin, (keys, choices)) =
                (self.lineages[step].origin.as_str(), self.lineages[step].split(&task.keys));
            let place = *places.entry((origin, keys.0.clone())).or_insert_with(|| {
                let file = self.origin(id).map(|file| self.shown(file.name()));
                all.push(Recording { origin, keys, file, tasks: Vec::new(), marked: Vec::new() });
                all.len() - 1
            });
            let fed_by = match task.inputs.first() {
                Some(&(_, Source::Port(earlier, port))) => Some((earlier, port)),
                _ => None,
            };
            let (step, declaration) = (self.owner_name(id), &*task.call.declaration);
            all[place].tasks.push(RecordingTask { id, step, declaration, choices, fed_by });
        }
        for marked @ (_, link) in &self.marked_links {
            let place = places.get(&(link.origin.as_str(), link.recording.0.clone()));
            place.into_iter().for_each(|&place| all[place].marked.push(marked));
        }
        all
    }

    /// A script may give anything, so it counts only if it reads a file.
    fn begins_with_signal(&self, id: TaskId) -> bool {
        let first = self.task(self.first_of_chain(id));
        let kinds = &first.call.declaration.outputs[0].kinds;
        let reads_file = matches!(first.inputs.first(), Some((_, Source::File(_))));
        *kinds == [Kind::Signal] || (reads_file && kinds.contains(&Kind::Signal))
    }

    /// Marks would change no result at a link that no output goes back to.
    pub(super) fn forget_idle_marked_links(&mut self) {
        if self.outputs.is_empty() || self.marked_links.is_empty() {
            return;
        }
        let mut is_needed = vec![false; self.tasks.len()];
        let mut open: Vec<TaskId> = self.outputs.iter().map(|output| output.task).collect();
        while let Some(id) = open.pop() {
            if !std::mem::replace(&mut is_needed[id.index()], true) {
                self.task(id).inputs.iter().for_each(|&(_, source)| self.producers(source, &mut open));
            }
        }
        self.marked_links.retain(|(task, _)| is_needed[task.index()]);
    }
}
