//! What the rules measure. An epoch is given as pieces: one channel's samples, or those of several to be pooled.

use kymo_dsp::samples::mean;

const BINS: usize = 1000;

/// How far the least-squares line rises over the samples' duration, and its R².
pub fn trend(samples: &[f32]) -> (f64, f64) {
    let (count, level) = (samples.len() as f64, mean(samples));
    let (mut cross, mut energy) = (0.0, 0.0);
    for (index, &sample) in samples.iter().enumerate() {
        cross += (index as f64 - (count - 1.0) / 2.0) * (f64::from(sample) - level);
        energy += (f64::from(sample) - level).powi(2);
    }
    let spread = count * (count * count - 1.0) / 12.0;
    (cross / spread * count, cross * cross / (spread * energy))
}

/// For each epoch, minus the sum of its samples' log probabilities under the histogram of all.
pub fn improbabilities(epochs: &[Vec<&[f32]>]) -> Vec<f64> {
    let pieces = || epochs.iter().flatten();
    let widen = |(low, high): (f32, f32), &sample: &f32| (low.min(sample), high.max(sample));
    let (low, high) = pieces().fold((f32::INFINITY, f32::NEG_INFINITY), |span, piece| piece.iter().fold(span, widen));
    let scale = (BINS - 1) as f64 / (f64::from(high) - f64::from(low));
    let bin = |sample: f32| (((f64::from(sample) - f64::from(low)) * scale) as u32 as usize).min(BINS - 1);
    let mut counts = [0usize; BINS];
    pieces().for_each(|piece| piece.iter().for_each(|&sample| counts[bin(sample)] += 1));
    let total: usize = counts.iter().sum();
    let surprises = counts.map(|count| (total as f64 / count as f64).ln());
    let surprise = |piece: &&[f32]| piece.iter().map(|&sample| surprises[bin(sample)]).sum::<f64>();
    epochs.iter().map(|pieces| pieces.iter().map(surprise).sum()).collect()
}

/// For each epoch; NaN for a flat one.
pub fn kurtoses(epochs: &[Vec<&[f32]>]) -> Vec<f64> {
    let kurtosis = |pieces: &Vec<&[f32]>| {
        let level = pieces.iter().map(|piece| mean(piece)).sum::<f64>() / pieces.len() as f64;
        let (mut second, mut fourth) = (0.0, 0.0);
        for &sample in pieces.iter().copied().flatten() {
            let square = (f64::from(sample) - level).powi(2);
            second += square;
            fourth += square * square;
        }
        (pieces.len() * pieces[0].len()) as f64 * fourth / (second * second)
    };
    epochs.iter().map(kurtosis).collect()
}

/// Which values have a z-score beyond ± `limit`, or are undefined.
pub fn outliers(values: &[f64], limit: f64) -> Vec<bool> {
    let defined = || values.iter().filter(|value| value.is_finite());
    let count = defined().count() as f64;
    let centre = defined().sum::<f64>() / count;
    let spread = (defined().map(|value| (value - centre).powi(2)).sum::<f64>() / (count - 1.0)).sqrt();
    values.iter().map(|value| !value.is_finite() || (value - centre).abs() > limit * spread).collect()
}
