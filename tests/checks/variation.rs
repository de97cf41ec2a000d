//! The ways in which the fixtures are varied.

use kymo_sdk::Check;

/// A power of two, so that scaling rounds nothing.
pub const GAIN: f64 = 4.0;

/// Whose files differ from the plain ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Among {
    All,
    Half,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Variation {
    Plain,
    OtherChannelOrder(Among),
    FilesReversed,
    RowsShuffled,
    OldNames(Among),
    FurtherAttributes,
    Faster,
    Slower,
    Amplified,
    /// Another cohort, likewise without any effect.
    Redrawn(u64),
}

impl Variation {
    /// Those that must leave a result as it is, or scale it.
    pub const CHECKED: [(Self, Check); 10] = [
        (Self::OtherChannelOrder(Among::All), Check::ChannelOrder),
        (Self::OtherChannelOrder(Among::Half), Check::ChannelOrder),
        (Self::FilesReversed, Check::RowOrder),
        (Self::RowsShuffled, Check::RowOrder),
        (Self::OldNames(Among::All), Check::Aliases),
        (Self::OldNames(Among::Half), Check::Aliases),
        (Self::FurtherAttributes, Check::Attribute),
        (Self::Faster, Check::Rate),
        (Self::Slower, Check::Rate),
        (Self::Amplified, Check::Unit),
    ];

    /// The order in which a person's file has `count` channels.
    pub fn channel_order(self, person: usize, count: usize) -> Vec<usize> {
        let mut order: Vec<usize> = (0..count).collect();
        if matches!(self, Self::OtherChannelOrder(among) if among.includes(person)) {
            // Not just backward, which keeps neighbours together.
            order.sort_by_key(|index| (index % 3, count - index));
        }
        order
    }

    /// What a person's file calls a site.
    pub fn name(self, person: usize, site: &str) -> String {
        let renamed = [("T7", "T3"), ("T8", "T4"), ("P7", "T5"), ("P8", "T6")];
        let is_old = matches!(self, Self::OldNames(among) if among.includes(person));
        renamed.iter().find(|(new, _)| is_old && *new == site).map_or(site, |(_, old)| old).to_owned()
    }

    pub fn rate(self, nominal: f64) -> f64 {
        match self {
            Self::Faster => nominal * (1.0 + 1e-6),
            Self::Slower => nominal * (1.0 - 1e-6),
            _ => nominal,
        }
    }

    pub fn gain(self) -> f64 {
        if self == Self::Amplified { GAIN } else { 1.0 }
    }

    pub fn seed(self) -> u64 {
        if let Self::Redrawn(seed) = self { seed } else { 0 }
    }

    /// How far a number may move, as a share of the largest of its kind. Samples have 24 bits, and a filter's design
    /// follows the rate.
    pub fn tolerance(self) -> f64 {
        if matches!(self, Self::Faster | Self::Slower) { 1e-3 } else { 1e-4 }
    }
}

impl Among {
    /// A lone recording is person 0's.
    fn includes(self, person: usize) -> bool {
        self == Self::All || person % 2 == 1
    }
}
