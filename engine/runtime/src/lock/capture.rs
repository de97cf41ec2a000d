//! Makes a lock from a plan and from what has become of its tasks.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::env::consts::{ARCH, OS};

use kymo_sdk::{Json, Kind, Value, json, text};

use super::format::{Lock, LockedCode, LockedInput, LockedLink, LockedOutput, LockedStep, LockedTask, is_absolute};
use super::sketch::{self, Sketch, Sketcher};
use crate::inputs::InputFile;
use crate::plan::{Plan, PlannedOutput, Source, TaskId};
use crate::settle::{InputDigest, Seen, Settler};
use crate::workflow::{Step, Workflow};

impl Lock {
    pub(crate) fn capture(workflow: &Workflow, settler: &Settler) -> Self {
        // The tasks last, since a value that has left the cache is computed again for its sketch.
        let outline = Self::outline(workflow, settler, None, |_| true);
        Self { tasks: tasks(settler), ..outline }
    }

    /// Without the tasks. A sketch is taken from `earlier` where the file is the same.
    pub(crate) fn outline(
        workflow: &Workflow,
        settler: &Settler,
        earlier: Option<&Self>,
        needs_sketch: impl Fn(&str) -> bool,
    ) -> Self {
        let known = earlier.iter().flat_map(|earlier| &earlier.outputs);
        let known: HashMap<_, _> = known.filter_map(|output| Some((output.blake3?, output.sketch.as_ref()?))).collect();
        let locked = |output: &PlannedOutput| {
            let parts = || settler.record(output.task).map(|record| record.outputs[0].parts.clone());
            let sketch = parts().filter(|_| needs_sketch(&output.path)).and_then(|parts| {
                let known = parts.get("").and_then(|digest| known.get(digest)).filter(|_| parts.len() == 1);
                known.map(|&sketch| sketch.clone()).or_else(|| sketch_of(settler, output.task))
            });
            let mut companions = parts().unwrap_or_default();
            LockedOutput { path: output.path.clone(), blake3: companions.remove(""), companions, sketch }
        };
        let outputs = settler.plan().outputs.iter().filter(|output| settler.exclusion(output.task).is_none());
        let portable = |(name, value): &(String, String)| (name.clone(), (!holds_path(value)).then(|| value.clone()));
        Self {
            kymo: env!("CARGO_PKG_VERSION").to_owned(),
            platform: format!("{OS} {ARCH}"),
            workflow: workflow.file_name(),
            set: workflow.overrides.iter().map(portable).collect(),
            seed: workflow.given_seed,
            code: code(settler),
            steps: workflow.steps.iter().map(step).collect(),
            links: links(workflow, settler.plan()),
            inputs: inputs(settler),
            outputs: outputs.map(locked).collect(),
            tasks: Vec::new(),
        }
    }
}

/// Also inside a list or a mapping.
fn holds_path(value: &str) -> bool {
    value.split([',', '[', '{', ' ', '"', '\'']).any(is_absolute)
}

fn code(settler: &Settler) -> Vec<LockedCode> {
    let (mut families, mut programs) =
        (BTreeMap::<(&str, &str), BTreeSet<&str>>::new(), BTreeMap::<_, BTreeSet<&str>>::new());
    for call in settler.plan().tasks.iter().map(|task| &task.call) {
        families.entry((&call.node.family, &call.node.identity)).or_default().insert(&call.declaration.name);
        call.programs.iter().for_each(|path| _ = programs.entry(path).or_default().insert(&call.declaration.name));
    }
    let digests: Vec<_> =
        programs.keys().map(|path| settler.preparer().digest_of(path).map(|digest| digest.to_string())).collect();
    for ((path, nodes), digest) in programs.into_iter().zip(&digests) {
        families.extend(
            path.file_name().and_then(|name| name.to_str()).zip(digest.as_deref().ok()).map(|code| (code, nodes)),
        );
    }
    let locked = |((family, identity), nodes): ((&str, &str), BTreeSet<&str>)| LockedCode {
        family: family.to_owned(),
        nodes: nodes.into_iter().map(str::to_owned).collect(),
        identity: identity.to_owned(),
    };
    families.into_iter().map(locked).collect()
}

fn step(step: &Step) -> LockedStep {
    let filters = step.filters.iter().map(|filter| {
        let values = json!(filter.values.iter().map(|value| &value.text).collect::<BTreeSet<_>>());
        (&filter.key.text, if filter.negated { json!({"not": values}) } else { values })
    });
    let sweeps = step
        .sweeps
        .iter()
        .map(|sweep| (&sweep.key.text, sweep.values.iter().map(|(text, _)| text).collect::<BTreeSet<_>>()));
    let fields = [
        ("in", json!(step.input.as_ref().map(|input| input.text()))),
        ("over", json!(step.over.iter().map(|key| &key.text).collect::<Vec<_>>())),
        ("where", json!(filters.collect::<BTreeMap<_, _>>())),
        ("sweep", json!(sweeps.collect::<BTreeMap<_, _>>())),
        ("allow_missing", json!(step.allow_missing)),
    ];
    let said =
        fields.into_iter().filter(|(_, value)| ![json!(null), json!([]), json!({}), json!(false)].contains(value));
    let fields = said.map(|(name, value)| (name.to_owned(), without_paths(&value))).collect();
    LockedStep { step: step.name.text.clone(), fields }
}

fn links(workflow: &Workflow, plan: &Plan) -> Vec<LockedLink> {
    let mut links = Vec::new();
    for chain in &plan.chains {
        let steps = workflow.steps.iter().filter(|step| step.name.text == chain.step);
        let variant = steps.flat_map(|step| &step.variants).find(|variant| variant.name == chain.variant);
        let name = chain.variant.iter().fold(chain.step.clone(), |step, variant| format!("{step}/{variant}"));
        for (tasks, written) in chain.links.iter().zip(variant.into_iter().flat_map(|variant| &variant.chain)) {
            let mut params = params(plan, tasks);
            let ports = written.inputs.iter().map(|(port, source)| (&port.text, source.text()));
            params.insert("in".to_owned(), json!(ports.collect::<BTreeMap<_, _>>()));
            params.retain(|name, value| name != "in" || *value != json!({}));
            links.push(LockedLink { chain: name.clone(), node: written.node.text.clone(), params });
        }
    }
    for outputs in plan.outputs.chunk_by(|a, b| a.template == b.template) {
        let mut params = params(plan, &outputs.iter().map(|output| output.task).collect::<Vec<_>>());
        params.remove("stem");
        let node = plan.task(outputs[0].task).call.declaration.name.clone();
        links.push(LockedLink { chain: outputs[0].template.to_string(), node, params });
    }
    links
}

fn params(plan: &Plan, tasks: &[TaskId]) -> BTreeMap<String, Json> {
    let (mut distinct, mut seen) = (BTreeMap::<&str, BTreeMap<String, Json>>::new(), HashSet::new());
    let calls = tasks.iter().map(|&id| &plan.task(id).call).filter(|call| seen.insert(std::sync::Arc::as_ptr(call)));
    for (name, value) in calls.flat_map(|call| call.params.iter()) {
        distinct.entry(name).or_default().insert(value.to_string(), without_paths(value));
    }
    let merged = |(name, values): (&str, BTreeMap<String, Json>)| {
        let mut values: Vec<Json> = values.into_values().collect();
        (name.to_owned(), if values.len() == 1 { values.remove(0) } else { json!({"one of": values}) })
    };
    distinct.into_iter().map(merged).collect()
}

/// An absolute path tells of the user's machine and means nothing on another, so only its last name is kept.
fn without_paths(value: &Json) -> Json {
    match value {
        Json::String(text) if is_absolute(text) => format!("…/{}", last_name(text)).into(),
        Json::Array(items) => items.iter().map(without_paths).collect(),
        Json::Object(members) => members.iter().map(|(name, member)| (name.clone(), without_paths(member))).collect(),
        other => other.clone(),
    }
}

fn last_name(path: &str) -> &str {
    path.rsplit(['/', '\\']).find(|name| !name.is_empty()).unwrap_or_default()
}

fn inputs(settler: &Settler) -> Vec<LockedInput> {
    let (plan, mut roles) = (settler.plan(), Distinct::default());
    let (mut locked, mut visited) = (Vec::<LockedInput>::new(), HashMap::new());
    for (id, task) in plan.ids().zip(&plan.tasks) {
        for (port, source) in &task.inputs {
            let &Source::File(index) = source else { continue };
            let Ok((InputDigest::File { content, mut companions, .. }, _)) =
                settler.preparer().open(&plan.files[index], &task.call, &mut Seen::default())
            else {
                continue;
            };
            let at = *visited.entry(index).or_insert_with(|| {
                let parameter = || format!("{}: `{port}` of {}", plan.owner_name(id), task.call.declaration.name);
                let role = roles.name(plan.roles.get(&index).cloned().unwrap_or_else(parameter));
                let file = shown(plan, &plan.files[index]);
                locked.push(LockedInput { role, file, blake3: content, companions: BTreeMap::new() });
                locked.len() - 1
            });
            // Two nodes may want different companions of one file.
            locked[at].companions.append(&mut companions);
        }
    }
    locked.extend(plan.mark_table().filter(|table| table.digest.is_some()).map(|table| LockedInput {
        role: roles.name("the table of marks".to_owned()),
        file: shown(plan, &InputFile::at(table.path.clone())),
        blake3: table.digest,
        companions: BTreeMap::new(),
    }));
    locked.sort_by(|a, b| text::natural_order(&a.role, &b.role));
    locked
}

fn shown(plan: &Plan, file: &InputFile) -> String {
    let name = file.name().replace('\\', "/");
    let inside = std::path::Path::new(&name).strip_prefix(&plan.folder).ok().filter(|inside| !inside.has_root());
    inside.map_or_else(|| last_name(&name).to_owned(), |inside| inside.display().to_string())
}

fn tasks(settler: &Settler) -> Vec<LockedTask> {
    let (plan, mut labels) = (settler.plan(), Distinct::default());
    let locked = |id| LockedTask {
        task: labels.name(plan.label(id)),
        results: settler.record(id).iter().flat_map(|record| &record.outputs).map(|stored| stored.digest).collect(),
    };
    plan.ids().filter(|&id| !plan.is_output(id)).map(locked).collect()
}

fn sketch_of(settler: &Settler, writer: TaskId) -> Option<Sketch> {
    let source = settler.input(writer, 0)?;
    let drawn = source.kind() == Kind::Figure;
    let mut sketcher = Sketcher::new(if drawn { sketch::SUMS } else { sketch::WHOLE });
    add_inputs(settler, writer, &mut sketcher, drawn)?;
    Some(sketcher.finish(drawn))
}

fn add_inputs(settler: &Settler, id: TaskId, sketcher: &mut Sketcher, drawn: bool) -> Option<()> {
    for (index, (_, source)) in settler.plan().task(id).inputs.iter().enumerate() {
        match (&*settler.input(id, index)?, *source) {
            (Value::Figure(_), Source::Port(drawer, _)) => add_inputs(settler, drawer, sketcher, drawn)?,
            // Its digest stands among the inputs.
            (_, Source::File(_)) if drawn => {}
            (Value::File(_), Source::File(_)) => return None,
            (value, _) => sketcher.add(value),
        }
    }
    Some(())
}

/// Numbers a name from its second use on.
#[derive(Default)]
struct Distinct(HashMap<String, usize>);

impl Distinct {
    fn name(&mut self, name: String) -> String {
        match *self.0.entry(name.clone()).and_modify(|uses| *uses += 1).or_insert(1) {
            1 => name,
            uses => format!("{name} #{uses}"),
        }
    }
}
