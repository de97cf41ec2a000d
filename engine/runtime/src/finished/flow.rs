//! The flow of people into each cohort result: found, failed, excluded and why, analysed.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use kymo_sdk::{Roll, text};
use serde::Serialize;

use crate::keys::Keys;
use crate::plan::{Owner, Plan, Source, TaskId};

/// A person's entry names no more causes than this.
const MOST_CAUSES: usize = 3;

/// Who is in the results of some steps, all of which have the same people.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Flow {
    /// For an output, its path.
    pub steps: Vec<String>,
    /// The key that names the people.
    pub key: String,
    pub found: usize,
    pub analysed: Vec<String>,
    pub lost: Vec<Loss>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Loss {
    pub who: String,
    pub fate: Fate,
    pub reason: String,
    /// Only some of their recordings or variants are missing, and they count as analysed.
    pub in_part: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Fate {
    NotSelected,
    Failed,
    Excluded,
    /// By the statistic, which was given them and could not use them.
    LeftOut,
}

/// What the flow needs to know of a task.
#[derive(Default)]
pub struct Trace<'a> {
    pub has_result: bool,
    /// Why it has none, if the cause lies in the task itself.
    pub cause: Option<(Fate, &'a str)>,
    pub roll: Option<&'a Roll>,
}

impl Fate {
    pub fn words(self) -> &'static str {
        match self {
            Self::NotSelected => "not selected",
            Self::Failed => "failed",
            Self::Excluded => "excluded",
            Self::LeftOut => "left out as incomplete",
        }
    }
}

impl Flow {
    /// How many are wholly missing, by cause.
    pub fn counts(&self) -> BTreeMap<Fate, usize> {
        let mut counts = BTreeMap::new();
        self.lost.iter().filter(|loss| !loss.in_part).for_each(|loss| *counts.entry(loss.fate).or_default() += 1);
        counts
    }

    /// "121 found, 1 failed, 3 excluded, 117 analysed".
    pub fn describe(&self) -> String {
        let lost: String = self.counts().iter().map(|(fate, count)| format!(", {count} {}", fate.words())).collect();
        let in_part = match self.lost.iter().filter(|loss| loss.in_part).count() {
            0 => String::new(),
            count => format!(" ({count} of them with some recordings or variants missing)"),
        };
        format!("{} found{lost}, {} analysed{in_part}", self.found, self.analysed.len())
    }
}

/// `traces` has one entry for each task.
pub fn flows(plan: &Plan, traces: &[Trace]) -> Vec<Flow> {
    let rolled = traces.iter().filter_map(|trace| Some(trace.roll?.key.as_str()));
    let gathered: HashSet<&str> = plan.gathers.iter().flat_map(|gather| &gather.keys).map(|key| &**key).collect();
    let person_keys: BTreeSet<&str> =
        rolled.filter(|key| gathered.contains(key)).chain(plan.person_keys.iter().copied()).collect();
    let (ids, mut flows) = (plan.ids().collect::<Vec<_>>(), Vec::<Flow>::new());
    for tasks in ids.chunk_by(|&a, &b| plan.task(a).owner == plan.task(b).owner) {
        let Some(mut flow) = flow_into(plan, traces, tasks, &person_keys) else { continue };
        let is_same =
            |other: &&mut Flow| (&other.key, &other.analysed, &other.lost) == (&flow.key, &flow.analysed, &flow.lost);
        match flows.iter_mut().find(is_same) {
            Some(same) => same.steps.append(&mut flow.steps),
            None => flows.push(flow),
        }
    }
    flows
}

/// `None` unless the tasks, which are those of one step or output, bring people together.
fn flow_into(plan: &Plan, traces: &[Trace], tasks: &[TaskId], person_keys: &BTreeSet<&str>) -> Option<Flow> {
    let rolls = tasks.iter().filter_map(|id| traces[id.index()].roll).filter(|roll| person_keys.contains(&*roll.key));
    let rolls: Vec<&Roll> = rolls.collect();
    let gathers = tasks.iter().flat_map(|&id| plan.task(id).inputs.iter().map(move |(_, source)| (id, source)));
    let gathers: Vec<_> = gathers
        .filter_map(
            |(id, source)| if let Source::Gather(index) = source { Some((id, &plan.gathers[*index])) } else { None },
        )
        .collect();
    let mut gathered = gathers.iter().flat_map(|(_, gather)| &gather.keys).map(|key| &**key);
    let key = rolls.first().map(|roll| roll.key.as_str()).or_else(|| gathered.find(|key| person_keys.contains(key)))?;

    let mut analysed: BTreeSet<&str> = rolls.iter().flat_map(|roll| &roll.analysed).map(String::as_str).collect();
    let mut selected = analysed.clone();
    for (id, gather) in gathers {
        let Some(at) = gather.keys.iter().position(|own| **own == *key) else { continue };
        for (values, member) in &gather.members {
            selected.insert(&values[at]);
            let is_there = !matches!(member, Source::Port(task, _) if !traces[task.index()].has_result);
            analysed.extend((rolls.is_empty() && is_there && traces[id.index()].has_result).then_some(&*values[at]));
        }
    }
    let mut causes = BTreeMap::<&str, BTreeSet<(Fate, String)>>::new();
    for id in plan.with_ancestors(tasks) {
        let task = plan.task(id);
        let Some((_, who)) = task.keys.iter().find(|(own, _)| *own == key) else { continue };
        selected.insert(who);
        if let Some((fate, reason)) = traces[id.index()].cause {
            let others = Keys(task.keys.0.iter().filter(|(own, _)| **own != *key).cloned().collect());
            let reason = if others.is_empty() { reason.to_owned() } else { format!("{others}: {reason}") };
            causes.entry(who).or_default().insert((fate, reason));
        }
    }
    for (who, reason) in rolls.iter().flat_map(|roll| &roll.left_out) {
        selected.insert(who);
        causes.entry(who).or_insert_with(|| [(Fate::LeftOut, reason.clone())].into());
    }
    let step = match plan.task(tasks[0]).owner {
        Owner::Step(step) => Some(step),
        Owner::Output(output) => plan.steps.source_of(&plan.outputs[output].template),
    };
    for who in step.into_iter().flat_map(|step| plan.found_before(step, key)).filter(|who| !selected.contains(who)) {
        let reason = "`where` leaves them out, or another input has nothing for them".to_owned();
        causes.entry(who).or_default().insert((Fate::NotSelected, reason));
    }

    let mut lost: Vec<Loss> = causes.iter().map(|(who, causes)| loss(who, causes, analysed.contains(who))).collect();
    lost.sort_by(|a, b| {
        (a.in_part, a.fate).cmp(&(b.in_part, b.fate)).then_with(|| text::natural_order(&a.who, &b.who))
    });
    selected.extend(causes.keys());
    let mut analysed: Vec<String> = analysed.into_iter().map(str::to_owned).collect();
    analysed.sort_by(|a, b| text::natural_order(a, b));
    Some(Flow {
        steps: vec![plan.owner_name(tasks[0]).to_owned()],
        key: key.to_owned(),
        found: selected.len(),
        analysed,
        lost,
    })
}

fn loss(who: &str, causes: &BTreeSet<(Fate, String)>, in_part: bool) -> Loss {
    let mut reasons: Vec<String> = causes.iter().take(MOST_CAUSES).map(|(_, reason)| reason.clone()).collect();
    reasons.extend((causes.len() > MOST_CAUSES).then(|| format!("and {} more", causes.len() - MOST_CAUSES)));
    let fate = causes.first().map_or(Fate::LeftOut, |(fate, _)| *fate);
    Loss { who: who.to_owned(), fate, reason: reasons.join("; "), in_part }
}
