//! From channels to uncorrelated principal components of variance 1, and back.

use std::ops::Range;

use kymo_dsp::matrix::Matrix;
use kymo_dsp::rate::nominal;
use kymo_sdk::prelude::*;
use kymo_sdk::text;

use super::centred::Centred;
use super::thinning;
use crate::common::{complete_ranges, rows, shortage};

/// An eigenvalue of the channels' correlations counts down to this share of the largest. Below it lies the rounding
/// of 16-bit files, which would pass for a source.
const RANK_FLOOR: f64 = 1e-7;
/// The same for their covariances, below which lies the rounding of `f32`.
const VARIANCE_FLOOR: f64 = 1e-12;

pub struct Whitened {
    /// One row for each component, of the samples that enter the fit.
    pub rows: Vec<Vec<f32>>,
    /// The unbroken runs within a row, unless it is thinned.
    pub runs: Vec<Range<usize>>,
    forward: Matrix,
    backward: Matrix,
}

impl Whitened {
    pub fn new(task: &Task, signal: &Signal, channels: &[usize], may_thin: bool) -> Result<Self> {
        let inputs = rows(signal, channels);
        let ranges = complete_ranges(signal, &inputs, 0);
        let length: usize = ranges.iter().map(Range::len).sum();
        check_length(signal, length, 2)?;
        let centred = Centred::new(inputs, ranges);
        let covariance = centred.covariance();
        let (variances, axes) = covariance.symmetric_eigen().ok_or_else(super::breakdown)?;
        let count = choose_count(task, signal, rank(&covariance, &variances), channels.len())?;
        check_length(signal, length, count)?;
        if length < 10 * count * count {
            task.warn(format!(
                "{length} samples are few for {count} components, which should have {}; use a longer recording or \
                 fewer `components`",
                10 * count * count
            ));
        }
        let forward = Matrix::from_fn(count, channels.len(), |row, column| axes[(column, row)] / variances[row].sqrt());
        let backward =
            Matrix::from_fn(channels.len(), count, |row, column| axes[(row, column)] * variances[column].sqrt());
        let kept = thinning::enough_of(length, nominal(signal.rate()), count).filter(|_| may_thin);
        task.record("thinned_to", kept.as_ref().map(Vec::len));
        let rows = centred.mixed(&forward, kept.as_deref());
        Ok(Self { rows, runs: if kept.is_some() { Vec::new() } else { centred.runs }, forward, backward })
    }

    pub fn count(&self) -> usize {
        self.rows.len()
    }

    /// The unmixing and mixing matrices for the channels, with the components' scale, order and sign fixed.
    pub fn into_channel_space(self, solution: &Matrix) -> Option<(Matrix, Matrix)> {
        let (count, channels) = (self.count(), self.backward.rows());
        let norms: Vec<f64> = (0..count)
            .map(|row| (0..count).map(|column| solution[(row, column)].powi(2)).sum::<f64>().sqrt())
            .collect();
        let scaled = Matrix::from_fn(count, count, |row, column| solution[(row, column)] / norms[row]);
        let (unmixing, mixing) = (scaled.times(&self.forward), self.backward.times(&scaled.inverse()?));
        let map = |component: usize| (0..channels).map(|channel| mixing[(channel, component)]).collect::<Vec<f64>>();
        let describe = |component| {
            let peak = map(component).into_iter().max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(1.0);
            (component, peak.signum(), map(component).iter().map(|weight| weight * weight).sum())
        };
        let mut order: Vec<(usize, f64, f64)> = (0..count).map(describe).collect();
        order.sort_by(|a, b| b.2.total_cmp(&a.2));
        Some((
            Matrix::from_fn(count, channels, |row, column| order[row].1 * unmixing[(order[row].0, column)]),
            Matrix::from_fn(channels, count, |row, column| order[column].1 * mixing[(row, order[column].0)]),
        ))
    }
}

fn rank(covariance: &Matrix, variances: &[f64]) -> usize {
    let above = |values: &[f64], floor: f64| values.iter().filter(|&&value| value > floor * values[0]).count();
    // Correlations keep one huge channel from hiding the rest.
    let correlation = Matrix::from_fn(variances.len(), variances.len(), |a, b| {
        covariance[(a, b)] / (covariance[(a, a)] * covariance[(b, b)]).sqrt().max(f64::MIN_POSITIVE)
    });
    above(&correlation.symmetric_eigenvalues().unwrap_or_default(), RANK_FLOOR).min(above(variances, VARIANCE_FLOOR))
}

fn choose_count(task: &Task, signal: &Signal, rank: usize, channels: usize) -> Result<usize> {
    task.record("rank", rank);
    if rank < 2 {
        let message = format!(
            "there is nothing to separate: the rank is {rank}, with {}",
            text::count(channels, "usable channel")
        );
        let spoilt = signal.channels().iter().any(|channel| channel.bad || channel.interpolated);
        return Err(
            shortage(spoilt, message).hint("`ica` needs two or more channels that are not copies of each other")
        );
    }
    let wanted: Option<usize> = task.param("components")?;
    match wanted {
        Some(wanted) if wanted > rank => {
            task.warn(format!("the signal has rank {rank}, so there are {rank} components and not {wanted}"))
        }
        None if 4 * rank < 3 * (channels - 1) => task.warn(format!(
            "the {channels} channels have rank {rank} only, and so {rank} components; many are interpolated, \
             bridged or cleaned already"
        )),
        _ => {}
    }
    Ok(rank.min(wanted.unwrap_or(rank)))
}

fn check_length(signal: &Signal, length: usize, count: usize) -> Result<()> {
    if length < count * count {
        let message =
            format!("too few samples: {count} components need {}, and {length} are good and complete", count * count);
        return Err(shortage(signal.length() >= count * count, message)
            .hint("use a longer recording with fewer bad spans, or ask for fewer `components`"));
    }
    Ok(())
}
