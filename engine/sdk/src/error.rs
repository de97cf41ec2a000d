use std::fmt;

use serde::{Deserialize, Serialize};

use crate::text;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a node cannot do what it was asked. kymo adds the step, the keys and the recording's file name.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Error {
    /// The cause and, inside a file, the place.
    pub message: String,
    /// The remedy.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub hint: Option<String>,
    /// The parameter to point at in the workflow.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub param: Option<String>,
    /// See [`Error::exclusion`].
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_exclusion: bool,
}

impl Error {
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), hint: None, param: None, is_exclusion: false }
    }

    /// Nothing is wrong with the workflow or the file, but this recording cannot be in the study, as when no clean
    /// epoch is left. The verdict is cached, steps that gather go on without it, and the report gives the `reason`.
    pub fn exclusion(reason: impl Into<String>) -> Self {
        Self { is_exclusion: true, ..Self::new(reason) }
    }

    /// "There is no `what` called `name`", with the nearest known name or else the list of them as the remedy.
    pub fn unknown(what: &str, name: &str, known: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self::new(format!("there is no {what} `{name}`")).hint(text::suggest(name, known))
    }

    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }

    pub fn param(mut self, name: impl Into<String>) -> Self {
        self.param = Some(name.into());
        self
    }
}

/// The error for a node that panicked with this payload.
pub fn panic_error(payload: &(dyn std::any::Any + Send)) -> Error {
    let text = payload.downcast_ref::<&str>().copied().or(payload.downcast_ref::<String>().map(String::as_str));
    Error::new(format!("the node panicked: {}", text.unwrap_or("no message")))
        .hint("this is a fault of the node; tell its author")
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.message)?;
        self.hint.iter().try_for_each(|hint| write!(f, "\nhint: {hint}"))
    }
}

impl std::error::Error for Error {}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::new(error.to_string())
    }
}
