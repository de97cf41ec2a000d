use kymo_plot::{PlotConfusion, PlotHeatmap, PlotMatrix};
use kymo_sdk::json;

use crate::support::*;

#[test]
fn a_planted_cell_a_missing_one_and_a_gap_show_in_shapes_and_rasters_alike() {
    for step in [2, 1] {
        let times = (100..=180).step_by(step).filter(|time| !(150..160).contains(time));
        let rows = times.flat_map(|time| {
            (2..=40).step_by(step).map(move |frequency| match (time, frequency) {
                (120, 30) => "120,30,1000".to_owned(),
                (140, 10) => "140,10,".to_owned(),
                (100, 20) => "100,20,100".to_owned(),
                _ => format!("{time},{frequency},10"),
            })
        });
        let picture = draw(&PlotHeatmap, table("#time,#frequency,#value", rows), json!({"value_scale": "log"}));
        assert_eq!(picture.figure().svg.matches("<image").count(), 3 - step, "the colour bar is one");
        let pixels = picture.pixels();
        let at = |time, frequency| {
            pixels([picture.place(0, ["100", "180"], time), picture.place(1, ["30", "40"], frequency)])
        };
        assert_eq!(at(120.0, 30.0), HIGHEST);
        assert_eq!(at(120.0, 10.0), LOWEST);
        assert_eq!([at(140.0, 10.0), at(151.0, 20.0), at(158.0, 20.0)], [MISSING; 3]);
        // The middle of viridis.
        assert_color(at(100.1, 20.0), [0x21, 0x91, 0x8c], 6);
        picture.warns("missing or infinite in 1 of");
        assert_eq!(picture.count("missing"), 1);
    }
}

#[test]
fn cells_finer_than_pixels_are_averaged_and_the_caption_says_so() {
    let data = table("#time,#frequency,#value", (0..20_000).map(|time| format!("{time},7,{}", time % 2)));
    let picture = draw(&PlotHeatmap, data, json!({}));
    assert_color(picture.pixels()([picture.label("10000")[0], picture.label("7")[1]]), [0x21, 0x91, 0x8c], 12);
    picture.says("averaged");
}

#[test]
fn values_of_both_signs_are_white_at_zero() {
    let data = table("a,b,#value", ["x,p,-1", "y,p,0", "z,p,3"]);
    let picture = draw(&PlotHeatmap, data, json!({"x": "a", "y": "b"}));
    let pixels = picture.pixels();
    let [below, zero, above] = ["x", "y", "z"].map(|name| pixels([picture.label(name)[0], picture.label("p")[1]]));
    assert_color(zero, [0xf4; 3], 8);
    assert!(below[2] > below[0] && above[0] > above[2]);
}

#[test]
fn a_hidden_column_is_named_and_other_results_are_not() {
    let data = table("#time,#frequency,#window,#value,#p", ["1,1,1,5,0.1", "1,1,2,6,0.2"]);
    assert!(refusal(&PlotHeatmap, data, json!({})).starts_with("2 rows fall on one cell; they differ in `window`\n"));
    let data = table("subject,band,from,to,#value", ["1,alpha,a,b,5", "2,alpha,a,b,6"]);
    assert!(refusal(&PlotMatrix, data, json!({})).contains("differ in `subject`"));
}

#[test]
fn a_matrix_runs_from_rows_to_columns_in_the_order_of_the_table() {
    let data = table("from,to,#value", ["z,z,99", "z,a,7", "a,z,2", "a,a,"]);
    let picture = draw(&PlotMatrix, data, json!({}));
    let places = |name: &str| {
        picture.labels.iter().filter(|label| label.text == name).map(|label| label.center).collect::<Vec<_>>()
    };
    let (z, a, pixels) = (places("z"), places("a"), picture.pixels());
    assert!(z[0][0] < a[0][0] && z[1][1] < a[1][1]);
    assert_at(a[0][0] - z[0][0], a[1][1] - z[1][1]);
    assert_eq!(
        [pixels([a[0][0], z[1][1]]), pixels([z[0][0], a[1][1]]), pixels([z[0][0], z[1][1]])],
        [HIGHEST, LOWEST, MISSING]
    );
    assert!(picture.outcome.warnings.is_empty());
}

#[test]
fn confusion_is_coloured_by_share_of_the_true_class() {
    let data = table("true,predicted,#count", ["rest,rest,3", "task,rest,11", "task,task,33"]);
    let picture = draw(&PlotConfusion, data, json!({}));
    let [all, none, few, most] = ["3", "0", "11", "33"].map(|count| picture.label(count));
    assert_at(all[0], few[0]);
    assert_at(all[1], none[1]);
    let pixels = picture.pixels();
    assert!([all, most, few, none].map(|[x, y]| pixels([x, y + 12.0])[0]).is_sorted_by(|a, b| a < b));
    picture.says("36 of 47 are correct");
}

#[test]
fn a_row_of_panels_can_share_one_colour_bar_and_masked_cells_can_be_expected() {
    let rows = ["a,x,1,1,10", "a,x,2,1,", "a,y,1,1,20", "b,x,1,1,700", "b,y,1,1,900"];
    let params = json!({"row": "part", "column": "stage", "scales": "rows", "missing": "expected"});
    let picture = draw(&PlotHeatmap, table("part,stage,#time,#frequency,#value", rows), params);
    assert_eq!(["10", "20", "700", "900"].map(|end| picture.count(end)), [1; 4]);
    picture.says("each row with its own scale");
    assert!(picture.outcome.warnings.is_empty() && picture.count("missing") == 1);
}
