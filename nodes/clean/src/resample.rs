use kymo_dsp::resample::{Ratio, Resampler};
use kymo_sdk::prelude::*;
use kymo_sdk::{Json, json};
use rayon::prelude::*;

use crate::common::{Progress, limit_growth, list_channels, memory_of_growth, tidy};

pub struct Resample;

impl Node for Resample {
    fn declare(&self) -> Declaration {
        Declaration::new("resample", "Changes the sampling rate.")
            .describe(
                "A polyphase filter (a Kaiser-windowed sinc, β = 5) removes what the lower of the two rates cannot \
                 hold. It is flat up to about 84 % of that rate's Nyquist frequency and 6 dB down at it. Above the \
                 flat part some aliasing remains, so `filter` first if you will study those frequencies.",
            )
            .describe(
                "Each stretch between gaps, and each epoch, is resampled on its own and keeps the time of its first \
                 sample. Missing samples stay missing over the same time. A stim channel is not filtered: each new \
                 sample takes the first code other than 0 in its period.",
            )
            .describe(
                "SciPy: `resample_poly(x - mean, up, down, padtype=\"antireflect\") + mean`. Unlike SciPy's default \
                 padding with zeros, this leaves no step at the ends of a signal with an offset.",
            )
            .input(Port::new("signal", Kind::Signal, "Best continuous."))
            .output(Port::new("signal", Kind::Signal, "The signal at the new rate.").cheap())
            .param(Param::new("rate", Type::number().above(0.0), "The new sampling rate.").unit("Hz").required())
            .example(json!({"rate": 64}))
            .methods("The signal was resampled to {rate} Hz with a polyphase anti-aliasing filter.")
    }

    fn memory(&self, task: &Task) -> Option<u64> {
        let signal = task.signal("signal").ok()?;
        // Each thread also holds a copy of the row that it works on.
        let copies = (rayon::current_num_threads() as f64 / signal.channels().len() as f64).min(1.0);
        memory_of_growth(signal, task.param::<f64>("rate").ok()? / signal.rate() + copies)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let (signal, rate): (_, f64) = (task.signal("signal")?, task.param("rate")?);
        let ratio = choose_ratio(task, signal, rate)?;
        let resize = |old: &Segment| Segment::new(old.start, ratio.outputs_before(old.length)).labelled(&old.label);
        let segments: Vec<Segment> = signal.segments().iter().map(resize).collect();
        let length = segments.iter().map(|segment| segment.length).sum();
        limit_growth(signal, length, "rate")?;
        let samples =
            if ratio.up == ratio.down { signal.samples().to_vec() } else { resample(task, signal, ratio, length)? };
        let resampled =
            Signal::from_segments(rate, signal.channels().to_vec(), segments, signal.epoch_offset(), samples);
        let mut resampled = resampled?.inherit(signal);
        if ratio.up == ratio.down {
            task.record("rate", Json::Null);
        } else {
            resampled.lowpass = Some(signal.lowpass.unwrap_or(f64::INFINITY).min(rate.min(signal.rate()) / 2.0));
        }
        Ok(Outputs::new("signal", resampled))
    }
}

fn choose_ratio(task: &Task, signal: &Signal, rate: f64) -> Result<Ratio> {
    let factor = rate / signal.rate();
    let ratio = Ratio::near(factor).ok_or_else(|| {
        let message = format!("{rate} Hz is too far from the signal's rate of {} Hz", tidy(signal.rate()));
        Error::new(message).hint("check `rate`, which is in Hz").param("rate")
    })?;
    task.record("up", ratio.up);
    task.record("down", ratio.down);
    let longest = signal.segments().iter().map(|segment| segment.length).max().unwrap_or(0);
    let drift = (ratio.factor() - factor).abs() * longest as f64;
    if drift > 0.5 {
        task.warn(format!("the two rates have no simple ratio, so times drift by up to {drift:.1} samples"));
    }
    Ok(ratio)
}

fn resample(task: &Task, signal: &Signal, ratio: Ratio, length: usize) -> Result<Vec<f32>> {
    let resampler = Resampler::new(ratio);
    let progress = Progress::new(task, signal.channels().len());
    let mut samples = vec![0.0; length * signal.channels().len()];
    let resample_row = |(channel, mut rest): (usize, &mut [f32])| {
        let mut complete = true;
        for range in signal.ranges() {
            let (input, output);
            input = &signal.row(channel)[range];
            (output, rest) = rest.split_at_mut(ratio.outputs_before(input.len()));
            if signal.channels()[channel].kind == ChannelType::Stim {
                ratio.carry_codes(input, output);
            } else {
                complete &= resampler.apply_around_missing(input, output);
            }
        }
        progress.advance(1).map(|()| complete)
    };
    let complete: Vec<bool> = samples.par_chunks_mut(length).enumerate().map(resample_row).collect::<Result<_>>()?;
    if complete.contains(&false) {
        let names = list_channels(signal, (0..complete.len()).filter(|&channel| !complete[channel]));
        task.warn(format!("samples are missing in {names}; they stay missing, and their neighbours are less exact"));
    }
    Ok(samples)
}
