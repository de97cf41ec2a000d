//! What a reviewer can say about a recording, and the parameter through which a node hears it.

use kymo_sdk::{Model, Param, Result, Task, Type};
use serde::{Deserialize, Serialize};

/// One row of the table of marks, without the columns that say whom it is for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "mark", rename_all = "snake_case")]
pub enum Mark {
    BadChannel {
        channel: String,
    },
    /// In seconds on the recording's clock.
    BadSpan {
        start: f64,
        stop: f64,
        reason: Option<String>,
    },
    Exclude {
        reason: Option<String>,
    },
    /// The recording has been looked at and accepted. No node acts on that.
    Include,
    /// 1 is IC1.
    RemoveComponent {
        component: usize,
        decomposition: String,
    },
    KeepComponent {
        component: usize,
        decomposition: String,
    },
}

pub const BAD_CHANNEL: &str = "bad_channel";
pub const BAD_SPAN: &str = "bad_span";
pub const EXCLUDE: &str = "exclude";
pub const INCLUDE: &str = "include";
pub const REMOVE_COMPONENT: &str = "remove_component";
pub const KEEP_COMPONENT: &str = "keep_component";
pub const KINDS: [&str; 6] = [BAD_CHANNEL, BAD_SPAN, EXCLUDE, INCLUDE, REMOVE_COMPONENT, KEEP_COMPONENT];

impl Mark {
    pub fn kind(&self) -> &'static str {
        match self {
            Self::BadChannel { .. } => BAD_CHANNEL,
            Self::BadSpan { .. } => BAD_SPAN,
            Self::Exclude { .. } => EXCLUDE,
            Self::Include => INCLUDE,
            Self::RemoveComponent { .. } => REMOVE_COMPONENT,
            Self::KeepComponent { .. } => KEEP_COMPONENT,
        }
    }

    /// The number of the component that it is about, and the name of that one's decomposition.
    pub fn component(&self) -> Option<(usize, &str)> {
        match self {
            Self::RemoveComponent { component, decomposition } | Self::KeepComponent { component, decomposition } => {
                Some((*component, decomposition))
            }
            _ => None,
        }
    }
}

/// The parameter `marks` of a node that acts on channels, spans and whole recordings.
pub fn signal_param() -> Param {
    let fields = [
        Param::new("channel", Type::Text, "The bad channel."),
        Param::new("start", Type::number(), "The start of the bad span.").unit("s"),
        Param::new("stop", Type::number(), "Its end.").unit("s"),
        Param::new("reason", Type::Text, "Why the span is bad, or the recording excluded."),
    ];
    param(&[BAD_CHANNEL, BAD_SPAN, EXCLUDE], fields).required()
}

/// The same for a node that acts on components.
pub fn component_param() -> Param {
    let fields = [
        Param::new("component", Type::integer().at_least(1.0), "1 is IC1.").required(),
        Param::new("decomposition", Type::Text, "The name that `kymo review` gave the decomposition.").required(),
    ];
    param(&[REMOVE_COMPONENT, KEEP_COMPONENT], fields)
}

fn param(kinds: &[&str], fields: impl IntoIterator<Item = Param>) -> Param {
    let kind = Param::new("mark", Type::choice(kinds.iter().copied()), "What the reviewer said.").required();
    let marks = Type::list(Type::record([kind].into_iter().chain(fields)));
    let summary = "Leave it out, and write `marks: marks.csv` at the top of the workflow: kymo then fills in this \
                   recording's rows of that table.";
    Param::new("marks", Type::either([Type::choice(["none"]), marks]), summary)
}

/// The marks that a task was given.
pub fn given(task: &Task) -> Result<Vec<Mark>> {
    match task.params().json("marks") {
        Some(marks) if marks.is_array() => task.param("marks"),
        _ => Ok(Vec::new()),
    }
}

/// Tells one result of `ica` from every other. It begins with letters, so that no spreadsheet takes it for a number.
pub fn decomposition_name(model: &Model) -> Result<String> {
    let mut hasher = blake3::Hasher::new();
    model.array("unmixing")?.values().iter().for_each(|weight| _ = hasher.update(&weight.to_le_bytes()));
    Ok(format!("ica-{}", &hasher.finalize().to_hex()[..12]))
}
