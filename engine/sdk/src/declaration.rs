use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::{Check, Condition, Error, Json, Kind, Param, Params, Result};

/// Everything kymo knows about a node without running it. Plain data, so that it crosses the plugin boundary as JSON.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Declaration {
    pub name: String,
    /// One sentence.
    pub summary: String,
    /// Markdown paragraphs: precondition, steps, caveats, the equivalent in other software.
    pub description: String,
    /// The first is the main input, which the previous link of a chain feeds.
    pub inputs: Vec<Port>,
    /// The first is the main output.
    pub outputs: Vec<Port>,
    pub params: Vec<Param>,
    /// How a paper's methods section describes the node.
    pub methods: Vec<Sentence>,
    pub references: Vec<String>,
    /// The references that the methods text cites only while a condition holds.
    pub cited_when: BTreeMap<String, Condition>,
    /// File extensions, without the dot, of the `outputs:` that this node writes. It takes a value and gives a file.
    /// If it has a parameter `stem`, kymo sets that to the output's file name without the extension.
    pub writes: Vec<String>,
    /// The kinds of further inputs that a link may connect under names of its own. Empty for most nodes.
    pub any_inputs: Vec<Kind>,
    /// A list parameter whose items name further outputs, each of the main output's kinds.
    pub outputs_from: Option<String>,
    /// The parameters that make up a program which the node runs. The user must trust their values first.
    pub code: Vec<String>,
    /// The parameters with which the common checks run the node, once for each. Without any they use the defaults.
    pub examples: Vec<Json>,
    /// By port or column: the power of the input's voltage that a result follows, where its unit does not say so.
    pub scaling: BTreeMap<String, i32>,
    /// The common checks that the node rightly fails, each with the reason.
    pub exemptions: BTreeMap<Check, String>,
}

/// An input or output of a node.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Port {
    pub name: String,
    /// What it takes or may give. An input that takes tables but not arrays receives an array as a long table.
    pub kinds: Vec<Kind>,
    #[serde(default)]
    pub summary: String,
    /// For inputs: a workflow may leave it unconnected.
    #[serde(default)]
    pub optional: bool,
    /// See [`Port::cheap`].
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub cheap: bool,
    /// See [`Port::seldom_read`].
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub seldom_read: bool,
    /// For a main input of signals: `over` may gather several for it. See [`Task::members`](crate::Task::members).
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub gathers: bool,
}

/// Methods text in which `{name}` is a parameter or a value from [`Task::record`](crate::Task::record).
/// It is left out when one of those is unset or its condition does not hold.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Sentence {
    pub text: String,
    #[serde(default)]
    pub when: Option<Condition>,
}

impl Port {
    pub fn new(name: &str, kind: Kind, summary: &str) -> Self {
        let (name, summary) = (name.to_owned(), summary.to_owned());
        Self { name, kinds: vec![kind], summary, optional: false, cheap: false, seldom_read: false, gathers: false }
    }

    pub fn or(mut self, kind: Kind) -> Self {
        self.kinds.push(kind);
        self
    }

    pub fn optional(mut self) -> Self {
        self.optional = true;
        self
    }

    /// For an output that takes only a pass or two over the inputs to make. If it is large, kymo keeps just its
    /// digest and runs the node again when the value is needed.
    pub fn cheap(mut self) -> Self {
        self.cheap = true;
        self
    }

    /// For a large output that few workflows use. It is stored only if the workflow reads it.
    pub fn seldom_read(mut self) -> Self {
        self.seldom_read = true;
        self
    }

    pub fn gathering(mut self) -> Self {
        self.gathers = true;
        self
    }

    /// Whether a value of this kind may be connected to this input.
    pub fn takes(&self, kind: Kind) -> bool {
        self.kinds.contains(&kind) || (kind == Kind::Array && self.kinds.contains(&Kind::Table))
    }
}

impl Declaration {
    pub fn new(name: &str, summary: &str) -> Self {
        Self { name: name.to_owned(), summary: summary.to_owned(), ..Self::default() }
    }

    /// Adds a paragraph to the description.
    pub fn describe(mut self, paragraph: &str) -> Self {
        if !self.description.is_empty() {
            self.description.push_str("\n\n");
        }
        self.description.push_str(paragraph);
        self
    }

    pub fn input(mut self, port: Port) -> Self {
        self.inputs.push(port);
        self
    }

    pub fn output(mut self, port: Port) -> Self {
        self.outputs.push(port);
        self
    }

    pub fn param(mut self, param: Param) -> Self {
        self.params.push(param);
        self
    }

    pub fn methods(mut self, text: &str) -> Self {
        self.methods.push(Sentence { text: text.to_owned(), when: None });
        self
    }

    /// Methods text that holds only while `param` has one of `values`.
    pub fn methods_for(mut self, param: &str, values: impl IntoIterator<Item = impl Into<Json>>, text: &str) -> Self {
        self.methods.push(Sentence { text: text.to_owned(), when: Some(Condition::new(param, values)) });
        self
    }

    pub fn reference(mut self, citation: &str) -> Self {
        self.references.push(citation.to_owned());
        self
    }

    /// A reference that applies only while `param` has one of `values`.
    pub fn reference_for(
        mut self,
        param: &str,
        values: impl IntoIterator<Item = impl Into<Json>>,
        citation: &str,
    ) -> Self {
        self.cited_when.insert(citation.to_owned(), Condition::new(param, values));
        self.reference(citation)
    }

    pub fn writes(mut self, extension: &str) -> Self {
        self.writes.push(extension.to_owned());
        self
    }

    pub fn any_inputs(mut self, kinds: &[Kind]) -> Self {
        self.any_inputs = kinds.to_vec();
        self
    }

    pub fn outputs_from(mut self, param: &str) -> Self {
        self.outputs_from = Some(param.to_owned());
        self
    }

    pub fn code(mut self, param: &str) -> Self {
        self.code.push(param.to_owned());
        self
    }

    pub fn example(mut self, params: Json) -> Self {
        self.examples.push(params);
        self
    }

    /// With voltages k times as large, this port or column is k to this `power` times as large.
    pub fn scales(mut self, result: &str, power: i32) -> Self {
        self.scaling.insert(result.to_owned(), power);
        self
    }

    /// `why` is a sentence for the reference.
    pub fn exempt(mut self, check: Check, why: &str) -> Self {
        self.exemptions.insert(check, why.to_owned());
        self
    }

    /// The declaration for one link, with the ports that the link adds to a node that allows it.
    #[doc(hidden)]
    pub fn with_link_ports<'a>(&self, inputs: impl IntoIterator<Item = &'a str>, params: &Params) -> Result<Self> {
        let mut own = self.clone();
        let port = |name: &str, kinds: &[Kind]| Port { kinds: kinds.to_vec(), ..Port::new(name, Kind::File, "") };
        let undeclared = |name: &&str| !self.any_inputs.is_empty() && self.inputs.iter().all(|port| port.name != *name);
        own.inputs.extend(inputs.into_iter().filter(undeclared).map(|name| port(name, &self.any_inputs)));
        if let (Some(param), Some(main)) = (&self.outputs_from, self.outputs.first()) {
            let names: Option<Vec<String>> = params.get(param)?;
            own.outputs.extend(names.iter().flatten().map(|name| port(name, &main.kinds)));
        }
        own.find_fault().map_or(Ok(own), |fault| Err(Error::new(fault).hint("give the port another name")))
    }

    /// The parameters with the defaults of a workflow format.
    pub fn params_in_format(&self, format: u32) -> Vec<Param> {
        self.params.iter().map(|param| param.as_in_format(format)).collect()
    }

    pub fn find_param(&self, name: &str) -> Option<&Param> {
        self.params.iter().find(|param| param.name == name)
    }

    /// Finds mistakes of the node's author.
    pub fn validate(&self) -> Result<()> {
        self.find_fault().map_or(Ok(()), |fault| {
            Err(Error::new(format!("the declaration of `{}` is faulty: {fault}", self.name))
                .hint("tell the author of the node"))
        })
    }

    fn find_fault(&self) -> Option<String> {
        let params = self.params.iter().map(|param| &param.name);
        let file_params = self.params.iter().filter(|param| param.kind.is_file()).map(|param| &param.name);
        let inputs = self.inputs.iter().map(|port| &port.name).chain(file_params);
        let outputs = self.outputs.iter().map(|port| &port.name);
        let lists: [Vec<&String>; 4] = [vec![&self.name], params.collect(), inputs.collect(), outputs.collect()];
        for names in lists {
            let mut seen = BTreeSet::new();
            for name in names {
                let letters = name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_'));
                if !letters || !name.starts_with(|first: char| first.is_ascii_lowercase()) {
                    return Some(format!("`{name}` is not a name of lower-case letters, digits and `_`"));
                }
                if !seen.insert(name) {
                    return Some(format!("`{name}` is declared twice"));
                }
            }
        }
        if self.name == "use" || self.find_param("in").is_some() {
            return Some("the node name `use` and the parameter name `in` belong to the workflow language".to_owned());
        }
        if self.summary.is_empty() || self.outputs.is_empty() {
            return Some("it needs a summary and an output".to_owned());
        }
        if let Some(port) = self.inputs.iter().chain(&self.outputs).find(|port| port.kinds.is_empty()) {
            return Some(format!("port `{}` has no kind", port.name));
        }
        if !self.writes.is_empty() && (self.inputs.is_empty() || self.outputs[0].kinds != [Kind::File]) {
            return Some("a node that writes a format takes a value and gives a file".to_owned());
        }
        if let Some((check, _)) = self.exemptions.iter().find(|(_, why)| why.trim().is_empty()) {
            return Some(format!("its exemption from {} gives no reason", check.subject()));
        }
        let conditions = self.params.iter().map(|param| &param.only_for);
        let conditions = conditions.chain(self.methods.iter().map(|sentence| &sentence.when)).flatten();
        let conditions = conditions.chain(self.cited_when.values());
        let mut named = conditions.map(|condition| &condition.param).chain(&self.outputs_from).chain(&self.code);
        if let Some(name) = named.find(|name| self.find_param(name).is_none()) {
            return Some(format!("it refers to `{name}`, which is not a parameter"));
        }
        self.params.iter().find_map(Param::find_fault)
    }
}
