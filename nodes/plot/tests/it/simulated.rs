//! Simulated results, shaped like those of real studies.

use std::f64::consts::TAU;

use kymo_dsp::sites;
use kymo_sdk::Random;
use kymo_sdk::prelude::*;

use crate::support::table;

pub const TEN_TWENTY: [&str; 19] = [
    "Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T3", "C3", "Cz", "C4", "T4", "T5", "P3", "Pz", "P4", "T6", "O1", "O2",
];
pub const BANDS: [&str; 5] = ["delta", "theta", "alpha1", "alpha2", "beta"];
pub const STAGES: [&str; 4] = ["control", "early", "middle", "late"];

pub fn sixty_four() -> Vec<&'static str> {
    let rows = ["Fp", "AF", "F", "FC", "FT", "C", "T", "CP", "TP", "P", "PO", "O", "I"];
    let keep = |name: &&str| {
        let (row, column) = name.split_at(name.find(|letter: char| letter.is_ascii_digit() || letter == 'z').unwrap());
        let sparse = matches!(row, "AF" | "PO") && matches!(column, "1" | "2" | "5" | "6");
        rows.contains(&row) && column.len() == 1 && column != "9" && !sparse
    };
    sites::names().filter(keep).take(64).collect()
}

/// From 0 at the forehead to 1 at the back of the head.
fn posterior(channel: &str) -> f64 {
    0.5 - sites::position(channel).unwrap()[1] / 190.0
}

/// Twelve seconds with alpha and noise and, if `dirty`, blinks and mains.
pub fn recording(names: &[&str], rate: f64, dirty: bool) -> Signal {
    let mut random = Random::new(1);
    let mut samples = Vec::new();
    for name in names {
        let (mut slow, mut fast, back, phase) = (0.0, 0.0, posterior(name), random.uniform());
        samples.extend((0..(12.0 * rate) as usize).map(|index| {
            let time = index as f64 / rate;
            slow += (-6.0 * slow + 20.0 * rate.sqrt() * random.normal()) / rate;
            fast += (slow - fast) * 90.0 / rate;
            let alpha = 12.0 * back * (TAU * 10.0 * time + phase).sin() * (0.6 + 0.4 * (1.7 * time + phase).sin());
            let blinks: f64 = [1.4, 4.9, 8.2].iter().map(|at| (-((time - at) / 0.12).powi(2)).exp()).sum();
            let dirt = 130.0 * blinks * (1.0 - back).powi(4) + 2.0 * (TAU * 50.0 * time).sin();
            (fast + alpha + if dirty { dirt } else { 0.0 }) as f32
        }));
    }
    Signal::new(rate, names.iter().map(|name| Channel::new(*name, ChannelType::Eeg)).collect(), samples).unwrap()
}

pub fn spectra(subjects: usize, channels: &[&str], bins: usize) -> Table {
    let (mut random, mut rows) = (Random::new(2), Vec::new());
    for subject in 1..=subjects {
        let (gain, peak) = ((0.35 * random.normal()).exp(), 10.0 + 0.7 * random.normal());
        for (clean, session, channel) in each3(&["minimal", "full"], &[1, 2], channels) {
            for frequency in (1..=bins).map(|bin| 45.0 * bin as f64 / bins as f64) {
                let dirt = if clean == "minimal" { 150.0 / (1.0 + frequency.powi(3)) + 0.3 } else { 0.0 };
                let alpha = 20.0 * f64::from(session) * posterior(channel) * (-(frequency - peak).powi(2) / 1.5).exp();
                let power = (30.0 / frequency.powf(1.4) + alpha + dirt) * gain * (0.15 * random.normal()).exp();
                rows.push(format!("S{subject:02},{clean},{session},{channel},{frequency},{power}"));
            }
        }
    }
    table("subject,clean,session,channel,#frequency/Hz,#value/µV²/Hz", rows)
}

fn each3<A: Copy, B: Copy, C: Copy>(a: &[A], b: &[B], c: &[C]) -> Vec<(A, B, C)> {
    a.iter().flat_map(|&a| b.iter().flat_map(move |&b| c.iter().map(move |&c| (a, b, c)))).collect()
}

pub fn icc(channels: &[&str], bands: &[&str]) -> Table {
    let mut random = Random::new(3);
    let rows = each3(&[("minimal", 0.35), ("full", 0.62)], bands, channels).into_iter().map(
        |((clean, base), band, channel)| {
            let icc = base + 0.3 * posterior(channel) + 0.03 * random.normal();
            format!("{clean},{band},{channel},{icc},{},{}", icc - 0.2, icc + 0.08)
        },
    );
    table("clean,band,channel,#icc,#ci_low,#ci_high", rows)
}

pub fn changes() -> Table {
    let (mut random, people): (_, Vec<usize>) = (Random::new(4), (0..20).collect());
    let measures = [("mean_strength", 4.0), ("path_length", 0.3), ("efficiency", 0.02)];
    let rows = each3(&measures, &BANDS, &people).into_iter().map(|((measure, size), band, person)| {
        let (group, loss) = if person < 10 { ("control", 0.0) } else { ("mild cognitive impairment", -1.2) };
        let score = loss + (person as f64 * 2.4).sin();
        format!("{measure},{band},S{person},{group},{},{score}", size * (score + 0.5 * random.normal()))
    });
    table("measure,band,subject,group,#value,#cognitive_change", rows)
}

/// Regions in pairs, left and right, and the coherence between them.
pub fn network(count: usize, bands: &[&str]) -> (Table, Table) {
    let mut random = Random::new(5);
    let mut regions = Vec::new();
    for pair in 0..count / 2 {
        let (turn, up) = (2.95 * (pair as f64 + 0.5) / (count / 2) as f64, 1.7 * random.uniform() - 0.35);
        let center = [6.0 + 52.0 * turn.sin() * up.cos(), -18.0 + 75.0 * turn.cos() * up.cos(), 8.0 + 58.0 * up.sin()];
        let lobe = ["Frontal_Sup", "Temporal_Mid", "Parietal_Inf", "Occipital"][pair * 8 / count];
        regions.extend(
            [("L", -1.0), ("R", 1.0)]
                .map(|(side, sign)| (format!("{lobe}_{pair}_{side}"), [sign * center[0], center[1], center[2]])),
        );
    }
    let indices: Vec<usize> = (0..count).collect();
    let edges = each3(bands, &indices, &indices).into_iter().map(|(band, a, b)| {
        let far = (0..3).map(|axis| (regions[a].1[axis] - regions[b].1[axis]).powi(2)).sum::<f64>().sqrt();
        let noise = Random::stream((a.min(b) * count + a.max(b)) as u64, band).uniform();
        format!(
            "{band},{},{},{}",
            regions[a].0,
            regions[b].0,
            if a == b { 1.0 } else { 0.5 * (-far / 60.0).exp() + 0.35 * noise }
        )
    });
    let edges = table("band,from,to,#value", edges);
    (edges, table("region,#x,#y,#z", regions.iter().map(|(name, [x, y, z])| format!("{name},{x},{y},{z}"))))
}

pub const DOSE: [(u32, f64); 6] = [(30, 0.3), (45, 0.7), (60, 1.0), (90, 0.85), (150, 0.5), (240, 0.15)];

pub fn tests_of_pairs(bands: &[&str], directed: bool) -> Table {
    let mut random = Random::new(6);
    let pairs: Vec<_> =
        each3(&TEN_TWENTY, &TEN_TWENTY, &[()]).into_iter().filter(|(a, b, ())| a < b || (directed && a != b)).collect();
    let rows = each3(bands, &DOSE, &pairs).into_iter().map(|(band, (time, dose), (from, to, ()))| {
        let sign = if band == bands[0] { -1.0 } else { 1.0 };
        let effect = sign * 2.6 * dose * posterior(from) * posterior(to) + 0.75 * random.normal();
        format!("{band},{time},{from},{to},{},{effect}", (-0.72 * effect.abs() - 0.42 * effect * effect).exp())
    });
    table("band,#time/min,from,to,#p,#effect", rows)
}

pub fn spectrogram(components: &[&str], frequencies: usize, times: usize) -> Array {
    let mut random = Random::new(7);
    let hertz: Vec<f64> = (1..=frequencies).map(|bin| 50.0 * bin as f64 / frequencies as f64).collect();
    let seconds: Vec<f64> = (0..times).map(|step| 2.0 + 300.0 * step as f64 / times as f64).collect();
    let values = each3(components, &hertz, &seconds).into_iter().map(|(component, frequency, time)| {
        let burst = 60.0 * (-(frequency - 19.0).powi(2) / 6.0).exp() * (time / 14.0).sin().max(0.0);
        let power = 200.0 / frequency.powf(1.5) + if component == "fractal" { 0.0 } else { burst };
        if (120.0..128.0).contains(&time) { f64::NAN } else { power * (0.4 * random.normal()).exp() }
    });
    let values = values.collect();
    let dimensions = vec![
        Dimension::text("component", components),
        Dimension::numbers("frequency", hertz).with_unit("Hz"),
        Dimension::numbers("time", seconds).with_unit("s"),
    ];
    Array::new(dimensions, values).unwrap().with_unit("µV²/Hz")
}
