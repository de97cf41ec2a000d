use kymo_plot::{PlotBars, PlotBox, PlotScatter};
use kymo_sdk::json;

use crate::support::*;

#[test]
fn a_box_has_the_quartiles_and_whiskers_of_its_values() {
    // Quartiles 22.5, 35 and 47.5, so the upper fence is at 85.
    let data = table("subject,#value", ["a,10", "b,20", "c,30", "d,40", "e,50", "f,100", "g,"]);
    let picture = draw(&PlotBox, data, json!({"points": false}));
    let y = |value| picture.place(1, ["20", "100"], value);
    let [top, bottom] = picture.areas(BLUE)[0][1];
    assert_at(top, y(47.5));
    assert_at(bottom, y(22.5));
    assert_at(picture.lines(INK, 1.3)[0][0][1], y(35.0));
    let [top, bottom] = extent(&picture.lines(BLUE, 0.8).into_iter().flatten().copied().collect::<Vec<_>>(), 1);
    assert_at(top, y(50.0));
    assert_at(bottom, y(10.0));
    let [outlier] = picture.dots(BLUE)[..] else { panic!("not one outlier") };
    assert_at(outlier[1], y(100.0));
    picture.says("each subject (n = 6)");
    picture.warns("1 of 7 rows");
}

#[test]
fn lines_join_pairs_whatever_the_order_of_rows() {
    let data = table("visit,subject,#value", ["post,b,10", "pre,a,20", "post,a,40", "pre,b,30"]);
    let picture = draw(&PlotBox, data, json!({"x": "visit", "pairs": "subject", "order": "pre"}));
    assert!(picture.label("pre")[0] < picture.label("post")[0]);
    for (line, ends) in picture.lines(GREY, 0.5).iter().zip([["30", "10"], ["20", "40"]]) {
        assert_at(line[0][1], picture.label(ends[0])[1]);
        assert_at(line[1][1], picture.label(ends[1])[1]);
    }
    assert_eq!(picture.lines(GREY, 0.5).len(), 2);
    let data = table("visit,subject,band,#value", ["pre,a,alpha,1", "pre,a,beta,2"]);
    assert!(refusal(&PlotBox, data, json!({"x": "visit", "pairs": "subject"})).contains("differ in `band`"));
}

#[test]
fn points_and_their_fit_lie_where_the_data_say() {
    // By hand: y = 22 + 6 x and r = √0.6. At the mean the band reaches t(3) × √(80 / 5) = 12.730.
    let points = [(1.0, 20.0), (2.0, 40.0), (3.0, 50.0), (4.0, 40.0), (5.0, 50.0)];
    let data = table("#x,#value", points.map(|(x, y)| format!("{x},{y}")));
    let picture = draw(&PlotScatter, data, json!({"x": "x", "fit": "linear"}));
    let y = |value| picture.place(1, ["20", "50"], value);
    assert_eq!(picture.dots(BLUE).len(), 5);
    for (dot, point) in picture.dots(BLUE).iter().zip(points) {
        assert_at(dot[0], picture.place(0, ["1", "5"], point.0));
        assert_at(dot[1], y(point.1));
    }
    assert_at(picture.lines(BLUE, 1.2)[0][0][1], y(28.0));
    assert_at(picture.lines(BLUE, 1.2)[0][1][1], y(52.0));
    let band = &picture.shapes.iter().find(|shape| shape.fill == Some(BLUE)).unwrap().strokes[0];
    assert_at(band[20][1], y(40.0 - 12.730));
    picture.says("slope 6, r = 0.77, n = 5");
}

#[test]
fn points_outside_the_range_are_counted() {
    let data = table("#x,#value", ["1,1", "2,2", "3,30"]);
    draw(&PlotScatter, data, json!({"x": "x", "y_range": [0, 5]})).warns("`y_range` cuts off 1 value");
}

#[test]
fn bars_are_ranked_and_start_at_zero() {
    let data = table("feature,#value", ["gone,", "weak,-20", "best,60", "fair,40"]);
    let picture = draw(&PlotBars, data, json!({"x": "feature", "sort": true, "horizontal": true}));
    assert!(["best", "fair", "weak", "gone"].map(|name| picture.label(name)[1]).is_sorted());
    for ([across, down], (name, ends)) in
        picture.areas(BLUE).into_iter().zip([("weak", ["−20", "0"]), ("best", ["0", "60"])])
    {
        assert_at((down[0] + down[1]) / 2.0, picture.label(name)[1]);
        assert_at(across[0], picture.label(ends[0])[0]);
        assert_at(across[1], picture.label(ends[1])[0]);
    }
    assert_eq!((picture.areas(BLUE).len(), picture.count("missing")), (3, 1));
}

#[test]
fn colours_share_a_category_and_never_a_bar() {
    let data = || table("band,group,#value", ["alpha,control,1", "alpha,patient,2"]);
    let picture = draw(&PlotBars, data(), json!({"x": "band", "color": "group"}));
    let middle = picture.label("alpha")[0];
    assert!(picture.areas(BLUE)[0][0][1] < middle && middle < picture.areas(VERMILION)[0][0][0]);
    assert!(refusal(&PlotBars, data(), json!({"x": "band"})).contains("differ in `group`"));
}

#[test]
fn a_point_is_never_said_to_stand_for_another_result() {
    let picture = draw(&PlotScatter, table("#x,#value,#p", ["1,1,0.3", "2,2,0.1", "3,,0.2"]), json!({"x": "x"}));
    picture.says("One point for each row (n = 2)");
}
