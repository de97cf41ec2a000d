//! Medians and quantiles of finite values.

use pulp::{Simd, WithSimd};

/// The interquartile range of a normal distribution, in standard deviations.
pub const NORMAL_IQR: f64 = 1.349;
/// Its median absolute deviation.
pub const NORMAL_MAD: f64 = 0.6745;

/// How many values are looked at to guess where a rank lies, and the places that are allowed for to either side:
/// 2.5 standard errors of a median.
const GUESSES: usize = 256;
const MARGIN: usize = 20;

/// With the smallest of n values at ½/n and the largest at 1 − ½/n, as in MATLAB. May reorder them; NaN for none.
pub fn quantile(values: &mut [f32], share: f64) -> f64 {
    let Some(last) = values.len().checked_sub(1) else { return f64::NAN };
    let place = (share * values.len() as f64 - 0.5).clamp(0.0, last as f64);
    let rank = place as usize;
    let (below, above) = match narrowed(values, rank) {
        Some((mut near, rank)) => neighbours(&mut near, rank),
        None => neighbours(values, rank),
    };
    let above = if place.fract() > 0.0 { above } else { below };
    f64::from(below) + place.fract() * (f64::from(above) - f64::from(below))
}

/// The value of this rank, and the next larger.
fn neighbours(values: &mut [f32], rank: usize) -> (f32, f32) {
    // Flipping the low bits of negative numbers gives integers in the same order, which are quicker to compare.
    let flip = |keys: &mut [i32]| keys.iter_mut().for_each(|key| *key ^= (*key >> 31) & i32::MAX);
    let keys: &mut [i32] = bytemuck::cast_slice_mut(values);
    flip(keys);
    keys.select_nth_unstable(rank);
    flip(keys);
    (values[rank], values[rank + 1..].iter().copied().fold(f32::INFINITY, f32::min))
}

/// The few values that lie near a rank and the next, and that rank among them (Floyd and Rivest 1975).
/// `None` if there are few anyway, or the guess was wrong.
fn narrowed(values: &[f32], rank: usize) -> Option<(Vec<f32>, usize)> {
    let step = Some(values.len() / GUESSES).filter(|&step| step >= 8)?;
    // The place within each step varies, since a rhythm may keep time with it.
    let mut guesses: [f32; GUESSES] = std::array::from_fn(|index| values[index * step + index * index % step]);
    let middle = rank * GUESSES / values.len();
    let low = middle.checked_sub(MARGIN).map_or(f32::NEG_INFINITY, |rank| neighbours(&mut guesses, rank).0);
    let high = if middle + MARGIN < GUESSES { neighbours(&mut guesses, middle + MARGIN).0 } else { f32::INFINITY };
    let (mut near, mut smaller) = (Vec::with_capacity(values.len() / 4), 0);
    crate::simd::vectorised(
        #[inline(always)]
        || {
            for block in values.chunks(32) {
                let (mut inside, mut under) = (0u32, 0u32);
                for (bit, &value) in block.iter().enumerate() {
                    under += u32::from(value < low);
                    inside |= u32::from((value >= low) & (value <= high)) << bit;
                }
                smaller += under as usize;
                while inside != 0 {
                    near.push(block[inside.trailing_zeros() as usize]);
                    inside &= inside - 1;
                }
            }
        },
    );
    rank.checked_sub(smaller).filter(|rank| rank + 1 < near.len()).map(|rank| (near, rank))
}

pub fn median(values: &mut [f32]) -> f64 {
    quantile(values, 0.5)
}

/// The standard deviation that the interquartile range implies. May reorder the values.
pub fn quartile_spread(values: &mut [f32]) -> f64 {
    (quantile(values, 0.75) - quantile(values, 0.25)) / NORMAL_IQR
}

/// The standard deviation that the median absolute deviation implies. Overwrites the values.
pub fn median_spread(values: &mut [f32]) -> f64 {
    let centre = median(values) as f32;
    values.iter_mut().for_each(|value| *value = (*value - centre).abs());
    median(values) / NORMAL_MAD
}

/// How many medians [`Medians`] takes at once.
pub const COLUMNS: usize = 128;

/// The median of each column of some rows, by a sorting network: without branches, and so in whole vectors.
pub struct Medians {
    middle: [usize; 2],
    exchanges: Vec<[usize; 2]>,
}

impl Medians {
    /// For one or more rows.
    pub fn new(rows: usize) -> Self {
        // Batcher's merge exchange.
        let mut exchanges = Vec::new();
        let half = rows.next_power_of_two() / 2;
        let halvings = |from: usize| std::iter::successors(Some(from), |size| Some(size / 2));
        for bit in halvings(half).take_while(|&bit| bit > 0) {
            let later = halvings(half).take_while(|&size| size > bit).map(|size| (size - bit, bit));
            for (distance, wanted) in std::iter::once((bit, 0)).chain(later) {
                let firsts = (0..rows.saturating_sub(distance)).filter(|first| first & bit == wanted);
                exchanges.extend(firsts.map(|first| [first, first + distance]));
            }
        }
        // Only exchanges on which the middle rows depend are needed.
        let middle = [(rows - 1) / 2, rows / 2];
        let mut needed: Vec<bool> = (0..rows).map(|row| middle.contains(&row)).collect();
        exchanges.reverse();
        exchanges.retain(|&[low, high]| {
            let matters = needed[low] || needed[high];
            (needed[low], needed[high]) = (matters, matters);
            matters
        });
        exchanges.reverse();
        Self { middle, exchanges }
    }

    /// Writes as many medians as `out` holds, and leaves the rows in disorder.
    pub fn take(&self, rows: &mut [[f32; COLUMNS]], out: &mut [f32]) {
        crate::simd::arch().dispatch(Exchange { exchanges: &self.exchanges, rows });
        let pairs = rows[self.middle[0]].iter().zip(&rows[self.middle[1]]);
        out.iter_mut().zip(pairs).for_each(|(out, (low, high))| *out = 0.5 * (low + high));
    }
}

struct Exchange<'a> {
    exchanges: &'a [[usize; 2]],
    rows: &'a mut [[f32; COLUMNS]],
}

impl WithSimd for Exchange<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for &[low, high] in self.exchanges {
            let (before, after) = self.rows.split_at_mut(high);
            for (low, high) in
                S::as_mut_simd_f32s(&mut before[low]).0.iter_mut().zip(S::as_mut_simd_f32s(&mut after[0]).0)
            {
                (*low, *high) = (simd.min_f32s(*low, *high), simd.max_f32s(*low, *high));
            }
        }
    }
}
