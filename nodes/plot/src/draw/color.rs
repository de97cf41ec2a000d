//! Colours that people with any common colour blindness can tell apart.

use std::fmt;

use super::scale::Scale;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rgb(pub [u8; 3]);

pub const INK: Rgb = Rgb([0x1a; 3]);
pub const GREY: Rgb = Rgb([0x80; 3]);
pub const MISSING: Rgb = Rgb([0xc8; 3]);
pub const WHITE: Rgb = Rgb([0xff; 3]);
pub const BLUE: Rgb = Rgb([0x00, 0x72, 0xb2]);
pub const SKY: Rgb = Rgb([0x56, 0xb4, 0xe9]);
pub const ORANGE: Rgb = Rgb([0xe6, 0x9f, 0x00]);
pub const VERMILION: Rgb = Rgb([0xd5, 0x5e, 0x00]);

/// Okabe and Ito's set, strongest first.
const GROUPS: [Rgb; 8] = [
    BLUE,
    VERMILION,
    Rgb([0x00, 0x9e, 0x73]),
    Rgb([0xcc, 0x79, 0xa7]),
    ORANGE,
    SKY,
    Rgb([0x00, 0x00, 0x00]),
    Rgb([0xf0, 0xe4, 0x42]),
];

/// The colour of one of `count` groups. More groups than there are distinct colours run through viridis in order.
pub fn of_group(index: usize, count: usize) -> Rgb {
    if count <= GROUPS.len() { GROUPS[index] } else { Palette::Sequential.at(0.92 * index as f64 / (count - 1) as f64) }
}

impl Rgb {
    /// Black or white, whichever reads better on this colour.
    pub fn for_text(self) -> Self {
        let [red, green, blue] = self.0.map(f64::from);
        if 0.3 * red + 0.59 * green + 0.11 * blue > 135.0 { INK } else { WHITE }
    }
}

impl fmt::Display for Rgb {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "#{:02x}{:02x}{:02x}", self.0[0], self.0[1], self.0[2])
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Palette {
    Sequential,
    /// Blue below zero and red above; on a log scale, below and above one.
    Diverging,
    /// From white to blue, under text.
    Light,
}

impl Palette {
    pub fn at(self, fraction: f64) -> Rgb {
        let color = match self {
            Self::Sequential => colorous::VIRIDIS.eval_continuous(fraction),
            Self::Diverging => colorous::RED_BLUE.eval_continuous(1.0 - fraction),
            Self::Light => colorous::BLUES.eval_continuous(fraction),
        };
        Rgb(color.as_array())
    }
}

/// Turns numbers into colours, by way of 255 shades and one more for a missing number.
#[derive(Clone, Debug, PartialEq)]
pub struct ColorScale {
    pub label: String,
    pub scale: Scale,
    pub palette: Palette,
    /// Whether some value lies below the scale, and whether some lies above.
    pub exceeded: [bool; 2],
}

impl ColorScale {
    pub fn shade(&self, value: f64) -> u8 {
        if value.is_nan() {
            return u8::MAX;
        }
        let Scale { low, high, .. } = self.scale;
        let value = value.clamp(low, high);
        let fraction = if self.palette == Palette::Diverging {
            let [low, high, value] = [low, high, value].map(|number| self.scale.straighten(number));
            0.5 + 0.5 * value / low.abs().max(high.abs())
        } else {
            self.scale.fraction(value)
        };
        (fraction * 254.0).round() as u8
    }

    pub fn of_shade(&self, shade: u8) -> Rgb {
        if shade == u8::MAX { MISSING } else { self.palette.at(f64::from(shade) / 254.0) }
    }

    pub fn color(&self, value: f64) -> Rgb {
        self.of_shade(self.shade(value))
    }
}
