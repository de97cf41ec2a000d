use std::f64::consts::{PI, SQRT_2, TAU};

use kymo_sdk::prelude::*;
use kymo_sdk::{Check, Random, text};
use serde::Deserialize;

use crate::sources::add;

pub struct SimulateCoupling;

/// The frequency and the width of the rhythm that `theta` adds, in Hz.
const THETA: (f64, f64) = (5.5, 2.0);
/// A drowsy spell: its length in seconds, and the frequency and the amplitude in µV of its slow waves.
const SPELL: (f64, f64, f64) = (5.0, 2.0, 70.0);

#[derive(Deserialize)]
struct Settings {
    subject: String,
    session: String,
    time: f64,
    dose: f64,
    rise: f64,
    decay: Option<f64>,
    form: Form,
    frequency: f64,
    width: f64,
    amplitude: f64,
    delay: f64,
    coupling: f64,
    change: f64,
    theta: f64,
    drowsy: Option<Vec<f64>>,
    seed: u64,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Form {
    Linear,
    Quadratic,
}

impl Node for SimulateCoupling {
    fn declare(&self) -> Declaration {
        let positive = |name, summary| Param::new(name, Type::number().above(0.0), summary);
        let up_to = |name, most: f64, summary| Param::new(name, Type::number().at_least(0.0).at_most(most), summary);
        let channels = |name, summary, sites: &str| {
            Param::new(name, Type::list(Type::Text), summary).default(sites.split(' ').collect::<Vec<_>>())
        };
        let form = "What arrives of the source x: `linear` is x itself, and `quadratic` is (x² − 1)/√2, which is \
                    uncorrelated with x at every lag.";
        let change = Type::number().at_least(-1.0).at_most(1.0);
        let summary = "Plants a coupling that follows a drug's concentration, or time awake, in a simulated recording.";
        Declaration::new("simulate_coupling", summary)
            .describe(
                "Put `simulate` first. A rhythmic source is added to the channels `from`. The channels `to` get a \
                 mixture of that source, `delay` later, and of an independent twin. The source's share of the mixture \
                 is `coupling` + `change` × concentration, kept between 0 and 1. So the coupling changes while the \
                 power of each channel does not, and it has a direction.",
            )
            .describe(
                "The concentration is `dose` × (1 − exp(−t/`rise`)) × exp(−t/`decay`) at the `time` t, scaled so that \
                 its peak is `dose`, times a factor for each subject that scatters by 15 %. Without `decay` it rises \
                 for good, as sleep pressure does.",
            )
            .input(Port::new("signal", Kind::Signal, "A simulated recording."))
            .output(Port::new("signal", Kind::Signal, "The same with the source added."))
            .output(Port::new("planted", Kind::Table, "One row: the `concentration` and the `coupling`."))
            .param(Param::new("subject", Type::Text, "Who is simulated.").default("1"))
            .param(Param::new("session", Type::Text, "Which of their recordings it is.").default("1"))
            .param(up_to("time", 1e9, "The time since the dose, in the unit of `rise` and `decay`.").default(0))
            .param(up_to("dose", 1e9, "The typical peak of the concentration; 0 for a placebo.").default(1))
            .param(positive("rise", "The time constant with which the concentration rises.").default(60))
            .param(positive("decay", "The time constant with which it falls."))
            .param(channels("from", "The channels that lead.", "Fp1 Fp2 F7 F3 Fz F4 F8"))
            .param(channels("to", "The channels that follow.", "P7 P3 Pz P4 P8 O1 O2"))
            .param(Param::new("form", Type::choice(["linear", "quadratic"]), form).default("linear"))
            .param(positive("frequency", "The peak of the source's spectrum.").unit("Hz").default(9))
            .param(
                Param::new("width", Type::number().at_least(0.1), "Its width at half the power.").unit("Hz").default(4),
            )
            .param(up_to("amplitude", 1e6, "The root mean square that each channel gets.").unit("µV").default(20))
            .param(up_to("delay", 10.0, "How much later `to` is, rounded to samples.").unit("s").default(0.02))
            .param(up_to("coupling", 1.0, "The source's share at a concentration of 0.").default(0))
            .param(Param::new("change", change, "What a concentration of 1 adds to that share.").default(0.8))
            .param(
                up_to(
                    "theta",
                    1e6,
                    "The root mean square, at a concentration of 1, of a 5.5 Hz rhythm in all EEG channels.",
                )
                .unit("µV")
                .default(0),
            )
            .param(
                Param::new(
                    "drowsy",
                    Type::list(Type::number().at_least(0.0)),
                    "The starts of spells of 5 s in which waves of 2 Hz and up to 70 µV fill all EEG channels.",
                )
                .unit("s"),
            )
            .param(Param::seed())
            .exempt(Check::All, "It plants a source of a fixed size in a simulated recording, and measures nothing.")
            .methods("A {form} coupling with a delay of {delay} s was planted in the simulated recordings.")
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let (mut signal, settings) = (task.signal("signal")?.clone(), task.params().parse::<Settings>()?);
        let (from, to) = (channels(task, &signal, "from")?, channels(task, &signal, "to")?);
        let (rate, length) = (signal.rate(), signal.length());
        if settings.frequency >= rate / 2.0 {
            let error =
                Error::new(format!("a rate of {} Hz cannot hold {} Hz", text::number(rate), settings.frequency));
            return Err(error.hint("lower `frequency`, or raise the `rate` of `simulate`").param("frequency"));
        }
        let concentration = settings.concentration();
        let coupling = (settings.coupling + settings.change * concentration).clamp(0.0, 1.0);
        let delay = (settings.delay * rate).round() as usize;
        let rhythm = |name: &str, peak| {
            let purpose = format!("{:?} {:?} coupling {name}", settings.subject, settings.session);
            resonance(peak, rate, length + delay, Random::stream(settings.seed, &purpose))
        };
        let [source, twin] = ["source", "twin"].map(|name| rhythm(name, (settings.frequency, settings.width)));
        let (sent, stray, theta) = (settings.form.of(&source), settings.form.of(&twin), rhythm("theta", THETA));

        let spells = settings.spells(rate, length);
        let is_eeg: Vec<bool> = signal.channels().iter().map(|channel| channel.kind == ChannelType::Eeg).collect();
        for (channel, row) in signal.samples_mut().chunks_exact_mut(length).enumerate() {
            if from.contains(&channel) {
                add(row, settings.amplitude, &source[delay..]);
            }
            if to.contains(&channel) {
                add(row, settings.amplitude * coupling.sqrt(), &sent);
                add(row, settings.amplitude * (1.0 - coupling).sqrt(), &stray);
            }
            if is_eeg[channel] {
                add(row, settings.theta * concentration.sqrt(), &theta);
                add(row, SPELL.2, &spells);
            }
        }
        let planted = vec![Column::numbers("concentration", [concentration]), Column::numbers("coupling", [coupling])];
        Ok(Outputs::new("signal", signal).with("planted", Table::new(planted)?))
    }
}

fn channels(task: &Task, signal: &Signal, param: &str) -> Result<Vec<usize>> {
    let names: Vec<String> = task.param(param)?;
    names.iter().map(|name| signal.find_channel(name).map_err(|error| error.param(param))).collect()
}

impl Settings {
    /// Empty without a spell. Each swells and fades as half a sine.
    fn spells(&self, rate: f64, length: usize) -> Vec<f32> {
        let Some(starts) = &self.drowsy else { return Vec::new() };
        let wave = |since: f64| (PI * since / SPELL.0).sin() * (TAU * SPELL.1 * since).sin();
        let sample = |index: usize| {
            let times = starts.iter().map(|start| index as f64 / rate - start);
            times.filter(|since| (0.0..SPELL.0).contains(since)).map(wave).sum::<f64>() as f32
        };
        (0..length).map(sample).collect()
    }

    fn concentration(&self) -> f64 {
        let course =
            |time: f64| (1.0 - (-time / self.rise).exp()) * self.decay.map_or(1.0, |decay| (-time / decay).exp());
        let peak = self.decay.map_or(1.0, |decay| course(self.rise * (decay / self.rise).ln_1p()));
        let personal = (0.15 * Random::stream(self.seed, &format!("{:?} concentration", self.subject)).normal()).exp();
        self.dose * personal * course(self.time) / peak
    }
}

impl Form {
    /// Keeps a Gaussian source's mean of 0 and variance of 1.
    fn of(self, source: &[f32]) -> Vec<f32> {
        match self {
            Self::Linear => source.to_vec(),
            Self::Quadratic => source.iter().map(|x| (x * x - 1.0) / SQRT_2 as f32).collect(),
        }
    }
}

/// Noise through a two-pole resonator, with a root mean square of 1.
fn resonance((frequency, width): (f64, f64), rate: f64, length: usize, mut random: Random) -> Vec<f32> {
    let radius = (-PI * width / rate).exp();
    let (pull, mut past) = (2.0 * radius * (TAU * frequency / rate).cos(), [0.0; 2]);
    let next = || {
        past = [pull * past[0] - radius * radius * past[1] + random.normal(), past[0]];
        past[0]
    };
    let course: Vec<f64> = std::iter::repeat_with(next).skip((rate / width) as usize).take(length).collect();
    let size = (course.iter().map(|value| value * value).sum::<f64>() / length as f64).sqrt();
    course.iter().map(|value| (value / size) as f32).collect()
}
