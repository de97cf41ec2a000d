//! Low-pass filtering and resampling while reading, so that a wide-band recording is never whole in memory.

use std::ops::Range;

use kymo_dsp::iir::{Band, Design, Iir, LANES, Shape};
use kymo_dsp::resample::{Ratio, Resampler};
use kymo_dsp::samples::all_finite;
use kymo_sdk::prelude::*;
use kymo_sdk::{Json, text};
use rayon::prelude::*;

use super::load::split_fronts;

/// Batches of channels run side by side only while their samples at the full rate fit in this.
const MOST_BYTES: usize = 600_000_000;

/// Fills a row for each of some channels with the samples of one segment.
pub type Decode<'a> = dyn Fn(Range<usize>, usize, &mut [&mut [f32]]) -> Result<()> + Sync + 'a;

pub struct Thinning<'a> {
    task: &'a Task<'a>,
    /// At the file's rate.
    segments: &'a [Segment],
    longest: usize,
    filter: Option<Iir>,
    ratio: Ratio,
    resampler: Option<Resampler>,
    rate: f64,
    /// The upper edge of the band that is left.
    edge: Option<f64>,
}

impl<'a> Thinning<'a> {
    /// `None` unless the task asks for `lowpass` or `resample`.
    pub fn new(task: &'a Task<'a>, rate: f64, segments: &'a [Segment]) -> Result<Option<Self>> {
        let (lowpass, new_rate): (Option<f64>, Option<f64>) = (task.param("lowpass")?, task.param("resample")?);
        if lowpass.is_none() && new_rate.is_none() {
            return Ok(None);
        }
        let filter = lowpass.map(|edge| butterworth(edge, task.param("order")?, rate)).transpose()?;
        let short = |filter: &Iir| segments.iter().filter(|segment| (segment.length as f64) < filter.ringing()).count();
        if let Some(short) = filter.as_ref().map(short).filter(|&short| short > 0) {
            let short = text::count(short, "segment");
            task.warn(format!("the filter lasts longer than {short}, so distortion is likely there; lower `order`"));
        }
        let new_rate = new_rate.unwrap_or(rate);
        let ratio = Ratio::near(new_rate / rate).filter(|ratio| ratio.up <= ratio.down).ok_or_else(|| {
            Error::new(format!("`read` cannot lower a rate of {rate} Hz to {new_rate} Hz"))
                .hint("check `resample`, which is in Hz; the node `resample` can also raise a rate")
                .param("resample")
        })?;
        let longest = segments.iter().map(|segment| segment.length).max().unwrap_or(1);
        let drift = (ratio.factor() - new_rate / rate).abs() * longest as f64;
        if drift > 0.5 {
            task.warn(format!("the two rates have no simple ratio, so times drift by up to {drift:.1} samples"));
        }
        let resampler = (ratio.up < ratio.down).then(|| Resampler::new(ratio));
        if resampler.is_none() {
            task.record("resample", Json::Null);
        }
        let edge = lowpass.into_iter().chain(resampler.is_some().then_some(new_rate / 2.0)).reduce(f64::min);
        Ok(Some(Self { task, segments, longest, filter, ratio, resampler, rate: new_rate, edge }))
    }

    pub fn signal(&self, channels: Vec<Channel>, epoch_offset: Option<f64>, decode: &Decode) -> Result<Signal> {
        let resize =
            |old: &Segment| Segment::new(old.start, self.ratio.outputs_before(old.length)).labelled(&old.label);
        let segments: Vec<Segment> = self.segments.iter().map(resize).collect();
        let length: usize = segments.iter().map(|segment| segment.length).sum();
        let mut samples = vec![0.0; length * channels.len()];

        let scratch_length = self.longest * LANES.min(channels.len());
        let workers = (MOST_BYTES / (4 * scratch_length)).clamp(1, rayon::current_num_threads());
        let share = channels.len().div_ceil(LANES).div_ceil(workers) * LANES;
        samples.par_chunks_mut(share * length).enumerate().try_for_each(|(worker, samples)| {
            let mut scratch = vec![0.0; scratch_length];
            samples.chunks_mut(LANES * length).enumerate().try_for_each(|(batch, samples)| {
                let mut rows: Vec<&mut [f32]> = samples.chunks_exact_mut(length).collect();
                let first = worker * share + batch * LANES;
                let which = first..first + rows.len();
                for (index, (old, new)) in self.segments.iter().zip(&segments).enumerate() {
                    let mut wide: Vec<&mut [f32]> = scratch.chunks_exact_mut(old.length).take(rows.len()).collect();
                    decode(which.clone(), index, &mut wide)?;
                    self.thin(&channels[which.clone()], wide, split_fronts(&mut rows, new.length));
                }
                Ok::<_, Error>(())
            })
        })?;

        let mut signal = Signal::from_segments(self.rate, channels, segments, epoch_offset, samples)?;
        signal.lowpass = self.edge;
        let incomplete = signal.rows().zip(signal.channels()).filter(|(row, _)| !all_finite(row));
        let names = text::list(incomplete.map(|(_, channel)| &channel.name));
        if !names.is_empty() {
            self.task
                .warn(format!("samples are missing in {names}; they stay missing, and those beside are distorted"));
        }
        Ok(signal)
    }

    fn thin(&self, channels: &[Channel], mut wide: Vec<&mut [f32]>, thin: Vec<&mut [f32]>) {
        if let Some(filter) = &self.filter {
            let mut runs: Vec<&mut [f32]> = Vec::new();
            for (row, _) in wide.iter_mut().zip(channels).filter(|(_, channel)| channel.kind != ChannelType::Stim) {
                if all_finite(row) {
                    runs.push(row);
                } else {
                    runs.extend(row.split_mut(|sample| !sample.is_finite()).filter(|run| !run.is_empty()));
                }
            }
            runs.sort_by_key(|run| run.len());
            filter.apply(&mut runs);
        }
        wide.into_par_iter().zip(thin).zip(channels).for_each(|((wide, thin), channel)| match &self.resampler {
            None => thin.copy_from_slice(wide),
            Some(_) if channel.kind == ChannelType::Stim => self.ratio.carry_codes(wide, thin),
            Some(resampler) => _ = resampler.apply_around_missing(wide, thin),
        });
    }
}

fn butterworth(edge: f64, order: usize, rate: f64) -> Result<Iir> {
    let design =
        (edge < rate / 2.0).then(|| Design::by_order(Shape::Butterworth, Band::Lowpass(edge), order, 0.0, rate));
    design.and_then(|design| design.build()).ok_or_else(|| {
        Error::new(format!("a signal sampled at {rate} Hz cannot be low-passed at {edge} Hz"))
            .hint(format!("choose a `lowpass` clear of 0 Hz and below {} Hz, the Nyquist frequency", rate / 2.0))
            .param("lowpass")
    })
}
