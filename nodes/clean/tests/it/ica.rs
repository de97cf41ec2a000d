use kymo_clean::{Epoch, Filter, Ica, Prep, Reference, RejectEpochs, RemoveComponents, Wica};
use kymo_dsp::matrix::Matrix;
use kymo_sdk::prelude::*;
use kymo_sdk::testing::Outcome;
use kymo_sdk::{Random, json};

use crate::scalp::{DENSE, SPARSE, brain, rhythm, row_mut, with_blinks};
use crate::support::{assert_refused, attempt, channels, piece, run};

const LENGTH: usize = 20_000;

fn mixture(sources: &[Vec<f64>]) -> (Signal, Matrix) {
    let (count, mut random) = (sources.len(), Random::new(5));
    let mixing = Matrix::from_fn(count, count, |_, _| 10.0 * random.normal());
    let samples = mixing.times(&Matrix::from_rows(count, LENGTH, &sources.concat())).to_rows();
    let names: Vec<&str> = SPARSE.split(' ').take(count).collect();
    (
        Signal::new(100.0, channels(&names), samples.iter().map(|&sample| sample as f32 + 50.0).collect()).unwrap(),
        mixing,
    )
}

/// Laplace sources, then uniform ones, each of variance 1.
fn non_gaussian(peaked: usize, flat: usize) -> Vec<Vec<f64>> {
    let mut random = Random::new(4);
    let mut draw = |source| match source < peaked {
        true => (random.uniform() / random.uniform()).ln() / 2f64.sqrt(),
        false => (random.uniform() - 0.5) * 12f64.sqrt(),
    };
    (0..peaked + flat).map(|source| (0..LENGTH).map(|_| draw(source)).collect()).collect()
}

fn maps(outcome: &Outcome) -> Matrix {
    let maps = outcome.array("maps");
    Matrix::from_rows(maps.shape()[0], maps.shape()[1], maps.values()).transposed()
}

/// The mean leak of one source into another's component: 0 for a perfect separation, and at most 1.
fn amari_distance(outcome: &Outcome, mixing: &Matrix) -> f64 {
    let gains = maps(outcome).solve(mixing).unwrap();
    let size = gains.rows();
    let leaks = |gains: &Matrix| -> f64 {
        let leak = |row: &[f64]| {
            row.iter().map(|gain| gain.abs()).sum::<f64>()
                / row.iter().fold(0.0, |most: f64, gain| most.max(gain.abs()))
                - 1.0
        };
        gains.to_rows().chunks(size).map(leak).sum()
    };
    (leaks(&gains) + leaks(&gains.transposed())) / (2 * size * (size - 1)) as f64
}

#[test]
fn unmixes_known_mixtures() {
    let mut random = Random::new(6);
    let rhythms: Vec<_> = (1..=8).map(|source| rhythm(&mut random, LENGTH, 0.05 * f64::from(source), 0.95)).collect();
    for (params, sources) in [
        (json!({}), non_gaussian(5, 3)),
        (json!({"tolerance": "auto"}), non_gaussian(5, 3)),
        (json!({"extended": false}), non_gaussian(8, 0)),
        (json!({"method": "fastica"}), non_gaussian(5, 3)),
        (json!({"method": "sobi"}), rhythms),
    ] {
        let (signal, mixing) = mixture(&sources);
        let outcome = attempt(&Ica, params.clone(), &signal).unwrap();
        // Sampling alone leaves about 1/√samples, which is 0.007.
        let distance = amari_distance(&outcome, &mixing);
        assert!(distance < 0.012, "{params}: {distance}");
        assert!(outcome.recorded["converged"] == true && outcome.warnings.is_empty(), "{params}");
        assert_eq!(outcome.signal("signal").samples(), signal.samples());
    }
    let (signal, mixing) = mixture(&non_gaussian(5, 3));
    assert!(amari_distance(&attempt(&Ica, json!({"extended": false}), &signal).unwrap(), &mixing) > 0.03);
}

#[test]
fn an_oversampled_signal_is_fitted_on_a_part_of_its_good_samples() {
    let mut sources = non_gaussian(5, 2);
    // Every fifth sample of this would take only two values.
    sources.push((0..LENGTH).map(|at| (std::f64::consts::TAU * at as f64 / 10.0 + 0.3).sin()).collect());
    let (slow, mixing) = mixture(&sources);
    let mut signal = Signal::new(500.0, slow.channels().to_vec(), slow.samples().to_vec()).unwrap();
    for start in [3, 11, 30] {
        signal.samples_mut()[500 * start..][..250].fill(1e5);
        signal.bad_spans.push(Event::new(start as f64, 0.5, "jolt"));
    }
    for method in ["infomax", "fastica"] {
        let outcome = attempt(&Ica, json!({"method": method, "tolerance": "auto", "thin": true}), &signal).unwrap();
        assert!(outcome.recorded["thinned_to"] == 8000 && outcome.warnings.is_empty(), "{method}");
        // Sampling alone leaves about 1/√8000, which is 0.011.
        let distance = amari_distance(&outcome, &mixing);
        assert!(distance < 0.019, "{method}: {distance}");
    }
    for (params, signal) in [(json!({"thin": true}), &slow), (json!({"thin": true, "method": "sobi"}), &signal)] {
        assert!(attempt(&Ica, params, signal).unwrap().recorded["thinned_to"].is_null());
    }
}

#[test]
fn a_fit_to_a_filtered_copy_ignores_drifts_and_leaves_them_in() {
    let (mut signal, mixing) = mixture(&non_gaussian(4, 0));
    for (index, row) in signal.samples_mut().chunks_mut(LENGTH).enumerate() {
        let drift = |at: usize| 300.0 * (at as f32 * 0.001 * (index + 2) as f32).sin();
        row.iter_mut().enumerate().for_each(|(at, sample)| *sample += drift(at));
    }
    let outcome = attempt(&Ica, json!({"fit": {"highpass": 1}}), &signal).unwrap();
    assert!(amari_distance(&outcome, &mixing) < 0.012);
    assert!(amari_distance(&attempt(&Ica, json!({}), &signal).unwrap(), &mixing) > 0.1);
    let filtered = attempt(&Ica, json!({}), &run(&Filter, json!({"highpass": 1}), &signal)).unwrap();
    assert_eq!(outcome.array("maps"), filtered.array("maps"));
    assert!(outcome.signal("signal").samples() == signal.samples() && outcome.signal("signal").highpass.is_none());
    let refusals = [
        (json!({"fit": {}}), "names no edge"),
        (json!({"fit": {"highpass": 30, "lowpass": 1}}), "leave no band"),
        (json!({"fit": {"highpass": 1, "lowpass": 100}}), "Nyquist"),
    ];
    assert_refused(&Ica, &signal, &refusals);
}

#[test]
fn scale_order_and_sign_are_fixed() {
    let (signal, _) = mixture(&non_gaussian(3, 2));
    let [first, second] = [1, 2].map(|seed| attempt(&Ica, json!({"seed": seed}), &signal).unwrap());
    assert!(first.array("maps").values().iter().zip(second.array("maps").values()).all(|(a, b)| (a - b).abs() < 0.01));
    let rows = || first.array("maps").values().chunks(5);
    assert!(rows().map(|map| map.iter().map(|weight| weight * weight).sum::<f64>()).is_sorted_by(|a, b| a >= b));
    assert!(rows().all(|map| map.iter().copied().fold(0.0, f64::max) > -map.iter().copied().fold(0.0, f64::min)));
    for source in first.signal("sources").rows() {
        let variance = source.iter().map(|&sample| f64::from(sample).powi(2)).sum::<f64>() / LENGTH as f64;
        assert!((variance - 1.0).abs() < 1e-4);
    }
}

#[test]
fn there_are_as_many_components_as_the_rank() {
    let mut signal = brain(SPARSE, 100.0, 40);
    let count =
        |signal: &Signal| attempt(&Ica, json!({"max_iterations": 1}), signal).unwrap().recorded["components"].clone();
    assert_eq!(count(&signal), 19);
    assert_eq!(count(&run(&Reference, json!({}), &signal)), 18);
    row_mut(&mut signal, "Cz").iter_mut().for_each(|sample| *sample *= 3000.0);
    assert_eq!(count(&signal), 19);
    let repaired = run(&Prep, json!({}), &signal);
    assert_eq!(count(&repaired), 17);
    let outcome = attempt(&Ica, json!({"components": 19, "max_iterations": 1}), &repaired).unwrap();
    assert!(outcome.warned("rank 17, so there are 17 components and not 19"));

    let (mut copies, _) = mixture(&non_gaussian(6, 0));
    copies.samples_mut().copy_within(..3 * LENGTH, 3 * LENGTH);
    assert!(attempt(&Ica, json!({}), &copies).unwrap().warned("the 6 channels have rank 3 only"));
    assert_refused(&Ica, &copies.take_channels(&[0, 3]).unwrap(), &[(json!({}), "the rank is 1")]);
}

#[test]
fn leaves_out_what_is_flat_missing_or_marked() {
    let (whole, mixing) = mixture(&non_gaussian(4, 0));
    let samples = [whole.samples(), &[3.0; LENGTH], &[f32::NAN; LENGTH], whole.row(0)].concat();
    let mut signal = Signal::new(100.0, channels(&["A", "B", "C", "D", "E", "F", "G"]), samples).unwrap();
    signal.channels_mut()[6].bad = true;
    row_mut(&mut signal, "A")[70..90].fill(f32::NAN);
    row_mut(&mut signal, "B")[1000..1100].fill(1e5);
    signal.bad_spans.push(Event::new(10.0, 1.0, "jolt"));
    let outcome = attempt(&Ica, json!({}), &signal).unwrap();
    assert!(outcome.warned("flat: E") && outcome.warned("mostly missing: F"));
    assert!(amari_distance(&outcome, &mixing) < 0.012);
    assert_eq!(outcome.signal("sources").samples().iter().filter(|sample| sample.is_nan()).count(), 4 * 20);
    let cleaned = attempt(&Wica, json!({}), outcome.signal("signal")).unwrap();
    assert!(cleaned.warned("samples are missing in A"));
    assert_eq!(cleaned.signal("signal").row(2).iter().filter(|sample| sample.is_nan()).count(), 20);
    assert_eq!(cleaned.signal("signal").row(6), signal.row(6));
}

#[test]
fn names_too_few_samples_and_no_convergence() {
    let signal = brain(SPARSE, 100.0, 10);
    assert_refused(&Ica, &piece(&signal, 0, 300), &[(json!({}), "19 components need 361, and 300 are")]);
    assert_refused(&Ica, &signal, &[(json!({"types": "emg"}), "no usable channel")]);
    let epochs = run(&Epoch, json!({"seconds": 1}), &signal);
    assert_refused(&Ica, &epochs, &[(json!({"method": "sobi"}), "100 lags do not fit")]);
    for method in ["infomax", "fastica", "sobi"] {
        let outcome = attempt(&Ica, json!({"method": method, "max_iterations": 2}), &signal).unwrap();
        assert!(outcome.warned("did not converge in 2 iterations") && outcome.warned("1000 samples are few"));
        assert!(outcome.recorded["converged"] == false && outcome.recorded["iterations"] == 2);
    }
}

#[test]
fn cleaning_gives_the_same_bytes_on_any_number_of_threads() {
    let signal = with_blinks(&brain(DENSE, 250.0, 40));
    let steps: [(&dyn Node, _); 7] = [
        (&Prep, json!({"ransac_draws": 5})),
        (&Ica, json!({"method": "sobi", "components": 8, "lags": 10})),
        (&RemoveComponents, json!({})),
        (&Ica, json!({"components": 8, "max_iterations": 10})),
        (&Wica, json!({})),
        (&Epoch, json!({"seconds": 1})),
        (&RejectEpochs, json!({})),
    ];
    let with = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| steps.iter().fold(signal.clone(), |signal, (node, params)| run(*node, params.clone(), &signal)))
    };
    assert!(with(1) == with(3));
}
