//! What the search for an input leaves out, although it may be somebody's recording.

use std::collections::{BTreeMap, BTreeSet};
use std::io::ErrorKind;
use std::path::Path;

use kymo_sdk::host::Place;
use kymo_sdk::{Error, text};

use crate::diagnostic::Diagnostics;
use crate::paths::dangling_link;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    Forbidden,
    Dangling,
    Miscased,
    NearMiss,
    NothingInside,
    NotBids,
}

#[derive(Default)]
pub struct PassedOver(BTreeMap<Cause, BTreeSet<String>>);

impl PassedOver {
    pub fn note(&mut self, cause: Cause, path: &Path) {
        self.0.entry(cause).or_default().insert(path.display().to_string());
    }

    /// For a path that could not be looked at. Returns whether there is more to that than its absence.
    pub fn note_unreachable(&mut self, path: &Path) -> bool {
        if path.metadata().is_err_and(|error| error.kind() == ErrorKind::PermissionDenied) {
            self.note(
                Cause::Forbidden,
                path.ancestors().find(|folder| folder.symlink_metadata().is_ok()).unwrap_or(path),
            );
            return true;
        }
        dangling_link(path).map(|link| self.note(Cause::Dangling, link)).is_some()
    }

    pub fn warn(self, place: Place, diagnostics: &mut Diagnostics) {
        const RENAME: &str = "rename them if they belong to the study";
        for (cause, paths) in self.0 {
            let (reason, hint) = match cause {
                Cause::Forbidden => ("you may not look into them", "ask for the right to, if they belong to the study"),
                Cause::Dangling => ("they are links to nothing", "mount or fetch what they lead to, or remove them"),
                Cause::Miscased => ("they match only if case is ignored", RENAME),
                Cause::NearMiss => ("they miss the pattern by a slip", RENAME),
                Cause::NothingInside => (
                    "nothing in these folders matches",
                    "check the names in them, or move away those that do not belong",
                ),
                Cause::NotBids => (
                    "BIDS does not name or place a recording so",
                    "if they belong to the study, rename them like sub-01/[ses-1/]eeg/sub-01_task-rest_eeg.edf",
                ),
            };
            diagnostics.warning(place, Error::new(format!("left out, as {reason}: {}", text::list(paths))).hint(hint));
        }
    }
}
