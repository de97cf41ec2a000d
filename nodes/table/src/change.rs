//! The ways in which `baseline` and `contrast` compare a number with its reference.

use kymo_sdk::prelude::*;
use serde::Deserialize;

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Change {
    Difference,
    Ratio,
    #[serde(rename = "relative_change")]
    Relative,
    Decibels,
}

impl Change {
    pub fn param() -> Param {
        let summary = "For a value a and its reference b: `difference` a − b, `ratio` a / b, `relative_change` \
                       a / b − 1, or `decibels` 10 log₁₀(a / b), which suits power.";
        Param::new("method", Type::choice(["difference", "ratio", "relative_change", "decibels"]), summary)
            .default("difference")
    }

    /// Compares each pair of value and reference. The result takes the place of `source`.
    pub fn column(self, task: &Task, source: &Column, pairs: impl Iterator<Item = (f64, f64)>) -> Column {
        let mut undefined = 0;
        let changes = pairs.map(|(value, reference)| {
            let change = match self {
                Self::Difference => value - reference,
                Self::Ratio => value / reference,
                Self::Relative => value / reference - 1.0,
                Self::Decibels => 10.0 * (value / reference).log10(),
            };
            undefined += usize::from(!change.is_finite() && !value.is_nan() && !reference.is_nan());
            if change.is_finite() { change } else { f64::NAN }
        });
        let column = Column::numbers(&source.name, changes);
        if undefined > 0 {
            let rows = kymo_sdk::text::count(undefined, "row");
            task.warn(format!(
                "`{}` is missing in {rows} where the comparison is undefined, as with a reference of zero",
                source.name
            ));
        }
        column.with_unit(match self {
            Self::Difference => &source.unit,
            Self::Ratio | Self::Relative => "",
            Self::Decibels => "dB",
        })
    }
}
