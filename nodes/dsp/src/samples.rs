//! Small operations on runs of samples.

use std::ops::Range;

use crate::simd::vectorised;

/// The mean, summed in `f64`. NaN when there are no samples.
pub fn mean(samples: &[f32]) -> f64 {
    // Several partial sums, so that additions need not wait for each other.
    let (blocks, rest) = samples.as_chunks::<16>();
    let sums = vectorised(
        #[inline(always)]
        || {
            let mut sums = [0.0; 16];
            for block in blocks {
                sums.iter_mut().zip(block).for_each(|(sum, &sample)| *sum += f64::from(sample));
            }
            sums
        },
    );
    (sums.iter().sum::<f64>() + rest.iter().map(|&sample| f64::from(sample)).sum::<f64>()) / samples.len() as f64
}

pub fn all_finite(samples: &[f32]) -> bool {
    // Without an early exit the loop vectorises.
    vectorised(
        #[inline(always)]
        || samples.iter().fold(true, |finite, sample| finite & sample.is_finite()),
    )
}

pub fn all_zero(samples: &[f32]) -> bool {
    vectorised(
        #[inline(always)]
        || samples.chunks(1024).all(|block| block.iter().fold(true, |zero, &sample| zero & (sample == 0.0))),
    )
}

/// The longest stretches that hold only finite samples, in order.
pub fn finite_ranges(samples: &[f32]) -> Vec<Range<usize>> {
    if all_finite(samples) {
        return std::iter::once(0..samples.len()).collect();
    }
    let mut ranges = Vec::new();
    let mut start = 0;
    for run in samples.split(|sample| !sample.is_finite()) {
        if !run.is_empty() {
            ranges.push(start..start + run.len());
        }
        start += run.len() + 1;
    }
    ranges
}

/// The sample at any index: beyond its ends the run is turned about its end point, which keeps level and slope.
/// Where that image runs out too, its last value is held.
pub(crate) fn extended(samples: &[f32], index: isize) -> f64 {
    let last = samples.len() as isize - 1;
    let at = |index: isize| f64::from(samples[index.clamp(0, last) as usize]);
    let end = index.clamp(0, last);
    2.0 * at(end) - at(2 * end - index)
}

/// Fills `out` with the [`extended`] samples from index `first` on, each passed through `convert`.
pub(crate) fn copy_extended<T>(samples: &[f32], first: isize, out: &mut [T], convert: impl Fn(f64) -> T) {
    let inside = |index: isize| (index - first).clamp(0, out.len() as isize) as usize;
    let (from, to) = (inside(0), inside(samples.len() as isize));
    for place in (0..from).chain(to..out.len()) {
        out[place] = convert(extended(samples, first + place as isize));
    }
    let source = samples.get(first.max(0) as usize..).unwrap_or_default();
    let pairs = out[from..to].iter_mut().zip(source);
    vectorised(
        #[inline(always)]
        move || pairs.for_each(|(out, &sample)| *out = convert(f64::from(sample))),
    );
}
