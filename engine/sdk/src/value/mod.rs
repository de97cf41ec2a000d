//! The values that flow between nodes.

pub mod array;
pub mod channel;
pub mod codec;
pub mod cohort;
pub mod column;
pub mod file;
pub mod signal;
pub mod table;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Array, Error, File, Json, Result, Signal, Table};

macro_rules! kinds {
    ($($kind:ident $name:literal),*) => {
        #[derive(Clone, Debug)]
        #[non_exhaustive]
        pub enum Value {
            $($kind($kind)),*
        }

        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[serde(rename_all = "snake_case")]
        #[non_exhaustive]
        pub enum Kind {
            $($kind),*
        }

        impl Kind {
            pub const ALL: &[Kind] = &[$(Kind::$kind),*];

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$kind => $name),*
                }
            }
        }

        impl Value {
            pub fn kind(&self) -> Kind {
                match self {
                    $(Self::$kind(_) => Kind::$kind),*
                }
            }

            /// Checks what the types alone do not guarantee. kymo does this to every result.
            pub fn validate(&self) -> Result<()> {
                match self {
                    $(Self::$kind(value) => value.validate()),*
                }
            }
        }

        $(impl From<$kind> for Value {
            fn from(value: $kind) -> Self {
                Self::$kind(value)
            }
        })*
    };
}

kinds!(File "file", Signal "signal", Array "array", Table "table", Figure "figure", Model "model");

impl Kind {
    pub fn with_article(self) -> String {
        format!("{} {self}", if self == Self::Array { "an" } else { "a" })
    }

    /// "a table or an array".
    pub fn describe(kinds: &[Kind]) -> String {
        kinds.iter().map(|kind| kind.with_article()).collect::<Vec<_>>().join(" or ")
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// A finished drawing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Figure {
    /// What it shows, in words.
    #[serde(default)]
    pub caption: String,
    /// A complete SVG document.
    pub svg: String,
}

impl Figure {
    pub fn new(caption: impl Into<String>, svg: impl Into<String>) -> Self {
        Self { caption: caption.into(), svg: svg.into() }
    }

    fn validate(&self) -> Result<()> {
        if self.svg.contains("<svg") { Ok(()) } else { Err(Error::new("the figure is not an SVG document")) }
    }
}

/// Something fitted that a later node applies: a decomposition, a lead field, a classifier.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Model {
    /// What sort of model it is, such as `ica`.
    pub name: String,
    /// The version of its layout, which belongs to the node that fits it.
    pub version: u32,
    pub settings: BTreeMap<String, Json>,
    pub arrays: BTreeMap<String, Array>,
}

impl Model {
    pub fn new(name: &str, version: u32) -> Self {
        Self { name: name.to_owned(), version, settings: BTreeMap::new(), arrays: BTreeMap::new() }
    }

    pub fn array(&self, name: &str) -> Result<&Array> {
        self.arrays.get(name).ok_or_else(|| Error::new(format!("the `{}` model has no array `{name}`", self.name)))
    }

    fn validate(&self) -> Result<()> {
        self.arrays.values().try_for_each(Array::validate)
    }
}

/// For a look-up in every row of a long table, where the standard hasher would take most of the time.
type QuickMap<Key, Value> = std::collections::HashMap<Key, Value, foldhash::fast::RandomState>;

fn unique_names<'a>(what: &str, names: impl IntoIterator<Item = &'a str>) -> Result<()> {
    let mut seen = BTreeSet::new();
    for name in names {
        if name.is_empty() {
            return Err(Error::new(format!("a {what} has no name")));
        }
        if !seen.insert(name) {
            return Err(Error::new(format!("the {what} name `{name}` occurs twice")).hint("rename one of the two"));
        }
    }
    Ok(())
}
