use kymo_plot::{PlotMultiverse, PlotReliability};
use kymo_sdk::prelude::*;
use kymo_sdk::{Role, json};

use crate::support::{Picture, draw, refusal, table};

fn with_keys(table: Table, keys: usize) -> Table {
    let role = |index: usize| if index < keys { Role::Key } else { Role::Measurement };
    let columns = table.into_columns().into_iter().enumerate();
    Table::new(columns.map(|(index, column)| column.with_role(role(index))).collect()).unwrap()
}

fn center(picture: &Picture, text: &str) -> [f64; 2] {
    picture.labels.iter().find(|label| label.text == text).unwrap_or_else(|| panic!("no label {text}")).center
}

#[test]
fn each_variant_has_its_icc_beside_what_it_kept_and_whom_it_lost() {
    let many: Vec<String> = (1..40).map(|person| format!("S{person}")).collect();
    let rows = [
        "full,0.81,0.7,0.9,1,best,0.99,0.8,1,S07".to_owned(),
        "minimal,0.3,-0.4,0.6,0,less repeatable,,0.8,0,".to_owned(),
        "harsh,0.93,0.85,0.97,0,destructive,0.47,0.8,0,".to_owned(),
        format!("strict,,,,0,set aside,0.98,0.8,39,{}", many.join(" ")),
    ];
    let header = "clean,#icc,#ci_low,#ci_high,#best,verdict,#retained,#least_retained,#lost,lost_people";
    let picture = draw(&PlotReliability, with_keys(table(header, rows), 1), json!({}));
    for (variant, labels) in [("full", ["0.81", "0.99", "1: S07"]), ("harsh", ["0.93", "0.47", "harsh"])] {
        assert!(labels.iter().all(|label| (center(&picture, label)[1] - center(&picture, variant)[1]).abs() < 8.0));
    }
    assert!(center(&picture, "0.30")[0] < center(&picture, "0.81")[0]);
    assert!(center(&picture, "set aside")[1] > center(&picture, "not measured")[1]);
    assert!(refusal(&PlotReliability, table("clean,#icc", ["a,0.5"]), json!({})).contains("compare_reliability"));
}

#[test]
fn the_options_of_a_multiverse_are_ordered_and_labelled_by_their_mean() {
    let rows = ["minimal,2,0.1,0,0.2", "minimal,3,0.3,0.2,0.4", "full,2,0.6,0.5,0.7", "full,3,,,"];
    let crossed = with_keys(table("clean,nw,#effect,#ci_low,#ci_high", rows), 2);
    let picture = draw(&PlotMultiverse, crossed.clone(), json!({"y": "effect"}));
    let options = ["clean: full (0.6)", "clean: minimal (0.2)", "nw: 2 (0.35)", "nw: 3 (0.3)"];
    assert!(options.map(|option| center(&picture, option)[1]).is_sorted());
    assert!(picture.caption().contains("3 combinations") && picture.caption().contains("Another 1 had no result"));
    assert!(picture.caption().contains("ci_low"));
    let refused = refusal(&PlotMultiverse, crossed, json!({"y": "effect", "choices": "clean"}));
    assert!(refused.contains("differ in `nw`") && refused.contains("`choices`"), "{refused}");
}
