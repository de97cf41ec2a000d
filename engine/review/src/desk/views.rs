//! What there is to look at in one recording: the signal after each link, and the components that a link acts on.

use std::collections::{BTreeMap, BTreeSet};

use kymo_marks::REMOVE_COMPONENT;
use kymo_runtime::{Browser, MarkedLink, Recording, RecordingTask, TaskId};
use kymo_sdk::{Json, Kind, json};

use crate::advice::entrances;
use crate::naming::Naming;

pub struct View<'a> {
    pub code: String,
    pub task: &'a RecordingTask<'a>,
    /// 2 for the second link of its chain with this node.
    repeat: usize,
    /// For the components that come into the task, and not the signal that comes out.
    pub link: Option<&'a MarkedLink>,
}

pub fn of<'a>(recording: &'a Recording<'a>, naming: &Naming) -> Vec<View<'a>> {
    let (own, mut views, mut uses) = (naming.recording_code(recording), Vec::new(), BTreeMap::new());
    for task in recording.tasks.iter().filter(|task| task.declaration.outputs[0].kinds.contains(&Kind::Signal)) {
        let place = format!("{} {} {}", task.step, task.choices, task.declaration.name);
        let repeat = *uses.entry(place.clone()).and_modify(|uses| *uses += 1).or_insert(1);
        let links = recording.marked.iter().filter(|(id, _)| *id == task.id).map(|(_, link)| link);
        for link in links.filter(|link| link.kinds.iter().any(|kind| kind == REMOVE_COMPONENT)) {
            views.push(View { code: naming.code(&[&own, &link.analysis]), task, repeat, link: Some(link) });
        }
        views.push(View { code: naming.code(&[&own, &place, &repeat.to_string()]), task, repeat, link: None });
    }
    views
}

/// Those that have something to show.
pub fn describe(recording: &Recording, browser: &Browser, naming: &Naming) -> Json {
    let (views, entrances) = (of(recording, naming), entrances(recording));
    let has_signal = |id: TaskId| browser.report(id).gives == Some(Kind::Signal);
    let ahead: BTreeSet<TaskId> = entrances.iter().flat_map(|&id| route(recording, id)).collect();
    let is_there = |view: &&View| match view.link {
        Some(_) => view.task.fed_by.is_some_and(|(earlier, _)| has_signal(earlier)),
        None => has_signal(view.task.id),
    };
    let describe = |view: &View| {
        let route = route(recording, view.task.id);
        let earlier = views.iter().filter(|own| own.link.is_none() && own.task.id != view.task.id);
        let earlier = earlier.filter(|own| route.contains(&own.task.id)).filter(is_there);
        let in_step = recording.tasks.iter().filter(|task| task.step == view.task.step && route.contains(&task.id));
        // Variants share a task for as long as they agree, and then only the link knows which is meant.
        let is_shared = views.iter().filter(|own| own.task.id == view.task.id && own.link.is_some()).count() > 1;
        json!({
            "code": view.code,
            "step": naming.step(recording, view.task),
            "node": view.task.declaration.name,
            "repeat": view.repeat,
            "analysis": view.link.filter(|_| is_shared).and_then(|link| naming.text(&link.analysis)),
            "is_components": view.link.is_some(),
            "earlier": earlier.map(|own| &own.code).collect::<Vec<_>>(),
            "depth": in_step.count(),
            "bypasses_marks": !ahead.contains(&view.task.id) && !entrances.iter().any(|id| route.contains(id)),
        })
    };
    views.iter().filter(is_there).map(describe).collect()
}

/// A task, and those that its main input has come through.
fn route(recording: &Recording, id: TaskId) -> Vec<TaskId> {
    let feeder = |id: &TaskId| Some(recording.tasks.iter().find(|task| task.id == *id)?.fed_by?.0);
    std::iter::successors(Some(id), feeder).collect()
}
