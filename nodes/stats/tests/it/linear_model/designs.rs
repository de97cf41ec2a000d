//! Simulated cohorts: the null, missed visits, and what cannot be fitted.

use kymo_sdk::prelude::*;
use kymo_sdk::{Random, Role, json};

use super::{cells, fit};
use crate::numbers;

const FULL: &str = "value ~ group * months + age + (1 + months | subject)";

/// Four visits at uneven times, a fifth of them missed. Each channel is a draw of its own. Patients fall by `decline`
/// a month.
fn cohort(people: usize, channels: usize, decline: f64) -> Table {
    let mut random = Random::new(7);
    let visits =
        (0..people * 4).map(|at| (at / 4, at % 4, 6.0 * (at % 4) as f64 + 3.0 * random.uniform(), random.uniform()));
    let visits: Vec<_> = visits.filter(|visit| visit.3 > 0.2).collect();
    let (mut rows, mut values) = (Vec::new(), Vec::new());
    for channel in 0..channels {
        let personal: Vec<[f64; 2]> = (0..people).map(|_| [2.0 * random.normal(), 0.12 * random.normal()]).collect();
        for &(person, session, months, _) in &visits {
            let [level, slope] = personal[person];
            values.push(20.0 + level + (slope - decline * (person % 2) as f64) * months + random.normal());
            rows.push((channel, person, session, months));
        }
    }
    let text = |name: &str, role, cell: fn(&(usize, usize, usize, f64)) -> String| {
        Column::text(name, rows.iter().map(cell)).with_role(role)
    };
    Table::new(vec![
        text("subject", Role::Key, |row| format!("S{}", row.1)),
        text("session", Role::Key, |row| row.2.to_string()),
        text("channel", Role::Key, |row| format!("E{}", row.0)),
        text("group", Role::Attribute, |row| ["control", "patient"][row.1 % 2].to_owned()),
        text("age", Role::Attribute, |row| (55 + row.1 * 7 % 23).to_string()),
        text("months", Role::Attribute, |row| row.3.to_string()),
        Column::numbers("value", values).with_role(Role::Measurement),
    ])
    .unwrap()
}

fn changed(table: &Table, name: &str, change: impl Fn(usize, String) -> String) -> Table {
    let column = |column: &Column| match column.name == name {
        true => Column::text(name, (0..column.len()).map(|row| change(row, column.text_at(row).into_owned())))
            .with_role(column.role()),
        false => column.clone(),
    };
    Table::new(table.columns().iter().map(column).collect()).unwrap()
}

#[test]
fn under_the_null_every_term_holds_its_level_and_intervals_cover_a_planted_decline() {
    let share = |values: Vec<f64>, holds: &dyn Fn(f64) -> bool| {
        values.iter().filter(|&&own| holds(own)).count() as f64 / 1500.0
    };
    for people in [20, 40] {
        let result = fit(&cohort(people, 1500, 0.0), FULL, json!({})).unwrap();
        assert!(!result.warned("converge"), "{:?}", result.warnings);
        for term in ["group", "months", "age", "group:months"] {
            let rate = share(cells(result.table("anova"), "p", &[("term", term)]), &|p| p < 0.05);
            println!("{people} people, {term}: {rate:.3}");
            assert!((0.03..=0.07).contains(&rate), "{rate} for {term} with {people} people");
        }
    }
    assert!(fit(&cohort(12, 1, 0.0), FULL, json!({})).unwrap().found("With only 12 values of `subject`"));
    let result = fit(&cohort(40, 1500, 0.15), FULL, json!({})).unwrap();
    let ends = |name| cells(result.table("table"), name, &[("term", "grouppatient:months")]);
    let covered = 1.0 - share(ends("ci_low"), &|low| low > -0.15) - share(ends("ci_high"), &|high| high < -0.15);
    assert!((0.93..=0.97).contains(&covered), "{covered}");
    assert!(result.found("There is evidence that `value` depends on `group:months` in 1"), "{:?}", result.findings);
    assert!(result.found("depends on `group` where `months` is 0 in any of 1500 models"), "{:?}", result.findings);
}

#[test]
fn of_many_models_the_finding_counts_and_quotes_the_corrected_p() {
    let table = cohort(20, 30, 0.0);
    let finding = |correction: &str| {
        let result =
            fit(&table, "value ~ age + months + (1 + months | subject)", json!({"correction": correction})).unwrap();
        let least = |name| cells(result.table("anova"), name, &[("term", "age")]).into_iter().fold(1.0, f64::min);
        let own = result.findings.iter().find(|own| own.text.contains("depends on `age`")).unwrap();
        (own.text.clone(), least("p"), least("p_corrected"))
    };
    let (text, p, _) = finding("none");
    assert!(p < 0.05 && text.starts_with("There is evidence") && text.contains("not corrected"), "{text}");
    assert!(text.ends_with(" rows."), "{text}");
    let (text, p, corrected) = finding("holm");
    assert!((corrected - 30.0 * p).abs() < 1e-12 && corrected > 0.1, "{p}, {corrected}");
    assert!(text.starts_with("There is no evidence") && text.contains("any of 30 models"), "{text}");
    assert!(
        text.contains(&format!("p = {p:.3},")) && text.ends_with(&format!("corrected p = {corrected:.2}.")),
        "{text}"
    );
}

#[test]
fn channels_are_not_taken_for_repeats_of_a_change_without_a_caveat() {
    let warns = |channels, formula| {
        let result = fit(&cohort(20, channels, 0.0), formula, json!({"by": "none"})).unwrap();
        result.findings.into_iter().map(|own| own.text).find(|text| text.contains("far too small"))
    };
    assert!(warns(3, "value ~ group * months + (1 | subject)").unwrap().contains("`(1 + months | subject)`"));
    assert!(warns(3, "value ~ factor(session) + (1 | subject)").unwrap().contains("`(1 | subject:factor(session))`"));
    for sound in
        [FULL, "value ~ factor(session) + (1 | subject) + (1 | subject:factor(session))", "value ~ age + (1 | subject)"]
    {
        assert_eq!(warns(3, sound), None, "{sound}");
    }
    assert_eq!(warns(1, "value ~ group * months + (1 | subject)"), None);
}

#[test]
fn a_reference_turns_the_contrast_and_makes_a_number_a_factor() {
    let table = cohort(20, 1, 0.3);
    let slope =
        |params, term| cells(fit(&table, FULL, params).unwrap().table("table"), "estimate", &[("term", term)])[0];
    let sum = slope(json!({}), "grouppatient:months")
        + slope(json!({"reference": {"group": "patient"}}), "groupcontrol:months");
    assert!(sum.abs() < 1e-6, "{sum}");
    let visits = fit(&table, "value ~ session + (1 | subject)", json!({"reference": {"session": "3"}})).unwrap();
    assert_eq!(cells(visits.table("table"), "n", &[("term", "session0")]).len(), 1);
}

#[test]
fn each_curve_passes_through_its_marginal_mean_with_its_marginal_slope() {
    let result = fit(&cohort(20, 1, 0.3), FULL, json!({"along": "months"})).unwrap();
    let months = numbers(result.table("residuals"), "months");
    let middle = months.iter().sum::<f64>() / months.len() as f64;
    for group in ["control", "patient"] {
        let [x, y] = ["months", "estimate"].map(|name| cells(result.table("curves"), name, &[("group", group)]));
        let marginal = |kind| cells(result.table("means"), "estimate", &[("kind", kind), ("level", group)])[0];
        let expected = |at: f64| marginal("mean") + marginal("slope") * (at - middle);
        assert!(x.len() == 21 && x.iter().zip(&y).all(|(x, y)| (y - expected(*x)).abs() < 1e-9));
    }
    assert!(fit(&cohort(20, 1, 0.3), FULL, json!({"along": "group"})).unwrap_err().to_string().contains("`months`"));
}

#[test]
fn rows_without_a_value_are_counted_and_a_group_that_fails_is_named() {
    let table = cohort(16, 3, 0.0);
    let (subject, channel) = (table.column("subject").unwrap(), table.column("channel").unwrap());
    let gappy = changed(&table, "age", |row, age| if subject.text_at(row) == "S3" { String::new() } else { age });
    let gappy =
        changed(&gappy, "value", |row, value| if channel.text_at(row) == "E1" { "5".to_owned() } else { value });
    let result = fit(&gappy, FULL, json!({})).unwrap();
    assert!(
        result.warned("rows, which have no `age`")
            && result.warned("there is no result for channel=E1: the fixed effects leave no residual")
    );
    assert_eq!(cells(result.table("table"), "n", &[("term", "age")]).len(), 2);
    let roll = result.roll.unwrap();
    assert_eq!((roll.analysed.len(), roll.left_out["S3"].as_str()), (15, "no `age`"));

    let copies = changed(&table, "value", |row, _| subject.text_at(row)[1..].to_owned());
    assert!(
        fit(&copies, "value ~ months + (1 | subject)", json!({})).unwrap_err().message.contains("does not converge")
    );
}

#[test]
fn what_an_aliased_column_confounds_is_missing_and_the_rest_stands() {
    let table = cohort(16, 1, 0.0);
    let group = table.column("group").unwrap();
    let aliased = changed(&table, "age", |row, _| group.text_at(row).replace("control", "60").replace("patient", "70"));
    let result = fit(&aliased, "value ~ group + age + months + (1 | subject)", json!({})).unwrap();
    assert!(result.warned("rank-deficient: `age` cannot be told") && result.found("`group` cannot be tested"));
    let tested = numbers(result.table("anova"), "p").into_iter().map(|p| !p.is_nan());
    assert_eq!(tested.collect::<Vec<_>>(), [false, false, true]);
}

#[test]
fn mistakes_are_refused_with_their_place_and_remedy() {
    let table = cohort(16, 1, 0.0);
    for (formula, words) in [
        ("value ~ group * months", "add `+ (1 | subject)`"),
        ("value ~ grup + (1 | subject)", "did you mean `group`?"),
        ("value ~ group + (1 | subject", "character 29: expected `)`"),
        ("value ~ group + 1 | subject", "in brackets"),
        ("value ~ group months", "character 15: expected an operator"),
        ("value group", "expected `~`"),
        ("value ~ group + ", "expected the name of a column, and found its end"),
        ("value ~ months^2", "`I(months^2)`"),
        ("value ~ poly(months, 2)", "there are factor, log"),
        ("value ~ value", "on both sides"),
        ("value ~ 0", "a fixed term"),
        ("value ~ log(session) + (1 | subject)", "no finite value where the column is 0"),
        ("value ~ months + (factor(session) | subject)", "cannot tell 64 random effects"),
        ("value ~ channel + months + (1 | subject)", "`channel` is `E0` in every row"),
    ] {
        let refusal = fit(&table, formula, json!({})).unwrap_err().to_string();
        assert!(refusal.contains(words), "{formula}: {refusal}");
    }
    let slip = changed(&table, "age", |row, age| if row == 5 { "6O".to_owned() } else { age });
    assert!(fit(&slip, FULL, json!({})).unwrap_err().message.contains("`age` holds numbers, and also `6O`"));
    assert!(
        fit(&table, FULL, json!({"reference": {"group": "contol"}})).unwrap_err().to_string().contains("`control`?")
    );
    assert!(fit(&table, &format!("value ~ {}age", "(".repeat(5000)), json!({})).is_err());
}
