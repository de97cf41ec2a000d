//! Inputs and steps, and who reads whom.

use std::collections::{BTreeMap, BTreeSet};

use kymo_sdk::Error;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{Dfs, DfsPostOrder, Reversed};

use crate::diagnostic::Diagnostics;
use crate::workflow::{Reference, Step, Workflow};

/// The workflow as its author sees it, for drawing.
#[derive(Clone, Debug, Default)]
pub struct StepGraph {
    /// The inputs, then the steps, each in the order of the file.
    pub nodes: Vec<StepNode>,
    /// From, to, and the port that is read if it is not the main one.
    pub edges: BTreeSet<(usize, usize, Option<String>)>,
    /// Output paths as written, each with the node it comes from.
    pub outputs: Vec<(usize, String)>,
    /// The indices of the nodes, each after those that it reads and otherwise in the order of the file.
    pub order: Vec<usize>,
}

#[derive(Clone, Debug)]
pub struct StepNode {
    pub name: String,
    pub is_input: bool,
    /// The nodes of each chain, with the variant's name if it has one.
    pub chains: Vec<(Option<String>, Vec<String>)>,
    /// The keys that its variants and sweeps add.
    pub added_keys: Vec<String>,
}

impl StepNode {
    /// A line such as "full: prep → ica" for each chain that says anything.
    pub fn describe_chains(&self) -> impl Iterator<Item = String> {
        let lines = self.chains.iter().map(|(variant, nodes)| match variant {
            Some(variant) => format!("{variant}: {}", nodes.join(" → ")),
            None => nodes.join(" → "),
        });
        lines.filter(|line| !line.is_empty())
    }
}

pub(super) struct Order {
    pub index: BTreeMap<String, usize>,
    /// The steps that are part of a cycle.
    pub cyclic: BTreeSet<usize>,
    graph: DiGraph<(), ()>,
}

impl Order {
    /// `wanted` and everything that those need.
    pub fn needed_by(&self, wanted: impl Iterator<Item = usize>) -> BTreeSet<usize> {
        let upstream = Reversed(&self.graph);
        let mut search = Dfs::empty(upstream);
        search.stack.extend(wanted.map(NodeIndex::new));
        std::iter::from_fn(|| search.next(upstream)).map(NodeIndex::index).collect()
    }
}

impl StepGraph {
    /// The graph alone, which needs neither recordings nor plugins. `None` if `diagnostics` holds an error afterwards.
    pub fn of(workflow: &Workflow, diagnostics: &mut Diagnostics) -> Option<Self> {
        Some(Self::build(workflow, diagnostics).0).filter(|_| diagnostics.error_count() == 0)
    }

    /// The node itself, and all that it goes back to.
    pub fn upstream(&self, node: usize) -> BTreeSet<usize> {
        let (mut found, mut open) = (BTreeSet::new(), vec![node]);
        while let Some(node) = open.pop() {
            if found.insert(node) {
                open.extend(self.edges.iter().filter(|(_, to, _)| *to == node).map(|(from, ..)| *from));
            }
        }
        found
    }

    /// The node that an output comes from, by the path as it is written.
    pub fn source_of(&self, output: &str) -> Option<usize> {
        self.outputs.iter().find(|(_, path)| path == output).map(|(node, _)| *node)
    }

    pub(super) fn build(workflow: &Workflow, diagnostics: &mut Diagnostics) -> (Self, Order) {
        let inputs = workflow.inputs.iter().map(|input| (&input.name, None));
        let named = inputs.chain(workflow.steps.iter().map(|step| (&step.name, Some(step))));
        let (mut steps, mut index, mut graph) = (Self::default(), BTreeMap::new(), DiGraph::new());
        for (name, step) in named {
            if index.insert(name.text.clone(), graph.add_node(()).index()).is_some() {
                let error = Error::new(format!("`{}` names both an input and a step", name.text));
                diagnostics.error(name.place, error.hint("rename one of the two"));
            }
            let chains = step.iter().flat_map(|step| &step.variants).map(|variant| {
                (variant.name.clone(), variant.chain.iter().map(|link| link.node.text.clone()).collect())
            });
            let added_keys = step.iter().flat_map(|step| step.added_keys()).map(|key| key.text.clone()).collect();
            steps.nodes.push(StepNode {
                name: name.text.clone(),
                is_input: step.is_none(),
                chains: chains.collect(),
                added_keys,
            });
        }

        let mut find = |reference: &Reference| {
            let found = index.get(&reference.step).copied();
            if found.is_none() {
                diagnostics.error(reference.place, Error::unknown("step or input", &reference.step, index.keys()));
            }
            found
        };
        let first_step = workflow.inputs.len();
        for (to, step) in (first_step..).zip(&workflow.steps) {
            steps.edges.extend(step.references().filter_map(|from| Some((find(from)?, to, from.port.clone()))));
        }
        let outputs = workflow.outputs.iter();
        steps.outputs = outputs.filter_map(|output| Some((find(&output.source)?, output.path.text.clone()))).collect();
        graph.extend_with_edges(steps.edges.iter().map(|&(from, to, _)| (from as u32, to as u32)));

        let mut cyclic = BTreeSet::new();
        for members in kosaraju_scc(&graph).iter().filter(|all| all.len() > 1 || graph.contains_edge(all[0], all[0])) {
            cyclic.extend(members.iter().map(|node| node.index()));
            let mut members: Vec<&Step> =
                members.iter().map(|node| &workflow.steps[node.index() - first_step]).collect();
            members.sort_by_key(|step| step.name.place);
            report_cycle(&members, diagnostics);
        }
        let upstream = Reversed(&graph);
        let mut search = DfsPostOrder::empty(upstream);
        for node in graph.node_indices() {
            search.move_to(node);
            steps.order.extend(std::iter::from_fn(|| search.next(upstream)).map(NodeIndex::index));
        }
        (steps, Order { index, cyclic, graph })
    }
}

fn report_cycle(members: &[&Step], diagnostics: &mut Diagnostics) {
    let mut route: Vec<&Step> = Vec::new();
    let (mut step, mut place) = (members[0], members[0].name.place);
    while !route.iter().any(|seen| seen.name.text == step.name.text) {
        route.push(step);
        let next = |read: &Reference| Some((*members.iter().find(|member| member.name.text == read.step)?, read.place));
        (step, place) = step.references().find_map(next).unwrap_or((step, place));
    }
    let names = route.iter().skip_while(|seen| seen.name.text != step.name.text).chain([&step]);
    let names: Vec<String> = names.map(|step| format!("`{}`", step.name.text)).collect();
    let error = Error::new(format!("the steps form a cycle: {}", names.join(" reads ")));
    diagnostics.error(place, error.hint("let one of them read an input or an earlier step"));
}
