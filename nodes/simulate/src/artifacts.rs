//! Everything that does not come from the brain.

use std::f64::consts::{PI, TAU};

use kymo_sdk::Random;
use kymo_sdk::prelude::*;
use rayon::prelude::*;

use crate::head::{self, Point};
use crate::montage::{self, Electrode};
use crate::plan::{Broken, Plan, Truth};
use crate::sources;

const BLINK_SECONDS: f64 = 0.4;
const GLANCE_SECONDS: f64 = 1.0;
/// In µV, at F8.
const GLANCE_SIZE: f64 = 40.0;
/// In µV, as a root mean square.
const BROKEN_NOISE: f64 = 80.0;

/// Adds the artefacts to the samples, and gives the blinks as events.
pub fn add(plan: &Plan, electrodes: &[Electrode], samples: &mut [f32], truth: &mut Truth) -> Result<Vec<Event>> {
    let (events, blinks) = blinks(plan, truth);
    let (glances, mains) = (glances(plan, truth), mains(plan, truth));
    let [flat, noisy] = broken(plan, electrodes)?;
    for (measure, broken) in [("flat", &flat), ("noisy", &noisy)] {
        broken.iter().for_each(|&index| truth.note(measure, &electrodes[index].channel.name, 1.0));
    }
    let (at_fp1, at_f8) =
        (blink_field(montage::site("Fp1", "channels")?), glance_field(montage::site("F8", "channels")?));
    samples.par_chunks_mut(plan.length()).zip(electrodes).enumerate().for_each(|(index, (row, electrode))| {
        let mut random = plan.of_recording(&format!("electrode {}", electrode.channel.name));
        sources::add(row, electrode.pick_up(blink_field) / at_fp1, &blinks);
        sources::add(row, electrode.pick_up(glance_field) / at_f8, &glances);
        sources::add(row, (0.3 * random.normal()).exp(), &mains);
        let noise = if noisy.contains(&index) { plan.noise.hypot(BROKEN_NOISE) } else { plan.noise } as f32;
        row.iter_mut().for_each(|sample| *sample += noise * quick_normal(&mut random));
        if flat.contains(&index) {
            row.fill(0.0);
        }
    });
    Ok(events)
}

/// The sum of four uniform numbers: near enough to normal for an electrode's noise, and several times faster.
fn quick_normal(random: &mut Random) -> f32 {
    let bits = random.bits();
    let part = |shift: u32| f32::from((bits >> shift) as i16);
    (part(0) + part(16) + part(32) + part(48) + 2.0) * (3.0_f32.sqrt() / 65_536.0)
}

/// How much of the left and of the right eye reaches a point.
fn from_eyes(at: Point) -> [f64; 2] {
    [-0.35, 0.35].map(|side| (-head::dot(at, head::unit([side, 0.88, -0.32])).clamp(-1.0, 1.0).acos() / 0.5).exp())
}

/// Positive above the eyes and negative below them.
fn blink_field(at: Point) -> f64 {
    from_eyes(at).iter().sum::<f64>() * (8.0 * (at[2] + 0.5)).tanh()
}

fn glance_field(at: Point) -> f64 {
    let [left, right] = from_eyes(at);
    right - left
}

/// Random onsets of things that last `duration` and do not overlap, at this session's own rate.
fn onsets(plan: &Plan, per_minute: f64, duration: f64, random: &mut Random) -> Vec<f64> {
    let pause = (60.0 / (per_minute * (0.5 * random.normal()).exp()) - duration).max(0.1);
    let mut free = 0.0;
    let next = || {
        let onset = free - pause * (1.0 - random.uniform()).ln();
        free = onset + duration;
        (free <= plan.seconds).then_some(onset)
    };
    std::iter::from_fn(next).collect()
}

/// Writes a shape, given over 0 to 1, into a time course.
fn draw(course: &mut [f32], rate: f64, onset: f64, duration: f64, shape: impl Fn(f64) -> f64) {
    let (first, count) = ((onset * rate).round() as usize, (duration * rate) as usize);
    for (step, value) in course.iter_mut().skip(first).take(count).enumerate() {
        *value = shape(step as f64 / count as f64) as f32;
    }
}

fn blinks(plan: &Plan, truth: &mut Truth) -> (Vec<Event>, Vec<f32>) {
    let mut random = plan.of_recording("blinks");
    let size = plan.blink_size * (0.3 * random.normal()).exp();
    let onsets = onsets(plan, plan.blinks, BLINK_SECONDS, &mut random);
    let mut course = vec![0.0; plan.length()];
    for &onset in &onsets {
        let height = size * (0.15 * random.normal()).exp();
        // The lid closes faster than it opens.
        draw(&mut course, plan.rate, onset, BLINK_SECONDS, |part| height * (PI * part.powf(0.7)).sin().powi(2));
    }
    truth.note("blinks", "", onsets.len() as f64);
    truth.note("blink_size", "", size);
    (onsets.into_iter().map(|onset| Event::new(onset, BLINK_SECONDS, "blink")).collect(), course)
}

fn glances(plan: &Plan, truth: &mut Truth) -> Vec<f32> {
    let mut random = plan.of_recording("saccades");
    let onsets = onsets(plan, plan.saccades, GLANCE_SECONDS, &mut random);
    let mut course = vec![0.0; plan.length()];
    for &onset in &onsets {
        let height = GLANCE_SIZE * random.normal();
        draw(&mut course, plan.rate, onset, GLANCE_SECONDS, |part| height * (20.0 * part.min(1.0 - part)).min(1.0));
    }
    truth.note("saccades", "", onsets.len() as f64);
    course
}

fn mains(plan: &Plan, truth: &mut Truth) -> Vec<f32> {
    let mut random = plan.of_recording("mains");
    let size = if plan.mains < plan.rate / 2.0 { plan.mains_size * (0.4 * random.normal()).exp() } else { 0.0 };
    truth.note("mains_size", "", size);
    let (phase, step) = (random.uniform(), plan.mains / plan.rate);
    (0..plan.length()).map(|sample| (size * (TAU * (phase + step * sample as f64).fract()).sin()) as f32).collect()
}

/// The indices of the flat channels and of the noisy ones.
pub fn broken(plan: &Plan, electrodes: &[Electrode]) -> Result<[Vec<usize>; 2]> {
    let wishes = [("flat", &plan.flat), ("noisy", &plan.noisy)];
    let mut chosen = [Vec::new(), Vec::new()];
    let mut intact: Vec<usize> = (0..electrodes.len()).collect();
    for ((param, wish), chosen) in wishes.iter().zip(&mut chosen) {
        let Broken::Named(names) = wish else { continue };
        for name in names {
            let known = intact.iter().map(|&index| &electrodes[index].channel.name);
            let place = intact.iter().position(|&index| electrodes[index].channel.answers_to(name));
            let place = place.ok_or_else(|| Error::unknown("intact channel", name, known).param(*param))?;
            chosen.push(intact.remove(place));
        }
    }
    intact.retain(|&index| electrodes[index].channel.kind == ChannelType::Eeg);
    plan.of_recording("broken channels").shuffle(&mut intact);
    // Drawn from opposite ends, so that the number of one kind does not change who is of the other.
    for ((param, wish), chosen) in wishes.iter().zip(&mut chosen) {
        let &&Broken::Count(count) = wish else { continue };
        if count > intact.len() {
            return Err(Error::new(format!("{count} channels cannot be {param}: only {} are left", intact.len()))
                .hint("break fewer, or add channels")
                .param(*param));
        }
        chosen.extend(intact.drain(..count));
        chosen.sort_unstable();
        intact.reverse();
    }
    Ok(chosen)
}
