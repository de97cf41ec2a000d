use kymo_runtime::{Diagnostics, StepGraph, StepNode};

use crate::arguments::{GraphFormat, Study};
use crate::failure::Outcome;
use crate::{console, study};

pub fn graph(study: &Study, format: GraphFormat) -> Outcome {
    let mut diagnostics = Diagnostics::default();
    let graph = study.workflow(&mut diagnostics).and_then(|workflow| StepGraph::of(&workflow, &mut diagnostics));
    let graph = study::reported(graph, &diagnostics)?;
    console::print(match format {
        GraphFormat::Dot => dot(&graph),
        GraphFormat::Mermaid => mermaid(&graph),
    })
}

fn label(node: &StepNode) -> Vec<String> {
    [node.name.clone()].into_iter().chain(node.describe_chains()).collect()
}

fn dot(graph: &StepGraph) -> String {
    let escape = |text: &String| text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', " ");
    let mut lines = vec!["digraph workflow {".to_owned(), "  node [shape=box];".to_owned()];
    for node in &graph.nodes {
        let (text, shape) =
            (label(node).iter().map(escape).collect::<Vec<_>>(), if node.is_input { ", shape=folder" } else { "" });
        lines.push(format!("  \"{}\" [label=\"{}\"{shape}];", node.name, text.join("\\n")));
    }
    for (from, to, port) in &graph.edges {
        let port = port.as_ref().map(|port| format!(" [label=\"{}\"]", escape(port))).unwrap_or_default();
        lines.push(format!("  \"{}\" -> \"{}\"{port};", graph.nodes[*from].name, graph.nodes[*to].name));
    }
    for (from, path) in &graph.outputs {
        lines.push(format!("  \"{}\" [shape=note];\n  \"{}\" -> \"{0}\";", escape(path), graph.nodes[*from].name));
    }
    lines.join("\n") + "\n}"
}

fn mermaid(graph: &StepGraph) -> String {
    let escape = |text: &String| -> String {
        let plain = |letter: char| letter.is_alphanumeric() || " _-.:/→{}".contains(letter);
        text.chars().map(|letter| if plain(letter) { letter.into() } else { format!("#{};", letter as u32) }).collect()
    };
    let mut lines = vec!["flowchart TD".to_owned()];
    for (index, node) in graph.nodes.iter().enumerate() {
        let text = label(node).iter().map(escape).collect::<Vec<_>>().join("<br>");
        lines.push(if node.is_input { format!("  s{index}[(\"{text}\")]") } else { format!("  s{index}[\"{text}\"]") });
    }
    for (from, to, port) in &graph.edges {
        let port = port.as_ref().map(|port| format!("|\"{}\"|", escape(port))).unwrap_or_default();
        lines.push(format!("  s{from} -->{port} s{to}"));
    }
    let outputs = graph.outputs.iter().enumerate();
    lines.extend(outputs.map(|(index, (from, path))| format!("  s{from} --> o{index}([\"{}\"])", escape(path))));
    lines.join("\n")
}
