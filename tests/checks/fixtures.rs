//! The simulated inputs that an example can name.

use std::f64::consts::TAU;

use kymo_sdk::prelude::*;
use kymo_sdk::{Random, Role, Symmetry};

use crate::variation::Variation;

const MONTAGE: [&str; 19] = [
    "Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz", "C4", "T8", "P7", "P3", "Pz", "P4", "P8", "O1", "O2",
];
/// Those of the tables.
const SITES: [&str; 6] = ["Fz", "T7", "Cz", "T8", "P7", "O1"];
const PEOPLE: usize = 12;
/// The first are in group `a`, and the others in `b`.
const FIRST_GROUP: usize = 5;

pub fn make(name: &str, variation: Variation) -> Option<Value> {
    let table = match name {
        "eeg" => return Some(eeg(variation).into()),
        "lfp" => return Some(lfp(variation).into()),
        "cohort" => gathered(variation, &["x", "y"], 1.0, by_channel),
        "unrelated" => gathered(variation, &["x", "y"], 0.0, by_channel),
        "cohort_pairs" => gathered(variation, &["x", "y"], 1.0, by_pair),
        "features" => gathered(variation, &[], 1.0, wide),
        "people" => people(variation),
        "centres" => centres(),
        _ => return None,
    };
    let mut rows: Vec<usize> = (0..table.row_count()).collect();
    if variation == Variation::RowsShuffled {
        Random::stream(0, "rows").shuffle(&mut rows);
    }
    Some(table.take(&rows).into())
}

fn position(site: &str) -> [f64; 3] {
    kymo_dsp::sites::position(site).unwrap()
}

/// Noise with heavy tails, so that ICA can take it apart, and with more power at low frequencies.
fn background(random: &mut Random, length: usize) -> Vec<f64> {
    let mut level = 0.0;
    let mut next = || {
        level = 0.8 * level + random.normal() * random.normal().abs();
        level
    };
    (0..length).map(|_| next()).collect()
}

/// 19 channels for 60 s at 128 Hz: a source under each, an alpha wave that travels forward, and blinks.
fn eeg(variation: Variation) -> Signal {
    const RATE: f64 = 128.0;
    let (length, mut random) = (60 * RATE as usize, Random::stream(variation.seed(), "eeg"));
    let sources: Vec<Vec<f64>> = MONTAGE.iter().map(|_| background(&mut random, length)).collect();
    let drift = background(&mut random, length);
    let phases: Vec<f64> = (drift.iter())
        .scan(0.0, |phase, drift| {
            *phase += TAU * 10.0 / RATE + 0.03 * drift;
            Some(*phase)
        })
        .collect();
    let row = |site: &str| -> Vec<f64> {
        let here = position(site);
        let distance = |other: &str| here.iter().zip(position(other)).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt();
        let weights = MONTAGE.map(|other| 3.0 * (-distance(other) / 80.0).exp());
        let (alpha, eyes) = (12.0 * (-distance("Oz") / 100.0).exp(), 250.0 * (-distance("Fpz") / 45.0).exp());
        let sample = |index: usize| {
            let blink = (-((index as f64 / RATE % 6.7 - 3.1) / 0.09).powi(2)).exp();
            let mixed: f64 = sources.iter().zip(weights).map(|(source, weight)| weight * source[index]).sum();
            mixed + alpha * (phases[index] - here[1] / 150.0).sin() + eyes * blink
        };
        (0..length).map(sample).collect()
    };
    let channel = |site: &str| {
        let mut channel = Channel::new(variation.name(0, site), ChannelType::Eeg);
        channel.position = Some(position(site));
        channel
    };
    recording(variation, RATE, MONTAGE.iter().map(|site| (channel(site), row(site))).collect())
}

/// 8 channels for 40 s at 500 Hz, which share a background and bursts at 22 Hz.
fn lfp(variation: Variation) -> Signal {
    const RATE: f64 = 500.0;
    let (length, mut random) = (40 * RATE as usize, Random::stream(variation.seed(), "lfp"));
    let shared = background(&mut random, length);
    let channel = |number: usize| {
        let sample = |(index, own): (usize, f64)| {
            let time = index as f64 / RATE;
            let burst = (TAU * time / 13.0).sin().max(0.0).powi(4) * (TAU * 22.0 * time).sin();
            20.0 * shared[index] + (8 + number) as f64 * own + 60.0 * burst
        };
        let samples = background(&mut random, length).into_iter().enumerate().map(sample).collect();
        (Channel::new(format!("CH{number}"), ChannelType::Lfp), samples)
    };
    recording(variation, RATE, (1..=8).map(channel).collect())
}

fn recording(variation: Variation, rate: f64, rows: Vec<(Channel, Vec<f64>)>) -> Signal {
    let order = variation.channel_order(0, rows.len());
    let samples = order.iter().flat_map(|&row| &rows[row].1).map(|sample| (sample * variation.gain()) as f32);
    Signal::new(variation.rate(rate), order.iter().map(|&row| rows[row].0.clone()).collect(), samples.collect())
        .unwrap()
}

/// One recording of a cohort.
struct Visit {
    variation: Variation,
    person: usize,
    /// A skewed power for each of up to 36 places. Those of one recording are correlated.
    powers: Vec<f64>,
}

impl Visit {
    /// The indices of [`SITES`] in this file's order, each with its name there.
    fn sites(&self) -> Vec<(usize, String)> {
        let order = self.variation.channel_order(self.person, SITES.len());
        order.into_iter().map(|site| (site, self.variation.name(self.person, SITES[site]))).collect()
    }

    fn measured(&self, name: &str, places: impl IntoIterator<Item = usize>) -> Column {
        let powers = places.into_iter().map(|place| self.powers[place] * self.variation.gain().powi(2));
        Column::numbers(name, powers).with_unit("µV²").with_role(Role::Measurement)
    }
}

fn by_channel(visit: &Visit) -> Table {
    let (places, names): (Vec<usize>, Vec<String>) = visit.sites().into_iter().unzip();
    Table::new(vec![Column::text("channel", names).with_role(Role::Key), visit.measured("value", places)]).unwrap()
}

fn by_pair(visit: &Visit) -> Table {
    let sites = visit.sites();
    let pairs = || (0..sites.len()).flat_map(|from| sites[from + 1..].iter().map(move |to| (from, to)));
    let places = pairs().map(|(from, to)| sites[from].0.min(to.0) * SITES.len() + sites[from].0.max(to.0));
    let columns = vec![
        Column::text("from", pairs().map(|(from, _)| &sites[from].1)).with_role(Role::Key),
        Column::text("to", pairs().map(|(_, to)| &to.1)).with_role(Role::Key),
        visit.measured("value", places),
    ];
    Table::new(columns).unwrap().with_symmetry(Symmetry::Symmetric)
}

fn wide(visit: &Visit) -> Table {
    let of_sites = visit.sites().into_iter().filter(|(site, _)| *site < 3);
    let of_sites = of_sites.map(|(site, name)| visit.measured(&format!("{name}_beta"), [site]));
    Table::new([visit.measured("theta", [3]), visit.measured("alpha", [4])].into_iter().chain(of_sites).collect())
        .unwrap()
}

fn subject(person: usize) -> String {
    format!("S{:02}", person + 1)
}

fn files(variation: Variation) -> Vec<usize> {
    (0..PEOPLE).map(|place| if variation == Variation::FilesReversed { PEOPLE - 1 - place } else { place }).collect()
}

/// Two sessions of each person, gathered as `over` does it. Nothing has an effect, but people differ by `trait_size`.
fn gathered(variation: Variation, variants: &[&str], trait_size: f64, result: fn(&Visit) -> Table) -> Table {
    let draw = |purpose: String| {
        let mut random = Random::stream(variation.seed(), &purpose);
        let common = random.normal();
        (0..SITES.len().pow(2)).map(|_| common + 0.6 * random.normal()).collect::<Vec<f64>>()
    };
    let mut parts = Vec::new();
    for person in files(variation) {
        let lasting = draw(format!("{person}"));
        for session in 1..=2 {
            let today = draw(format!("{person} {session}"));
            for variant in variants.iter().map(Some).chain(variants.is_empty().then_some(None)) {
                let noise = draw(format!("{person} {session} {variant:?}"));
                let power =
                    |at: usize| 10.0 * (0.25 * trait_size * lasting[at] + 0.15 * today[at] + 0.08 * noise[at]).exp();
                let mut columns =
                    result(&Visit { variation, person, powers: (0..noise.len()).map(power).collect() }).into_columns();
                columns.extend(
                    attributes(variation, person, session)
                        .iter()
                        .map(|own| own.take(vec![0; columns[0].len()]))
                        .collect::<Vec<_>>(),
                );
                let keys =
                    [subject(person), session.to_string()].into_iter().chain(variant.map(|name| name.to_string()));
                parts.push(Table::new(columns).map(|part| (keys.collect(), part)));
            }
        }
    }
    let keys = ["subject", "session", "variant"].map(str::to_owned);
    Table::stack(&keys[..if variants.is_empty() { 2 } else { 3 }], parts).unwrap()
}

/// The further ones vary with the person and with the visit, have gaps, and take the name of a result.
fn attributes(variation: Variation, person: usize, session: usize) -> Vec<Column> {
    let mut columns = vec![
        Column::text("group", [if person < FIRST_GROUP { "a" } else { "b" }]),
        Column::numbers("age", [(40 + person * 7 % 11 * 3) as f64]),
    ];
    if variation == Variation::FurtherAttributes {
        columns.push(Column::numbers("weight", [60.5 + (person * 5 % 12) as f64]));
        columns.push(Column::text("note", [["", "drowsy", "restless"][(person + session) % 3]]));
        columns.push(Column::numbers("n", [(person % 4) as f64]));
    }
    columns.into_iter().map(|column| column.with_role(Role::Attribute)).collect()
}

fn people(variation: Variation) -> Table {
    let scores = files(variation).into_iter().map(|person| (person * 5 % 13) as f64);
    let subjects = Column::text("subject", files(variation).into_iter().map(subject));
    Table::new(vec![subjects.with_role(Role::Key), Column::numbers("score", scores).with_role(Role::Measurement)])
        .unwrap()
}

/// Where [`SITES`] would be as regions. An atlas keeps its own names.
fn centres() -> Table {
    let along =
        |(axis, name)| Column::numbers(name, SITES.map(|site| 0.6 * position(site)[axis])).with_role(Role::Attribute);
    let coordinates = ["x", "y", "z"].into_iter().enumerate().map(along);
    Table::new([Column::text("region", SITES).with_role(Role::Key)].into_iter().chain(coordinates).collect()).unwrap()
}
