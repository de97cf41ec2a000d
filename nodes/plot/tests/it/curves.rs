use kymo_plot::{PlotLines, PlotSpectrum};
use kymo_sdk::json;

use crate::support::*;

#[test]
fn rows_are_averaged_within_subjects_and_then_across_them() {
    // The subjects' means are 20, 40 and 60. The mean of all rows would be 35.
    let rows = [1, 2].map(|time| ["a,O1,10", "a,O2,30", "b,O1,40", "c,O1,60"].map(|row| format!("{row},{time}")));
    let data = table("subject,channel,#value,#time", rows.concat());
    // Student's t for 2 degrees of freedom is 4.302653.
    for (spread, reach) in [("sd", 20.0), ("sem", 11.547), ("ci", 49.683), ("range", 20.0)] {
        let picture = draw(&PlotLines, data.clone(), json!({"x": "time", "spread": spread, "y_range": [-20, 100]}));
        let y = |value| picture.place(1, ["0", "100"], value);
        assert_at(picture.lines(BLUE, 1.2)[0][0][1], y(40.0));
        let [top, bottom] = picture.areas(BLUE)[0][1];
        assert_at(top, y(40.0 + reach));
        assert_at(bottom, y(40.0 - reach));
        picture.says("mean over subject (n = 3) of each one's mean over channel");
    }
}

#[test]
fn a_spectrum_shows_the_geometric_mean_on_a_log_axis() {
    let data = table("channel,#frequency/Hz,#value/µV²/Hz", ["O1,20,1", "O2,20,100", "O1,30,0.1", "O2,30,10"]);
    let picture = draw(&PlotSpectrum, data, json!({}));
    let line = picture.lines(BLUE, 1.2)[0];
    assert_at(line[0][0], picture.label("20")[0]);
    assert_at(line[0][1], picture.label("10")[1]);
    assert_at(line[1][1], picture.label("1")[1]);
    assert_eq!((picture.count("Frequency (Hz)"), picture.count("Power density (µV²/Hz)")), (1, 1));
    picture.says("geometric mean over channel (n = 2)");
}

#[test]
fn lines_break_at_missing_values_and_gaps() {
    let rows = (0..100).filter(|time| !(60..70).contains(time)).map(|time| match time {
        20 => "20,".to_owned(),
        40 => "40,-1".to_owned(),
        _ => format!("{time},{}", time + 1),
    });
    let picture = draw(&PlotLines, table("#time,#value", rows), json!({"x": "time", "y_scale": "log"}));
    assert_eq!(picture.lines(BLUE, 1.2).len(), 4);
    picture.warns("missing or infinite in 1 of 90 rows");
    picture.warns("not above 0 in 1 of 90 rows");
}

#[test]
fn a_second_series_has_its_own_axis_and_spans_go_to_their_panel() {
    let data = table("area,#time,#value", ["M1,100,0.1", "M1,200,0.5", "VPL,100,0.2", "VPL,200,0.3"]);
    let params = json!({"x": "time", "row": "area", "right_range": [0, 40]});
    let lines = trial(&PlotLines, data, params).input("right", table("#time,#value", ["100,10", "300,30"]));
    let picture = Picture::of(lines.input("spans", table("area,#start,#stop", ["VPL,120,180", "striatum,100,300"])));
    let dashed = picture.lines(INK, 1.0)[0];
    assert_at(dashed[1][0], picture.label("300")[0]);
    assert_at(dashed[1][1], picture.label("30")[1]);
    let [[[start, stop], [top, _]]] = picture.areas(GREY)[..] else { panic!("not one span") };
    assert_at(start, picture.place(0, ["100", "300"], 120.0));
    assert_at(stop, picture.place(0, ["100", "300"], 180.0));
    assert!(top > picture.label("VPL")[1]);
}

#[test]
fn mistakes_are_named() {
    let data = || table("#time,#value,#low", ["1,2,1", "1,3,1"]);
    assert!(refusal(&PlotLines, data(), json!({"x": "tme"})).contains("did you mean `time`"));
    assert!(refusal(&PlotLines, data(), json!({"x": "time", "subjects": "rat"})).contains("no column `rat`"));
    assert!(
        refusal(&PlotLines, data(), json!({"x": "time", "interval": ["low", "low"]})).contains("2 rows fall on one")
    );
    assert!(refusal(&PlotSpectrum, data(), json!({"y_range": [0, 1]})).contains("log scale"));
    assert!(refusal(&PlotLines, data().take(&[]), json!({"x": "time"})).contains("no rows"));
}
