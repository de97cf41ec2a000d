use kymo_lfp::AreaSignal;
use kymo_sdk::prelude::*;
use kymo_sdk::testing::Trial;
use kymo_sdk::{Json, json};

use crate::support::*;

const GAINS: [f32; 5] = [2.0, -1.0, 1.0, -3.0, 0.5];

#[test]
fn it_matches_numpy_whatever_bad_spans_and_bad_channels_hold() {
    let mut rows = seeing(&GAINS);
    rows[1][510] = 1e6;
    rows.push(centred(9, 1000.0));
    let mut input = signal(&rows);
    input.bad_spans.push(Event::new(4.0, 2.0, "bad"));
    input.channels_mut()[5].bad = true;
    let outcome = in_areas(&AreaSignal, input, "AAAAAA", json!({})).unwrap();
    let reference: Json = serde_json::from_str(include_str!("../../../../tests/reference/area_signal.json")).unwrap();
    let (found, expected) = (outcome.signal("signal"), reference["every 25th"].as_array().unwrap());
    assert_eq!((found.channels()[0].name.as_str(), expected.len(), spans(found)), ("A", 40, vec![[400, 600]]));
    for (&found, expected) in found.samples().iter().step_by(25).zip(expected) {
        assert!((f64::from(found) - expected.as_f64().unwrap()).abs() < 1e-3, "{found} is not {expected}");
    }
}

#[test]
fn an_artefact_of_the_average_is_marked_and_does_not_set_the_scale() {
    let peak = |spike: f32| {
        let mut rows = seeing(&[2.0, -2.0, 2.0, -2.0]);
        rows.iter_mut().zip([1.0, -1.0, 1.0, -1.0]).for_each(|(row, sign)| row[300] += sign * spike);
        let found = in_areas(&AreaSignal, signal(&rows), "AAAA", json!({})).unwrap().signal("signal").clone();
        (found.samples()[600..].iter().fold(0.0_f32, |peak, sample| peak.max(sample.abs())), spans(&found))
    };
    let ((calm, none), (spiked, marked)) = (peak(0.0), peak(5000.0));
    assert_eq!((none, marked), (vec![], vec![[250, 521]]));
    assert!((spiked / calm - 1.0).abs() < 0.05, "{spiked} against {calm}");
}

#[test]
fn polarity_by_the_mean_follows_the_offsets_that_bad_spans_leave() {
    let mut rows = seeing(&[2.0, -2.0, 2.0, -2.0]);
    rows.iter_mut().zip([1e3, -1e3, 1e3, -1e3]).for_each(|(row, spike)| row[500] += spike);
    let mut input = signal(&rows);
    input.bad_spans.push(Event::new(4.0, 2.0, "bad"));
    let run = |polarity: &str| in_areas(&AreaSignal, input.clone(), "AAAA", json!({"polarity": polarity})).unwrap();
    let sizes = |polarity| run(polarity).signal("signal").samples().iter().map(|it| it.abs()).collect::<Vec<_>>();
    assert_eq!(sizes("mean"), sizes("principal_component"));
    assert!(run("mean").warned("nearly arbitrary"));
}

#[test]
fn areas_without_enough_channels_are_named() {
    let rows = [centred(0, 1.0), vec![2.0; 1000], centred(1, 1.0), centred(1, 1.0), centred(2, 1.0)];
    let outcome = in_areas(&AreaSignal, signal(&rows), "ABCC", json!({})).unwrap();
    for words in
        ["`A` has one usable", "CH2 is flat", "`B` has no signal: none", "`C` has no signal: nothing", "used: CH5"]
    {
        assert!(outcome.warned(words), "{words}: {:?}", outcome.warnings);
    }
    let found = outcome.signal("signal");
    assert_eq!(found.channels().iter().map(|channel| channel.bad).collect::<Vec<_>>(), [false, true, true]);
    assert!((found.row(0)[1] - found.row(0)[0] - rows[0][1] + rows[0][0]).abs() < 1e-3 && found.row(1)[0].is_nan());
    refused(in_areas(&AreaSignal, signal(&rows[2..4]), "CC", json!({})), "nothing is left");
    refused(in_areas(&AreaSignal, signal(&rows[..2]), "AAA", json!({})), "no channel `CH3`");
}

#[test]
fn areas_come_from_a_parameter_or_from_one_animals_rows() {
    let table = Table::new(vec![
        Column::text("rat", ["1", "1", "2", "2"]),
        Column::text("channel", ["CH1", "CH2", "CH1", "CH2"]),
        Column::text("area", ["M1", "M1", "VPL", "VPL"]),
    ]);
    let trial = |params| Trial::new(&AreaSignal).params(params).input("signal", signal(&seeing(&GAINS[..2])));
    let listed = |params| trial(params).input("areas", table.clone().unwrap()).run();
    let named = trial(json!({"channels": {"VPL": ["CH2", "CH1"]}})).run().unwrap();
    assert_eq!(listed(json!({"rows": {"rat": 2}})).unwrap().signal("signal"), named.signal("signal"));
    refused(listed(json!({})), "`CH1` is in both `M1` and `VPL`");
    refused(listed(json!({"rows": {"rat": "02"}})), "no row with `02` as its `rat`");
    refused(trial(json!({})).run(), "either a table or `channels`");
}

#[test]
fn channels_in_no_area_can_be_dropped_and_a_plain_table_holds_for_every_rat() {
    let run = |params| in_areas(&kymo_lfp::MarkNoisy, signal(&seeing(&[1.0, -1.0, 1.0, -1.0])), "aaa", params).unwrap();
    let (kept, dropped) = (run(json!({})), run(json!({"unlisted": "drop", "rows": {"subject": "R1"}})));
    assert!(kept.warned("not used: CH4") && dropped.warnings.is_empty());
    assert_eq!(*dropped.signal("signal"), kept.signal("signal").take_channels(&[0, 1, 2]).unwrap());
}
