//! What a node tells the reader of a study besides its values. All of it is cached with the result.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::Json;

/// A sentence with its numbers, which a person can read without the table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Finding {
    pub text: String,
    #[serde(default)]
    pub weight: Weight,
}

/// Orders the findings of a task, the weightiest first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Weight {
    /// Answers the question that the node was asked.
    #[default]
    Answer,
    /// Must be read before the answer is believed.
    Caveat,
    Detail,
}

impl Finding {
    pub fn answer(text: impl Into<String>) -> Self {
        Self { text: text.into(), weight: Weight::Answer }
    }

    pub fn caveat(text: impl Into<String>) -> Self {
        Self { text: text.into(), weight: Weight::Caveat }
    }

    pub fn detail(text: impl Into<String>) -> Self {
        Self { text: text.into(), weight: Weight::Detail }
    }
}

/// A number, flag or text that tells how good one recording is. Passing a limit marks it, and excludes nothing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct QualityFigure {
    pub name: String,
    /// A flag is good when it is true.
    pub value: Json,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub at_least: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub at_most: Option<f64>,
}

impl QualityFigure {
    pub fn new(name: &str, value: impl Into<Json>) -> Self {
        Self { name: name.to_owned(), value: value.into(), at_least: None, at_most: None }
    }

    pub fn at_least(mut self, limit: f64) -> Self {
        self.at_least = Some(limit);
        self
    }

    pub fn at_most(mut self, limit: f64) -> Self {
        self.at_most = Some(limit);
        self
    }

    pub fn is_outside_limits(&self) -> bool {
        let outside =
            |value| self.at_least.is_some_and(|limit| value < limit) || self.at_most.is_some_and(|limit| value > limit);
        self.value == false || self.value.as_f64().is_some_and(outside)
    }
}

/// Who is in a result about a cohort.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Roll {
    /// The column that names the people.
    pub key: String,
    pub analysed: Vec<String>,
    /// Those whom the node was given and could not use, each with the reason.
    pub left_out: BTreeMap<String, String>,
}

impl Roll {
    pub fn new(key: &str, analysed: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { key: key.to_owned(), analysed: analysed.into_iter().map(Into::into).collect(), ..Self::default() }
    }

    pub fn without(mut self, who: impl Into<String>, why: impl Into<String>) -> Self {
        self.left_out.insert(who.into(), why.into());
        self
    }
}

/// A member that a gathered table would have had, if it had not failed or been excluded.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Absentee {
    /// The input port of the table.
    pub port: String,
    /// The gathered keys, by name.
    pub keys: BTreeMap<String, String>,
    /// Why it was excluded; `None` if it failed.
    #[serde(default)]
    pub excluded: Option<String>,
}

impl Absentee {
    pub fn new(port: &str, keys: impl IntoIterator<Item = (String, String)>, excluded: Option<String>) -> Self {
        Self { port: port.to_owned(), keys: keys.into_iter().collect(), excluded }
    }
}
