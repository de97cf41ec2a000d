use kymo_sdk::prelude::*;

use crate::support::*;

fn moved(mut signal: Signal, change: impl Fn(Point) -> Point) -> Signal {
    signal.channels_mut().iter_mut().for_each(|channel| channel.position = channel.position.map(&change));
    signal
}

/// The template cap as it sits on a head, in that head's frame.
fn worn(head: &Model) -> (Signal, Vec<Point>) {
    let (mut signal, places) = (template(), points(lead_field(head, template(), "auto").unwrap().table("electrodes")));
    signal.channels_mut().iter_mut().zip(&places).for_each(|(channel, &place)| channel.position = Some(place));
    (signal, places)
}

#[test]
fn template_positions_land_near_their_places_in_mni_space() {
    let (signal, _) = worn(&SPHERE);
    let known = [
        ("Cz", [0.0, -9.0, 100.0]),
        ("Fz", [0.0, 59.0, 66.0]),
        ("Oz", [0.0, -115.0, 15.0]),
        ("C3", [-65.0, -12.0, 64.0]),
    ];
    for (name, place) in known {
        let found = signal.channels()[signal.find_channel(name).unwrap()].position.unwrap();
        assert!(distance(&found, &place) < 12.0, "{name}: {found:?}");
    }
}

#[test]
fn positions_in_the_frame_of_the_head_stay_and_others_are_fitted() {
    for head in [&*SPHERE, &*SURFACES] {
        let (signal, places) = worn(head);
        let place = |change: fn(Point) -> Point| {
            let outcome = lead_field(head, moved(signal.clone(), change), "auto").unwrap();
            (distance(&points(outcome.table("electrodes")).concat(), &places.concat()), outcome.warned("were fitted"))
        };
        let (error, fitted) = place(|point| point);
        assert!(error < 1e-6 && !fitted);
        let from_the_ears =
            |[x, y, z]: Point| [0.9 * x, 0.9 * (0.96 * y + 0.28 * z) + 30.0, 0.9 * (0.96 * z - 0.28 * y) + 40.0];
        let nose_along_x = |[x, y, z]: Point| [y + 19.0, -x - 19.0, z];
        for change in [from_the_ears, nose_along_x, |[x, y, z]: Point| [x, y + 18.0, z]] {
            let (error, fitted) = place(change);
            assert!(error < 1e-6 && fitted, "{error} {fitted}");
        }
        assert!(lead_field(head, moved(signal, from_the_ears), "fitted").unwrap().warnings.is_empty());
    }
}

#[test]
fn wrong_units_and_frames_are_refused_with_the_cause() {
    for head in [&*SPHERE, &*SURFACES] {
        let (signal, places) = worn(head);
        let attempt = |signal: Signal| lead_field(head, signal, "auto");
        for factor in [0.001, 0.1, 10.0] {
            assert_error(attempt(moved(signal.clone(), |point| point.map(|x| x * factor))), "not the millimetre");
        }
        assert_error(attempt(moved(signal.clone(), |[x, y, z]| [-x, y, z])), "mirrored");
        assert_error(attempt(moved(template(), |[x, y, z]| [y, x, z])), "mirrored");
        assert!(attempt(numbered(places.clone())).unwrap().warnings.is_empty());
        assert_error(attempt(moved(numbered(places.clone()), |[x, y, z]| [x, y + 19.0, z])), "the cap's centre is");
        let raised = moved(numbered(places), |[x, y, z]| [x, y, z + 45.0]);
        assert_error(attempt(raised.clone()), "not in the frame of the head");
        assert_error(lead_field(head, raised, "given"), "over 25 mm from the scalp");
        let mut stray = signal.clone();
        stray.channels_mut()[0].position = Some([0.0, 150.0, 0.0]);
        assert_error(attempt(stray), "over 25 mm from the scalp: Fp1\n");
    }
}

#[test]
fn only_good_eeg_channels_need_a_position() {
    let mut signal = template();
    let count = signal.channels().len();
    signal.channels_mut()[..2].iter_mut().for_each(|channel| channel.position = None);
    assert_error(lead_field(&SPHERE, signal.clone(), "auto"), "have no position: Fp1, Fpz");
    (signal.channels_mut()[0].bad, signal.channels_mut()[1].kind) = (true, ChannelType::Eog);
    assert_eq!(lead_field(&SPHERE, signal.clone(), "auto").unwrap().array("array").shape()[0], count - 2);
    assert_error(lead_field(&SPHERE, signal.take_channels(&[0, 1]).unwrap(), "auto"), "no good EEG channel");
}

#[test]
fn an_imported_head_goes_by_name() {
    let signal = numbered(vec![[0.0; 3]; 21]);
    assert_error(lead_field(&IMPORTED, signal.clone(), "auto"), "lacks these EEG channels: E21");
    let outcome = lead_field(&IMPORTED, signal.take_channels(&[7, 2]).unwrap(), "auto").unwrap();
    let all: Vec<f64> = expected("/boundary");
    assert!(
        relative_error(outcome.array("array").values(), &[&all[7 * 84..8 * 84], &all[2 * 84..3 * 84]].concat()) < 1e-5
    );
}
