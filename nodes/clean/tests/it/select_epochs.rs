use kymo_clean::{Epoch, SelectEpochs};
use kymo_sdk::json;
use kymo_sdk::prelude::*;

use crate::support::*;

/// Epochs of one second at 0, 1, 3, 4, 5 and 10 to 13 s, and one at 2 s that was marked bad afterwards.
fn epochs() -> Signal {
    let mut epochs = run(&Epoch, json!({"seconds": 1}), &ramp(2.0, &[(0.0, 12), (10.0, 8)]));
    epochs.bad_spans.push(Event::new(2.5, 0.5, "blink"));
    epochs
}

#[test]
fn takes_the_first_good_epochs() {
    let chosen = run(&SelectEpochs, json!({"count": 3}), &epochs());
    assert_eq!((starts(&chosen), chosen.samples()), (vec![0.0, 1.0, 3.0], &[0.0, 1.0, 2.0, 3.0, 6.0, 7.0][..]));
}

#[test]
fn takes_the_first_run_that_is_long_enough() {
    let run_of = |count| starts(&run(&SelectEpochs, json!({"count": count, "method": "unbroken"}), &epochs()));
    assert_eq!(run_of(3), [3.0, 4.0, 5.0]);
    assert_eq!(run_of(4), [10.0, 11.0, 12.0, 13.0]);
}

#[test]
fn random_draws_are_repeatable_ordered_and_fair() {
    let draw = |seed| starts(&run(&SelectEpochs, json!({"count": 3, "method": "random", "seed": seed}), &epochs()));
    assert_eq!(draw(1), draw(1));
    let draws: Vec<Vec<f64>> = (0..300).map(draw).collect();
    assert!(draws.iter().all(|draw| draw.is_sorted_by(|a, b| a < b)));
    for start in [0.0, 1.0, 3.0, 4.0, 5.0, 10.0, 11.0, 12.0, 13.0] {
        // 100 are expected, with a standard deviation of 8.
        assert!((70..130).contains(&draws.iter().filter(|draw| draw.contains(&start)).count()), "{start}");
    }
}

#[test]
fn chooses_by_label() {
    let pieces =
        ["go", "stop", "go"].iter().enumerate().map(|(at, label)| (at, Segment::new(at as f64, 1).labelled(*label)));
    let signal = ramp(1.0, &[(0.0, 3)]).take_segments(pieces.collect(), Some(0.0)).unwrap();
    assert_eq!(run(&SelectEpochs, json!({"labels": "go"}), &signal).samples(), [0.0, 2.0]);
    assert_refused(&SelectEpochs, &signal, &[(json!({"labels": "stopp"}), "did you mean `stop`")]);
}

#[test]
fn refuses_what_cannot_work() {
    let cases = [
        (json!({}), "needs `count`"),
        (json!({"count": 10}), "only 9"),
        (json!({"count": 5, "method": "unbroken"}), "longest unbroken run has only 4"),
    ];
    assert_refused(&SelectEpochs, &epochs(), &cases);
    assert_refused(&SelectEpochs, &ramp(1.0, &[(0.0, 3)]), &[(json!({"count": 1}), "not in epochs")]);
}
