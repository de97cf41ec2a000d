//! Parameters: how a node declares them and how it reads them.

pub(crate) mod resolve;
mod types;

use std::collections::BTreeMap;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{Error, Json, Result};
pub use types::{Bounds, Type};

/// One declared parameter. Without a default it is optional, and reads as `None` when left out.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Param {
    pub name: String,
    #[serde(flatten)]
    pub kind: Type,
    #[serde(default)]
    pub summary: String,
    #[serde(default)]
    pub unit: Option<String>,
    #[serde(default)]
    pub default: Option<Json>,
    /// Replaces `default` in files that begin with `kymo: 2`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub format_2_default: Option<Json>,
    #[serde(default)]
    pub required: bool,
    /// When the parameter has any effect. Setting it at other times earns a warning.
    #[serde(default)]
    pub only_for: Option<Condition>,
    /// For a file: the one that is fetched unless the workflow names another.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub download: Option<Download>,
}

/// A public file, pinned by its digest.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Download {
    pub url: String,
    pub blake3: String,
}

/// Holds while a parameter has one of some values.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Condition {
    pub param: String,
    pub values: Vec<Json>,
}

impl Condition {
    pub(crate) fn new(param: &str, values: impl IntoIterator<Item = impl Into<Json>>) -> Self {
        Self { param: param.to_owned(), values: values.into_iter().map(Into::into).collect() }
    }

    pub fn holds(&self, params: &Params) -> bool {
        params.json(&self.param).is_some_and(|value| self.values.contains(value))
    }
}

impl Param {
    pub fn new(name: &str, kind: Type, summary: &str) -> Self {
        let (name, summary) = (name.to_owned(), summary.to_owned());
        let (unit, default, format_2_default, only_for, download) = Default::default();
        Self { name, kind, summary, unit, default, format_2_default, required: false, only_for, download }
    }

    /// The parameter `seed`, which takes the workflow's seed unless the link gives its own.
    pub fn seed() -> Self {
        let summary = "Starts the random numbers. The workflow's `seed` replaces the default.";
        Self::new("seed", Type::integer().at_least(0.0), summary).default(0)
    }

    /// The parameter `if_invalid`, which [`Task::object`](crate::Task::object) reads.
    pub fn if_invalid() -> Self {
        let summary = "Whether to go on with an input for which the result cannot be valid.";
        Self::new("if_invalid", Type::choice(["refuse", "allow"]), summary).default("allow").in_format_2("refuse")
    }

    pub fn unit(mut self, unit: &str) -> Self {
        self.unit = Some(unit.to_owned());
        self
    }

    pub fn default(mut self, value: impl Into<Json>) -> Self {
        self.default = Some(value.into());
        self
    }

    /// A better default, which only files of workflow format 2 get, so that older studies keep their numbers.
    pub fn in_format_2(mut self, default: impl Into<Json>) -> Self {
        self.format_2_default = Some(default.into());
        self
    }

    /// The parameter as a file of this workflow format knows it.
    pub fn as_in_format(&self, format: u32) -> Self {
        let later = self.format_2_default.clone().filter(|_| format >= 2);
        Self { default: later.or_else(|| self.default.clone()), ..self.clone() }
    }

    pub fn required(mut self) -> Self {
        self.required = true;
        self
    }

    pub fn only_for(mut self, param: &str, values: impl IntoIterator<Item = impl Into<Json>>) -> Self {
        self.only_for = Some(Condition::new(param, values));
        self
    }

    /// Lets a file parameter be left out. kymo then fetches this file into its cache, as it does a `url:` input.
    pub fn or_download(mut self, url: &str, blake3: &str) -> Self {
        self.download = Some(Download { url: url.to_owned(), blake3: blake3.to_owned() });
        self
    }

    pub(crate) fn find_fault(&self) -> Option<String> {
        if self.download.is_some() && (self.kind != Type::File || self.required) {
            return Some(format!("`{}`: only a single file that is not required can be downloaded", self.name));
        }
        if self.kind.nests_file() || (self.kind.is_file() && self.as_in_format(2).default.is_some()) {
            return Some(format!("`{}`: a file is a parameter of its own and has no default", self.name));
        }
        if self.kind.nests(&|field| field.format_2_default.is_some()) {
            return Some(format!("`{}`: only a whole parameter can have another default in format 2", self.name));
        }
        let problem = resolve::default_of(self).and_then(|_| resolve::default_of(&self.as_in_format(2))).err()?;
        Some(format!("its default does not fit: {}", problem.error.message))
    }
}

/// The half-open interval `[low, high)`, as a parameter of type [`Type::span`] reads.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "[f64; 2]", into = "[f64; 2]")]
pub struct Span {
    pub low: f64,
    pub high: f64,
}

impl Span {
    pub fn contains(self, value: f64) -> bool {
        self.low <= value && value < self.high
    }
}

impl From<[f64; 2]> for Span {
    fn from([low, high]: [f64; 2]) -> Self {
        Self { low, high }
    }
}

impl From<Span> for [f64; 2] {
    fn from(span: Span) -> Self {
        [span.low, span.high]
    }
}

/// Validated parameters with defaults filled in, in the one form that the cache key is made of.
/// Maps are sorted by name, so a result cannot depend on the order in which a workflow lists them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Params(BTreeMap<String, Json>);

impl Params {
    /// One parameter as any fitting type: `f64`, `usize`, `Option<Span>`, `Vec<String>`, an enum, a `BTreeMap`.
    pub fn get<T: DeserializeOwned>(&self, name: &str) -> Result<T> {
        let value = self.0.get(name).ok_or_else(|| Error::unknown("declared parameter", name, self.0.keys()))?;
        T::deserialize(value).map_err(|error| Error::new(format!("cannot read `{name}`: {error}")).param(name))
    }

    /// All parameters as a struct that derives `Deserialize`.
    pub fn parse<T: DeserializeOwned>(&self) -> Result<T> {
        serde_json::from_value(Json::Object(self.0.clone().into_iter().collect()))
            .map_err(|error| Error::new(format!("cannot read the parameters: {error}")))
    }

    /// The parameter's value, if it has one.
    pub fn json(&self, name: &str) -> Option<&Json> {
        self.0.get(name).filter(|value| !value.is_null())
    }

    /// For [`Node::settle`](crate::Node::settle): gives a parameter a value unless it has one.
    pub fn fill(&mut self, name: &str, value: impl Into<Json>) {
        if self.json(name).is_none() {
            self.0.insert(name.to_owned(), resolve::canonical(&value.into()));
        }
    }

    /// Every declared parameter, with `null` for those that are unset.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Json)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value))
    }
}
