use kymo_dsp::fft::{Complex64, RealFft};
use kymo_sdk::prelude::*;
use kymo_sdk::{Json, Random, json};
use kymo_spectra::{BandPower, Irasa, SpectralSlope, Spectrogram};

use crate::support::*;

/// The mixed, fractal and oscillatory values of the only channel.
fn parts(array: &Array) -> Vec<&[f64]> {
    array.values().chunks(array.stride(1)).collect()
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// About two simulated minutes at 250 Hz, of density f^−exponent, with a 12 Hz sine of this power.
fn planted(exponent: f64, power: f64) -> Signal {
    let (rate, length, mut random) = (250.0, 1 << 15, Random::new(3));
    let (mut fft, step) = (RealFft::new(length), rate / length as f64);
    for (bin, slot) in fft.spectrum.iter_mut().enumerate().skip(16) {
        *slot = Complex64::new(random.normal(), random.normal())
            * ((bin as f64 * step).powf(-exponent) * step / 4.0).sqrt();
    }
    fft.inverse();
    let sine = |at: usize| (2.0 * power).sqrt() * (std::f64::consts::TAU * 12.0 * at as f64 / rate).sin();
    one_channel(rate, fft.time.iter().enumerate().map(|(at, noise)| (noise + sine(at)) as f32).collect())
}

#[test]
fn whole_spectra_agree_with_yasa() {
    // For the narrow range the signal is thinned too, so it passes other resampling filters than in YASA.
    for (name, top, tolerance) in [("wide", 44, 2e-3), ("narrow", 16, 1e-2)] {
        let array = run(&Irasa, json!({"seconds": 1, "frequencies": [1, top]}), long_noise());
        let errors = [(0, "mixed"), (1, "fractal")]
            .map(|(at, part)| worst(parts(&array)[at], &irasa_reference(&format!("/{name}/{part}"))));
        println!("{name}: {errors:?}");
        assert!(errors[0] < 1e-7 && errors[1] < tolerance, "{name}: {errors:?}");
        assert_eq!((parts(&array)[2][3], array.unit.as_str()), (parts(&array)[0][3] - parts(&array)[1][3], "µV²/Hz"));
    }
}

#[test]
fn single_windows_follow_the_definition() {
    let params = json!({"seconds": 1, "step": 30, "frequencies": [1, 44], "unbiased": false});
    let array = run(&Irasa, params, long_noise());
    let error = worst(parts(&array)[1], &irasa_reference("/windows"));
    println!("single windows: {error:e}");
    assert!(error < 1e-4, "{error}");
    let mut params = json!({"seconds": 1, "frequencies": [1, 44]});
    let spectrogram = run(&Spectrogram, params.clone(), long_noise());
    params["step"] = 0.5.into();
    let array = run(&Irasa, params, long_noise());
    assert_eq!(array.dimensions()[2..], spectrogram.dimensions()[1..]);
    assert!(worst(parts(&array)[0], spectrogram.values()) < 1e-9);
}

#[test]
fn planted_exponents_and_a_rhythm_are_recovered_whole_and_over_time() {
    for (exponent, step) in [0.5, 1.0, 1.5, 2.0, 2.5].into_iter().flat_map(|it| [(it, None), (it, Some(2))]) {
        let array = run(&Irasa, json!({"frequencies": [2, 40], "step": step}), planted(exponent, 0.5));
        let slope = mean(run(&SpectralSlope, json!({"bands": {"all": [2, 40]}}), array.clone()).values());
        let power = |band| run(&BandPower, json!({"bands": {"band": band}}), array.clone());
        let rhythm = mean(parts(&power([11, 13]))[2]);
        let level = mean(parts(&power([25, 40]))[1])
            / (100..160).map(|bin| (f64::from(bin) / 4.0).powf(-exponent) / 4.0).sum::<f64>();
        println!("{exponent} with step {step:?}: slope {slope:.3}, rhythm {rhythm:.3}, fractal level {level:.3}");
        assert!((slope + exponent).abs() < 0.1, "{exponent}: {slope}");
        assert!((rhythm - 0.5).abs() < 0.15 && (level - 1.0).abs() < 0.1, "{exponent}: {rhythm} and {level}");
    }
}

#[test]
fn a_range_that_leaves_the_filtered_band_gets_a_warning() {
    let mut signal = long_noise();
    (signal.highpass, signal.lowpass) = (Some(1.0), Some(38.0));
    let unset = attempt(&Irasa, json!({}), signal.clone()).unwrap();
    let frequencies = unset.array("array").dimensions()[2].to_numbers().unwrap();
    assert_eq!((frequencies[0], frequencies[frequencies.len() - 1], unset.warnings.len()), (2.0, 19.75, 0));
    for range in [[1, 20], [2, 21]] {
        assert!(
            attempt(&Irasa, json!({"frequencies": range}), signal.clone()).unwrap().warned("outside 1.9 to 20.0 Hz")
        );
    }
    // 53 Hz × 1.9 is past the Nyquist frequency.
    let beyond = run(&Irasa, json!({"seconds": 1, "frequencies": [52, 54]}), long_noise());
    assert_eq!(
        beyond.values().iter().map(|it| it.is_nan()).collect::<Vec<_>>(),
        [false, false, false, true, false, true]
    );
}

#[test]
fn what_is_masked_never_enters_and_a_masked_window_is_missing() {
    let masked = |filling: f32, params: Json| {
        let mut signal = long_noise();
        signal.samples_mut()[4000..5000].fill(filling);
        signal.bad_spans.push(Event::new(20.0, 5.0, "artifact"));
        attempt(&Irasa, params, signal).unwrap()
    };
    for params in [json!({}), json!({"step": 2})] {
        assert_eq!(masked(0.0, params.clone()).array("array"), masked(1e6, params).array("array"));
    }
    let outcome = masked(0.0, json!({"step": 2}));
    assert!(outcome.warned("bad spans leave 4 of the 29 times missing"), "{:?}", outcome.warnings);
    let warns = |limit: f64| masked(0.0, json!({"step": 2, "masked_limit": limit})).warned("bad spans leave");
    assert!(warns(0.13) && !warns(0.14));
    let missing = |values: &[f64]| (0..29).filter(|&time| values[time].is_nan()).collect::<Vec<_>>();
    assert!(parts(outcome.array("array")).iter().all(|part| missing(part) == [9, 10, 11, 12]));

    let mut signal = long_noise();
    signal.samples_mut()[4000..5000].fill(f32::NAN);
    let holed = attempt(&Irasa, json!({"step": 2}), signal.clone()).unwrap();
    assert!(holed.array("array") == outcome.array("array") && holed.warned("samples are missing in E1"));
    signal.bad_spans.push(Event::new(3.0, 55.0, "artifact"));
    assert_error(attempt(&Irasa, json!({"step": 1}), signal.clone()), "no window of 4 s is free of bad spans");
    assert_error(attempt(&Irasa, json!({}), signal), "no stretch of 7.6 s");
}

#[test]
fn unfit_signals_and_parameters_are_refused() {
    let epochs = cut(&long_noise(), &[(0, 2000), (2000, 2000)], Some(0.0));
    assert_error(attempt(&Irasa, json!({"step": 1}), epochs), "continuous");
    assert_error(attempt(&Irasa, json!({"seconds": 61}), long_noise()), "fit in 60 s");
    assert_error(attempt(&Irasa, json!({"step": 1e-4}), long_noise()), "shorter than a sample");
    assert_error(attempt(&Irasa, json!({"factors": [1.1, 1.9]}), long_noise()), "3 to 200 factors");
    assert_error(attempt(&Irasa, json!({"frequencies": [150, 160]}), long_noise()), "no frequency is left");
}
