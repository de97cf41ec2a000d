//! The checks that every node must pass, unless its declaration says why not.

use serde::{Deserialize, Serialize};

/// A change of the input that must leave the result as it is, or a promise that the result must keep.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Check {
    /// The node cannot be run on a generic input, so none of the others applies.
    All,
    ChannelOrder,
    /// The order of a table's rows, and so of the files that were gathered into it.
    RowOrder,
    /// `T3` in place of `T7`.
    Aliases,
    /// A further attribute column.
    Attribute,
    /// A rate that is off by a millionth.
    Rate,
    /// Larger voltages scale a result as its unit says, or as [declared](crate::Declaration::scales).
    Unit,
    /// Without an effect, p is below 0.05 in no more than about 5 % of trials.
    Calibration,
    /// One that a later kymo knows.
    #[serde(other)]
    Other,
}

impl Check {
    /// What is checked, as the reference words it.
    pub fn subject(self) -> &'static str {
        match self {
            Self::All => "all common checks",
            Self::ChannelOrder => "the order of channels",
            Self::RowOrder => "the order of rows and files",
            Self::Aliases => "other names of a site",
            Self::Attribute => "a further attribute",
            Self::Rate => "a rate off by a millionth",
            Self::Unit => "scaling with the unit",
            Self::Calibration => "calibration under the null",
            Self::Other => "another check",
        }
    }
}
