use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Random, json};
use kymo_stats::ReliableChange;

use crate::{assert_close, numbers};

/// For each measure, the changes of the `controls` and then of the patients.
fn judge(changes: &[Vec<f64>], controls: usize, reference: &str) -> Result<Outcome> {
    let people = changes[0].len();
    let rows = || (0..changes.len() * people * 2).map(|row| (row / 2 / people, row / 2 % people, row % 2));
    let table = Table::new(vec![
        Column::text("measure", rows().map(|row| row.0.to_string())),
        Column::text("subject", rows().map(|row| format!("S{}", row.1))),
        Column::text("group", rows().map(|row| if row.1 < controls { "control" } else { "patient" })),
        Column::text("session", rows().map(|row| (row.2 + 1).to_string())),
        Column::numbers("value", rows().map(|(measure, who, visit)| who as f64 + visit as f64 * changes[measure][who])),
    ]);
    let params =
        json!({"subjects": "subject", "between": "session", "levels": [2, 1], "reference": {"group": reference}});
    Trial::new(&ReliableChange).params(params).input("table", table.unwrap()).run()
}

#[test]
fn a_change_is_held_against_the_mean_and_spread_of_the_controls_changes() {
    // The controls gain 3 by practice, with a variance of 2.5. Who gains nothing has fallen behind, but not reliably.
    let result = judge(&[vec![1.0, 2.0, 3.0, 4.0, 5.0, 0.0, -4.0, 9.0]], 5, "control").unwrap();
    let of = |name: &str| numbers(result.table("table"), name);
    assert_close(of("rci")[6], -7.0 / 2.5_f64.sqrt(), 1e-12, "the index");
    assert_close(of("sem")[6], 1.25_f64.sqrt(), 1e-12, "the SEM");
    // With 4 degrees of freedom, p = 1 − x(3 − x²)/2 where x = t/√(4 + t²), and here t² = 49/3.
    let x = (49.0_f64 / 61.0).sqrt();
    assert_close(of("p")[6], 1.0 - x * (3.0 - x * x) / 2.0, 1e-10, "p");
    assert_eq!((&of("reliable")[5..], of("expected")[0], of("n")[0]), (&[0.0, -1.0, 1.0][..], 3.5, 4.0));
    assert!(
        result.found("Of 3 changes in `value` outside `group` control, 1 rose and 1 fell beyond retest noise (S6, S7)")
    );
}

#[test]
fn one_in_twenty_is_flagged_by_chance_however_small_the_reference_group() {
    let mut random = Random::new(1);
    let changes: Vec<Vec<f64>> = (0..2000).map(|_| (0..8).map(|_| 2.0 + random.normal()).collect()).collect();
    let flags = numbers(judge(&changes, 5, "control").unwrap().table("table"), "reliable");
    for person in [0, 7] {
        let rate = flags.iter().skip(person).step_by(8).map(|flag| flag.abs()).sum::<f64>() / 2000.0;
        assert!((0.035..0.065).contains(&rate), "{rate}");
    }
}

#[test]
fn a_reference_group_that_is_missing_or_too_small_is_refused() {
    let changes = [vec![1.0, 2.0, 4.0, 0.0, 5.0]];
    assert!(judge(&changes, 4, "contol").unwrap_err().to_string().contains("did you mean `control`?"));
    assert!(judge(&changes, 3, "control").unwrap_err().message.contains("4 people of the reference group"));
}
