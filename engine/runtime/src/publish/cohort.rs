//! Who is in a run, and who came and went since the last.

use std::collections::{BTreeSet, HashSet};
use std::io::ErrorKind;

use kymo_sdk::{Error, Result, text};

use crate::finished::Member;
use crate::paths::dangling_link;
use crate::plan::{Plan, Source};

/// The files of `inputs:` that some task reads.
pub fn members(plan: &Plan) -> Vec<Member> {
    let sources = plan.tasks.iter().flat_map(|task| &task.inputs);
    let read: BTreeSet<usize> =
        sources.filter_map(|(_, source)| if let Source::File(file) = source { Some(*file) } else { None }).collect();
    let member =
        |file: usize| Some(Member { who: plan.roles.get(&file)?.clone(), file: plan.shown(plan.files[file].name()) });
    let mut members: Vec<Member> = read.into_iter().filter_map(member).collect();
    members.sort_by(|a, b| text::natural_order(&a.who, &b.who));
    members
}

/// Those of `these` who are not among `others`. Moving the files or renaming a key makes nobody new.
pub fn not_among(these: &[Member], others: &[Member]) -> Vec<Member> {
    let (names, files): (HashSet<_>, HashSet<_>) = others.iter().map(|member| (&member.who, &member.file)).unzip();
    these.iter().filter(|member| !names.contains(&member.who) && !files.contains(&member.file)).cloned().collect()
}

/// A recording that cannot be reached has not left the study, so results without it must not replace those with it.
pub fn check_really_gone(plan: &Plan, went: &[Member]) -> Result<()> {
    for Member { who, file } in went.iter().filter(|member| !member.file.is_empty()) {
        let path = plan.folder.join(file);
        let cause = match path.symlink_metadata().map_err(|error| (error.kind(), error)) {
            Ok(_) => None,
            Err((ErrorKind::NotFound, _)) => {
                dangling_link(&path).map(|link| format!("{} is a link to nothing", link.display()))
            }
            Err((ErrorKind::NotADirectory | ErrorKind::InvalidFilename, _)) => None,
            Err((_, error)) => Some(error.to_string()),
        };
        if let Some(cause) = cause {
            let message = format!("{who} was in the last run, and now {} cannot be reached: {cause}", path.display());
            return Err(
                Error::new(message).hint("make it readable again or, if it has left the study, move its folder away")
            );
        }
    }
    Ok(())
}
