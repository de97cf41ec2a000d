use kymo_lfp::{MarkArtifacts, MarkNoisy};
use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Json, json};

use crate::support::*;

fn mark(signal: Signal, params: Json) -> Result<Outcome> {
    Trial::new(&MarkArtifacts).params(params).input("signal", signal).run()
}

/// Of median size 1, so that the limit is 15 / 0.675 = 22.2.
fn with_spikes(spikes: &[(usize, f32)]) -> Vec<f32> {
    let mut row = [1.0, -1.0].repeat(1000);
    spikes.iter().for_each(|&(at, size)| row[at] = size);
    row
}

#[test]
fn samples_beyond_the_limit_are_widened_and_merged_over_channels() {
    let rows =
        [with_spikes(&[(100, 22.3), (700, 22.1), (1500, f32::NAN)]), with_spikes(&[(300, -500.0), (1200, 30.0)])];
    let outcome = mark(signal(&rows), json!({})).unwrap();
    assert_eq!(spans(outcome.signal("signal")), [[50, 521], [1150, 1421]]);
    assert_eq!((outcome.signal("signal").row(1), outcome.table("spans").row_count()), (&rows[1][..], 2));
    assert_eq!(outcome.warnings, [""; 0]);

    // A bad channel is not searched, and times run on through a gap.
    let pieces = vec![(0, Segment::new(0.0, 1000)), (1000, Segment::new(50.0, 1000))];
    let mut gapped = signal(&rows).take_segments(pieces, None).unwrap();
    gapped.channels_mut()[0].bad = true;
    let outcome = mark(gapped, json!({"before": 0, "after": 0})).unwrap();
    assert_eq!(spans(outcome.signal("signal")), [[300, 301], [5200, 5201]]);
}

#[test]
fn offsets_flat_channels_and_masking_everything_are_reported() {
    let outcome = mark(signal(&[noise(0), vec![0.0; 1000]]), json!({})).unwrap();
    assert!(outcome.warned("CH1 has an offset") && outcome.warned("CH2 is mostly zero"), "{:?}", outcome.warnings);
    let masked = mark(signal(&[centred(0, 1.0)]), json!({"threshold": 0.1})).unwrap();
    assert!(masked.warned("cover 100 %"));
    refused(mark(masked.signal("signal").clone(), json!({})), "cover the whole signal");
}

#[test]
fn each_kind_of_noisy_channel_is_found_within_its_own_area() {
    // A slow source, so that white noise is rough beside it.
    let wave = |gain: f32, own: usize, noise: f32| {
        centred(own, noise).iter().zip(0_u16..).map(|(own, at)| own + gain * (f32::from(at) / 20.0).sin()).collect()
    };
    let other: Vec<f32> = (0..1000_u16).map(|at| 100.0 * (f32::from(at) / 14.0).cos()).collect();
    let mut rows: Vec<Vec<f32>> = (0..6).map(|own| wave(if own < 3 { 100.0 } else { -90.0 }, own, 0.1)).collect();
    rows.extend([wave(20.0, 6, 0.02), wave(100.0, 7, 1.0), other, vec![3.0; 1000], vec![f32::NAN; 1000]]);
    // The second area is far larger than the first, and the third is too small to judge.
    rows.extend((0..3).map(|own| wave(2000.0, own, 2.0)).chain([wave(1.0, 0, 5.0)]));
    // An artefact that all share does not hide the stranger.
    rows.iter_mut().for_each(|row| row[500] += 1e5);
    let outcome = in_areas(&MarkNoisy, signal(&rows), "AAAAAAAAAAABBBC", json!({})).unwrap();
    let reasons = outcome.table("channels").column("reasons").unwrap();
    let reasons: Vec<_> = (0..15).map(|row| reasons.text_at(row)).collect();
    assert_eq!(reasons.join("|"), "||||||amplitude|roughness|correlation|flat|missing||||");
    let bad: Vec<usize> = (0..15).filter(|&index| outcome.signal("signal").channels()[index].bad).collect();
    assert_eq!(bad, [6, 7, 8, 9, 10]);
    assert!(outcome.warned("`C` has 1 usable channel"));
}

#[test]
fn heartbeats_are_no_artefacts_in_format_2() {
    let mut with_heart = signal(&[with_spikes(&[]), with_spikes(&[(500, 900.0)])]);
    with_heart.channels_mut()[1].kind = ChannelType::Ecg;
    let run = |format| Trial::new(&MarkArtifacts).format(format).input("signal", with_heart.clone()).run().unwrap();
    assert_eq!([1, 2].map(|format| run(format).table("spans").row_count()), [1, 0]);
    assert!(run(1).cautions["types"].contains("CH2"));
}

#[test]
fn the_areas_of_other_recordings_may_not_differ() {
    let run = |channels: &[&str]| {
        let columns = vec![Column::text("channel", channels), Column::text("area", vec!["M1"; channels.len()])];
        let trial = Trial::new(&MarkNoisy).format(2).input("signal", signal(&seeing(&[1.0; 3])));
        trial.input("areas", Table::new(columns).unwrap()).run()
    };
    run(&["CH1", "CH2", "CH3", "CH1", "CH2", "CH3"]).unwrap();
    refused(run(&["CH1", "CH2", "CH3", "CH1", "CH2"]), "only some list CH3");
}
