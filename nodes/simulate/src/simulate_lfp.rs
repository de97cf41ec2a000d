use kymo_dsp::fft::{Complex64, RealFft};
use kymo_dsp::resample::{Ratio, Resampler};
use kymo_sdk::prelude::*;
use kymo_sdk::{Check, Random, json};
use rayon::prelude::*;
use serde::Deserialize;

/// The brain's part is made at this rate, in Hz, and then brought up to the recording's.
const SOURCE_RATE: f64 = 1000.0;
const MOST_SAMPLES: f64 = 2e9;
/// In µV: the 1/f activity that all channels share, and each electrode's own white noise.
const SHARED: f32 = 10.0;
const OWN: f32 = 4.0;
const BROKEN: f32 = 400.0;
const ARTIFACT: f64 = 2500.0;

pub struct SimulateLfp;

#[derive(Clone, Deserialize)]
struct Plan {
    subject: String,
    session: String,
    areas: Vec<String>,
    channels: usize,
    both_hemispheres: bool,
    rate: f64,
    seconds: f64,
    severity: f64,
    effect: f64,
    noisy: usize,
    artifacts: usize,
    seed: u64,
}

impl Node for SimulateLfp {
    fn declare(&self) -> Declaration {
        let count = |name, least, summary| Param::new(name, Type::integer().at_least(least).at_most(1024.0), summary);
        let degree = |name, summary| Param::new(name, Type::number().at_least(0.0).at_most(10.0), summary);
        let both = "Adds as many channels in the healthy hemisphere, which `areas` does not list. Whether they come \
                    first or last depends on the subject.";
        Declaration::new("simulate_lfp", "Simulates field potentials from several brain areas of a parkinsonian rat.")
            .describe(
                "Each area has one source: 1/f activity, and a beta rhythm near 20 Hz. Both are stronger in surges of \
                 about 10 s. Neighbouring channels see the source with opposite signs, beside activity that all \
                 channels share and noise of their own. Artefacts are brief spikes on all channels.",
            )
            .describe(
                "With `severity` × `effect`, the first area gains beta power and the second gains 1/f power; further \
                 areas stay as they are. Sizes differ by a few per cent between subjects. The result serves to test \
                 an analysis; it is no model of the disease.",
            )
            .output(Port::new("signal", Kind::Signal, "Channels `CH1`, `CH2` and so on, area after area."))
            .output(Port::new("areas", Kind::Table, "`channel, area`, as `area_signal` takes it."))
            .output(Port::new("truth", Kind::Table, "What was planted: `measure, name, value`."))
            .param(Param::new("subject", Type::Text, "Who is simulated.").default("1"))
            .param(Param::new("session", Type::Text, "Which of their recordings it is.").default("1"))
            .param(
                Param::new("areas", Type::list(Type::Text), "Their names.").default(json!(["M1", "striatum", "VPL"])),
            )
            .param(count("channels", 1.0, "How many in all, shared evenly among the areas.").default(32))
            .param(Param::new("both_hemispheres", Type::Flag, both).default(false))
            .param(
                Param::new("rate", Type::number().at_least(SOURCE_RATE).at_most(1e5), "The sampling rate.")
                    .unit("Hz")
                    .default(30_000),
            )
            .param(Param::new("seconds", Type::number().at_least(1.0), "The length.").unit("s").default(60))
            .param(degree("severity", "0 is healthy, and 1, 2 and 3 are early, middle and late.").default(0))
            .param(degree("effect", "How much the severity shows; 0 gives a cohort with nothing to find.").default(1))
            .param(count("noisy", 0.0, "How many channels are broken and hold only noise.").default(1))
            .param(count("artifacts", 0.0, "How many artefacts there are.").default(1))
            .param(Param::seed())
            .exempt(Check::All, "It takes no recording or table.")
            .methods("Field potentials were simulated ({channels} channels, {seconds} s at {rate} Hz).")
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        let plan: Plan = params.parse()?;
        if plan.channels < plan.areas.len().max(plan.noisy) {
            let error = Error::new("there are fewer channels than areas, or than noisy channels");
            return Err(error.hint("raise `channels`").param("channels"));
        }
        if plan.all_channels() as f64 * plan.seconds * plan.rate > MOST_SAMPLES {
            let error = Error::new("the recording would take over 8 GB of memory");
            return Err(error.hint("lower `seconds`, `rate` or `channels`").param("seconds"));
        }
        Ok(())
    }

    fn memory(&self, task: &Task) -> Option<u64> {
        let plan: Plan = task.params().parse().ok()?;
        let slow_rows = (2 * plan.areas.len() + 8) as f64;
        Some((4.0 * plan.seconds * (plan.all_channels() as f64 * plan.rate + slow_rows * SOURCE_RATE)) as u64)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let plan: Plan = task.params().parse()?;
        let length = (plan.seconds * plan.rate).round() as usize;
        let ratio = Ratio::near(plan.rate / SOURCE_RATE).ok_or_else(|| Error::new("the rate is out of range"))?;
        let slow_length = (plan.seconds * SOURCE_RATE).ceil() as usize + 1;
        let mut truth: Vec<(&str, String, f64)> = Vec::new();
        let sources: Vec<Vec<f32>> =
            (0..plan.areas.len()).map(|area| plan.source(area, slow_length, &mut truth)).collect();
        let healthy = Plan { severity: 0.0, session: format!("{} healthy side", plan.session), ..plan.clone() };
        let healthy: Vec<Vec<f32>> = (0..plan.areas.len())
            .filter(|_| plan.both_hemispheres)
            .map(|area| healthy.source(area, slow_length, &mut Vec::new()))
            .collect();
        let mut shared = coloured(&mut plan.random("shared"), slow_length, |hertz| falling(hertz, 2.0));
        shared.iter_mut().for_each(|sample| *sample *= SHARED);
        plan.add_artifacts(&mut shared, &mut truth);
        let names: Vec<String> = (1..=plan.all_channels()).map(|number| format!("CH{number}")).collect();
        let in_use = plan.channels_in_use();
        let mut broken: Vec<usize> = in_use.clone().collect();
        plan.random("broken").shuffle(&mut broken);
        broken.truncate(plan.noisy);
        truth.extend(broken.iter().map(|&channel| ("noisy", names[channel].clone(), f64::from(BROKEN))));

        let area_of = |channel: usize| channel % plan.channels * plan.areas.len() / plan.channels;
        let (resampler, mut samples) = (Resampler::new(ratio), vec![0.0; names.len() * length]);
        samples.par_chunks_mut(length).enumerate().try_for_each(|(channel, row)| {
            let mut random = plan.random(&names[channel]);
            if broken.contains(&channel) {
                add_noise(row, BROKEN, &mut random);
            } else {
                let gain = (0.95 + 0.1 * random.uniform() as f32) * if channel % 2 == 0 { 1.0 } else { -1.0 };
                let side = if in_use.contains(&channel) { &sources } else { &healthy };
                let mixed = side[area_of(channel)].iter().zip(&shared).map(|(own, shared)| gain * own + shared);
                resampler.apply(&mixed.collect::<Vec<f32>>(), row);
                add_noise(row, OWN, &mut random);
            }
            task.progress(channel as f64 / names.len() as f64)
        })?;

        let channels = names.iter().map(|name| Channel::new(name, ChannelType::Lfp)).collect();
        let areas = Column::text("area", (0..plan.channels).map(|channel| &plan.areas[area_of(channel)]));
        let truth = Table::new(vec![
            Column::text("measure", truth.iter().map(|row| row.0)),
            Column::text("name", truth.iter().map(|row| &row.1)),
            Column::numbers("value", truth.iter().map(|row| row.2)),
        ])?;
        Ok(Outputs::new("signal", Signal::new(plan.rate, channels, samples)?)
            .with("areas", Table::new(vec![Column::text("channel", &names[in_use]), areas])?)
            .with("truth", truth))
    }
}

impl Plan {
    fn all_channels(&self) -> usize {
        self.channels * (1 + usize::from(self.both_hemispheres))
    }

    /// Those of the lesioned hemisphere.
    fn channels_in_use(&self) -> std::ops::Range<usize> {
        let side = Random::stream(self.seed, &format!("lfp side\n{}", self.subject)).below(2);
        let first = if self.both_hemispheres { side * self.channels } else { 0 };
        first..first + self.channels
    }

    fn random(&self, purpose: &str) -> Random {
        Random::stream(self.seed, &format!("lfp\n{}\n{}\n{purpose}", self.subject, self.session))
    }

    /// An area's own activity. The powers that it notes are those inside surges, in µV².
    fn source(&self, area: usize, length: usize, truth: &mut Vec<(&str, String, f64)>) -> Vec<f32> {
        let (name, degree) = (&self.areas[area], self.severity * self.effect);
        let mut personal = Random::stream(self.seed, &format!("lfp\n{}\n{name}", self.subject));
        let mut about = |typical: f64| typical * (0.03 * personal.normal()).exp();
        let (exponent, peak) = (about(1.0), about(20.0));
        let beta = about(150.0 + if area == 0 { 350.0 * degree } else { 0.0 });
        let fractal = about(700.0 + if area == 1 { 700.0 * degree } else { 0.0 });
        let planted = [("exponent", exponent), ("frequency", peak), ("beta_power", beta), ("fractal_power", fractal)];
        truth.extend(planted.map(|(measure, value)| (measure, name.clone(), value)));

        let mut random = self.random(&format!("area {name}"));
        let background = coloured(&mut random, length, |hertz| falling(hertz, exponent));
        let rhythm = coloured(&mut random, length, |hertz| (-((hertz - peak) / 1.5).powi(2)).max(-60.0).exp2());
        let (period, phase) = (18.0 + 4.0 * random.uniform(), random.uniform());
        let sample = |(index, (background, rhythm)): (usize, (&f32, &f32))| {
            let wave = (std::f64::consts::TAU * (index as f64 / SOURCE_RATE / period + phase)).sin();
            let surge = (0.5 + 4.0 * wave).clamp(0.0, 1.0);
            (fractal * (0.4 + 0.6 * surge)).sqrt() as f32 * background
                + (beta * (0.1 + 0.9 * surge)).sqrt() as f32 * rhythm
        };
        background.iter().zip(&rhythm).enumerate().map(sample).collect()
    }

    /// Each is one cycle of 50 ms.
    fn add_artifacts(&self, shared: &mut [f32], truth: &mut Vec<(&str, String, f64)>) {
        const WIDTH: usize = 50;
        let mut random = self.random("artifacts");
        for number in 1..=self.artifacts {
            let first = random.below(shared.len() - WIDTH);
            truth.push(("artifact_time", number.to_string(), first as f64 / SOURCE_RATE));
            for (step, sample) in shared[first..][..WIDTH].iter_mut().enumerate() {
                *sample += (ARTIFACT * (std::f64::consts::TAU * step as f64 / WIDTH as f64).sin()) as f32;
            }
        }
    }
}

/// A power law that an amplifier has cut off below 1 Hz.
fn falling(hertz: f64, exponent: f64) -> f64 {
    hertz.powf(-exponent) / (1.0 + hertz.powi(-6))
}

/// Noise of root mean square 1, with a power at each frequency and random phases.
fn coloured(random: &mut Random, length: usize, power: impl Fn(f64) -> f64) -> Vec<f32> {
    let mut fft = RealFft::new(length.next_power_of_two());
    let step = SOURCE_RATE / fft.time.len() as f64;
    for (bin, slot) in fft.spectrum.iter_mut().enumerate().skip(1) {
        *slot = Complex64::from_polar(power(bin as f64 * step).sqrt(), std::f64::consts::TAU * random.uniform());
    }
    fft.inverse();
    let size = (fft.time.iter().map(|value| value * value).sum::<f64>() / fft.time.len() as f64).sqrt();
    fft.time[..length].iter().map(|value| (value / size) as f32).collect()
}

/// Uniform white noise of this root mean square, which is cheap enough for 30 kHz.
fn add_noise(row: &mut [f32], size: f32, random: &mut Random) {
    let step = size * 12.0_f32.sqrt() / 256.0;
    for samples in row.chunks_mut(8) {
        let bytes = random.bits().to_le_bytes();
        samples.iter_mut().zip(bytes).for_each(|(sample, byte)| *sample += (f32::from(byte) - 127.5) * step);
    }
}
