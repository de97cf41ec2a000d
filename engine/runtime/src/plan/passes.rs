//! Drives planning: the whole workflow first, so that every mistake shows, then the selected part.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::Path;
use std::sync::Arc;

use kymo_sdk::Error;
use petgraph::graph::{DiGraph, NodeIndex};

use super::attributes::Attributes;
use super::lineage::{self, Lineage};
use super::marks::MarkTable;
use super::planner::Planner;
use super::step_graph::StepGraph;
use super::tasks::{Plan, Selection, Source};
use crate::diagnostic::Diagnostics;
use crate::inputs::{self, Conventions, Found};
use crate::keys::{self, Keys};
use crate::paths::real_path;
use crate::registry::Registry;
use crate::workflow::Workflow;

impl Plan {
    /// `None` if `diagnostics` holds an error afterwards. Results will go under `out`.
    pub fn new(
        workflow: &Workflow,
        registry: &Registry,
        conventions: &Conventions,
        selection: &Selection,
        out: &Path,
        diagnostics: &mut Diagnostics,
    ) -> Option<Self> {
        let plan = plan(workflow, registry, conventions, selection, out, diagnostics)?;
        let mut graph = DiGraph::with_capacity(plan.tasks.len(), plan.tasks.len());
        for task in &plan.tasks {
            let node = graph.add_node(());
            let mut needed = Vec::new();
            task.inputs.iter().for_each(|&(_, source)| plan.producers(source, &mut needed));
            needed.sort();
            needed.dedup();
            needed.iter().for_each(|needed| _ = graph.add_edge(NodeIndex::new(needed.index()), node, ()));
        }
        let title = workflow.name.clone().unwrap_or_else(|| workflow.file_name());
        Some(Self {
            graph,
            title,
            folder: workflow.folder().into(),
            description: workflow.description.clone(),
            person_keys: conventions.person_keys,
            ..plan
        })
    }
}

fn plan(
    workflow: &Workflow,
    registry: &Registry,
    conventions: &Conventions,
    selection: &Selection,
    out: &Path,
    diagnostics: &mut Diagnostics,
) -> Option<Plan> {
    let (steps, order) = StepGraph::build(workflow, diagnostics);
    let found: Vec<Found> =
        workflow.inputs.iter().map(|input| inputs::find(input, workflow, out, conventions, diagnostics)).collect();
    let lineages: Arc<[Lineage]> = Lineage::of_all(workflow, &found, &order, &steps.order).into();
    let marks = workflow.marks.as_ref().map(|name| {
        let key_values = lineage::key_values(workflow, &found, &lineages);
        let mut table = MarkTable::open(name, workflow, registry, &lineages, key_values);
        // After a mistake the keys may be unknown, and the table would be blamed for that.
        if diagnostics.error_count() == 0 {
            table.read(conventions, diagnostics);
        }
        Arc::new(table)
    });
    let empty = || Plan {
        steps: steps.clone(),
        workflow_name: workflow.file_name(),
        out: out.into(),
        lineages: lineages.clone(),
        marks: marks.clone(),
        ..Plan::default()
    };

    let mut planner = Planner::new(workflow, registry, &order, empty(), diagnostics);
    planner.expand(&found, None);
    planner.check_selection(selection);
    let mut whole = planner.plan;
    whole.consulted = found.iter().flat_map(|found| found.consulted.clone()).collect();
    protect_inputs(&mut whole, workflow, diagnostics);
    if let Some(table) = marks.as_ref().filter(|_| diagnostics.error_count() == 0) {
        whole.forget_idle_marked_links();
        table.check_use(&whole.marked_links.iter().map(|(_, link)| link).collect::<Vec<_>>(), registry, diagnostics);
    }
    if diagnostics.error_count() > 0 {
        return None;
    }
    if selection.is_everything() {
        return Some(whole);
    }

    let wanted = selection.steps.iter().map(|step| order.index[step]);
    let needed = (!selection.steps.is_empty()).then(|| order.needed_by(wanted));
    let mut planner = Planner::new(workflow, registry, &order, empty(), diagnostics);
    planner.only = &selection.only;
    planner.expand(&found, needed.as_ref());
    let mut part = planner.plan;
    for (key, _) in &selection.only {
        if part.gathers.iter().any(|gather| keys::position(&gather.keys, key).is_some()) {
            let warning =
                Error::new(format!("with --only, results that gather `{key}` cover just the selected values"));
            diagnostics.warning(None, warning.hint("run without --only before you use them"));
        }
    }
    if part.tasks.is_empty() {
        diagnostics.error(None, Error::new("the selection leaves nothing to run").hint("select less narrowly"));
    }
    let (in_whole, in_part) = (breadths(&whole), breadths(&part));
    part.outputs
        .iter_mut()
        .for_each(|output| output.is_narrowed = in_whole.get(&output.path) != in_part.get(&output.path));
    let (is_narrowed, Plan { protected, read_in_out, .. }) = (!selection.only.is_empty(), whole);
    (diagnostics.error_count() == 0).then_some(Plan { is_partial: true, is_narrowed, protected, read_in_out, ..part })
}

/// For each output, the number of routes that lead to it. It falls if any gather on the way loses a member.
fn breadths(plan: &Plan) -> HashMap<String, u64> {
    fn routes(plan: &Plan, source: Source, to_task: &[u64]) -> u64 {
        match source {
            Source::Port(task, _) => to_task[task.index()],
            Source::Gather(index) => plan.gathers[index]
                .members
                .iter()
                .map(|&(_, member)| routes(plan, member, to_task))
                .fold(0, u64::wrapping_add),
            Source::File(_) | Source::Unknown => 1,
        }
    }
    let mut to_task = Vec::new();
    for task in &plan.tasks {
        to_task.push(task.inputs.iter().map(|&(_, source)| routes(plan, source, &to_task)).fold(1, u64::wrapping_add));
    }
    plan.outputs.iter().map(|output| (output.path.clone(), to_task[output.task.index()])).collect()
}

/// Notes all that the workflow reads, and refuses outputs that would land on it.
fn protect_inputs(plan: &mut Plan, workflow: &Workflow, diagnostics: &mut Diagnostics) {
    let (out, mut readers, mut programs) = (real_path(&plan.out), BTreeMap::new(), BTreeSet::new());
    for task in &plan.tasks {
        programs.extend(&task.call.programs);
        if task.inputs.iter().any(|(_, source)| matches!(source, Source::File(_))) {
            readers.insert(&task.call.declaration.name, &task.call);
        }
    }
    for path in plan.files.iter().filter_map(|file| file.path.as_ref()) {
        let real = real_path(path);
        // Companions lie beside a link, and not beside its target.
        let is_linked =
            || real.file_name() != path.file_name() && path.parent().is_some_and(|at| real_path(at).starts_with(&out));
        if real.starts_with(&out) || is_linked() {
            plan.read_in_out.extend(readers.values().map(|&call| (path.clone(), call.clone())));
        }
        plan.protected.insert(real);
    }
    let others = plan.files.iter().flat_map(|file| file.companions.values());
    let others = others.chain(plan.marks.iter().map(|table| &table.path));
    plan.protected
        .extend(others.chain(&workflow.files).chain(&plan.consulted).chain(programs).map(|path| real_path(path)));
    for output in plan.outputs.iter().filter(|output| plan.protects(&out.join(&output.path))) {
        let error = Error::new(format!("writing {} would change an input", plan.out.join(&output.path).display()));
        diagnostics.error(None, error.hint("give the output another name, or choose another folder with --out"));
    }
}

impl Planner<'_> {
    fn expand(&mut self, found: &[Found], needed: Option<&BTreeSet<usize>>) {
        let (workflow, order) = (self.workflow, self.order);
        self.attributes = Attributes::of(workflow, found);
        self.check_seed();
        let selected = |found: &Found| {
            let keys =
                found.files.iter().map(|(values, _)| Keys::new(found.keys.as_deref().unwrap_or_default(), values));
            keys.filter(|keys| keys.0.iter().all(|(key, value)| self.is_selected(key, value))).collect()
        };
        self.plan.found = found.iter().map(selected).collect();
        let mut sorted: Vec<usize> = self.plan.steps.order.clone();
        sorted.retain(|index| needed.is_none_or(|needed| needed.contains(index)));
        for index in sorted {
            let produced = match index.checked_sub(workflow.inputs.len()) {
                None => self.expand_input(&workflow.inputs[index], &found[index]),
                Some(step) => self.expand_step(index, &workflow.steps[step]),
            };
            if !order.cyclic.contains(&index) {
                self.produced.insert(index, produced);
            }
        }
        let is_needed =
            |step: &str| needed.is_none_or(|needed| order.index.get(step).is_some_and(|i| needed.contains(i)));
        self.expand_outputs(workflow.outputs.iter().filter(|output| is_needed(&output.source.step)));
    }
}
