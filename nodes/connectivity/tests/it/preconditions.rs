//! What the coupling nodes assume of their input, and what their results say of themselves.

use kymo_connectivity::{ConditionalEntropy, Connectivity, CrossCorrelation, MutualInformation, TransferEntropy};
use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Json, json};

use crate::support::{attempt, column, coupled, in_epochs, largest_difference, signal, values, white};

fn in_format_2(node: &dyn Node, params: Json, signal: &Signal) -> Result<Outcome> {
    Trial::new(node).format(2).params(params).input("signal", signal.clone()).run()
}

fn in_alpha(mut params: Json) -> Json {
    params["bands"] = json!({"alpha": [8, 13]});
    params
}

/// Each node with the port that lists its pairs.
fn every_node() -> [(&'static dyn Node, Json, &'static str); 6] {
    [
        (&Connectivity, in_alpha(json!({})), "pairs"),
        (&Connectivity, in_alpha(json!({"measure": "imaginary_coherency"})), "pairs"),
        (&CrossCorrelation, json!({"max_lag": 3}), "features"),
        (&MutualInformation, json!({"max_lag": 3}), "features"),
        (&ConditionalEntropy, json!({"max_dimension": 3}), "features"),
        (&TransferEntropy, json!({"bins": 3}), "pairs"),
    ]
}

#[test]
fn recordings_that_store_their_channels_in_other_orders_gather_to_the_same_pairs() {
    let forward = signal(100.0, &coupled(3, 3000));
    for (node, params, port) in every_node() {
        let part = |(who, order): (&str, [usize; 3])| {
            let outcome = attempt(node, params.clone(), &forward.take_channels(&order).unwrap()).unwrap();
            Ok((vec![who.to_owned()], outcome.table(port).clone()))
        };
        let cohort = Table::stack(&["subject".into()], [("a", [0, 1, 2]), ("b", [2, 1, 0])].map(part)).unwrap();
        let keys: Vec<&Column> =
            cohort.columns().iter().filter(|it| it.name != "subject" && it.name != "value").collect();
        let found = column(&cohort);
        for group in cohort.groups(&keys) {
            let [a, b] = group.rows[..] else { panic!("{params}: a pair has the rows {:?}", group.rows) };
            assert!(largest_difference(&[found[a]], &[found[b]]) < 1e-9, "{params}: {} and {}", found[a], found[b]);
        }
    }
}

#[test]
fn a_multiple_of_a_channel_has_no_lag() {
    let mut rows = white(2, 4000);
    rows[0].iter_mut().for_each(|sample| *sample = 10.0 * *sample + 3000.0);
    let scaled = |factor: f64| rows[0].iter().map(|sample| factor * sample).collect::<Vec<_>>();
    // The last differs from the first by noise of a hundredth of its size, which is no rounding.
    let near = rows[0].iter().zip(&rows[1]).map(|(own, noise)| own + 0.1 * noise).collect();
    let copies = signal(100.0, &[rows[0].clone(), scaled(0.7), scaled(-1.3), near]);
    for average in ["epochs", "tapers", "frequencies", "time"] {
        let first = |measure| values(&Connectivity, in_alpha(json!({"measure": measure, "average": average})), &copies);
        for found in [first("wpli"), first("wpli_debiased")] {
            assert!(found[1].is_nan() && found[2].is_nan() && found[3].is_finite(), "{average}: {found:?}");
        }
        assert_eq!(first("pli")[1..3], [0.0, 0.0]);
    }
    let outcome = attempt(&Connectivity, in_alpha(json!({"measure": "envelope_correlation"})), &copies).unwrap();
    assert!(outcome.array("array").values()[1].is_nan() && outcome.warned("R1–R2, R1–R3, R2–R3"));
}

#[test]
fn the_debiased_wpli_of_noise_is_zero_wherever_it_is_allowed() {
    let noise = signal(100.0, &white(8, 12_000));
    let pieces = (0..100).map(|epoch| (20 * epoch, Segment::new(0.2 * epoch as f64, 200))).collect();
    let (epochs, overlapping) = (in_epochs(&noise, 200), noise.take_segments(pieces, Some(0.0)).unwrap());
    for (mut params, signal, is_valid) in [
        (json!({}), &epochs, true),
        (json!({"average": "tapers"}), &epochs, true),
        (json!({"average": "frequencies", "taper": "none", "pad": false}), &epochs, true),
        (json!({"average": "frequencies", "taper": "none"}), &epochs, false),
        (json!({"average": "frequencies", "taper": "hann"}), &epochs, false),
        (json!({"average": "frequencies"}), &epochs, false),
        (json!({"average": "time"}), &epochs, false),
        (json!({}), &overlapping, false),
    ] {
        params["measure"] = "wpli_debiased".into();
        let old = attempt(&Connectivity, in_alpha(params.clone()), signal).unwrap();
        let mean = column(old.table("pairs")).iter().sum::<f64>() / 28.0;
        assert_eq!((mean.abs() < 0.02, old.cautions.is_empty()), (is_valid, is_valid), "{params}: {mean}");
        assert_eq!(in_format_2(&Connectivity, in_alpha(params), signal).is_ok(), is_valid);
    }
}

#[test]
fn only_brain_channels_are_paired_in_format_2() {
    let mut mixed = signal(100.0, &coupled(3, 3000));
    let kinds = [ChannelType::Eeg, ChannelType::Ecg, ChannelType::Eeg];
    mixed.channels_mut().iter_mut().zip(kinds).for_each(|(channel, kind)| channel.kind = kind);
    for (node, params, port) in every_node() {
        let expected = attempt(node, params.clone(), &mixed.take_channels(&[0, 2]).unwrap()).unwrap();
        assert_eq!(in_format_2(node, params.clone(), &mixed).unwrap().table(port), expected.table(port));
        assert!(attempt(node, params, &mixed).unwrap().cautions["types"].ends_with(": R2"));
    }
}

#[test]
fn the_band_is_that_of_the_nominal_rate_and_must_have_survived_the_filter() {
    let params = json!({"bands": {"alpha": [8, 13], "top": [40, 50]}});
    let [exact, slow] =
        [100.0, 99.9995].map(|rate| values(&Connectivity, params.clone(), &signal(rate, &coupled(3, 2000))));
    assert_eq!(largest_difference(&exact, &slow), 0.0);
    let mut filtered = signal(100.0, &coupled(3, 2000));
    filtered.lowpass = Some(30.0);
    assert!(
        in_format_2(&Connectivity, params, &filtered).unwrap_err().message.contains("`top` (40 to 50 Hz) lies outside")
    );
}

#[test]
fn a_recording_without_clean_time_is_excluded() {
    let mut spoilt = signal(100.0, &white(2, 1000));
    spoilt.bad_spans.push(Event::new(1.0, 8.0, "movement"));
    assert!(attempt(&Connectivity, in_alpha(json!({})), &spoilt).unwrap_err().is_exclusion);
    assert!(!attempt(&Connectivity, in_alpha(json!({"seconds": 11})), &spoilt).unwrap_err().is_exclusion);
}

#[test]
fn interpolated_channels_are_pointed_out() {
    let mut mended = signal(100.0, &coupled(3, 3000));
    mended.channels_mut()[1].interpolated = true;
    assert!(
        every_node()
            .into_iter()
            .all(|(node, params, _)| attempt(node, params, &mended).unwrap().warned("interpolated"))
    );
}
