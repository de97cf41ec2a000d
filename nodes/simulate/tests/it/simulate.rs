use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Json, json};
use kymo_simulate::Simulate;
use realfft::RealFftPlanner;

fn attempt(params: Json) -> Result<Outcome> {
    Trial::new(&Simulate).params(params).run()
}

/// Without artefacts, other than those that `params` asks for.
fn clean(params: Json) -> Outcome {
    let mut all = json!({"blinks": 0, "mains_size": 0, "noise": 0, "sources": 30, "rate": 128});
    all.as_object_mut().unwrap().extend(params.as_object().unwrap().clone());
    attempt(all).unwrap()
}

fn planted(outcome: &Outcome, measure: &str) -> Vec<(String, f64)> {
    let [measures, names, values] = outcome.table("truth").columns() else { panic!("three columns") };
    let rows = (0..measures.len()).filter(|&row| measures.text_at(row) == measure);
    rows.map(|row| (names.text_at(row).into_owned(), values.to_numbers().unwrap()[row])).collect()
}

fn row<'a>(outcome: &'a Outcome, channel: &str) -> &'a [f32] {
    let signal = outcome.signal("signal");
    signal.row(signal.find_channel(channel).unwrap())
}

fn rms(samples: &[f32]) -> f64 {
    (samples.iter().map(|&sample| f64::from(sample).powi(2)).sum::<f64>() / samples.len() as f64).sqrt()
}

/// Frequency and power of the bins in a band, at 128 Hz.
fn band(samples: &[f32], low: f64, high: f64) -> Vec<(f64, f64)> {
    let transform = RealFftPlanner::<f32>::new().plan_fft_forward(samples.len());
    let mut bins = transform.make_output_vec();
    transform.process(&mut samples.to_vec(), &mut bins).unwrap();
    let each =
        bins.iter().zip(0..).map(|(bin, i)| (f64::from(i) * 128.0 / samples.len() as f64, bin.norm_sqr().into()));
    each.filter(|(hertz, _)| (low..high).contains(hertz)).collect()
}

fn power(samples: &[f32], low: f64, high: f64) -> f64 {
    band(samples, low, high).iter().map(|bin| bin.1).sum()
}

fn correlation<T: Copy + Into<f64>>(a: &[T], b: &[T]) -> f64 {
    let mean = |values: &[T]| values.iter().map(|&value| value.into()).sum::<f64>() / values.len() as f64;
    let covariance = |a: &[T], b: &[T]| {
        a.iter().zip(b).map(|(&a, &b)| a.into() * b.into()).sum::<f64>() / a.len() as f64 - mean(a) * mean(b)
    };
    covariance(a, b) / (covariance(a, a) * covariance(b, b)).sqrt()
}

#[test]
fn the_background_has_its_planted_exponent_and_size() {
    for exponent in [0.5, 2.0] {
        let result = clean(json!({"rhythms": "none", "exponent": exponent, "seconds": 120}));
        let signal = result.signal("signal");
        let total = |low, high| signal.rows().map(|row| power(row, low, high)).sum::<f64>();
        // Over octaves three apart, power changes by 8 to the power 1 − exponent.
        let measured = 1.0 - (total(24.0, 48.0) / total(3.0, 6.0)).log(8.0);
        assert!((measured - planted(&result, "exponent")[0].1).abs() < 0.05, "{measured}");
        assert!((rms(signal.samples()) / planted(&result, "background")[0].1 - 1.0).abs() < 0.05);
    }
}

#[test]
fn a_rhythm_has_its_planted_frequency_amplitude_and_place() {
    let result = clean(json!({"background": 0, "rhythms": {"mu": {"frequency": 11, "sites": "C3"}}}));
    let centre = band(row(&result, "C3"), 5.0, 17.0).iter().map(|(hertz, power)| hertz * power).sum::<f64>();
    assert!((centre / power(row(&result, "C3"), 5.0, 17.0) - planted(&result, "frequency")[0].1).abs() < 0.15);
    assert!((rms(row(&result, "C3")) / planted(&result, "amplitude")[0].1 - 1.0).abs() < 1e-4);
    assert!(rms(row(&result, "C3")) > 3.0 * rms(row(&result, "T8")));
}

#[test]
fn alpha_repeats_over_sessions_as_far_as_it_is_a_trait() {
    let retest = |share: f64| {
        let [first, second] = [1, 2].map(|session| {
            let alpha = |subject| {
                let params = json!({"subject": subject, "session": session, "trait": share,
                    "channels": ["O1"], "seconds": 32, "sources": 12});
                let result = clean(params);
                power(row(&result, "O1"), 8.0, 13.0) / power(row(&result, "O1"), 1.0, 30.0)
            };
            (0..150).map(alpha).collect::<Vec<f64>>()
        });
        correlation(&first, &second)
    };
    let [none, half, all] = [0.0, 0.5, 1.0].map(retest);
    assert!(none.abs() < 0.2 && (half - 0.5).abs() < 0.2 && all > 0.9, "{none} {half} {all}");
}

#[test]
fn neighbours_are_alike_and_amplitudes_are_those_of_eeg() {
    let result = clean(json!({"channels": 64, "sources": 80, "noise": 1, "seconds": 20}));
    assert!(correlation(row(&result, "C3"), row(&result, "C1")) > 0.8);
    assert!(correlation(row(&result, "C3"), row(&result, "T8")) < 0.3);
    assert!(result.signal("signal").rows().all(|row| (7.0..50.0).contains(&rms(row))));
}

#[test]
fn blinks_are_frontal_lie_at_their_events_and_change_nothing_else() {
    let [with, without] = [20, 0].map(|blinks| clean(json!({"blinks": blinks, "eog": true})));
    let added = |name| row(&with, name).iter().zip(row(&without, name)).map(|(a, b)| a - b).collect::<Vec<f32>>();
    let (mut front, events) = (added("Fp1"), &with.signal("signal").events);
    assert!(rms(&front) > 10.0 * rms(&added("O1")) && correlation(&front, &added("VEOG")) > 0.999);
    assert_eq!(events.len() as f64, planted(&with, "blinks")[0].1);
    let mut heights = 0.0;
    for event in events {
        let blink = &mut front[(event.onset * 128.0).round() as usize..][..51];
        heights += f64::from(blink.iter().copied().fold(0.0, f32::max));
        blink.fill(0.0);
    }
    assert!((heights / events.len() as f64 / planted(&with, "blink_size")[0].1 - 1.0).abs() < 0.15);
    assert_eq!(rms(&front), 0.0);
}

#[test]
fn glances_are_opposite_on_the_two_sides() {
    let result = clean(json!({"background": 0, "rhythms": "none", "saccades": 20, "eog": true}));
    assert!(correlation(row(&result, "F7"), row(&result, "F8")) < -0.999);
    assert!(rms(row(&result, "HEOG")) > rms(row(&result, "F8")));
}

#[test]
fn mains_and_broken_channels_are_where_the_truth_says() {
    let result = clean(json!({"mains_size": 5, "mains": 60, "flat": 2, "noisy": "t3"}));
    let flat = planted(&result, "flat");
    assert!(flat.len() == 2 && flat.iter().all(|(name, _)| rms(row(&result, name)) == 0.0));
    assert_eq!(planted(&result, "noisy"), [("T7".to_owned(), 1.0)]);
    assert!((78.0..88.0).contains(&rms(row(&result, "T7"))));
    let intact = result.signal("signal").rows().find(|row| (1.0..50.0).contains(&rms(row))).unwrap();
    assert!(power(intact, 59.9, 60.1) > 20.0 * power(intact, 49.9, 50.1));
}

#[test]
fn a_channel_is_the_same_in_every_cap() {
    let alone = attempt(json!({"channels": ["cz"], "seconds": 2})).unwrap();
    for size in [19, 32, 58, 64] {
        let cap = attempt(json!({"channels": size, "seconds": 2})).unwrap();
        assert_eq!(cap.signal("signal").channels().len(), size);
        assert_eq!(row(&cap, "Cz"), row(&alone, "Cz"));
    }
    assert_ne!(row(&attempt(json!({"seconds": 2, "seed": 1})).unwrap(), "Cz"), row(&alone, "Cz"));
}

#[test]
fn impossible_recordings_are_refused() {
    let cases = [
        ("channels", json!(20)),
        ("channels", json!(["Cz", "Xx"])),
        ("channels", json!(["T3", "T7"])),
        ("seconds", json!(1e12)),
        ("flat", json!(20)),
        ("noisy", json!("Oz")),
        ("rhythms", json!({"fast": {"frequency": 125}})),
    ];
    for (param, value) in cases {
        assert_eq!(attempt(json!({param: value})).unwrap_err().param.as_deref(), Some(param));
    }
}
