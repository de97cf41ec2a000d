use kymo_plot::PlotClusters;
use kymo_sdk::json;
use kymo_sdk::prelude::*;

use crate::support::*;

const WHITE: [u8; 3] = [0xff; 3];
const SHADE: [u8; 3] = [0xe6, 0x9f, 0x00];

/// Each row has its keys, then t, the cluster and its p.
fn points(keys: &str, across: &str, rows: impl IntoIterator<Item = impl AsRef<str>>) -> Table {
    let own = table(&format!("{keys},#statistic,#cluster,#p_corrected"), rows);
    let across = Column::text("across", vec![across; own.row_count()]);
    let columns = own.into_columns().into_iter().chain([across]).enumerate();
    let role = |index| if index < keys.split(',').count() { kymo_sdk::Role::Key } else { kymo_sdk::Role::Measurement };
    Table::new(columns.map(|(index, column)| column.with_role(role(index))).collect()).unwrap()
}

/// Higher at the back from 9 to 10 Hz, and by chance lower at Fz at 12 Hz.
fn spectra() -> Table {
    let row = |channel: &str, hertz: u32| match (channel, hertz) {
        ("O1" | "O2", 9 | 10) => format!("{channel},{hertz},5,1,0.004"),
        ("Fz", 12) => format!("{channel},{hertz},-3,2,0.4"),
        _ => format!("{channel},{hertz},0,,1"),
    };
    let rows =
        ["Fz", "C3", "C4", "O1", "O2"].into_iter().flat_map(|channel| (8..13).map(move |hertz| row(channel, hertz)));
    points("channel,#frequency/Hz", "channel, frequency", rows)
}

#[test]
fn a_significant_cluster_gets_a_head_with_its_span_and_its_channels() {
    let picture = draw(&PlotClusters, spectra(), json!({}));
    assert_eq!((picture.count("9 to 10 Hz"), picture.count("p = 0.004"), picture.count("12 Hz")), (1, 1, 0));
    let (all, middle) = (picture.dots(INK), picture.label("p = 0.004")[0]);
    let members: Vec<_> = picture.dots(WHITE).into_iter().filter(|dot| (dot[0] - middle).abs() < 65.0).collect();
    assert!(members.len() == 2 && members.iter().all(|dot| (dot[1] - extent(&all, 1)[1]).abs() < 0.5));
    let [red, _, blue] = picture.pixels()([middle, members[0][1]]);
    assert!(red > blue + 40, "the mean over the cluster's frequencies alone is 5 at the back");

    let strict = draw(&PlotClusters, spectra(), json!({"alpha": 0.001}));
    assert!(strict.dots(WHITE).is_empty() && strict.count("not significant, p = 0.004") == 1);
}

#[test]
fn a_network_has_the_pairs_of_its_cluster_and_a_test_is_no_axis() {
    let rows = [
        "alpha,O1,O2,-4,1,0.01",
        "alpha,O1,Fz,-3,1,0.01",
        "alpha,O2,Fz,1,,1",
        "beta,O1,O2,3,1,0.6",
        "beta,O1,Fz,0,,1",
        "beta,O2,Fz,0,,1",
    ];
    let picture = draw(&PlotClusters, points("band,from,to", "from, to", rows), json!({}));
    // Less the legend's sample.
    let arcs = |color| picture.lines(color, 1.2).len() - 1;
    assert_eq!([BLUE, VERMILION, GREY].map(arcs), [2, 0, 1]);
    assert_eq!((picture.count("alpha"), picture.count("not significant, p = 0.600")), (1, 1));

    let regions = points("from,to", "from, to", ["cuneus,insula,4,1,0.01", "cuneus,pole,1,,1", "insula,pole,0,,1"]);
    draw(&PlotClusters, regions, json!({})).says("t by pair. Outlined: 1 cluster");
}

#[test]
fn on_axes_only_the_significant_cluster_is_outlined_or_shaded() {
    let grid = draw(&PlotClusters, spectra(), json!({"view": "axes"}));
    let border: Vec<_> = grid.lines(INK, 1.0).into_iter().filter(|line| line.len() == 2).flatten().copied().collect();
    let [left, right] = extent(&border, 0);
    assert_eq!(border.len(), 16);
    assert_at(left, grid.place(0, ["8", "12"], 8.5));
    assert_at(right, grid.place(0, ["8", "12"], 10.5));

    let rows = ["10,0,,1", "11,3,1,0.01", "12,4,1,0.01", "13,0,,1", "14,-3,2,0.3"];
    let curve = draw(&PlotClusters, points("#time/s", "time", rows), json!({}));
    let [start, stop] = curve.areas(SHADE)[0][0];
    assert_at(start, curve.place(0, ["10", "14"], 10.5));
    assert_at(stop, curve.place(0, ["10", "14"], 12.5));
    assert!(refusal(&PlotClusters, points("#time/s", "time", rows), json!({"view": "head"})).contains("view: axes"));
    assert!(refusal(&PlotClusters, table("channel,#value", ["Cz,1"]), json!({})).contains("output of `cluster_test`"));
}
