//! The classes of components: how they travel with a decomposition, and how a node is told to choose by them.

use std::collections::BTreeMap;

use kymo_sdk::prelude::*;

use crate::ica::model::{attach_array, attached_array};

/// In the order of the network's outputs.
pub const CLASSES: [&str; 7] = ["brain", "muscle", "eye", "heart", "line_noise", "channel_noise", "other"];
const ARRAY: &str = "classes";

/// Of each class. All are NaN for a component that could not be judged.
pub type Probabilities = [f64; CLASSES.len()];

pub fn attach(signal: &mut Signal, by_component_and_class: Array) {
    attach_array(signal, ARRAY, by_component_and_class);
}

/// For each component, if `classify_components` has judged this decomposition.
pub fn attached(signal: &Signal) -> Option<&[Probabilities]> {
    attached_array(signal, ARRAY).map(|array| array.values().as_chunks().0)
}

/// With its probability. No name for a component that could not be judged.
pub fn likeliest(probabilities: &Probabilities) -> (&'static str, f64) {
    let judged = CLASSES.into_iter().zip(*probabilities).filter(|(_, probability)| !probability.is_nan());
    judged.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or(("", f64::NAN))
}

/// `class` and `probability`, with a row for each component.
pub fn likeliest_columns(components: &[Probabilities]) -> [Column; 2] {
    let (names, probabilities): (Vec<_>, Vec<_>) = components.iter().map(likeliest).unzip();
    [Column::text("class", names), Column::numbers("probability", probabilities)]
}

/// The parameter `classes`, which [`check`] and [`chosen`] read.
pub fn param(summary: &str) -> Param {
    let least =
        |class| Param::new(class, Type::number().above(0.0).at_most(1.0), "The least probability of this class.");
    Param::new("classes", Type::record(CLASSES.map(least)), summary)
}

type Limits = BTreeMap<String, Option<f64>>;

pub fn check(params: &Params) -> Result<()> {
    match params.get::<Option<Limits>>("classes")? {
        Some(limits) if limits.values().all(Option::is_none) => {
            Err(Error::new("`classes` names no class").hint("write, say, `{eye: 0.8, muscle: 0.8}`").param("classes"))
        }
        _ => Ok(()),
    }
}

/// For each component, whether it reaches the limit of any class. `None` without the parameter.
pub fn chosen(task: &Task, signal: &Signal) -> Result<Option<Vec<bool>>> {
    let Some(limits) = task.param::<Option<Limits>>("classes")? else { return Ok(None) };
    let components = attached(signal).ok_or_else(|| {
        Error::new("the components have no classes").hint("put `classify_components` after `ica`").param("classes")
    })?;
    let reaches = |(class, probability): (&&str, &f64)| {
        limits.get(*class).copied().flatten().is_some_and(|least| *probability >= least)
    };
    Ok(Some(components.iter().map(|own| CLASSES.iter().zip(own).any(reaches)).collect()))
}
