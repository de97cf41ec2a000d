use kymo_sdk::prelude::*;
use kymo_sdk::testing::Trial;
use kymo_table::Tabulate;

#[test]
fn samples_keep_their_times_across_a_gap_and_bad_ones_are_missing() {
    let mut channels = ["A", "B"].map(|name| Channel::new(name, ChannelType::Lfp));
    channels[1].bad = true;
    let whole = Signal::new(2.0, channels.into(), (0..8_u8).map(f32::from).collect()).unwrap();
    let mut signal = whole.take_segments(vec![(0, Segment::new(0.0, 2)), (2, Segment::new(5.0, 2))], None).unwrap();
    signal.bad_spans.push(Event::new(5.0, 0.5, "artefact"));
    let outcome = Trial::new(&Tabulate).input("signal", signal).run().unwrap();
    let array = outcome.array("array");
    assert_eq!(array.dimensions()[1].to_numbers().unwrap()[..], [0.0, 0.5, 5.0, 5.5]);
    assert_eq!(format!("{:?} {}", array.values(), array.unit), "[0.0, 1.0, NaN, 3.0, NaN, NaN, NaN, NaN] µV");
}
