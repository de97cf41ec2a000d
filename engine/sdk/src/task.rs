use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{
    Absentee, Array, Declaration, Error, Figure, File, Finding, Json, Kind, Model, Params, QualityFigure, Result, Roll,
    Signal, Table, Value, text,
};

/// The host's side of a running task.
pub trait Monitor: Sync {
    fn progress(&self, fraction: f64);
    fn cancelled(&self) -> bool;
}

/// A [`Monitor`] that shows nothing and never cancels.
pub struct Unwatched;

impl Monitor for Unwatched {
    fn progress(&self, _: f64) {}

    fn cancelled(&self) -> bool {
        false
    }
}

/// What a node said while it ran. What threads may say is sorted, so that they cannot change the order.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Remarks {
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub warnings: BTreeSet<String>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub recorded: BTreeMap<String, Json>,
    /// By parameter.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub cautions: BTreeMap<String, String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub findings: Vec<Finding>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub quality: Vec<QualityFigure>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub roll: Option<Roll>,
}

/// A value that is merely recorded under one of these names is a quality figure too, as released plugins expect.
const RECORDED_QUALITY: [&str; 8] = [
    "bad_channels",
    "bad_channel_names",
    "components",
    "converged",
    "removed_components",
    "removed_share",
    "rejected_epochs",
    "kept_epochs",
];

impl Remarks {
    pub fn quality_figures(&self) -> Vec<QualityFigure> {
        let implied = RECORDED_QUALITY.iter().filter(|name| self.quality.iter().all(|figure| figure.name != **name));
        let implied = implied.filter_map(|name| Some(QualityFigure::new(name, self.recorded.get(*name)?.clone())));
        self.quality.iter().cloned().chain(implied).collect()
    }
}

/// One run of a node: its parameters, its inputs, and its voice. May be shared between threads.
pub struct Task<'a> {
    params: &'a Params,
    inputs: BTreeMap<String, Arc<Value>>,
    absent: Vec<Absentee>,
    monitor: &'a dyn Monitor,
    remarks: Mutex<Remarks>,
}

macro_rules! typed_input {
    ($($method:ident -> $kind:ident),*) => {$(
        pub fn $method(&self, port: &str) -> Result<&$kind> {
            match self.input(port) {
                Some(Value::$kind(value)) => Ok(value),
                _ => Err(Error::new(format!("input `{port}` is not {}", Kind::$kind.with_article()))),
            }
        }
    )*};
}

impl<'a> Task<'a> {
    /// Fits the inputs to the ports: an array becomes a table where one is wanted, and other misfits are refused.
    #[doc(hidden)]
    pub fn new(
        declaration: &Declaration,
        params: &'a Params,
        mut inputs: BTreeMap<String, Arc<Value>>,
        monitor: &'a dyn Monitor,
    ) -> Result<Self> {
        for port in &declaration.inputs {
            let Some(value) = inputs.get_mut(&port.name).filter(|value| !port.kinds.contains(&value.kind())) else {
                continue;
            };
            match &**value {
                Value::Array(array) if port.takes(Kind::Array) => *value = Arc::new(array.to_table()?.into()),
                other => {
                    let (wanted, got) = (Kind::describe(&port.kinds), other.kind().with_article());
                    return Err(Error::new(format!("input `{}` takes {wanted} but got {got}", port.name)));
                }
            }
        }
        Ok(Self { params, inputs, absent: Vec::new(), monitor, remarks: Mutex::default() })
    }

    #[doc(hidden)]
    pub fn with_absent(self, absent: Vec<Absentee>) -> Self {
        Self { absent, ..self }
    }

    #[doc(hidden)]
    pub fn into_remarks(self) -> Remarks {
        std::mem::take(&mut self.remarks())
    }

    fn remarks(&self) -> MutexGuard<'_, Remarks> {
        self.remarks.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn params(&self) -> &Params {
        self.params
    }

    /// See [`Params::get`].
    pub fn param<T: DeserializeOwned>(&self, name: &str) -> Result<T> {
        self.params.get(name)
    }

    /// The value at an input port, or the file of a file parameter. `None` for an optional one that was left out.
    pub fn input(&self, port: &str) -> Option<&Value> {
        self.inputs.get(port).map(|value| &**value)
    }

    /// Every connected input and file parameter, by name.
    pub fn inputs(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.inputs.iter().map(|(port, value)| (port.as_str(), &**value))
    }

    typed_input!(file -> File, signal -> Signal, array -> Array, table -> Table, figure -> Figure, model -> Model);

    /// The values at a port that [gathers](crate::Port::gathers), each with its keys (`run=2`) and in their natural
    /// order. Each is an input of its own, named like `signal run=2`. Without `over` there is one, with no keys.
    pub fn members(&self, port: &str) -> Vec<(&str, &Value)> {
        let of_port = self.inputs().filter_map(|(name, value)| {
            let (own, keys) = name.split_once(' ').unwrap_or((name, ""));
            (own == port).then_some((keys, value))
        });
        let mut members: Vec<_> = of_port.collect();
        members.sort_by(|a, b| text::natural_order(a.0, b.0));
        members
    }

    /// Those who are missing from the tables that `over` gathered for this very link.
    pub fn absent(&self) -> &[Absentee] {
        &self.absent
    }

    /// Stored with the result and shown on every run that uses it.
    pub fn warn(&self, message: impl Into<String>) {
        self.remarks().warnings.insert(message.into());
    }

    /// Stores a value that the node chose or measured (a filter's order, epochs dropped) with the result.
    pub fn record(&self, name: &str, value: impl Into<Json>) {
        self.remarks().recorded.insert(name.to_owned(), value.into());
    }

    /// Says what is risky about the value of `param` for this input. It becomes a warning only where that value is a
    /// default that [a later workflow format changed](crate::Param::in_format_2); kymo adds the remedy.
    pub fn caution(&self, param: &str, risk: impl Into<String>) {
        self.remarks().cautions.insert(param.to_owned(), risk.into());
    }

    /// Says why the result cannot be valid for this input, in a node that used to give one and so declares
    /// [`Param::if_invalid`](crate::Param::if_invalid). Format 2 refuses; format 1 goes on, with one warning.
    /// Call it from one thread.
    pub fn object(&self, objection: Error) -> Result<()> {
        if self.params.json("if_invalid").is_none_or(|choice| choice == "refuse") {
            return Err(objection);
        }
        let risk = [Some(objection.message), objection.hint].into_iter().flatten().collect::<Vec<_>>().join("; ");
        let mut remarks = self.remarks();
        let earlier = remarks.cautions.remove("if_invalid").map(|earlier| earlier + ". Also, ");
        remarks.cautions.insert("if_invalid".to_owned(), earlier.unwrap_or_default() + &risk);
        Ok(())
    }

    /// Opens the report and ends the run's messages. Findings keep their order, so give them from one thread.
    pub fn conclude(&self, finding: Finding) {
        self.remarks().findings.push(finding);
    }

    /// Shows in the recording's row of the report, in the order given. It is [recorded](Self::record) too.
    pub fn assess(&self, figure: QualityFigure) {
        self.record(&figure.name, figure.value.clone());
        self.remarks().quality.push(figure);
    }

    /// Says who is in the result, for the report's flow of people.
    pub fn call_roll(&self, roll: Roll) {
        self.remarks().roll = Some(roll);
    }

    /// Reports how far the work is, from 0 to 1. Fails once the run is cancelled, so call it with `?` in long loops.
    pub fn progress(&self, fraction: f64) -> Result<()> {
        self.monitor.progress(fraction);
        if self.cancelled() { Err(Error::new("cancelled")) } else { Ok(()) }
    }

    pub fn cancelled(&self) -> bool {
        self.monitor.cancelled()
    }
}

/// The values that a node gives, by port.
#[derive(Clone, Debug, Default)]
pub struct Outputs(BTreeMap<String, Value>);

impl Outputs {
    pub fn new(port: &str, value: impl Into<Value>) -> Self {
        Self::default().with(port, value)
    }

    pub fn with(mut self, port: &str, value: impl Into<Value>) -> Self {
        self.0.insert(port.to_owned(), value.into());
        self
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.0.iter().map(|(port, value)| (port.as_str(), value))
    }
}

/// Refuses outputs that are missing, undeclared, of the wrong kind or malformed. Returns them in declared order.
pub fn check_outputs(declaration: &Declaration, mut outputs: Outputs) -> Result<Vec<Value>> {
    let faulty = |fault: String| {
        Error::new(format!("`{}` gave a malformed result: {fault}", declaration.name))
            .hint("this is a fault of the node; tell its author")
    };
    let mut values = Vec::new();
    for port in &declaration.outputs {
        let name = &port.name;
        let mut value = outputs.0.remove(name).ok_or_else(|| faulty(format!("output `{name}` is missing")))?;
        if !port.kinds.contains(&value.kind()) {
            let (wanted, got) = (Kind::describe(&port.kinds), value.kind().with_article());
            return Err(faulty(format!("output `{name}` is {got} and not {wanted}")));
        }
        value.validate().map_err(|error| faulty(format!("output `{name}`: {}", error.message)))?;
        if let Value::File(file) = &mut value {
            // A path would make the cached value depend on a file that can change.
            *file = file.loaded()?;
        }
        values.push(value);
    }
    if !outputs.0.is_empty() {
        return Err(faulty(format!("it does not declare the output {}", text::list(outputs.0.keys()))));
    }
    Ok(values)
}
