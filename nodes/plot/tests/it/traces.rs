use kymo_plot::PlotTraces;
use kymo_sdk::json;
use kymo_sdk::prelude::*;
use kymo_sdk::testing::Trial;

use crate::support::*;

const ORANGE: [u8; 3] = [0xe6, 0x9f, 0x00];

/// Ten flat seconds at an offset, with one sample of channel Cz 100 µV higher at 7 s.
fn spike(names: [&str; 2], rate: usize) -> Signal {
    let row = |name: &str| {
        let peak = (name == "Cz").then_some(7 * rate);
        (0..10 * rate).map(|index| if Some(index) == peak { 600.0 } else { 500.0 }).collect::<Vec<f32>>()
    };
    Signal::new(rate as f64, names.map(|name| Channel::new(name, ChannelType::Eeg)).into(), names.map(row).concat())
        .unwrap()
}

fn highest(lines: Vec<&Vec<Point>>) -> Point {
    lines.into_iter().flatten().copied().min_by(|a, b| a[1].total_cmp(&b[1])).unwrap()
}

#[test]
fn one_sample_in_many_survives_at_the_height_that_the_scale_bar_gives() {
    let picture =
        Picture::of(Trial::new(&PlotTraces).params(json!({"spacing": 100})).input("signal", spike(["Cz", "Pz"], 5000)));
    let (peak, bar) = (highest(picture.lines(INK, 0.55)), picture.lines(INK, 1.2)[0]);
    assert_at(peak[0], picture.label("7")[0]);
    assert_at(picture.label("Cz")[1] - peak[1], bar[1][1] - bar[0][1]);
    assert_eq!(picture.count("100 µV"), 1);
    assert!(picture.figure().svg.len() < 30_000);
}

#[test]
fn before_is_matched_by_name_and_clock() {
    let epochs = vec![(200, Segment::new(2.0, 200)), (600, Segment::new(6.0, 200))];
    let mut after = spike(["Cz", "Pz"], 100).take_segments(epochs, Some(0.0)).unwrap();
    after.bad_spans.push(Event::new(4.0, 1.0, "blink"));
    let trial = Trial::new(&PlotTraces).params(json!({"spacing": 100})).input("signal", after);
    let picture = Picture::of(trial.input("before", spike(["Pz", "Cz"], 1000)));
    let (after, before) = (picture.lines(INK, 0.55), picture.lines(ORANGE, 0.45));
    assert_eq!((after.len(), before.len()), (4, 2));
    assert_at(after[1][0][0], picture.label("6.0")[0]);
    let (after, before) = (highest(after), highest(before));
    assert_at(after[0], before[0]);
    assert_at(after[1], before[1]);
    let [start, stop] = picture.areas([0x56, 0xb4, 0xe9])[0][0];
    assert_at(start, picture.label("4.0")[0]);
    assert_at(stop, picture.label("5.0")[0]);
}

#[test]
fn what_cannot_be_drawn_is_said() {
    let mut signal = spike(["Cz", "Pz"], 100);
    signal.samples_mut()[300..305].fill(f32::NAN);
    signal.channels_mut()[1].kind = ChannelType::Ecg;
    let picture =
        Picture::of(Trial::new(&PlotTraces).input("signal", signal.clone()).input("before", spike(["Cz", "Oz"], 100)));
    assert_eq!(picture.lines(INK, 0.55).len(), 3);
    assert_eq!(picture.labels.iter().filter(|label| label.text.contains("µV")).count(), 2);
    picture.warns("5 missing samples");
    picture.warns("for Pz");
    let error = Trial::new(&PlotTraces).params(json!({"start": 60})).input("signal", signal).run().unwrap_err();
    assert!(error.message.contains("runs from 0 to 10 s"));
}
