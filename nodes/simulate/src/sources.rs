//! Makes the sources' time courses and adds them up at the electrodes.

use kymo_sdk::{Error, Random, Result, Task};
use rayon::prelude::*;
use realfft::num_complex::Complex;
use realfft::{ComplexToReal, RealFftPlanner};

use crate::head::Dipole;
use crate::montage::Electrode;
use crate::plan::Plan;

/// How many time courses are held at one time.
pub const BATCH: usize = 8;
/// In Hz. Below it the 1/f spectrum is cut off, as by an amplifier.
const HIGHPASS: f64 = 0.5;
/// Each source waxes and wanes by this much, as the SD of its logarithm. That makes it super-Gaussian, as real
/// sources are and as ICA needs.
const WAXING: f64 = 0.35;

pub struct Source {
    /// Names its stream of random numbers.
    pub name: String,
    pub dipole: Dipole,
    pub strength: f64,
    pub spectrum: Spectrum,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Spectrum {
    /// By its exponent.
    Falling(f64),
    /// By its frequency and its width at half the power.
    Peak(f64, f64),
}

impl Spectrum {
    /// The amplitude in each bin of a transform of this length, on any scale.
    fn amplitudes(self, length: usize, rate: f64) -> Vec<f32> {
        let step = rate / length as f64;
        let power = |hertz: f64| match self {
            Self::Falling(exponent) => hertz.powf(-exponent) / (1.0 + (HIGHPASS / hertz).powi(6)),
            Self::Peak(centre, width) => (-(2.0 * (hertz - centre) / width.max(step)).powi(2)).exp2(),
        };
        let inner = |bin: usize| bin > 0 && bin < length / 2;
        // Far from a peak the amplitude would be a denormal number, which is very slow to compute with.
        let amplitude = |bin: usize| Some(power(bin as f64 * step).sqrt()).filter(|&size| inner(bin) && size > 1e-12);
        (0..=length / 2).map(|bin| amplitude(bin).unwrap_or(0.0) as f32).collect()
    }
}

/// The samples of every electrode, one after another.
pub fn mix(task: &Task, plan: &Plan, sources: &[Source], electrodes: &[Electrode]) -> Result<Vec<f32>> {
    let length = plan.length();
    let transform = RealFftPlanner::<f32>::new().plan_fft_inverse(quick_length(length));
    let mut samples = vec![0.0; electrodes.len() * length];
    let mut done = 0;
    for alike in sources.chunk_by(|a, b| a.spectrum == b.spectrum) {
        let amplitudes = alike[0].spectrum.amplitudes(transform.len(), plan.rate);
        for batch in alike.chunks(BATCH) {
            task.progress(done as f64 / sources.len() as f64)?;
            done += batch.len();
            let courses = batch.par_iter().map(|source| course(plan, &source.name, &amplitudes, &*transform));
            let courses: Vec<Vec<f32>> = courses.collect::<Result<_>>()?;
            samples.par_chunks_mut(length).zip(electrodes).for_each(|(row, electrode)| {
                for (source, course) in batch.iter().zip(&courses) {
                    add(row, source.strength * electrode.pick_up(|at| source.dipole.potential(at)), course);
                }
            });
        }
    }
    Ok(samples)
}

/// Independent time courses with one spectrum and a root mean square of 1, each from the stream of its name.
pub fn courses(plan: &Plan, spectrum: Spectrum, names: &[&str]) -> Result<Vec<Vec<f32>>> {
    let transform = RealFftPlanner::<f32>::new().plan_fft_inverse(quick_length(plan.length()));
    let amplitudes = spectrum.amplitudes(transform.len(), plan.rate);
    names.iter().map(|name| course(plan, name, &amplitudes, &*transform)).collect()
}

pub fn add(row: &mut [f32], gain: f64, course: &[f32]) {
    let gain = gain as f32;
    row.iter_mut().zip(course).for_each(|(sample, value)| *sample += gain * value);
}

/// An even length of at least `length` that has small factors only.
fn quick_length(length: usize) -> usize {
    let with_factor = |odd: usize| odd * length.div_ceil(odd).next_power_of_two().max(2);
    [3, 5, 9, 15, 27].into_iter().map(with_factor).fold(with_factor(1), usize::min)
}

/// Noise with the given spectrum and a root mean square of 1.
fn course(plan: &Plan, name: &str, amplitudes: &[f32], transform: &dyn ComplexToReal<f32>) -> Result<Vec<f32>> {
    let mut random = plan.of_recording(name);
    // Uniform numbers are cheap, and their sum over the bins is Gaussian all the same.
    let draw = |amplitude: &f32| {
        let bits = random.bits();
        Complex::new(bits as i32 as f32, (bits >> 32) as i32 as f32) * *amplitude
    };
    let mut bins: Vec<Complex<f32>> = amplitudes.iter().map(draw).collect();
    let mut course = transform.make_output_vec();
    transform.process(&mut bins, &mut course).map_err(|error| Error::new(error.to_string()))?;
    course.truncate(plan.length());
    wax_and_wane(&mut course, plan.rate, &mut random);
    let mean_square = course.iter().map(|&value| f64::from(value).powi(2)).sum::<f64>() / course.len() as f64;
    let scale = mean_square.sqrt().recip() as f32;
    course.iter_mut().for_each(|value| *value *= scale);
    Ok(course)
}

/// Glides to a new random gain every second or two.
fn wax_and_wane(course: &mut [f32], rate: f64, random: &mut Random) {
    let stretch = (rate * (1.0 + random.uniform())) as usize;
    let mut gain = || (WAXING * random.normal()).exp() as f32;
    let mut from = gain();
    for piece in course.chunks_mut(stretch) {
        let to = gain();
        let slope = (to - from) / stretch as f32;
        piece.iter_mut().zip(0..).for_each(|(value, step): (_, i32)| *value *= from + slope * step as f32);
        from = to;
    }
}
