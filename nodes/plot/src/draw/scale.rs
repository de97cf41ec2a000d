//! From numbers to places, and round numbers to mark them with.

/// The least and the greatest of some numbers, ignoring missing ones.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    pub low: f64,
    pub high: f64,
}

impl FromIterator<f64> for Extent {
    fn from_iter<Numbers: IntoIterator<Item = f64>>(numbers: Numbers) -> Self {
        let nothing = Self { low: f64::NAN, high: f64::NAN };
        numbers.into_iter().fold(nothing, |all, number| Self { low: all.low.min(number), high: all.high.max(number) })
    }
}

/// Runs from `low` at the left or bottom to `high`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scale {
    pub low: f64,
    pub high: f64,
    pub log: bool,
}

/// A marked value. One without a label gets a shorter mark.
pub type Tick = (f64, String);

impl Scale {
    pub const UNIT: Self = Self { low: 0.0, high: 1.0, log: false };

    /// Covers the extent, and has some length even if that is one number or none.
    pub fn covering(Extent { low, high }: Extent, log: bool) -> Self {
        let flat = high - low <= 1e-12 * low.abs().max(high.abs()) + 1e-290;
        let (low, high) = match (low.is_nan(), flat, log) {
            (true, _, true) => (1.0, 10.0),
            (true, _, false) => (0.0, 1.0),
            (_, true, true) => (low.max(1e-290) / 2.0, high.max(1e-290) * 2.0),
            (_, true, false) if low.abs() < 1e-280 => (-1.0, 1.0),
            (_, true, false) => (low - low.abs() / 10.0, high + high.abs() / 10.0),
            _ => (low, high),
        };
        Self { low, high, log }
    }

    /// Longer at each end by a share of its length.
    pub fn padded(self, share: f64) -> Self {
        Self {
            low: self.value(-share).max(if self.log { 1e-307 } else { f64::MIN }),
            high: self.value(1.0 + share),
            ..self
        }
    }

    /// The value in the terms in which this scale is even.
    pub fn straighten(self, value: f64) -> f64 {
        if self.log { value.log10() } else { value }
    }

    /// Undoes [`straighten`](Self::straighten).
    pub fn bend(self, straight: f64) -> f64 {
        if self.log { 10f64.powf(straight.clamp(-300.0, 300.0)) } else { straight }
    }

    /// The same scale, for straightened values.
    pub fn straightened(self) -> Self {
        Self { low: self.straighten(self.low), high: self.straighten(self.high), log: false }
    }

    pub fn fraction(self, value: f64) -> f64 {
        let [low, high, value] = [self.low, self.high, value].map(|number| self.straighten(number));
        (value - low) / (high - low)
    }

    pub fn value(self, fraction: f64) -> f64 {
        let Self { low, high, .. } = self.straightened();
        self.bend(low + fraction * (high - low))
    }

    pub fn contains(self, value: f64) -> bool {
        (-1e-9..=1.0 + 1e-9).contains(&self.fraction(value))
    }

    /// Round values, at most `intervals` steps to the scale's length; whole ones only, if asked.
    pub fn ticks(self, intervals: usize, whole: bool) -> Vec<Tick> {
        if self.log && self.high / self.low >= 8.0 {
            return self.log_ticks(intervals);
        }
        let least = ((self.high - self.low) / intervals as f64).max(if whole { 1.0 } else { 0.0 });
        let (digit, exponent) = round_up(least);
        let step = digit * 10f64.powi(exponent);
        let multiples = (self.low / step - 1e-9).ceil() as i64..=(self.high / step + 1e-9).floor() as i64;
        let size = self.low.abs().max(self.high.abs());
        let label = |value: f64| {
            let leading = size.log10().floor() as i32;
            match value {
                0.0 if !(-3..5).contains(&leading) => "0".to_owned(),
                _ if (-3..5).contains(&leading) => minus(format!("{value:.*}", (-exponent).max(0) as usize)),
                _ => scientific(value, (leading - exponent).max(0) as usize),
            }
        };
        multiples.map(|multiple| multiple as f64 * step).map(|value| (value, label(value))).collect()
    }

    fn log_ticks(self, intervals: usize) -> Vec<Tick> {
        let decades = self.high.log10() - self.low.log10();
        let stride = (decades / intervals as f64).ceil().max(1.0) as i32;
        let with_halves = decades < 2.0 || decades * 3.0 <= intervals as f64;
        let plain = self.low > 2e-4 && self.high < 1e5;
        let mut ticks = Vec::new();
        for exponent in self.low.log10().floor() as i32..=self.high.log10().ceil() as i32 {
            for digit in 1..if decades <= 7.0 { 10 } else { 2 } {
                let value = f64::from(digit) * 10f64.powi(exponent);
                let named = exponent % stride == 0 && (digit == 1 || (with_halves && matches!(digit, 2 | 5)));
                let label = match (named, plain, digit) {
                    (false, ..) => String::new(),
                    (_, true, _) => format!("{value:.*}", (-exponent).max(0) as usize),
                    (_, _, 1) => format!("10{}", raised(&exponent.to_string())),
                    _ => scientific(value, 0),
                };
                if self.contains(value) && (named || decades <= 20.0) {
                    ticks.push((value, label));
                }
            }
        }
        ticks
    }
}

/// The least of 1, 2 and 5 times a power of ten that reaches `least`, as that digit and the power.
pub fn round_up(least: f64) -> (f64, i32) {
    let exponent = least.log10().floor() as i32;
    let digit = [1.0, 2.0, 5.0].into_iter().find(|digit| digit * 10f64.powi(exponent) >= least * (1.0 - 1e-9));
    digit.map_or((1.0, exponent + 1), |digit| (digit, exponent))
}

/// A number for people to read, with at most this many significant digits.
pub fn readable(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    match rounded.abs() {
        0.0 => "0".to_owned(),
        1e-4..1e9 => minus(rounded.to_string()),
        _ => scientific(rounded, digits - 1),
    }
}

fn scientific(value: f64, decimals: usize) -> String {
    let text = format!("{value:.decimals$e}");
    let Some((digits, exponent)) = text.split_once('e') else { return text };
    let digits = if digits.contains('.') { digits.trim_end_matches('0').trim_end_matches('.') } else { digits };
    minus(format!("{digits}×10{}", raised(exponent)))
}

fn raised(exponent: &str) -> String {
    const DIGITS: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    exponent.chars().map(|letter| letter.to_digit(10).map_or('⁻', |digit| DIGITS[digit as usize])).collect()
}

fn minus(number: String) -> String {
    number.replace('-', "−")
}

/// The usual step between ascending values, if they are many and nearly all that far apart. A longer one is a gap.
pub fn regular_step(values: &[f64]) -> Option<f64> {
    let mut steps: Vec<f64> = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
    steps.sort_by(f64::total_cmp);
    let usual = *steps.get(steps.len() / 2)?;
    let alike = steps.iter().filter(|step| (*step / usual - 1.0).abs() < 0.01).count();
    (steps.len() >= 20 && alike * 5 >= steps.len() * 4).then_some(usual)
}
