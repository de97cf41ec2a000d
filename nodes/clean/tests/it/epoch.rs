use kymo_clean::Epoch;
use kymo_sdk::json;
use kymo_sdk::prelude::*;

use crate::support::*;

#[test]
fn epochs_start_afresh_after_a_gap_and_avoid_bad_spans() {
    let mut signal = ramp(2.0, &[(0.0, 7), (10.0, 4)]);
    signal.bad_spans.push(Event::new(1.0, 1.0, "blink"));
    let outcome = attempt(&Epoch, json!({"seconds": 1}), &signal).unwrap();
    let epochs = outcome.signal("signal");
    assert_eq!(epochs.samples(), [0.0, 1.0, 4.0, 5.0, 7.0, 8.0, 9.0, 10.0]);
    assert_eq!((starts(epochs), epochs.epoch_offset()), (vec![0.0, 2.0, 10.0, 11.0], Some(0.0)));
    assert_eq!(outcome.recorded["epochs_in_bad_spans"], 1);
}

#[test]
fn overlap_is_in_seconds() {
    let epochs = run(&Epoch, json!({"seconds": 2, "overlap": 0.5}), &ramp(10.0, &[(0.0, 50)]));
    assert_eq!(starts(&epochs), [0.0, 1.5, 3.0]);
}

fn with_events() -> Signal {
    let mut signal = ramp(10.0, &[(100.0, 50), (200.0, 50)]);
    let events =
        [(201.0, "left"), (100.1, "left"), (101.04, "right"), (102.0, "rest"), (104.8, "left"), (150.0, "left")];
    signal.events = events.map(|(onset, label)| Event::new(onset, 0.0, label)).to_vec();
    signal
}

#[test]
fn epochs_surround_the_events_that_have_room() {
    let outcome = attempt(&Epoch, json!({"events": ["left", "right", "up"], "window": [-0.2, 0.3]}), &with_events());
    let outcome = outcome.unwrap();
    let epochs = outcome.signal("signal");
    assert_eq!(epochs.samples(), [8.0, 9.0, 10.0, 11.0, 12.0, 58.0, 59.0, 60.0, 61.0, 62.0]);
    assert_eq!((starts(epochs), epochs.epoch_offset()), (vec![100.8, 200.8], Some(-0.2)));
    assert_eq!(epochs.segments().iter().map(|epoch| &epoch.label).collect::<Vec<_>>(), ["right", "left"]);
    assert!(outcome.warned("3 of 5 events") && outcome.warned("no event `up`"));
}

#[test]
fn the_baseline_is_half_open_and_spares_trigger_codes() {
    let params = json!({"events": "rest", "window": [-0.2, 0.2], "baseline": [-0.2, 0]});
    let mut signal = with_events();
    assert_eq!(run(&Epoch, params.clone(), &signal).samples(), [-0.5, 0.5, 1.5, 2.5]);
    signal.channels_mut()[0].kind = ChannelType::Stim;
    assert_eq!(run(&Epoch, params, &signal).samples(), [18.0, 19.0, 20.0, 21.0]);
}

#[test]
fn refuses_what_cannot_work() {
    let cases = [
        (json!({}), "not told"),
        (json!({"events": "left"}), "not told"),
        (json!({"seconds": 1e300}), "lasts 5 s"),
        (json!({"seconds": 0.01}), "less than one sample"),
        (json!({"seconds": 2, "overlap": 50}), "percentage"),
        (json!({"seconds": 2, "overlap": 1.999}), "less than one sample"),
        (json!({"seconds": 2, "events": "left"}), "does not go with"),
        (json!({"events": "Left", "window": [0, 1]}), "did you mean `left`"),
        (json!({"events": "left", "window": [-200, 800]}), "in seconds"),
        (json!({"events": "left", "window": [0, 1], "baseline": [-1, 0]}), "outside `window`"),
        (json!({"events": "left", "window": [0, 1], "baseline": [0.01, 0.02]}), "less than one sample"),
    ];
    let mut signal = with_events();
    assert_refused(&Epoch, &signal, &cases);
    signal.bad_spans.push(Event::new(0.0, 1000.0, "all"));
    assert_refused(&Epoch, &signal, &[(json!({"seconds": 1}), "every epoch touches a bad span")]);
}
