use kymo_clean::{Ica, Interpolate, Pick, Reference, Wica};
use kymo_sdk::prelude::*;
use kymo_sdk::{Json, json};

use crate::scalp::{DENSE, SPARSE, brain, distance, energy, row_mut};
use crate::support::{assert_refused, attempt, names, noise, run};

pub fn from_mne<T: serde::de::DeserializeOwned>(node: &str, member: &str) -> T {
    let all: Json = serde_json::from_str(include_str!("../../../../tests/reference/repairing.json")).unwrap();
    T::deserialize(&all[node][member]).unwrap()
}

fn with_bad(signal: &Signal, names: &[&str]) -> Signal {
    let mut signal = signal.clone();
    signal.channels_mut().iter_mut().for_each(|channel| channel.bad = names.contains(&channel.name.as_str()));
    signal
}

#[test]
fn bad_channels_match_mne() {
    let (mut signal, bad) = (noise(100.0, &SPARSE.split(' ').collect::<Vec<_>>(), 8), ["Fp1", "C3", "O2"]);
    let positions: Vec<[f64; 3]> = from_mne("interpolate", "positions");
    signal.channels_mut().iter_mut().zip(positions).for_each(|(channel, position)| channel.position = Some(position));
    let result = run(&Interpolate, json!({}), &with_bad(&signal, &bad));
    let (estimated, expected) =
        (run(&Pick, json!({"channels": bad}), &result), from_mne::<Vec<f32>>("interpolate", "values"));
    assert_eq!(expected.len(), 24);
    assert!(estimated.samples().iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-3), "{:?}", estimated.samples());
    assert!(estimated.channels().iter().all(|channel| channel.interpolated && !channel.bad));
    let others = |signal| run(&Pick, json!({"exclude": bad}), signal);
    assert!(others(&result) == others(&signal));
}

#[test]
fn absent_dead_and_bad_channels_get_the_same_estimate_on_any_head() {
    let mut whole = run(&Reference, json!({"to": "average"}), &brain(DENSE, 100.0, 4));
    // A smaller head, tilted and raised.
    let moved = |[x, y, z]: [f64; 3]| [0.9 * x, 0.9 * (0.96 * y - 0.28 * z), 0.9 * (0.28 * y + 0.96 * z) + 40.0];
    whole.channels_mut().iter_mut().for_each(|channel| channel.position = channel.position.map(moved));
    let (sites, mut dead) = (["C3", "POz"], whole.clone());
    row_mut(&mut dead, "C3").fill(0.0);
    row_mut(&mut dead, "POz").fill(f32::NAN);
    let estimate = |signal: &Signal| {
        let result = run(&Interpolate, json!({"add": ["c3", "POz", "T3", "C3"]}), signal);
        assert_eq!(result.channels().len(), whole.channels().len());
        assert!(result.mixed_references(&(0..whole.channels().len()).collect::<Vec<_>>()).is_none());
        run(&Pick, json!({"channels": sites}), &result)
    };
    let (of_bad, truth) = (estimate(&with_bad(&whole, &sites)), run(&Pick, json!({"channels": sites}), &whole));
    assert!(distance(&of_bad, &truth) < 0.05 * energy(&truth));
    for other in [dead, run(&Pick, json!({"exclude": sites}), &whole)] {
        assert!(distance(&estimate(&other), &of_bad) < 1e-9 * energy(&truth));
        assert_eq!(names(&estimate(&other)), sites);
    }
}

#[test]
fn what_cannot_be_estimated_is_named() {
    let (signal, all) = (brain(SPARSE, 100.0, 20), SPARSE.split(' ').collect::<Vec<_>>());
    assert!(run(&Interpolate, json!({}), &signal) == signal);
    assert_refused(&Interpolate, &signal, &[(json!({"add": ["Czz"]}), "`Czz` is no site")]);
    assert_refused(&Interpolate, &noise(100.0, &["a", "b", "c", "d"], 8), &[(json!({"add": "Cz"}), "with positions")]);
    assert!(attempt(&Interpolate, json!({}), &with_bad(&signal, &all[3..])).unwrap_err().is_exclusion);
    assert!(attempt(&Interpolate, json!({}), &with_bad(&signal, &all[..5])).unwrap().warned("over a quarter"));

    let mut unplaced = with_bad(&signal, &["Fp1"]);
    unplaced.channels_mut()[0].position = None;
    let outcome = attempt(&Interpolate, json!({}), &unplaced).unwrap();
    assert!(outcome.warned("want of a position: Fp1") && *outcome.signal("signal") == unplaced);

    // Cleaning the components would leave their artefacts in the new channel.
    let decomposed = run(&Ica, json!({"method": "sobi", "components": 4}), &with_bad(&signal, &["Fp1"]));
    assert_refused(
        &Wica,
        &run(&Interpolate, json!({}), &decomposed),
        &[(json!({}), "`interpolate` mixed the channels")],
    );
}
