//! Enough of a value to tell later how far another one lies from it.
//!
//! Locks of format 1 hold these, so what is hashed and how numbers are folded must not change.

use std::collections::BTreeMap;

use kymo_cache::Digest;
use kymo_sdk::{Array, Cells, Column, Json, Model, Signal, Value};
use serde::{Deserialize, Serialize};

/// A series of up to this many numbers is kept whole.
pub const WHOLE: usize = 1000;
/// A longer one is folded into this many signed sums, which keep the size of a difference to about 10 %.
pub const SUMS: usize = 64;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sketch {
    /// Of all that must match exactly: names, sizes, text, and which numbers are missing.
    layout: Digest,
    series: Vec<Series>,
    /// It describes what a figure was drawn from, since a drawing has no distance.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub drawn: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Series {
    name: String,
    count: usize,
    numbers: Vec<f64>,
}

pub struct Sketcher {
    layout: Vec<u8>,
    series: Vec<Series>,
    most_whole: usize,
}

impl Sketcher {
    pub fn new(most_whole: usize) -> Self {
        Self { layout: Vec::new(), series: Vec::new(), most_whole }
    }

    pub fn finish(self, drawn: bool) -> Sketch {
        Sketch { layout: Digest::of(&self.layout), series: self.series, drawn }
    }

    pub fn add(&mut self, value: &Value) {
        match value {
            Value::Table(table) => table.columns().iter().for_each(|column| self.column(column)),
            Value::Array(array) => self.array("value", array),
            Value::Signal(signal) => self.signal(signal),
            Value::Model(model) => self.model(model),
            other => self.exact(&kymo_sdk::host::encode(other).ok().map(|parts| Digest::of_pieces(&parts.framed()))),
        }
    }

    fn exact(&mut self, part: &impl Serialize) {
        self.layout.extend(crate::json::to_json(part));
    }

    fn column(&mut self, column: &Column) {
        self.exact(&(&column.name, &column.unit));
        match &column.cells {
            Cells::Numbers(numbers) => self.numbers(&column.name, numbers.len(), numbers.iter().copied()),
            Cells::Text(texts) => self.exact(texts),
        }
    }

    fn array(&mut self, name: &str, array: &Array) {
        array.dimensions().iter().for_each(|dimension| self.column(dimension));
        self.exact(&array.unit);
        self.numbers(name, array.values().len(), array.values().iter().copied());
    }

    /// One series for each type and unit, so that a trigger channel cannot drown the EEG. Samples are never kept.
    fn signal(&mut self, signal: &Signal) {
        self.exact(&(signal.rate(), signal.epoch_offset()));
        signal.segments().iter().for_each(|segment| self.exact(&(segment.start, segment.length, &segment.label)));
        for event in signal.events.iter().chain(&signal.bad_spans) {
            self.exact(&(event.onset, event.duration, &event.label));
        }
        let mut alike = BTreeMap::<String, Vec<&[f32]>>::new();
        for (channel, row) in signal.channels().iter().zip(signal.rows()) {
            self.exact(&(&channel.name, channel.bad));
            alike.entry(format!("{} samples {}", channel.kind, channel.unit)).or_default().push(row);
        }
        let most_whole = std::mem::take(&mut self.most_whole);
        for (name, rows) in alike {
            let samples = rows.iter().flat_map(|row| row.iter().copied().map(f64::from));
            self.numbers(name.trim_end(), rows.len() * signal.length(), samples);
        }
        self.most_whole = most_whole;
    }

    fn model(&mut self, model: &Model) {
        self.exact(&(&model.name, model.version));
        for (name, setting) in &model.settings {
            let (mut numbers, mut shape) = (Vec::new(), setting.clone());
            take_numbers(&mut shape, &mut numbers);
            self.exact(&shape);
            self.numbers(name, numbers.len(), numbers.into_iter());
        }
        model.arrays.iter().for_each(|(name, array)| self.array(name, array));
    }

    fn numbers(&mut self, name: &str, count: usize, values: impl Iterator<Item = f64>) {
        self.exact(&(name, count));
        let whole = count <= self.most_whole;
        let mut numbers = vec![0.0; if whole { count } else { SUMS }];
        let mut undefined = Vec::new();
        for (index, value) in values.enumerate() {
            if !value.is_finite() {
                undefined.extend((index as u64).to_le_bytes());
                undefined.push(if value.is_nan() { 0 } else { 1 + u8::from(value < 0.0) });
            } else if whole {
                numbers[index] = value;
            } else {
                let mixed = mix(index as u64);
                numbers[mixed as usize % SUMS] += if mixed >> 63 == 0 { value } else { -value };
            }
        }
        self.exact(&Digest::of(&undefined));
        let nine_digits = |number: f64| format!("{:.8e}", number.clamp(-1e308, 1e308)).parse().unwrap_or(0.0);
        self.series.push(Series {
            name: name.to_owned(),
            count,
            numbers: numbers.into_iter().map(nine_digits).collect(),
        });
    }
}

fn take_numbers(json: &mut Json, numbers: &mut Vec<f64>) {
    match json {
        Json::Number(_) => numbers.extend(json.take().as_f64()),
        Json::Array(items) => items.iter_mut().for_each(|item| take_numbers(item, numbers)),
        Json::Object(members) => members.values_mut().for_each(|member| take_numbers(member, numbers)),
        _ => {}
    }
}

/// The finaliser of SplitMix64.
fn mix(index: u64) -> u64 {
    let x = index.wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let x = (x ^ (x >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let x = (x ^ (x >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    x ^ (x >> 31)
}

impl Sketch {
    /// The largest relative difference, and where it is. An error says why there is none to give.
    pub fn distance(&self, now: &Self) -> Result<(f64, String), String> {
        let pairs = || self.series.iter().zip(&now.series);
        if let Some((before, now)) = pairs().find(|(a, b)| a.name == b.name && a.count != b.count) {
            return Err(format!("`{}` had {} numbers and has {}", now.name, before.count, now.count));
        }
        let fits = self.series.len() == now.series.len() && pairs().all(|(a, b)| a.numbers.len() == b.numbers.len());
        if self.layout != now.layout || !fits {
            return Err("its names, its text or its missing values differ".to_owned());
        }
        let distances = pairs().map(|(before, now)| before.distance(now));
        Ok(distances.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default())
    }
}

impl Series {
    fn distance(&self, now: &Self) -> (f64, String) {
        let pairs = || self.numbers.iter().copied().zip(now.numbers.iter().copied());
        let ratio = |difference: f64, scale: f64| if difference == 0.0 { 0.0 } else { difference / scale };
        if self.numbers.len() < self.count {
            let length = |numbers: &[f64]| numbers.iter().copied().fold(0.0, f64::hypot);
            let difference = pairs().map(|(a, b)| a - b).fold(0.0, f64::hypot);
            let scale = length(&self.numbers).max(length(&now.numbers));
            return (ratio(difference, scale), format!("`{}` as a whole", self.name));
        }
        // A number near 0 is measured against its column, or rounding alone would count as a large change.
        let mut sizes: Vec<f64> = self.numbers.iter().map(|number| number.abs()).collect();
        sizes.sort_by(f64::total_cmp);
        let typical = sizes.get(sizes.len() / 2).copied().unwrap_or(0.0);
        let moved = pairs().map(|(a, b)| (ratio((a - b).abs(), a.abs().max(b.abs()).max(typical)), a, b));
        let most = moved.enumerate().max_by(|(_, a), (_, b)| a.0.total_cmp(&b.0));
        most.map(|(row, (distance, a, b))| (distance, format!("`{}` in row {}: {a} → {b}", self.name, row + 1)))
            .unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sketch(numbers: &[f64]) -> Sketch {
        let mut sketcher = Sketcher::new(WHOLE);
        sketcher.numbers("value", numbers.len(), numbers.iter().copied());
        sketcher.finish(false)
    }

    #[test]
    fn a_long_series_keeps_the_size_of_any_difference() {
        let mut random = kymo_sdk::Random::stream(1, "sketch");
        let before: Vec<f64> = (0..40_000).map(|_| random.normal()).collect();
        let shifted: Vec<f64> = before.iter().map(|number| number + 1e-3).collect();
        let (mut spiked, mut swapped) = (before.clone(), before.clone());
        spiked[777] += 0.2;
        swapped.swap(5, 69);
        let swap = (before[5] - before[69]).abs() * 2f64.sqrt() / 200.0;
        for (now, truth) in [(shifted, 1e-3), (spiked, 1e-3), (swapped, swap)] {
            let (distance, _) = sketch(&before).distance(&sketch(&now)).unwrap();
            assert!((0.7..1.4).contains(&(distance / truth)), "{distance} for {truth}");
        }
    }

    #[test]
    fn a_short_series_names_its_row_and_missing_is_not_zero() {
        let (distance, place) = sketch(&[1.0, 2.0, 4.0]).distance(&sketch(&[1.0, 2.0, 5.0])).unwrap();
        assert_eq!((distance, place.as_str()), (0.2, "`value` in row 3: 4 → 5"));
        assert!(sketch(&[1.0, 1e-17, 1.0]).distance(&sketch(&[1.0, -1e-17, 1.0])).unwrap().0 < 1e-16);
        assert!(sketch(&[1.0, 0.0]).distance(&sketch(&[1.0, f64::NAN])).is_err());
    }
}
