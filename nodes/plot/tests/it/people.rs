//! A figure's own statistics count people, and not rows.

use kymo_plot::{PlotLines, PlotScatter};
use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Json, json};

/// Four rats with three channels, on two days.
fn draw(node: &dyn Node, format: u32, rows: usize, params: Json) -> Outcome {
    let columns = vec![
        Column::text("rat", (0..rows).map(|row| format!("R{}", row / 6))),
        Column::text("channel", (0..rows).map(|row| ["Fz", "Cz", "Pz"][row % 3])),
        Column::text("day", (0..rows).map(|row| (row / 3 % 2).to_string())),
        Column::numbers("score", (0..rows).map(|row| 0.37 * row as f64)),
        Column::numbers("value", (0..rows).map(|row| (row as f64).sin())),
    ];
    Trial::new(node).format(format).params(params).input("table", Table::new(columns).unwrap()).run().unwrap()
}

#[test]
fn a_spread_is_across_people_under_any_usual_name() {
    let lines = |format, rows, spread| draw(&PlotLines, format, rows, json!({"x": "day", "spread": spread}));
    let new = lines(2, 24, "ci");
    assert!(new.figure("figure").caption.contains("mean over rat (n = 4)") && new.warnings.is_empty());
    let old = lines(1, 24, "sd");
    assert!(old.figure("figure").caption.contains("(n = 12)") && old.cautions["subjects"].contains("`rat` R0"));
    assert!(lines(1, 24, "ci").warned("give `subjects: rat`"));
    assert!(
        lines(2, 6, "sem").warned("`channel` come from the same recordings") && lines(2, 6, "sd").warnings.is_empty()
    );
}

#[test]
fn a_fit_has_a_band_only_if_its_points_are_independent() {
    let pooled = draw(&PlotScatter, 2, 24, json!({"x": "score", "fit": "linear"}));
    let apart = draw(&PlotScatter, 2, 24, json!({"x": "score", "fit": "linear", "row": "day", "column": "channel"}));
    assert!(pooled.figure("figure").caption.contains("no confidence band, since the points are not independent"));
    assert!(apart.figure("figure").caption.contains("with its 95 % confidence band"));
    let bands = |outcome: &Outcome| outcome.figure("figure").svg.matches("opacity=\"0.15\"").count();
    assert_eq!([bands(&pooled), bands(&apart)], [0, 6]);
}
