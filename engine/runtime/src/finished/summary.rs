//! What a run did, in the shape that `kymo run --json` prints.

use std::collections::HashSet;

use kymo_sdk::{Error, Finding, Json, QualityFigure};
use serde::{Serialize, Serializer};

use super::flow::{self, Fate, Flow, Trace};
use super::published::{CohortChange, Published};
use crate::keys::Keys;
use crate::plan::{Call, Owner, Plan, TaskId};
use crate::settle::{Outcome, Record, Settler, State};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Counts {
    pub computed: usize,
    pub cached: usize,
    pub failed: usize,
    pub skipped: usize,
    #[serde(skip_serializing_if = "is_zero")]
    pub excluded: usize,
}

/// A failure, an exclusion or a warning. One about the run as a whole has no step.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Notice {
    /// The step or, for an output, its path.
    pub step: Option<String>,
    pub node: Option<String>,
    pub keys: Keys,
    /// The input that the task goes back to.
    pub file: Option<String>,
    pub message: String,
    pub hint: Option<String>,
}

/// A finding, with the task that it is of.
#[derive(Clone, Debug, Serialize)]
pub struct Conclusion {
    pub step: String,
    pub node: String,
    pub keys: Keys,
    #[serde(flatten)]
    pub finding: Finding,
}

/// A task's quality figures.
#[derive(Clone, Debug, Serialize)]
pub struct Assessment {
    pub step: String,
    pub node: String,
    pub keys: Keys,
    pub figures: Vec<QualityFigure>,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Summary {
    pub tasks: Counts,
    #[serde(serialize_with = "as_map")]
    pub steps: Vec<(String, Counts)>,
    pub failures: Vec<Notice>,
    pub warnings: Vec<Notice>,
    pub exclusions: Vec<Notice>,
    /// In the order of the steps, and each task's weightiest first.
    pub findings: Vec<Conclusion>,
    pub quality: Vec<Assessment>,
    pub flows: Vec<Flow>,
    /// `None` if nobody came or went with this run. A report is told of the run that gave its results.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cohort: Option<CohortChange>,
    /// `None` if the run stopped early and left the output folder as it was.
    pub outputs: Option<Published>,
}

fn is_zero(count: &usize) -> bool {
    *count == 0
}

fn as_map<S: Serializer>(steps: &[(String, Counts)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(steps.iter().map(|(name, counts)| (name, counts)))
}

impl Counts {
    pub fn add(&mut self, state: State) {
        *match state {
            State::Computed => &mut self.computed,
            State::Cached => &mut self.cached,
            State::Failed => &mut self.failed,
            State::Skipped => &mut self.skipped,
            State::Excluded => &mut self.excluded,
        } += 1;
    }

    pub fn total(&self) -> usize {
        self.computed + self.cached + self.failed + self.skipped + self.excluded
    }
}

impl Notice {
    fn new(plan: &Plan, task: Option<TaskId>, error: Error) -> Self {
        let notice = Self { message: error.message, hint: error.hint, ..Self::default() };
        let Some(id) = task else { return notice };
        Self {
            step: Some(plan.owner_name(id).to_owned()),
            node: Some(plan.task(id).call.declaration.name.clone()),
            keys: plan.task(id).keys.clone(),
            file: plan.origin(id).map(|file| file.name()),
            ..notice
        }
    }
}

/// The remedy for a risky default of format 1.
fn better_default(call: &Call, param: &str) -> String {
    let setting = |value: &Json| format!("`{param}: {}`", value.to_string().replace('"', ""));
    let better = call.declaration.find_param(param).and_then(|declared| declared.format_2_default.as_ref());
    let keep = call.params.json(param).map(|own| format!("; {} keeps the result without this warning", setting(own)));
    format!(
        "write {}, which is the default under `kymo: 2`{}",
        better.map(setting).unwrap_or_default(),
        keep.unwrap_or_default()
    )
}

fn trace(outcome: &Outcome) -> Trace<'_> {
    let record = outcome.result.as_ref().map(|(_, record)| record);
    let failure = outcome.error.as_ref().map(|error| (Fate::Failed, error.message.as_str()));
    Trace {
        has_result: record.is_some() && outcome.exclusion.is_none(),
        cause: failure.or_else(|| Some((Fate::Excluded, record?.excluded.as_deref()?))),
        roll: record.and_then(|record| record.remarks.roll.as_ref()),
    }
}

impl Summary {
    /// The flows into the steps that have findings or, if none has, all flows.
    pub fn leading_flows(&self) -> Vec<Flow> {
        let concludes = |step: &String| self.findings.iter().any(|conclusion| conclusion.step == *step);
        let mut leading = self.flows.clone();
        leading.iter_mut().for_each(|flow| flow.steps.retain(concludes));
        leading.retain(|flow| !flow.steps.is_empty());
        if leading.is_empty() { self.flows.clone() } else { leading }
    }

    fn add_findings(&mut self, plan: &Plan, id: TaskId, record: &Record) {
        let task = plan.task(id);
        let place = || (plan.owner_name(id).to_owned(), task.call.declaration.name.clone(), task.keys.clone());
        let mut findings = record.remarks.findings.clone();
        findings.sort_by_key(|finding| finding.weight);
        for finding in findings {
            let (step, node, keys) = place();
            self.findings.push(Conclusion { step, node, keys, finding });
        }
        let figures = record.remarks.quality_figures();
        if !figures.is_empty() {
            let (step, node, keys) = place();
            self.quality.push(Assessment { step, node, keys, figures });
        }
        self.exclusions.extend(record.excluded.iter().map(|reason| Notice::new(plan, Some(id), Error::new(reason))));
    }

    pub(crate) fn of(settler: &Settler, published: Option<&Published>) -> Self {
        let plan = settler.plan();
        let mut summary = Self::default();
        let mut steps = vec![Counts::default(); plan.steps.nodes.len()];
        let mut cautioned = HashSet::new();
        let outcomes: Vec<Outcome> = plan.ids().map(|id| settler.outcome(id)).collect();
        summary.flows = flow::flows(plan, &outcomes.iter().map(trace).collect::<Vec<_>>());
        for (id, outcome) in plan.ids().zip(outcomes) {
            outcome.result.iter().for_each(|(_, record)| summary.add_findings(plan, id, record));
            if let Owner::Step(step) = plan.task(id).owner {
                let state = outcome.state.unwrap_or(State::Skipped);
                summary.tasks.add(state);
                steps[step].add(state);
            }
            let stored = outcome.result.iter().flat_map(|(_, record)| &record.remarks.warnings).map(Error::new);
            summary.warnings.extend(
                stored.chain(outcome.warnings.iter().cloned()).map(|warning| Notice::new(plan, Some(id), warning)),
            );
            let (task, cautions) =
                (plan.task(id), outcome.result.iter().flat_map(|(_, record)| &record.remarks.cautions));
            for (param, risk) in cautions.filter(|(param, _)| task.call.outdated.contains(param)) {
                if cautioned.insert((task.owner, &task.call.declaration.name, param.clone())) {
                    let warning = Error::new(risk).hint(better_default(&task.call, param));
                    summary.warnings.push(Notice {
                        keys: Keys::default(),
                        file: None,
                        ..Notice::new(plan, Some(id), warning)
                    });
                }
            }
            summary.failures.extend(outcome.error.map(|error| Notice::new(plan, Some(id), error)));
        }
        let named = plan.steps.nodes.iter().zip(steps).filter(|(step, _)| !step.is_input);
        summary.steps = named.map(|(step, counts)| (step.name.clone(), counts)).collect();
        summary.failures.extend(settler.fatal().map(|error| Notice::new(plan, None, error.clone())));
        summary.outputs = published.cloned().map(|mut published| {
            summary.failures.extend(published.failures.drain(..).map(|(task, error)| Notice::new(plan, task, error)));
            summary.warnings.extend(published.warnings.drain(..).map(|warning| Notice::new(plan, None, warning)));
            summary.cohort = published.cohort.take();
            published
        });
        summary
    }
}
