//! The node reference, made from the nodes' declarations.

use std::collections::BTreeMap;

use kymo_runtime::Registered;
use kymo_sdk::{Check, Declaration, Json, Param, Port, Type};

use crate::console::{self, wrap};

fn by_family<'a>(nodes: &[&'a Registered]) -> BTreeMap<&'a str, Vec<&'a Declaration>> {
    let mut families = BTreeMap::<_, Vec<_>>::new();
    nodes.iter().for_each(|node| families.entry(node.family.as_str()).or_default().push(&*node.declaration));
    families
}

pub fn overview(nodes: &[&Registered]) -> String {
    let width = nodes.iter().map(|node| node.declaration.name.len()).max().unwrap_or(0);
    let mut page = String::new();
    for (family, nodes) in by_family(nodes) {
        page += &format!("{family}\n");
        page.extend(nodes.iter().map(|node| format!("  {:width$}  {}\n", node.name, node.summary)));
    }
    page + "\n`kymo nodes NAME` describes one."
}

pub fn text_page(node: &Declaration) -> String {
    let mut sections = vec![format!("{}: {}", node.name, node.summary)];
    sections.extend(paragraphs(node).map(|paragraph| wrap(&paragraph, "")));
    let ports = port_rows(node).map(|[role, name, kinds, summary]| vec![format!("  {role}"), name, kinds, summary]);
    sections.push(format!("Ports\n{}", console::columns(&ports.collect::<Vec<_>>())));
    let params = param_rows(&node.params, "").into_iter().map(|[name, kind, default, summary]| {
        let default = if default.is_empty() { default } else { format!(" [{default}]") };
        format!("{}\n{}", wrap(&format!("{name}: {kind}{default}"), "  "), wrap(&summary, "      "))
    });
    let references = node.references.iter().map(|reference| wrap(reference, "  "));
    for (heading, lines) in [("Parameters", params.collect::<Vec<_>>()), ("References", references.collect())] {
        sections.extend((!lines.is_empty()).then(|| format!("{heading}\n{}", lines.join("\n"))));
    }
    sections.join("\n\n")
}

pub fn markdown(nodes: &[&Registered]) -> String {
    let mut page =
        String::from("# Node reference\n\nMade by `kymo nodes --markdown` from the nodes' own declarations.\n\n");
    let families = by_family(nodes);
    let index = families.iter().map(|(family, nodes)| {
        [
            (*family).to_owned(),
            nodes.iter().map(|node| format!("[`{0}`](#{0})", node.name)).collect::<Vec<_>>().join(", "),
        ]
    });
    page += &table(["Family", "Nodes"], index);
    let changed = families.values().flatten().flat_map(|node| node.params.iter().map(move |param| (node, param)));
    let changed = changed.filter_map(|(node, param)| {
        let (later, link) = (as_yaml(param.format_2_default.as_ref()?), format!("[`{0}`](#{0})", node.name));
        Some([link, format!("`{}`", param.name), later, earlier_default(param)])
    });
    page += "## Defaults that differ between workflow formats\n\n";
    page += &table(["Node", "Parameter", "`kymo: 2`", "`kymo: 1`"], changed);
    for node in families.values().flatten() {
        page += &format!("## {}\n\n{}\n\n", node.name, node.summary);
        page.extend(paragraphs(node).map(|paragraph| paragraph + "\n\n"));
        let quoted = |name: String| format!("`{name}`");
        let ports = port_rows(node).map(|[role, name, kinds, summary]| [role, quoted(name), kinds, summary]);
        page += &table(["Port", "Name", "Value", "Meaning"], ports);
        if !node.params.is_empty() {
            let params = param_rows(&node.params, "").into_iter();
            let params = params.map(|[name, kind, default, summary]| [quoted(name), kind, default, summary]);
            page += &table(["Parameter", "Type", "Default", "Meaning"], params);
        }
        page.extend(node.references.iter().map(|reference| format!("- {reference}\n")));
        page += if node.references.is_empty() { "" } else { "\n" };
    }
    page
}

fn table<const N: usize>(headings: [&str; N], rows: impl Iterator<Item = [String; N]>) -> String {
    let rows = rows.map(|row| format!("| {} |\n", row.map(|cell| cell.replace('|', "\\|")).join(" | ")));
    format!("| {} |\n{}|\n{}\n", headings.join(" | "), "|---".repeat(N), rows.collect::<String>())
}

fn paragraphs(node: &Declaration) -> impl Iterator<Item = String> {
    let writes = node.writes.iter().map(|extension| format!("Used for outputs whose name ends in `.{extension}`."));
    let exemptions = node.exemptions.iter().map(|(check, why)| match check {
        Check::All => format!("Exempt from the common checks: {why}"),
        check => format!("Exempt from the check of {}: {why}", check.subject()),
    });
    let described = node.description.split("\n\n").filter(|paragraph| !paragraph.is_empty()).map(str::to_owned);
    described.chain(writes).chain(exemptions)
}

fn port_rows(node: &Declaration) -> impl Iterator<Item = [String; 4]> {
    let row = |role: &str, port: &Port| {
        let kinds = port.kinds.iter().map(|kind| kind.name()).collect::<Vec<_>>().join(" or ");
        let role = if port.optional { format!("{role}, optional") } else { role.to_owned() };
        [role, port.name.clone(), kinds, port.summary.clone()]
    };
    node.inputs.iter().map(move |port| row("in", port)).chain(node.outputs.iter().map(move |port| row("out", port)))
}

/// The fields of a mapping follow it, as `name.field`.
fn param_rows(params: &[Param], prefix: &str) -> Vec<[String; 4]> {
    let mut rows = Vec::new();
    for param in params {
        let name = format!("{prefix}{}", param.name);
        let unit = param.unit.as_ref().map(|unit| format!(" ({unit})")).unwrap_or_default();
        let default = param.default.as_ref().map_or(if param.required { "required" } else { "" }.to_owned(), as_yaml);
        let default = match &param.format_2_default {
            Some(later) => format!("{}; in format 1, {}", as_yaml(later), earlier_default(param)),
            None if param.download.is_some() => "downloaded".to_owned(),
            None => default,
        };
        let condition = param.only_for.as_ref().map(|condition| {
            let values: Vec<String> = condition.values.iter().map(as_yaml).collect();
            format!(" Only when `{}` is {}.", condition.param, values.join(" or "))
        });
        let download =
            param.download.as_ref().map(|file| format!(" If unset, {} with the BLAKE3 {}.", file.url, file.blake3));
        rows.push([
            name.clone(),
            format!("{}{unit}", param.kind),
            default,
            param.summary.clone() + &download.unwrap_or_default() + &condition.unwrap_or_default(),
        ]);
        rows.extend(param_rows(fields(&param.kind), &format!("{name}.")));
    }
    rows
}

fn earlier_default(param: &Param) -> String {
    param.default.as_ref().map_or("unset".to_owned(), as_yaml)
}

fn fields(kind: &Type) -> &[Param] {
    match kind {
        Type::Record { fields } => fields,
        Type::List { item } | Type::Map { item } => fields(item),
        Type::Either { options } => options.iter().map(fields).find(|found| !found.is_empty()).unwrap_or_default(),
        _ => &[],
    }
}

fn as_yaml(value: &Json) -> String {
    let join = |items: Vec<String>| items.join(", ");
    match value {
        Json::String(text) => text.clone(),
        Json::Number(number) => number.as_f64().map(kymo_sdk::text::number).unwrap_or_default(),
        Json::Array(items) => format!("[{}]", join(items.iter().map(as_yaml).collect())),
        Json::Object(entries) => {
            format!("{{{}}}", join(entries.iter().map(|(name, value)| format!("{name}: {}", as_yaml(value))).collect()))
        }
        other => other.to_string(),
    }
}
