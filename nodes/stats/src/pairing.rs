//! Whether the same people were measured at both levels of a comparison.

use std::borrow::Cow;
use std::collections::BTreeSet;

use kymo_sdk::prelude::*;
use kymo_sdk::text;

/// People seldom change these.
const LASTING: [&str; 7] = ["group", "diagnosis", "sex", "gender", "genotype", "cohort", "arm"];

/// Paired if every name occurs at both levels, and independent if none does. Anything between is either a missed visit
/// or two groups that each count from 1, and the table cannot tell which.
pub fn from_design(task: &Task, subjects: &Column, between: &Column, levels: &[Cow<str>; 2]) -> Result<bool> {
    let [a, b]: [BTreeSet<Cow<str>>; 2] = levels.each_ref().map(|level| {
        let rows = (0..between.len()).filter(|&row| between.text_at(row) == *level);
        // A recording that failed or was excluded still belongs to the design.
        let absent =
            task.absent().iter().filter(|absent| absent.keys.get(&between.name).is_some_and(|own| own == level));
        let absent = absent.filter_map(|absent| absent.keys.get(&subjects.name)).map(|who| Cow::from(who.clone()));
        rows.map(|row| subjects.text_at(row)).chain(absent).collect()
    });
    let Some(shared) = a.intersection(&b).next() else { return Ok(false) };
    let lone = text::list(a.symmetric_difference(&b));
    if lone.is_empty() {
        warn_if_lasting(task, subjects, between, "give `paired: false`, and else `paired: true`");
    } else {
        let (name, between) = (&subjects.name, &between.name);
        let error = Error::new(format!("{name} {shared} is at both levels of `{between}`, but {lone} at only one"));
        let remedy =
            "give `paired: true` if they missed a visit, or `paired: false` if each group numbers its own people";
        task.object(error.hint(remedy).param("subjects"))?;
    }
    Ok(true)
}

/// For a comparison that is taken as paired.
pub fn warn_if_lasting(task: &Task, subjects: &Column, between: &Column, remedy: &str) {
    if LASTING.iter().any(|name| name.eq_ignore_ascii_case(&between.name)) {
        task.warn(format!(
            "rows with the same `{}` are paired across `{}`; if each level numbers its own people, {remedy}",
            subjects.name, between.name
        ));
    }
}
