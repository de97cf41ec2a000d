use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Json, json};
use kymo_stats::Multiverse;

use crate::{assert_close, numbers};

/// Three choices of two options each. `clean` adds 0.3, `nw` adds or takes 0.1 as `clean` says, and `rate` does nothing.
fn crossed() -> Table {
    let option = |bit: usize, names: [&'static str; 2]| (0..8).map(move |row: usize| names[row >> bit & 1]);
    let effect = (0..8).map(|row| [-0.05, 0.05, 0.35, 0.25][row >> 1]);
    Table::new(vec![
        Column::text("rate", option(0, ["125", "250"])),
        Column::text("nw", option(1, ["2", "3"])),
        Column::text("clean", option(2, ["minimal", "full"])),
        Column::numbers("effect", effect),
        Column::numbers("p", (0..8).map(|row| if row < 4 { 0.5 } else { 0.01 })),
    ])
    .unwrap()
}

fn run(table: Table, choices: Json) -> Result<Outcome> {
    Trial::new(&Multiverse).params(json!({"value": "effect", "choices": choices})).input("table", table).run()
}

#[test]
fn the_choices_are_ranked_by_their_planted_shifts() {
    let result = run(crossed(), json!(["rate", "nw", "clean"])).unwrap();
    let (table, choices) = (result.table("table"), result.table("choices"));
    assert_eq!(table.names().collect::<Vec<_>>(), ["clean", "nw", "rate", "effect", "p"]);
    assert!(numbers(table, "effect").is_sorted());
    // The effects of `nw` cancel in the mean, and count all the same.
    for (found, planted) in numbers(choices, "mean_shift").into_iter().zip([0.3, 0.1, 0.0]) {
        assert_close(found, planted, 1e-12, "the mean shift");
    }
    assert_close(numbers(choices, "largest_shift")[0], 0.4, 1e-12, "the largest shift");
    assert_eq!(
        ["choice", "highest", "lowest"].map(|name| choices.column(name).unwrap().text_at(0)),
        ["clean", "full", "minimal"]
    );
    assert!(
        result.found("runs from −0.05 (clean=minimal nw=2 rate=125) to 0.35") && result.found("`clean` moves it most")
    );
    assert!(result.found("above 0 in 6 and below in 2, and `p` is under 0.05 in 4 of 8"));
}

#[test]
fn other_keys_are_groups_and_missing_results_are_counted() {
    let mut columns = crossed().into_columns();
    columns[3] = Column::numbers("effect", [f64::NAN, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]);
    let result = run(Table::new(columns).unwrap(), json!(["nw", "clean"])).unwrap();
    assert_eq!(numbers(result.table("choices"), "mean_shift"), [4.0, 2.0, 4.0, 2.0]);
    assert!(result.found("For rate=125: `effect` is missing in 1 of 4 combinations"));
}

#[test]
fn choices_that_are_not_there_or_do_not_vary_are_refused() {
    assert!(run(crossed(), json!("seed")).unwrap_err().to_string().contains("`over`"));
    assert!(run(crossed().take(&[0, 1]), json!("clean")).unwrap_err().message.contains("fewer than two"));
    assert!(run(crossed().take(&[0, 0, 4]), json!("clean")).unwrap_err().message.contains("more than one row"));
}
