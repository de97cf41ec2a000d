//! How two locks differ, by meaning.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use kymo_sdk::{Json, text};
use serde::Serialize;

use super::format::{Lock, LockedInput, LockedLink, LockedOutput};

#[derive(Debug, Default, Serialize)]
pub struct Comparison {
    /// Changes of steps, nodes and parameters.
    pub workflow: Vec<String>,
    pub inputs: Vec<String>,
    /// Another kymo, platform or build of some nodes. These explain a difference, but are none.
    pub software: Vec<String>,
    /// The earliest task whose bytes differ, be it only by rounding.
    pub first_task: Option<String>,
    pub outputs: Vec<OutputVerdict>,
}

#[derive(Debug, Serialize)]
pub struct OutputVerdict {
    pub path: String,
    pub verdict: Verdict,
    /// The largest relative difference, if the two can be laid over each other.
    pub distance: Option<f64>,
    pub detail: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Different,
    /// One side or both have not computed it.
    Unknown,
    WithinTolerance,
    Identical,
}

impl Comparison {
    pub fn of(before: &Lock, now: &Lock, tolerance: f64) -> Self {
        let earlier: HashMap<_, _> = before.tasks.iter().map(|task| (&task.task, &task.results)).collect();
        let first_task = now.tasks.iter().find(|task| {
            earlier
                .get(&task.task)
                .is_some_and(|old| !old.is_empty() && !task.results.is_empty() && **old != task.results)
        });
        let outputs = paired(&before.outputs, &now.outputs, |output| &output.path);
        Self {
            workflow: step_changes(before, now).into_iter().chain(chain_changes(&before.links, &now.links)).collect(),
            inputs: paired(&before.inputs, &now.inputs, |input| &input.role).filter_map(input_change).collect(),
            software: software_changes(before, now),
            first_task: first_task.map(|task| task.task.clone()),
            outputs: outputs.map(|(path, before, now)| judge(path, before, now, tolerance)).collect(),
        }
    }

    /// The same study of the same data, as far as both sides have computed it.
    pub fn agrees(&self) -> bool {
        let outputs_agree = self.outputs.iter().all(|output| output.verdict != Verdict::Different);
        self.workflow.is_empty() && self.inputs.is_empty() && outputs_agree
    }
}

type Pair<'a, T> = (&'a str, Option<&'a T>, Option<&'a T>);

/// In the order of `now`, then what only `before` has.
fn paired<'a, T>(before: &'a [T], now: &'a [T], name: fn(&T) -> &str) -> impl Iterator<Item = Pair<'a, T>> {
    let index = |items: &'a [T]| items.iter().map(|item| (name(item), item)).collect::<HashMap<_, _>>();
    let (earlier, later) = (index(before), index(now));
    let kept = now.iter().map(move |item| (name(item), earlier.get(name(item)).copied(), Some(item)));
    let gone = before.iter().filter(move |item| !later.contains_key(name(item)));
    kept.chain(gone.map(move |item| (name(item), Some(item), None)))
}

fn value_change(place: &str, name: &str, before: Option<&Json>, now: Option<&Json>) -> Option<String> {
    let show = |value: Option<&Json>| {
        value.filter(|value| !value.is_null()).map_or("unset".to_owned(), |value| value.to_string().replace('"', ""))
    };
    (before != now).then(|| format!("{place}: `{name}` {} → {}", show(before), show(now)))
}

fn step_changes(before: &Lock, now: &Lock) -> Vec<String> {
    let mut changes = Vec::new();
    for (step, before, now) in paired(&before.steps, &now.steps, |step| &step.step) {
        let Some((before, now)) = before.zip(now) else { continue };
        let names: BTreeSet<&String> = before.fields.keys().chain(now.fields.keys()).collect();
        let change = |name: &String| value_change(step, name, before.fields.get(name), now.fields.get(name));
        changes.extend(names.into_iter().filter_map(change));
    }
    changes
}

fn chain_changes(before: &[LockedLink], now: &[LockedLink]) -> Vec<String> {
    let chains = |links| <[LockedLink]>::chunk_by(links, |a, b| a.chain == b.chain).collect::<Vec<_>>();
    let nodes = |links: &[LockedLink]| links.iter().map(|link| &*link.node).collect::<Vec<_>>().join(", ");
    let (before, now, mut changes) = (chains(before), chains(now), Vec::new());
    for (chain, before, now) in paired(&before, &now, |links| &links[0].chain) {
        let Some((before, now)) = before.zip(now) else {
            changes.push(now.map_or(format!("{chain} is gone"), |now| format!("{chain} is new: {}", nodes(now))));
            continue;
        };
        if nodes(before) != nodes(now) {
            changes.push(format!("{chain}: [{}] → [{}]", nodes(before), nodes(now)));
        }
        let mut unmatched: Vec<&LockedLink> = before.iter().collect();
        for link in *now {
            let Some(at) = unmatched.iter().position(|old| old.node == link.node) else { continue };
            let (old, place) = (unmatched.remove(at), format!("{chain}: {}", link.node));
            // A parameter that only one side has came with a later kymo, whose default keeps the old behaviour.
            let shared = link.params.keys().filter(|name| old.params.contains_key(*name) && *name != "in");
            let change = |name: &str| value_change(&place, name, old.params.get(name), link.params.get(name));
            changes.extend(shared.map(String::as_str).chain(["in"]).filter_map(change));
        }
    }
    changes
}

fn input_change((role, before, now): Pair<LockedInput>) -> Option<String> {
    let (before, now) = match (before, now) {
        (Some(before), Some(now)) => (before, now),
        (Some(before), None) => return Some(format!("{} is gone or unreadable: {role}", before.file)),
        (None, now) => return Some(format!("{} is new: {role}", now?.file)),
    };
    let names: BTreeSet<&String> = before.companions.keys().chain(now.companions.keys()).collect();
    let mut changed =
        names.into_iter().filter(|name| before.companions.get(*name) != now.companions.get(*name)).peekable();
    let what = match changed.peek() {
        _ if before.blake3 != now.blake3 => now.file.clone(),
        Some(_) => format!("{} of {}", text::list(changed.map(|name| name.replace("{stem}", "the "))), now.file),
        None => return None,
    };
    Some(format!("{what} has other content: {role}"))
}

fn software_changes(before: &Lock, now: &Lock) -> Vec<String> {
    let facts = [("kymo", &before.kymo, &now.kymo), ("platform", &before.platform, &now.platform)];
    let mut changes: Vec<_> =
        facts.iter().filter(|(_, a, b)| a != b).map(|(fact, before, now)| format!("{fact} {before} → {now}")).collect();
    let identities: BTreeMap<_, _> = before.code.iter().map(|code| (&code.family, &code.identity)).collect();
    let rebuilt = now.code.iter().filter(|code| identities.get(&code.family).is_some_and(|old| **old != code.identity));
    let rebuilt = text::list(rebuilt.map(|code| &code.family));
    changes.extend((!rebuilt.is_empty()).then(|| format!("another version or build of the nodes of {rebuilt}")));
    changes
}

fn judge(path: &str, before: Option<&LockedOutput>, now: Option<&LockedOutput>, tolerance: f64) -> OutputVerdict {
    let plain =
        |verdict, detail: &str| OutputVerdict { path: path.into(), verdict, distance: None, detail: detail.into() };
    let Some((before, now)) = before.zip(now) else {
        return plain(Verdict::Different, if now.is_some() { "it is new" } else { "it is gone" });
    };
    if before.blake3.is_none() || now.blake3.is_none() {
        return plain(Verdict::Unknown, "it has not been computed");
    }
    if (before.blake3, &before.companions) == (now.blake3, &now.companions) {
        return OutputVerdict { distance: Some(0.0), ..plain(Verdict::Identical, "") };
    }
    let Some((before, now)) = before.sketch.as_ref().zip(now.sketch.as_ref()) else {
        return plain(Verdict::Different, "its bytes differ, and its numbers are not at hand");
    };
    let source = if now.drawn { "in what it is drawn from, " } else { "" };
    match before.distance(now) {
        Err(reason) => plain(Verdict::Different, &format!("{source}{reason}")),
        Ok((distance, _)) if distance <= tolerance => {
            let detail = format!("{source}by at most {distance:.1e}");
            OutputVerdict { distance: Some(distance), ..plain(Verdict::WithinTolerance, &detail) }
        }
        Ok((distance, place)) => {
            let detail = format!("{source}by up to {distance:.1e}: {place}");
            OutputVerdict { distance: Some(distance), ..plain(Verdict::Different, &detail) }
        }
    }
}
