//! Simulated EEG with a known makeup, for the nodes that clean it.

use std::f64::consts::{PI, TAU};

use kymo_dsp::sites;
use kymo_sdk::Random;
use kymo_sdk::prelude::*;

pub const SPARSE: &str = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2";
pub const DENSE: &str = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2 \
                         AF3 AF4 AFz FC5 FC1 FC2 FC6 CP5 CP1 CP2 CP6 PO3 PO4 POz Oz FT7 FT8 TP7 TP8 C1 C2";

pub fn electrode(name: &str) -> Channel {
    let mut channel = Channel::new(name, ChannelType::Eeg);
    channel.position = sites::position(name);
    channel
}

/// How much of a source under a site reaches a channel; `width` is in radians.
fn field(site: &str, channel: &Channel, width: f64) -> f64 {
    let (a, b) = (sites::position(site).unwrap(), channel.position.unwrap());
    let cosine = (0..3).map(|axis| a[axis] * b[axis]).sum::<f64>() / sites::RADIUS.powi(2);
    ((cosine - 1.0) / width.powi(2)).exp()
}

/// Noise of variance 1 that resonates at `cycles` per sample.
pub fn rhythm(random: &mut Random, length: usize, cycles: f64, radius: f64) -> Vec<f64> {
    let mut state = [0.0; 2];
    let next = |_| {
        state =
            [2.0 * radius * (TAU * cycles).cos() * state[0] - radius * radius * state[1] + random.normal(), state[0]];
        state[0]
    };
    let samples: Vec<f64> = (0..length).map(next).collect();
    let size = (samples.iter().map(|sample| sample * sample).sum::<f64>() / length as f64).sqrt();
    samples.iter().map(|sample| sample / size).collect()
}

pub fn row_mut<'a>(signal: &'a mut Signal, name: &str) -> &'a mut [f32] {
    let (index, length) = (signal.find_channel(name).unwrap(), signal.length());
    &mut signal.samples_mut()[index * length..][..length]
}

pub fn add(signal: &mut Signal, course: &[f64], weight: impl Fn(&Channel) -> f64) {
    for channel in signal.channels().to_vec() {
        let weight = weight(&channel);
        row_mut(signal, &channel.name)
            .iter_mut()
            .zip(course)
            .for_each(|(sample, value)| *sample += (weight * value) as f32);
    }
}

/// A broad rhythm under each of ten sites, and a little noise at each electrode.
pub fn brain(cap: &str, rate: f64, seconds: usize) -> Signal {
    let (channels, length): (Vec<Channel>, _) = (cap.split(' ').map(electrode).collect(), seconds * rate as usize);
    let mut random = Random::new(1);
    let noise = (0..channels.len() * length).map(|_| 0.7 * random.normal() as f32).collect();
    let mut signal = Signal::new(rate, channels, noise).unwrap();
    for (number, site) in "O1 O2 Pz C3 C4 Fz T7 T8 F3 F4".split(' ').enumerate() {
        let course = rhythm(&mut random, length, (8.0 + 1.5 * number as f64) / rate, 1.0 - 15.0 / rate);
        add(&mut signal, &course, |channel| 12.0 * field(site, channel, 0.6));
    }
    signal
}

/// Blinks of height 1 that last 0.3 s, about 15 a minute.
pub fn blinks(signal: &Signal) -> Vec<f64> {
    let (mut course, mut random) = (vec![0.0; signal.length()], Random::new(2));
    let (period, length) = (4 * signal.rate() as usize, (0.3 * signal.rate()) as usize);
    for stretch in course.chunks_exact_mut(period) {
        let blink = stretch[random.below(period - length)..].iter_mut().take(length).enumerate();
        blink.for_each(|(step, value)| *value = (PI * step as f64 / length as f64).sin().powi(2));
    }
    course
}

/// With blinks of 200 µV at Fp1.
pub fn with_blinks(signal: &Signal) -> Signal {
    let mut blinking = signal.clone();
    let reach = |channel: &Channel| field("Fpz", channel, 0.5) + 0.15 * field("Fpz", channel, 1.0);
    add(&mut blinking, &blinks(signal), |channel| 200.0 * reach(channel) / reach(&electrode("Fp1")));
    blinking
}

/// The sum of squared differences, each channel's mean difference aside.
pub fn distance(a: &Signal, b: &Signal) -> f64 {
    let of_row = |(a, b): (&[f32], &[f32])| {
        let differences = || a.iter().zip(b).map(|(a, b)| f64::from(a - b));
        let level = differences().sum::<f64>() / a.len() as f64;
        differences().map(|difference| (difference - level).powi(2)).sum::<f64>()
    };
    a.rows().zip(b.rows()).map(of_row).sum()
}

pub fn energy(signal: &Signal) -> f64 {
    distance(signal, &signal.with_channels(signal.channels().to_vec(), vec![0.0; signal.samples().len()]).unwrap())
}

/// The cells of a text column that are not empty, each after the first column's cell in its row.
pub fn entries(table: &Table, column: &str) -> Vec<String> {
    let (names, cells) = (&table.columns()[0], table.column(column).unwrap());
    let filled = (0..table.row_count()).filter(|&row| !cells.text_at(row).is_empty());
    filled.map(|row| format!("{}: {}", names.text_at(row), cells.text_at(row))).collect()
}
