use kymo_plot::{PlotBrain, PlotPairs, PlotScalp};
use kymo_sdk::{Table, json};

use crate::simulated::TEN_TWENTY;
use crate::support::*;

const WARM: [u8; 3] = [0xf0, 0x8a, 0x3c];
const DARK_COLD: [u8; 3] = [0x0b, 0x3c, 0x8a];

#[test]
fn a_hot_spot_at_f3_is_at_the_front_left() {
    let rows = TEN_TWENTY.iter().chain(&["ECG"]).map(|&name| match name {
        "F3" => "F3,1".to_owned(),
        "O2" => "O2,".to_owned(),
        _ => format!("{name},{}", if name == "ECG" { 50 } else { 0 }),
    });
    let picture = draw(&PlotScalp, table("channel,#icc", rows), json!({"value": "icc", "contours": false}));
    let (dots, pixels) = (picture.dots(INK), picture.pixels());
    let [f3, f4, cz, p3] = [3, 5, 9, 13].map(|index| dots[index]);
    assert!(f3[0] < cz[0] && f3[1] < cz[1]);
    let beside = |[x, y]: Point| pixels([x + 2.3, y]);
    assert_color(beside(f3), HIGHEST, 30);
    assert_color(beside(f4), LOWEST, 10);
    assert_color(beside(p3), LOWEST, 10);
    assert_eq!((dots.len(), picture.count("missing")), (18, 1));
    picture.warns("not sites of the 10-05 system: ECG");
    picture.warns("1 of 19 rows");
}

#[test]
fn scalp_far_from_any_channel_is_grey() {
    let picture = draw(&PlotScalp, table("channel,#value", ["Oz,1", "Pz,2", "Cz,3"]), json!({}));
    let [_, pz, cz] = picture.dots(INK)[..] else { panic!("not three channels") };
    assert_eq!(picture.pixels()([cz[0], cz[1] - 2.0 * (pz[1] - cz[1])]), MISSING);
}

#[test]
fn a_map_needs_one_value_at_each_known_site() {
    let data = table("clean,channel,#value", ["full,Cz,1", "minimal,Cz,2"]);
    assert!(refusal(&PlotScalp, data, json!({})).contains("`column: clean`"));
    assert!(
        refusal(&PlotScalp, table("channel,#value", ["T3,1", "T7,2"]), json!({}))
            .contains("2 rows fall on one channel")
    );
    assert!(refusal(&PlotScalp, table("channel,#value", ["E1,1"]), json!({})).contains("no channel is a site"));
}

/// The lines of a colour on the heads, which come before those of the legend.
fn drawn(picture: &Picture, color: [u8; 3]) -> Vec<&Shape> {
    let legend = picture.label("p < 0.1")[0] - 40.0;
    picture.shapes.iter().filter(|shape| shape.stroke == Some(color) && shape.strokes[0][0][0] < legend).collect()
}

#[test]
fn pairs_are_graded_by_p_and_counted_once() {
    let rows = ["F3,F4,0.07,1", "F4,F3,0.07,1", "F3,O1,0.03,2", "O1,O2,0.004,-1", "F4,O2,0.1,1", "F3,F3,,"];
    let picture = draw(&PlotPairs, table("from,to,#p,#effect", rows), json!({}));
    let (sites, warm, cold) = (picture.dots(INK), drawn(&picture, WARM), drawn(&picture, DARK_COLD));
    assert_eq!((warm.len(), cold.len(), picture.count("3")), (2, 1, 1));
    assert!(warm[1].width > 2.0 * warm[0].width);
    for (end, site) in cold[0].strokes[0].iter().zip([sites[2], sites[3]]) {
        assert_at(end[0], site[0]);
        assert_at(end[1], site[1]);
    }
    assert!(picture.outcome.warnings.is_empty());
}

#[test]
fn counts_mark_the_maps_that_exceed_chance() {
    let tests = ["30,F3,F4,0.07,1", "60,F3,F4,0.03,1", "60,F3,O1,0.03,2", "60,O1,O2,0.004,-1"];
    let with = |counts: &[&str], params| {
        let counts = table("time,direction,#statistic,#criterion,#p_permutation", counts.iter().copied());
        trial(&PlotPairs, table("time,from,to,#p,#effect", tests), params).input("counts", counts)
    };
    let picture = Picture::of(with(&["30,either,1,3,0.01", "60,either,3,3,0.2"], json!({})));
    assert_eq!([picture.count("1†"), picture.count("3*")], [1, 1]);
    let apart = ["30,increase,1,2,1", "30,decrease,0,2,1", "60,increase,2,2,0.01", "60,decrease,1,2,1"];
    let picture = Picture::of(with(&apart, json!({"split": true})));
    assert_eq!([picture.count("2*†"), picture.count("1"), picture.count("0")], [1, 2, 1]);
    assert!(with(&apart, json!({})).run().unwrap_err().message.contains("0 rows with `either` for Time 30"));
    let stricter = with(&apart, json!({"split": true, "thresholds": [0.05]})).run().unwrap_err();
    assert!(stricter.message.contains("but 0 are drawn"), "{stricter}");
}

#[test]
fn directions_that_differ_need_arrows() {
    let data = || table("from,to,#p,#effect", ["C3,C4,0.03,1", "C4,C3,0.001,-2"]);
    assert!(refusal(&PlotPairs, data(), json!({})).contains("`directed: true`"));
    let picture = draw(&PlotPairs, data(), json!({"directed": true, "split": true}));
    let (up, down) = (picture.areas(WARM)[0], picture.areas(DARK_COLD)[0]);
    let middle = picture.label("1")[0];
    assert!(up[0][0] > middle && down[0][1] < middle, "the arrowheads are at C4 and at C3");
    assert!(up[1][1] < picture.label("1")[1] && picture.label("1")[1] < down[1][0], "increases are above decreases");
    assert_eq!(picture.count("1"), 2);
}

#[test]
fn a_map_without_tests_is_not_a_map_without_findings() {
    let data = table("time,from,to,#p,#effect", ["90,C3,C4,0.5,1", "120,C3,C4,,"]);
    let picture = draw(&PlotPairs, data, json!({}));
    assert_at(picture.label("0")[0], picture.label("Time 90")[0]);
    assert_at(picture.label("no data")[0], picture.label("Time 120")[0]);
}

fn regions() -> Table {
    table("region,#x,#y,#z", ["left,-50,-20,0", "front,0,50,0", "top,0,-20,60"])
}

#[test]
fn regions_lie_where_their_coordinates_say() {
    let data = table("node,#value", ["left,1", "top,3"]);
    let picture = Picture::of(trial(&PlotBrain, data, json!({})).input("regions", regions()));
    let (left, top) = (picture.dots(LOWEST), picture.dots(HIGHEST));
    assert_at(left[0][0], top[0][0]);
    assert_at(left[1][1], top[1][1]);
    assert_at((left[0][1] - top[0][1]) / 60.0 * 50.0, top[1][0] - left[1][0]);
    assert_at(top[1][0], (picture.label("L")[0] + picture.label("R")[0]) / 2.0);
    assert!(picture.label("L")[0] < left[1][0] && left[1][0] < top[1][0]);
    let alone = draw(&PlotBrain, regions(), json!({}));
    assert_eq!(alone.dots(BLUE).len(), 6);
}

#[test]
fn only_the_strongest_edges_are_drawn() {
    let data = || table("from,to,#value", ["left,front,0.9", "front,left,0.9", "left,top,0.2", "front,top,0.5"]);
    for params in [json!({"strongest": 2}), json!({"threshold": 0.5})] {
        let picture = Picture::of(trial(&PlotBrain, data(), params).input("regions", regions()));
        let of_color = |color| picture.shapes.iter().filter(move |shape| shape.stroke == Some(color));
        assert_eq!((of_color(HIGHEST).count(), of_color(LOWEST).count()), (2, 2));
        let weakest = &of_color(LOWEST).nth(1).unwrap().strokes[0];
        assert_at(weakest[0][0], weakest[1][0]);
    }
    let refused =
        |regions| trial(&PlotBrain, data(), json!({})).input("regions", regions).run().unwrap_err().to_string();
    assert!(refused(regions().take(&[0, 1])).contains("no position for `top`"));
    assert!(refused(table("region,#x,#y,#z", ["left,-0.05,0,0", "top,0,0,0.06"])).contains("not metres"));
    assert!(refused(table("region,#x,#y,#z", ["left,140,0,0"])).contains("outside the brain"));
}

#[test]
fn only_the_largest_changes_get_an_arrow_and_all_are_counted() {
    let rows = ["C3,C4,0.001,-1,-0.1", "C4,C3,0.03,1,0.5", "Cz,C3,0.001,-1,-0.2", "C4,Cz,0.5,-1,-9"];
    let data = table("from,to,#p,#effect,#difference", rows);
    let picture = draw(&PlotPairs, data, json!({"directed": true, "strongest": 2}));
    assert_eq!([picture.areas(WARM).len(), picture.areas(DARK_COLD).len(), picture.count("3")], [1, 1, 1]);
    assert!(picture.areas(DARK_COLD)[0][0][1] < picture.label("3")[0], "the cold arrow ends at C3");
    picture.says("The 2 largest changes");
}
