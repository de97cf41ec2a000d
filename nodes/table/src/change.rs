//! The ways in which `baseline` and `contrast` compare a number with its reference.

use kymo_sdk::prelude::*;
use serde::Deserialize;

#[derive(Clone, Copy, PartialEq, Deserialize)]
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
    pub fn column(self, task: &Task, source: &Column, pairs: impl Iterator<Item = (f64, f64)>) -> Result<Column> {
        let (name, divides) = (&source.name, self != Self::Difference);
        if divides && source.unit == "dB" {
            let error = Error::new(format!("`{name}` is in decibels, of which a ratio means nothing"));
            task.object(error.hint("use `method: difference`").param("method"))?;
        } else if self == Self::Decibels && source.unit == kymo_sdk::MICROVOLTS {
            task.warn(format!(
                "`{name}` is an amplitude, and `decibels` is for power, so the result is half the usual"
            ));
        }
        let (mut undefined, mut negative) = (0, 0);
        let changes = pairs.map(|(value, reference)| {
            let change = match self {
                Self::Difference => value - reference,
                Self::Ratio => value / reference,
                Self::Relative => value / reference - 1.0,
                Self::Decibels => 10.0 * (value / reference).log10(),
            };
            undefined += usize::from(!change.is_finite() && !value.is_nan() && !reference.is_nan());
            negative += usize::from(divides && reference < 0.0 && change.is_finite());
            if change.is_finite() { change } else { f64::NAN }
        });
        let mut column = Column::numbers(name, changes);
        column.symmetry = source.symmetry.filter(|_| !divides);
        if negative > 0 {
            let rows = kymo_sdk::text::count(negative, "row");
            task.warn(format!(
                "the reference of `{name}` is negative in {rows}, where a rise looks like a fall; `method: difference` \
                 keeps the sign"
            ));
        }
        if undefined > 0 {
            let rows = kymo_sdk::text::count(undefined, "row");
            task.warn(format!(
                "`{}` is missing in {rows} where the comparison is undefined, as with a reference of zero",
                source.name
            ));
        }
        Ok(column.with_unit(match self {
            Self::Difference => &source.unit,
            Self::Ratio | Self::Relative => "",
            Self::Decibels => "dB",
        }))
    }
}
