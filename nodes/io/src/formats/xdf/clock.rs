//! From the clock of the computer that sent a stream to that of the recorder.

use super::line::{Line, median};

/// Measurements that are further off than this count less, in seconds.
const TYPICAL_ERROR: f64 = 1e-4;
/// Recorders measure every 5 s, so samples may lie this far outside the measurements of their clock.
const REACH: f64 = 10.0;

/// A measurement of how far the recorder's clock is ahead.
pub struct Offset {
    /// On the sender's clock.
    pub time: f64,
    pub value: f64,
    /// How many of the stream's samples the file holds before it.
    pub after: usize,
}

/// The measurements from one reset of the sender's clock to the next.
struct Era<'a> {
    first: &'a Offset,
    last: &'a Offset,
    line: Line,
}

pub fn synchronised(stamps: &[f64], offsets: &[Offset]) -> Vec<f64> {
    let usual = median(offsets.windows(2).map(|pair| pair[1].time - pair[0].time));
    let goes_on = |a: &Offset, b: &Offset| {
        b.time >= a.time && ((b.time - a.time - usual).abs() <= 5.0 || (b.value - a.value).abs() <= 1.0)
    };
    let eras: Vec<Era> = offsets.chunk_by(goes_on).map(Era::new).collect();
    let (mut eras, mut previous) = (&eras[..], f64::NEG_INFINITY);
    let convert = |(index, &stamp): (usize, &f64)| {
        let mut went_back = stamp < previous - 1.0;
        while let [era, next, ..] = eras
            && era.gives_way(next, index, stamp, std::mem::take(&mut went_back))
        {
            eras = &eras[1..];
        }
        previous = stamp;
        stamp + eras.first().map_or(0.0, |era| era.line.at(stamp))
    };
    stamps.iter().enumerate().map(convert).collect()
}

impl<'a> Era<'a> {
    /// Huber's regression, by reweighting.
    fn new(offsets: &'a [Offset]) -> Self {
        let mut line = Line::level(median(offsets.iter().map(|offset| offset.value)));
        for _ in 0..100 {
            let weight =
                |offset: &Offset| TYPICAL_ERROR / (offset.value - line.at(offset.time)).abs().max(TYPICAL_ERROR);
            line = Line::fit(offsets.iter().map(|offset| (offset.time, offset.value, weight(offset))));
        }
        Self { first: &offsets[0], last: &offsets[offsets.len() - 1], line }
    }

    fn distance(&self, stamp: f64) -> f64 {
        (self.first.time - REACH - stamp).max(stamp - self.last.time - REACH).max(0.0)
    }

    /// Whether the sample at `index` is past this era. Both clocks may show the same times, and then the order tells.
    fn gives_way(&self, next: &Self, index: usize, stamp: f64, went_back: bool) -> bool {
        if next.first.time > self.last.time {
            return stamp - self.last.time > next.first.time - stamp || (went_back && self.distance(stamp) > 0.0);
        }
        let is_stored_later = next.first.after > self.first.after && index >= next.first.after;
        went_back || next.distance(stamp) < self.distance(stamp) || (is_stored_later && next.distance(stamp) == 0.0)
    }
}
