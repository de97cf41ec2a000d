//! What things are called on the page. In a blind review, every text that could tell who was recorded, or when, is
//! withheld here.

use std::collections::{BTreeMap, BTreeSet};

use kymo_cache::Digest;
use kymo_runtime::{Recording, RecordingTask};
use kymo_sdk::{Error, Json};

/// The reasons that the page offers for a span. They tell nothing about a person.
pub const REASONS: [&str; 6] = ["bad", "movement", "muscle", "eyes", "electrode", "drowsy"];

pub struct Naming {
    pub is_blind: bool,
    /// New for each review, so that neither a code nor the order of the codes follows from a name.
    salt: String,
    /// The steps and variants that every recording goes through. The name of another could be that of a group.
    common: BTreeSet<String>,
    /// The reasons that this reviewer has typed, and so knows.
    typed: BTreeSet<String>,
}

impl Naming {
    pub fn new(is_blind: bool, salt: String) -> Self {
        Self { is_blind, salt, common: BTreeSet::new(), typed: REASONS.map(str::to_owned).into() }
    }

    pub fn meet(&mut self, recordings: &[Recording]) {
        let mut counts = BTreeMap::<String, usize>::new();
        for recording in recordings {
            let own: BTreeSet<String> = recording.tasks.iter().map(chain).collect();
            own.into_iter().for_each(|chain| *counts.entry(chain).or_default() += 1);
        }
        self.common = counts.into_iter().filter(|(_, count)| *count == recordings.len()).map(|(own, _)| own).collect();
    }

    /// Stays the same when the workflow is planned again.
    pub fn code(&self, pieces: &[&str]) -> String {
        Digest::of_pieces(&[&self.salt, &pieces.join("\0")]).with_hex(|hex| hex[..16].to_owned())
    }

    pub fn recording_code(&self, recording: &Recording) -> String {
        self.code(&[recording.origin, &recording.keys.to_string()])
    }

    pub fn recording(&self, recording: &Recording, with_origin: bool) -> String {
        match recording.keys.to_string() {
            _ if self.is_blind => format!("Recording {}", self.recording_code(recording)[..6].to_uppercase()),
            keys if with_origin || keys.is_empty() => format!("{} {keys}", recording.origin).trim_end().to_owned(),
            keys => keys,
        }
    }

    /// The step of a task, with its variant.
    pub fn step(&self, recording: &Recording, task: &RecordingTask) -> String {
        let own = chain(task);
        if !self.is_blind || self.common.contains(&own) {
            return own;
        }
        let mut seen = BTreeSet::new();
        let earlier = recording.tasks.iter().map(chain).take_while(|earlier| *earlier != own);
        format!("step {}", 1 + earlier.filter(|earlier| seen.insert(earlier.clone())).count())
    }

    /// Text from a recording or a node: an event's label, a warning, the cause of a failure.
    pub fn text<'a>(&self, text: &'a str) -> Option<&'a str> {
        Some(text).filter(|_| !self.is_blind)
    }

    /// The value of a quality figure.
    pub fn may_show(&self, value: &Json) -> bool {
        !self.is_blind || value.is_number() || value.is_boolean()
    }

    pub fn reason(&self, reason: Option<String>) -> Option<String> {
        reason.filter(|reason| !self.is_blind || self.typed.contains(reason))
    }

    pub fn note_typed(&mut self, reason: &str) {
        self.typed.insert(reason.to_owned());
    }

    /// An error that may quote a key or a file's name. `summary` says what has gone wrong without.
    pub fn error(&self, error: Error, summary: &str) -> Error {
        let hint = "a blind review hides the cause; a colleague can see it with `kymo review` or `kymo run`";
        if self.is_blind { Error::new(summary).hint(hint) } else { error }
    }
}

fn chain(task: &RecordingTask) -> String {
    let choice =
        |(key, value): (&str, &str)| if key == task.step { value.to_owned() } else { format!("{key}={value}") };
    match task.choices.iter().map(choice).collect::<Vec<_>>().join(", ") {
        choices if choices.is_empty() => task.step.to_owned(),
        choices => format!("{} ({choices})", task.step),
    }
}
