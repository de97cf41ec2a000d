use kymo_clean::{Concatenate, Crop, Epoch, Filter, Pick, Reference};
use kymo_sdk::json;
use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};

use crate::interpolate::from_mne;
use crate::support::{names, noise, ramp, run, starts};

/// As runs 9, 10 and so on, whose order as plain text is another.
fn join(runs: &[&Signal]) -> Result<Outcome> {
    let add = |trial: Trial<'static>, (run, number): (&&Signal, i32)| {
        trial.input(&format!("signal run={number}"), (*run).clone())
    };
    runs.iter().zip(9..).fold(Trial::new(&Concatenate), add).run()
}

#[test]
fn samples_events_and_filtering_match_mne() {
    let make = |(index, length): (usize, usize)| {
        let mut run = noise(100.0, &["Cz"], length);
        run.samples_mut().iter_mut().for_each(|sample| *sample += 50.0 * index as f32);
        run.events.push(Event::new(0.5 + index as f64, 0.0, "tone"));
        run
    };
    let runs: Vec<Signal> =
        from_mne::<Vec<usize>>("concatenate", "lengths").into_iter().enumerate().map(make).collect();
    let joined = join(&runs.iter().collect::<Vec<_>>()).unwrap().signal("signal").clone();
    assert_eq!(starts(&joined), [0.0, 4.0, 9.5]);
    let sample_of = |(event, (segment, range)): (&Event, (&Segment, std::ops::Range<usize>))| {
        range.start + ((event.onset - segment.start) * 100.0).round() as usize
    };
    let events: Vec<usize> =
        joined.events.iter().zip(joined.segments().iter().zip(joined.ranges())).map(sample_of).collect();
    assert_eq!(events, from_mne::<Vec<usize>>("concatenate", "events"));
    let filtered = run(&Filter, json!({"lowpass": 20}), &joined);
    for (at, value) in
        from_mne::<Vec<usize>>("concatenate", "at").into_iter().zip(from_mne::<Vec<f32>>("concatenate", "values"))
    {
        assert!((filtered.samples()[at] - value).abs() < 1e-4, "{at}");
    }
}

#[test]
fn marks_stay_on_their_own_samples() {
    let mut first = ramp(100.0, &[(0.0, 200)]);
    first.bad_spans.push(Event::new(1.5, 60.0, "to the end"));
    first.events.push(Event::new(3.5, 0.0, "after the end"));
    let mut second = ramp(100.01, &[(0.0, 1000), (5000.0, 1000)]);
    second
        .bad_spans
        .extend([Event::new(0.0, 600.0 / 100.01, "start"), Event::new(5000.0 + 100.0 / 100.01, 0.0, "pop")]);
    let second = run(&Crop, json!({"start": 499.9 / 100.01}), &second);
    let joined = join(&[&first, &second]).unwrap().signal("signal").clone();
    let good =
        joined.good_ranges().into_iter().map(|(_, range)| [range.start, range.end - 1].map(|at| joined.samples()[at]));
    assert_eq!(good.collect::<Vec<_>>(), [[0.0, 149.0], [600.0, 999.0], [1000.0, 1099.0], [1101.0, 1999.0]]);
    assert!(joined.events.is_empty());
}

#[test]
fn channels_are_matched_by_site_and_epochs_stay_epochs() {
    let (first, mut second) = (noise(100.0, &["T7", "Cz"], 400), noise(100.0, &["Cz", "T3"], 200));
    second.channels_mut()[0].bad = true;
    second.lowpass = Some(30.0);
    let cut = |signal| run(&Epoch, json!({"seconds": 2}), signal);
    let outcome = join(&[&cut(&first), &cut(&second)]).unwrap();
    let joined = outcome.signal("signal");
    assert!(joined.is_epoched() && starts(joined) == [0.0, 2.0, 5.0] && names(joined) == ["T7", "Cz"]);
    assert_eq!(joined.row(0), [first.row(0), second.row(1)].concat());
    assert!(joined.channels()[1].bad && outcome.warned("now in all: Cz"));
    assert!(joined.lowpass == Some(30.0) && outcome.warned("filtered differently"));
}

#[test]
fn runs_that_differ_are_refused_by_name() {
    let signal = noise(100.0, &["Fz", "Cz", "Pz"], 400);
    for (other, words) in [
        (noise(128.0, &["Fz", "Cz", "Pz"], 400), "rates are 100 and 128 Hz"),
        (run(&Pick, json!({"exclude": "Pz"}), &signal), "only one of them has Pz"),
        (noise(100.0, &["Fz", "Cz", "Pz", "Oz"], 400), "only one of them has Oz"),
        (run(&Reference, json!({"to": "average"}), &signal), "the reference of `Fz` differs"),
        (run(&Epoch, json!({"seconds": 2}), &signal), "same kind of epochs"),
    ] {
        let error = join(&[&signal, &signal, &other]).unwrap_err();
        assert!(error.message.starts_with("run=9 and run=11") && error.message.contains(words), "{error}");
    }
}
