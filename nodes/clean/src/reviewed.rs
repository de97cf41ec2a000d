//! What a reviewer has said about the components of a decomposition.

use kymo_marks::Mark;
use kymo_sdk::prelude::*;

use crate::ica::model::{Decomposition, NAME};

pub const METHODS: &str = "On visual inspection, components were removed or kept whatever the automatic choice \
                           ({reviewed_components} in a recording).";

/// For each component, whether it is to be removed, if the reviewer has said.
pub fn verdicts(task: &Task, signal: &Signal, decomposition: &Decomposition) -> Result<Vec<Option<bool>>> {
    let mut verdicts = vec![None; decomposition.count()];
    let present = kymo_marks::decomposition_name(&signal.models[NAME])?;
    for mark in kymo_marks::given(task)? {
        let Some((number, marked_on)) = mark.component() else { continue };
        if marked_on != present {
            let error = format!("IC{number} was marked in the decomposition {marked_on}, but this one is {present}");
            return Err(Error::new(error).hint(
                "`ica` or something before it has changed, such as a bad channel or span; undo that, or discard \
                 these marks in `kymo review` and mark the new components",
            ));
        }
        let verdict = verdicts.get_mut(number - 1).ok_or_else(|| {
            Error::new(format!("IC{number} is marked, but the last component is IC{}", decomposition.count()))
                .hint("correct the table of marks")
        })?;
        let removes = matches!(mark, Mark::RemoveComponent { .. });
        if verdict.replace(removes) == Some(!removes) {
            let error = Error::new(format!("IC{number} is marked both to be removed and to be kept"));
            return Err(error.hint("delete one of the two rows from the table of marks"));
        }
    }
    let count = verdicts.iter().flatten().count();
    if count > 0 {
        task.record("reviewed_components", count);
    }
    Ok(verdicts)
}

/// `artefacts` has a row for each component. All of a removed one is artefact, and nothing of a kept one.
pub fn overrule_artefacts(
    task: &Task,
    signal: &Signal,
    decomposition: &Decomposition,
    artefacts: &mut [f32],
) -> Result<()> {
    let (verdicts, length) = (verdicts(task, signal, decomposition)?, signal.length());
    let sources = if verdicts.contains(&Some(true)) { decomposition.sources(signal) } else { Vec::new() };
    for (component, row) in artefacts.chunks_exact_mut(length).enumerate() {
        match verdicts[component] {
            Some(true) => row.copy_from_slice(&sources[component * length..][..length]),
            Some(false) => row.fill(0.0),
            None => {}
        }
    }
    Ok(())
}
