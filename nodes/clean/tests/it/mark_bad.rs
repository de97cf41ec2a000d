use kymo_clean::{Crop, Epoch, MarkBad};
use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Json, json};

use crate::support::*;

/// Marks ten seconds of Fp1 and T3 from a table written as lines of comma-separated cells.
fn mark(params: Json, lines: &[&str]) -> Result<Outcome> {
    let rows: Vec<Vec<&str>> = lines.iter().map(|line| line.split(',').collect()).collect();
    let column = |index: usize| Column::text(rows[0][index], rows[1..].iter().map(|row| row[index]));
    let table = Table::new((0..rows[0].len()).map(column).collect())?;
    Trial::new(&MarkBad).params(params).input("signal", noise(10.0, &["Fp1", "T3"], 100)).input("table", table).run()
}

fn bad_channels(signal: &Signal) -> Vec<bool> {
    signal.channels().iter().map(|channel| channel.bad).collect()
}

#[test]
fn times_are_on_the_recordings_clock() {
    let cropped = run(&Crop, json!({"start": 5}), &noise(10.0, &["Fp1", "T3"], 100));
    let outcome = attempt(&MarkBad, json!({"channels": "T7", "spans": [[1, 2], [6, 8]]}), &cropped).unwrap();
    let marked = outcome.signal("signal");
    assert_eq!((marked.samples(), bad_channels(marked)), (cropped.samples(), vec![false, true]));
    assert_eq!(starts(&run(&Epoch, json!({"seconds": 1}), marked)), [5.0, 8.0, 9.0]);
    assert!(outcome.warned("from 1 s touch no sample; the signal runs from 5 to 10 s"));
}

#[test]
fn a_table_gives_channels_and_spans_in_either_form_and_any_order() {
    let one = mark(json!({}), &["Channel,Start,Stop,Label", "fp1,,,", ",4,5.5,blink", ",,,", ",1,2,"]).unwrap();
    let other = mark(json!({"channels": "Fp1"}), &["onset,duration,label", "1,1,", "4,1.5,blink", "1,1,"]).unwrap();
    assert_eq!(one.signal("signal").bad_spans, [Event::new(1.0, 1.0, "bad"), Event::new(4.0, 1.5, "blink")]);
    assert_eq!((bad_channels(one.signal("signal")), one.warnings.len()), (vec![true, false], 0));
    assert_eq!(one.signal("signal"), other.signal("signal"));
}

#[test]
fn one_table_serves_a_study() {
    let lines = ["subject,channel", "01,Fp1", "02,T3", "03,Oz"];
    let marked = |subject| bad_channels(mark(json!({"rows": {"subject": subject}}), &lines).unwrap().signal("signal"));
    assert_eq!([marked("02"), marked("04")], [[false, true], [false, false]]);
    assert!(mark(json!({}), &lines[..3]).unwrap().cautions["if_invalid"].contains("whatever their `subject`"));
    let spelt_twice = mark(json!({"rows": {"subject": "01"}}), &["subject,channel", "01,Fp1", "1,T3"]);
    assert!(spelt_twice.unwrap().warned("rows with `1`"));
}

#[test]
fn a_span_of_one_channel_is_marked_in_all() {
    let outcome = mark(json!({}), &["channel,start,stop", "T3,1,2"]).unwrap();
    let marked = outcome.signal("signal");
    assert_eq!((bad_channels(marked), marked.bad_spans.len()), (vec![false; 2], 1));
    assert!(outcome.warned("in all channels"));
}

#[test]
fn refuses_what_cannot_work() {
    for (params, lines, words) in [
        (json!({}), &["channel", "Fp1", "Oz"][..], "row 2 of the table: there is no channel `Oz`"),
        (json!({}), &["electrode", "Fp1"], "it has electrode"),
        (json!({}), &["channel,start,end", "Fp1,1,2"], "half of a span"),
        (json!({}), &["start,stop", "1,"], "one end"),
        (json!({}), &["start,stop", "1,inf"], "one end"),
        (json!({}), &["start,stop", "5,2"], "ends before it begins"),
        (json!({}), &["start,stop", "1:30,2"], "not a number"),
        (json!({"rows": {"subject": "01"}}), &["subject,channel", "1,Fp1"], "some have `1`"),
        (json!({"rows": {"subjet": "01"}}), &["subject,channel", "01,Fp1"], "did you mean `subject`"),
    ] {
        let error = mark(params, lines).expect_err(words);
        assert!(error.to_string().contains(words), "{error}");
    }
    assert_refused(&MarkBad, &ramp(1.0, &[(0.0, 3)]), &[(json!({}), "no table")]);
}
