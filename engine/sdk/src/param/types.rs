use std::fmt;

use serde::{Deserialize, Serialize};

use super::Param;
use crate::text;

/// What a parameter may be.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Type {
    Flag,
    Integer(Bounds),
    Number(Bounds),
    /// `[low, high]` with `low < high`; reads as [`Span`](super::Span).
    Span(Bounds),
    /// Kept as written, so `01` stays `01`.
    Text,
    Choice {
        choices: Vec<String>,
    },
    /// At least one item. A lone item may be written without brackets.
    List {
        item: Box<Type>,
    },
    /// At least one entry, under names that the user chooses.
    Map {
        item: Box<Type>,
    },
    /// A mapping with fixed names.
    Record {
        fields: Vec<Param>,
    },
    /// The first option that fits.
    Either {
        options: Vec<Type>,
    },
    /// Any YAML value.
    Any,
    /// A path relative to the workflow. The node gets the file from [`Task::file`](crate::Task::file) and sees
    /// `true` for the parameter: the content is in the cache key, the path is not.
    File,
    /// Like `File`, for a list of paths. They arrive as the companions of one folder, under their file names.
    Files,
}

/// Limits on a number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Bounds {
    pub at_least: Option<f64>,
    pub above: Option<f64>,
    pub at_most: Option<f64>,
    pub below: Option<f64>,
}

impl Bounds {
    pub fn contains(&self, value: f64) -> bool {
        self.at_least.is_none_or(|limit| value >= limit)
            && self.above.is_none_or(|limit| value > limit)
            && self.at_most.is_none_or(|limit| value <= limit)
            && self.below.is_none_or(|limit| value < limit)
    }
}

impl fmt::Display for Bounds {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let limits = [("≥", self.at_least), (">", self.above), ("≤", self.at_most), ("<", self.below)];
        let limits = limits.iter().filter_map(|(sign, limit)| Some(format!(" {sign} {}", text::number((*limit)?))));
        f.write_str(&limits.collect::<Vec<_>>().join(" and"))
    }
}

impl Type {
    pub fn integer() -> Self {
        Self::Integer(Bounds::default())
    }

    pub fn number() -> Self {
        Self::Number(Bounds::default())
    }

    pub fn span() -> Self {
        Self::Span(Bounds::default())
    }

    pub fn choice(choices: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self::Choice { choices: choices.into_iter().map(Into::into).collect() }
    }

    pub fn list(item: Type) -> Self {
        Self::List { item: Box::new(item) }
    }

    pub fn map(item: Type) -> Self {
        Self::Map { item: Box::new(item) }
    }

    pub fn record(fields: impl IntoIterator<Item = Param>) -> Self {
        Self::Record { fields: fields.into_iter().collect() }
    }

    pub fn either(options: impl IntoIterator<Item = Type>) -> Self {
        Self::Either { options: options.into_iter().collect() }
    }

    pub fn at_least(self, limit: f64) -> Self {
        self.bounded(|bounds| bounds.at_least = Some(limit))
    }

    pub fn above(self, limit: f64) -> Self {
        self.bounded(|bounds| bounds.above = Some(limit))
    }

    pub fn at_most(self, limit: f64) -> Self {
        self.bounded(|bounds| bounds.at_most = Some(limit))
    }

    pub fn below(self, limit: f64) -> Self {
        self.bounded(|bounds| bounds.below = Some(limit))
    }

    fn bounded(mut self, change: impl FnOnce(&mut Bounds)) -> Self {
        match &mut self {
            Self::Integer(bounds) | Self::Number(bounds) | Self::Span(bounds) => change(bounds),
            other => panic!("{other} cannot have bounds"),
        }
        self
    }

    pub fn is_file(&self) -> bool {
        matches!(self, Self::File | Self::Files)
    }

    /// Whether a field of a mapping within it is such.
    pub(super) fn nests(&self, is_such: &dyn Fn(&Param) -> bool) -> bool {
        match self {
            Self::List { item } | Self::Map { item } => item.nests(is_such),
            Self::Record { fields } => fields.iter().any(|field| is_such(field) || field.kind.nests(is_such)),
            Self::Either { options } => options.iter().any(|option| option.nests(is_such)),
            _ => false,
        }
    }

    pub(super) fn nests_file(&self) -> bool {
        let holds_file = |inner: &Type| inner.is_file() || inner.nests_file();
        match self {
            Self::List { item } | Self::Map { item } => holds_file(item),
            Self::Record { fields } => fields.iter().any(|field| holds_file(&field.kind)),
            Self::Either { options } => options.iter().any(holds_file),
            _ => false,
        }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Flag => write!(f, "true or false"),
            Self::Integer(bounds) => write!(f, "a whole number{bounds}"),
            Self::Number(bounds) => write!(f, "a number{bounds}"),
            Self::Span(bounds) => write!(f, "[low, high]{bounds}"),
            Self::Text => write!(f, "text"),
            Self::Choice { choices } if choices.len() == 1 => write!(f, "`{}`", choices[0]),
            Self::Choice { choices } => write!(f, "one of `{}`", choices.join("`, `")),
            Self::List { item } => write!(f, "a list, each item {item}"),
            Self::Map { item } => write!(f, "names, each with {item}"),
            Self::Record { fields } => write!(f, "{{{}}}", text::list(fields.iter().map(|field| &field.name))),
            Self::Either { options } => {
                f.write_str(&options.iter().map(Type::to_string).collect::<Vec<_>>().join("; or "))
            }
            Self::Any => write!(f, "any value"),
            Self::File => write!(f, "the path of a file"),
            Self::Files => write!(f, "a list of paths"),
        }
    }
}
