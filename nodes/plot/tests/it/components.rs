use std::f64::consts::TAU;

use kymo_plot::PlotComponents;
use kymo_sdk::prelude::*;
use kymo_sdk::testing::Trial;
use kymo_sdk::{Json, json};

use crate::support::{Picture, table};

const SITES: [&str; 6] = ["Fpz", "Oz", "T7", "T8", "Cz", "EOG"];
const NAMES: [&str; 3] = ["IC1", "IC2", "IC3"];
const VERMILION: [u8; 3] = [0xd5, 0x5e, 0x00];

/// Rhythms of 10, 30 and 50 Hz under the forehead, the left ear and the vertex. A second is bad, and huge.
fn sheet(params: Json) -> Trial<'static> {
    let sample = |index: usize| {
        let (frequency, at) = (10 + 20 * (index / 4000), index % 4000);
        let noise = (index * index % 65521 * index % 65521) as f64 / 65521e2;
        if (400..600).contains(&at) { 1e6 } else { ((TAU * (frequency * at) as f64 / 200.0).sin() + noise) as f32 }
    };
    let channels = NAMES.map(|name| Channel::new(name, ChannelType::Misc)).into();
    let mut sources = Signal::new(200.0, channels, (0..12_000).map(sample).collect()).unwrap();
    sources.bad_spans.push(Event::new(2.0, 1.0, "pop"));
    let mut weights = vec![0.0; 18];
    (weights[0], weights[6 + 2], weights[12 + 4]) = (2.0, 1.0, 1.0);
    let maps = Array::new(vec![Dimension::text("component", NAMES), Dimension::text("channel", SITES)], weights);
    Trial::new(&PlotComponents).params(params).input("sources", sources).input("maps", maps.unwrap())
}

#[test]
fn each_component_shows_its_own_map_spectrum_class_and_fate() {
    let verdicts =
        table("component,#removed,class,#probability", ["IC3,0,line_noise,0.5", "IC1,0,brain,1", "IC2,1,muscle,0.91"]);
    let picture = Picture::of(sheet(json!({})).input("components", verdicts.clone()));
    let headings = ["IC1 · 66.7 % · brain 1.00", "IC2 · 16.7 % · muscle 0.91", "IC3 · 16.7 % · line noise 0.50"];
    let [_, second, third] = headings.map(|heading| picture.label(heading)[0]);
    assert!((second..third).contains(&picture.label("removed")[0]));
    picture.says("Removed: IC2.");
    picture.warns("10-05 system: EOG");

    let spectrum = picture.lines(VERMILION, 0.8)[0];
    let peak = spectrum.iter().min_by(|a, b| a[1].total_cmp(&b[1])).unwrap();
    assert!(picture.labels.iter().any(|label| label.text == "30" && (label.center[0] - peak[0]).abs() < 0.5));
    // The head lies left of the spectrum, and is red on its left side alone.
    let (pixels, left) = (picture.pixels(), spectrum[0][0]);
    let redness = |back: f64| {
        pixels([left - back, peak[1] + 25.0])
            .map(i32::from)
            .into_iter()
            .zip([1, 0, -1])
            .map(|(a, b)| a * b)
            .sum::<i32>()
    };
    assert!(redness(46.0) > 60 && redness(13.0).abs() < 30, "{} {}", redness(46.0), redness(13.0));

    Picture::of(sheet(json!({"most": 1})).input("components", verdicts)).says("2 of 3 independent components");
}

#[test]
fn the_likeliest_of_all_classes_is_shown_and_another_decomposition_is_refused() {
    let rows = NAMES.iter().flat_map(|name| [format!("{name},brain,0.3"), format!("{name},eye,0.7")]);
    let picture = Picture::of(sheet(json!({"wrap": 1})).input("components", table("component,class,#value", rows)));
    picture.label("IC1 · 66.7 % · eye 0.70");
    assert!(picture.count("removed") == 0 && !picture.caption().contains("emoved"));
    let error =
        sheet(json!({})).input("components", table("component,#removed", ["IC1,1", "IC2,0"])).run().unwrap_err();
    assert!(error.message.contains("`components` is not about"), "{error}");
}
