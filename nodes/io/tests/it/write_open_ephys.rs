use kymo_io::WriteOpenEphys;
use kymo_sdk::json;
use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};

use crate::common::*;

fn write(names: [&str; 2], segments: Vec<Segment>, samples: &[f32]) -> Result<Outcome> {
    let channels = names.map(|name| Channel::new(name, ChannelType::Lfp)).into();
    let signal = Signal::from_segments(30_000.0, channels, segments, None, samples.to_vec())?;
    Trial::new(&WriteOpenEphys).input("signal", signal).run()
}

#[test]
fn samples_and_gaps_come_back_and_a_short_record_is_filled() {
    let samples: Vec<f32> = (0..4000_u16).map(|at| 320.0 * f32::from(at).sin()).collect();
    let outcome = write(["CH1", "ADC1"], vec![Segment::new(0.0, 1024), Segment::new(1.0, 976)], &samples).unwrap();
    assert!(outcome.warned("48 added samples"));
    let (signal, _) = read_with(outcome.file("file"), json!({}));
    assert_eq!((names(&signal), segments(&signal)), (vec!["CH1", "ADC1"], vec![(0.0, 1024), (1.0, 1024)]));
    for (found, written) in signal.rows().zip(samples.chunks(2000)) {
        let expected: Vec<f64> = written.iter().chain([&written[1999]; 48]).map(|&sample| sample.into()).collect();
        // Half a step of 320 µV / 32000, and the rounding of `f32`.
        close(found, &expected, 0.00505);
    }
}

#[test]
fn what_the_format_cannot_hold_is_refused() {
    let error = |names, samples: [f32; 2]| write(names, vec![Segment::new(0.0, 1)], &samples).unwrap_err().message;
    has(&error(["CH1", "a/b"], [0.0; 2]), "the channel name `a/b`");
    has(&error(["CH1", "CH2"], [0.0, f32::NAN]), "the missing samples of `CH2`");
}
