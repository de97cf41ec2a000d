//! The bundled `trajectories` study.

use kymo_sdk::json;

use crate::lab::{Lab, Row, number};

fn term(lab: &Lab, name: &str) -> Row {
    lab.table("results/coefficients.csv").into_iter().find(|row| row["term"] == name).unwrap()
}

fn covers(row: &Row, planted: f64) -> bool {
    (number(row, "ci_low")..number(row, "ci_high")).contains(&planted)
}

#[test]
fn the_planted_decline_is_recovered_and_none_is_found_without_it() {
    let lab = Lab::new();
    lab.kymo("init trajectories . --simulate").exits(0);
    let visits = lab.table("recordings/visits.csv").len();
    assert!((88..=104).contains(&visits), "{visits} of 120 visits");
    let summary = lab.kymo("run trajectories.yaml --json").exits(0).json();
    assert_eq!(summary["warnings"], json!([]));
    assert!(
        summary["findings"][0]["text"]
            .as_str()
            .unwrap()
            .starts_with("There is evidence that `log(value)` depends on `group:years`")
    );
    let decline = term(&lab, "grouppatient:years");
    assert!(
        covers(&decline, -0.4) && number(&decline, "p") < 0.001 && number(&decline, "n") == visits as f64,
        "{decline:?}"
    );
    assert!(covers(&term(&lab, "years"), 0.0) && covers(&term(&lab, "age"), -0.02));

    lab.kymo("run simulate.yaml --out recordings --no-cache --set decline=0").exits(0);
    lab.kymo("run trajectories.yaml").exits(0).says("no evidence that `log(value)` depends on `group:years`");
}
