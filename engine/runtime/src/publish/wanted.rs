//! The files that an output's record calls for.

use kymo_cache::Digest;

use crate::plan::TaskId;
use crate::settle::{Preparer, Record};

/// One file that should be there. An output is several if its format has companions.
pub struct Wanted {
    pub path: String,
    pub digest: Digest,
    /// Empty for the main file.
    pub part: String,
}

pub fn wanted_files(path: &str, record: &Record) -> Vec<Wanted> {
    let stem = path.rsplit_once('.').map_or(path, |(stem, _)| stem);
    let wanted = |(part, digest): (&String, &Digest)| {
        let path = match part.strip_prefix("{stem}") {
            _ if part.is_empty() => path.to_owned(),
            Some(ending) => format!("{stem}{ending}"),
            None => format!("{stem}.{part}"),
        };
        Wanted { path, digest: *digest, part: part.clone() }
    };
    record.outputs[0].parts.iter().map(wanted).collect()
}

/// Whether the files of an output task are there as they should be.
pub fn is_in_place(preparer: &Preparer, task: TaskId, record: &Record) -> bool {
    let plan = preparer.plan();
    let holds = |file: &Wanted| preparer.digest_of(&plan.out.join(&file.path)).is_ok_and(|found| found == file.digest);
    wanted_files(plan.owner_name(task), record).iter().all(holds)
}
