//! Runs a node the way kymo does, without a workflow or a cache.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::host::{Form, Place, Unwatched, Written, check_outputs, resolve};
use crate::{
    Absentee, Array, Error, Figure, File, Finding, Json, Model, Node, QualityFigure, Result, Roll, Signal, Table, Task,
    Value,
};

/// `Trial::new(&Filter).params(json!({"lowpass": 30})).input("signal", signal).run()`
pub struct Trial<'a> {
    node: &'a dyn Node,
    params: Json,
    format: u32,
    inputs: BTreeMap<String, Arc<Value>>,
    absent: Vec<Absentee>,
}

/// What a [`Trial`] gave. Its accessors panic on a wrong port or kind, as suits a test.
#[derive(Debug)]
#[non_exhaustive]
pub struct Outcome {
    pub outputs: BTreeMap<String, Value>,
    pub warnings: Vec<String>,
    pub recorded: BTreeMap<String, Json>,
    /// By parameter, whether or not a workflow would show them.
    pub cautions: BTreeMap<String, String>,
    pub findings: Vec<Finding>,
    pub quality: Vec<QualityFigure>,
    pub roll: Option<Roll>,
}

impl<'a> Trial<'a> {
    pub fn new(node: &'a dyn Node) -> Self {
        Self { node, params: crate::json!({}), format: 1, inputs: BTreeMap::new(), absent: Vec::new() }
    }

    /// Takes the defaults of this workflow format, and not those of format 1.
    pub fn format(mut self, format: u32) -> Self {
        self.format = format;
        self
    }

    pub fn absent(mut self, absent: Vec<Absentee>) -> Self {
        self.absent = absent;
        self
    }

    pub fn params(mut self, params: Json) -> Self {
        self.params = params;
        self
    }

    /// Connects an input port, or gives a file parameter its file.
    pub fn input(mut self, port: &str, value: impl Into<Value>) -> Self {
        self.inputs.insert(port.to_owned(), Arc::new(value.into()));
        self
    }

    pub fn run(mut self) -> Result<Outcome> {
        let declaration = self.node.declare();
        declaration.validate()?;
        let nowhere = Place::default();
        let Form::Map(mut given) = Written::from_json(&self.params, nowhere).form else {
            return Err(Error::new("the parameters must be a JSON object"));
        };
        for param in declaration.params.iter().filter(|param| self.inputs.contains_key(&param.name)) {
            if param.kind.is_file() {
                given.push((param.name.clone(), nowhere, Written::from_json(&"given".into(), nowhere)));
            }
        }
        let mut resolution = resolve(&declaration.name, nowhere, &declaration.params_in_format(self.format), &given);
        if let Some(problem) = resolution.errors.into_iter().next() {
            return Err(problem.error);
        }
        self.node.settle(&mut resolution.params)?;
        let ports = self.inputs.keys().map(String::as_str).filter(|name| declaration.find_param(name).is_none());
        let declaration = declaration.with_link_ports(ports, &resolution.params)?;
        for input in self.inputs.values_mut() {
            if let Value::File(file) = &**input {
                *input = Arc::new(file.clone().with_siblings(&self.node.companions(file)?).into());
            }
        }
        let task = Task::new(&declaration, &resolution.params, self.inputs, &Unwatched)?.with_absent(self.absent);
        let values = check_outputs(&declaration, self.node.run(&task)?)?;
        let remarks = task.into_remarks();
        Ok(Outcome {
            outputs: declaration.outputs.into_iter().map(|port| port.name).zip(values).collect(),
            quality: remarks.quality_figures(),
            warnings: remarks.warnings.into_iter().collect(),
            recorded: remarks.recorded,
            cautions: remarks.cautions,
            findings: remarks.findings,
            roll: remarks.roll,
        })
    }
}

macro_rules! typed_output {
    ($($method:ident -> $kind:ident),*) => {$(
        #[track_caller]
        pub fn $method(&self, port: &str) -> &$kind {
            match self.outputs.get(port) {
                Some(Value::$kind(value)) => value,
                _ => panic!("output `{port}` is not a {}", stringify!($method)),
            }
        }
    )*};
}

impl Outcome {
    typed_output!(file -> File, signal -> Signal, array -> Array, table -> Table, figure -> Figure, model -> Model);

    /// Whether some finding contains `words`.
    pub fn found(&self, words: &str) -> bool {
        self.findings.iter().any(|finding| finding.text.contains(words))
    }

    /// Whether some warning contains `words`.
    pub fn warned(&self, words: &str) -> bool {
        self.warnings.iter().any(|warning| warning.contains(words))
    }
}
