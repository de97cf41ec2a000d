//! What the page asks, and what it is answered.

use kymo_marks::Mark;
use kymo_sdk::Json;
use serde::Deserialize;

/// Recordings and views go by the codes that the server has given them.
#[derive(Deserialize)]
#[serde(tag = "ask", rename_all = "snake_case")]
pub enum Request {
    List,
    Open {
        recording: String,
        /// Read the workflow and the table again first.
        #[serde(default)]
        afresh: bool,
    },
    Signal {
        recording: String,
        view: String,
    },
    Traces {
        recording: String,
        view: String,
        window: Window,
    },
    Components {
        recording: String,
        view: String,
    },
    Mark {
        recording: String,
        /// For components, where they were looked at.
        view: Option<String>,
        #[serde(default)]
        add: Vec<Mark>,
        #[serde(default)]
        remove: Vec<Mark>,
    },
}

#[derive(Deserialize)]
pub struct Window {
    pub channels: Vec<String>,
    pub start: f64,
    pub seconds: f64,
    /// The width on the screen, in pixels.
    pub columns: usize,
}

pub enum Reply {
    Json(Json),
    Bytes(Vec<u8>),
}
