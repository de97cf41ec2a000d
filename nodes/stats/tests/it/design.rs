//! What all statistics share: groups by roles, independent people, the correction, findings and the roll.

use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Absentee, Json, Random, Role, json};
use kymo_stats::{BinomialCriterion, Correlate, Icc, PermutationTest, Wilcoxon};

use crate::numbers;

/// Eight people in two groups, at two sessions and five channels. Only O1 changes, by far.
fn cohort(people: &str) -> Table {
    let (mut random, rows) = (Random::new(1), || 0..80_usize);
    let key = |name: &str, cell: &dyn Fn(usize) -> String| Column::text(name, rows().map(cell)).with_role(Role::Key);
    let values = rows().map(|row| random.normal() + if row % 10 == 9 { 20.0 } else { 0.0 });
    let columns = vec![
        key(people, &|row| format!("S{}", row / 10)),
        key("session", &|row| (row / 5 % 2 + 1).to_string()),
        key("channel", &|row| ["Fz", "Cz", "Pz", "T7", "O1"][row % 5].to_owned()),
        Column::text("group", rows().map(|row| if row < 40 { "a" } else { "b" })).with_role(Role::Attribute),
        Column::numbers("age", rows().map(|row| (20 + row / 10 * 3) as f64)).with_role(Role::Attribute),
        Column::numbers("value", values).with_role(Role::Measurement),
    ];
    Table::new(columns).unwrap()
}

fn run(node: &dyn Node, format: u32, table: &Table, params: &Json) -> Result<Outcome> {
    Trial::new(node).format(format).params(params.clone()).input("table", table.clone()).run()
}

fn with(params: &Json, more: Json) -> Json {
    Json::Object(params.as_object().unwrap().clone().into_iter().chain(more.as_object().unwrap().clone()).collect())
}

fn sessions() -> Json {
    json!({"subjects": "subject", "between": "session", "levels": [2, 1]})
}

fn changed(table: &Table, change: impl Fn(&mut Column)) -> Table {
    let mut columns = table.columns().to_vec();
    columns.iter_mut().for_each(change);
    Table::new(columns).unwrap()
}

#[test]
fn an_attribute_splits_only_when_named() {
    for format in [1, 2] {
        let pooled = run(&Wilcoxon, format, &cohort("subject"), &sessions()).unwrap();
        assert_eq!(numbers(pooled.table("table"), "n"), [8.0; 5]);
        let apart = run(&Wilcoxon, format, &cohort("subject"), &with(&sessions(), json!({"by": ["group", "channel"]})));
        assert_eq!(numbers(apart.unwrap().table("table"), "n"), [4.0; 10]);
        assert!(pooled.warnings.is_empty());
    }
}

#[test]
fn a_users_column_named_like_a_result_is_not_overwritten_in_silence() {
    let renamed = |old: &str| changed(&cohort("subject"), |own| own.name = own.name.replace(old, "n"));
    let error = run(&Wilcoxon, 2, &renamed("channel"), &sessions()).unwrap_err();
    assert!(error.to_string().contains("rename: {n: other}"), "{error}");
    let half = renamed("group").take(&Vec::from_iter(0..40));
    assert!(run(&Wilcoxon, 2, &half, &sessions()).unwrap().warned("the table has a column `n`"));
}

#[test]
fn format_2_corrects_p_and_format_1_says_that_it_does_not() {
    let tests: [(&dyn Node, Json); 3] = [
        (&Wilcoxon, sessions()),
        (&PermutationTest, sessions()),
        (&Correlate, json!({"x": "age", "across": "subject"})),
    ];
    for (node, params) in tests {
        let [old, new] = [1, 2].map(|format| run(node, format, &cohort("subject"), &params).unwrap());
        let asked = run(node, 1, &cohort("subject"), &with(&params, json!({"correction": "fdr"}))).unwrap();
        assert_eq!(new.table("table"), asked.table("table"));
        let opening = if params["x"].is_null() { "There is evidence that" } else { "There is no evidence that" };
        assert!(new.found(opening) && new.found("corrected for the false discovery rate"), "{:?}", new.findings);
        assert_eq!(numbers(old.table("table"), "p_corrected"), numbers(new.table("table"), "p"));
        assert_ne!(numbers(new.table("table"), "p_corrected"), numbers(new.table("table"), "p"));
        assert!(old.cautions["correction"].contains("is the same as `p`") && new.cautions.is_empty());

        let one_test =
            cohort("subject").take(&Vec::from_iter((0..80).step_by(if params["x"].is_null() { 5 } else { 10 })));
        let alone = run(node, 1, &one_test, &params).unwrap();
        assert!(alone.cautions.is_empty() && !alone.recorded.contains_key("test_count"));
    }
}

#[test]
fn several_rows_of_one_person_are_not_several_people() {
    let tests: [(&dyn Node, Json); 2] = [
        (&PermutationTest, json!({"between": "group", "levels": ["a", "b"], "by": "channel", "bootstraps": 100})),
        (&Correlate, json!({"x": "age", "by": "channel"})),
    ];
    for ((node, params), people) in tests.iter().flat_map(|test| ["subject", "Rat_ID", "kid"].map(|name| (test, name)))
    {
        let error = run(*node, 2, &cohort(people), params).unwrap_err();
        assert!(error.message.starts_with(&format!("`{people}` S0 has several rows")), "{error}");
        let kept = run(*node, 1, &cohort(people), params).unwrap();
        assert!(numbers(kept.table("table"), "n") == [16.0; 5] && kept.cautions["if_invalid"].contains("`aggregate`"));
        assert!(run(*node, 2, &cohort(people), &with(params, json!({"by": ["channel", "session"]}))).is_ok());
    }
}

#[test]
fn a_persons_recordings_are_not_several_people_either() {
    let recordings = Column::text("recording", (0..80).map(|row| format!("R{}", row / 5))).with_role(Role::Key);
    let table = Table::new([cohort("subject").into_columns(), vec![recordings]].concat()).unwrap();
    let error = run(&Wilcoxon, 2, &table, &json!({"subjects": "recording", "by": "channel"})).unwrap_err();
    assert!(error.to_string().contains("give `subjects: subject`"), "{error}");
}

#[test]
fn channels_in_place_of_people_get_a_warning_in_both_formats() {
    let one =
        changed(&cohort("subject").take(&Vec::from_iter(0..10)), |own| own.name = own.name.replace("value", "icc"));
    let compared = json!({"value": "icc", "between": "session", "levels": [2, 1]});
    let tests: [(&dyn Node, Json); 5] = [
        (&PermutationTest, with(&compared, json!({"subjects": "channel"}))),
        (&PermutationTest, with(&compared, json!({"by": "none"}))),
        (&Wilcoxon, with(&compared, json!({"subjects": "channel"}))),
        (&Icc, json!({"value": "icc", "subjects": "channel", "repeats": "session"})),
        (&Correlate, json!({"value": "icc", "x": "session", "by": "none"})),
    ];
    for ((node, params), format) in tests.iter().flat_map(|test| [(test, 1), (test, 2)]) {
        let result = run(*node, format, &one, params).unwrap();
        assert!(result.warned("not independent") && result.warned("`compare_reliability`"), "{params}");
        assert!(result.warnings.len() == 1 && result.found("no valid test") && result.roll.is_none());
    }
    let relabelled = changed(&one, |own| own.name = own.name.replace("channel", "label"));
    assert!(run(&Wilcoxon, 2, &relabelled, &with(&compared, json!({"subjects": "label"}))).unwrap().warned("`label`"));
}

#[test]
fn names_that_are_paired_in_part_need_a_word() {
    let missed = cohort("subject").take(&Vec::from_iter(0..75));
    let error = run(&PermutationTest, 2, &missed, &sessions()).unwrap_err().to_string();
    assert!(error.contains("but S7 at only one") && error.contains("`paired: true`"), "{error}");
    let n = |outcome: Result<Outcome>| numbers(outcome.unwrap().table("table"), "n")[0];
    let told = |paired| n(run(&PermutationTest, 2, &missed, &with(&sessions(), json!({"paired": paired}))));
    assert_eq!([n(run(&PermutationTest, 1, &missed, &sessions())), told(true), told(false)], [7.0, 7.0, 15.0]);

    let keys = [("subject", "S7"), ("session", "2")].map(|(key, value)| (key.to_owned(), value.to_owned()));
    let trial = Trial::new(&PermutationTest).format(2).params(sessions()).input("table", missed.clone());
    assert_eq!(n(trial.absent(vec![Absentee::new("table", keys, Some("too noisy".to_owned()))]).run()), 7.0);

    let numbered = changed(&cohort("subject"), |own| own.name = own.name.replace("session", "diagnosis"));
    let result = run(&PermutationTest, 2, &numbered, &with(&sessions(), json!({"between": "diagnosis"}))).unwrap();
    assert!(result.warned("if each level numbers its own people"));
}

#[test]
fn every_statistic_gives_its_answer_and_says_who_is_in_it() {
    let table = changed(&cohort("subject"), |own| match &mut own.cells {
        Cells::Numbers(cells) if own.name == "value" => cells[..5].fill(f64::NAN),
        _ => {}
    });
    let tests: [(&dyn Node, Json, &str); 5] = [
        (&Wilcoxon, sessions(), "so chance alone gives about 0.2. The smallest p is at channel=O1"),
        (&PermutationTest, sessions(), "in 1 of 5 tests of whether `value` differs between session 2 and 1"),
        (
            &BinomialCriterion,
            with(&sessions(), json!({"across": "channel"})),
            "of 5 places (direction `either`), n = 7",
        ),
        (&Icc, json!({"subjects": "subject", "repeats": "session"}), "over 5 groups"),
        (&Correlate, json!({"x": "age", "across": "subject"}), "whether `value` is correlated with `age`"),
    ];
    for (node, params, words) in tests {
        let result = run(node, 1, &table, &params).unwrap();
        assert!(result.found(words), "{:?}", result.findings);
        let roll = result.roll.unwrap();
        assert_eq!(roll.analysed.len(), if params["x"].is_null() { 7 } else { 8 });
        assert_eq!(Vec::from_iter(roll.left_out.keys()), ["S0"]);
    }
}

#[test]
fn someone_without_a_channel_is_named() {
    let table = cohort("subject").take(&Vec::from_iter((0..80).filter(|row| ![1, 6].contains(row))));
    let tests: [(&dyn Node, Json); 3] = [
        (&PermutationTest, sessions()),
        (&Icc, json!({"subjects": "subject", "repeats": "session"})),
        (&Correlate, json!({"x": "age", "across": "subject"})),
    ];
    for (node, params) in tests {
        assert_eq!(
            run(node, 2, &table, &params).unwrap().warnings,
            ["left out subject S0 for channel=Cz: there is no such row"]
        );
    }
}

#[test]
fn ratios_tested_against_0_are_pointed_out() {
    let ratios = changed(&cohort("subject"), |own| {
        if let Cells::Numbers(cells) = &mut own.cells {
            cells.iter_mut().for_each(|cell| *cell = (0.1 * *cell).exp());
        }
    });
    let doubts = |against| {
        run(&Wilcoxon, 2, &ratios, &json!({"subjects": "subject", "against": against})).unwrap().found("`against: 1`")
    };
    assert!(doubts(0) && !doubts(1));
}

#[test]
fn the_sign_flips_of_a_map_are_calibrated_where_the_binomial_criterion_is_not() {
    let mut random = Random::new(8);
    let common: Vec<f64> = (0..400 * 12).map(|_| random.normal()).collect();
    let key =
        |name, cell: fn(usize) -> usize| Column::text(name, (0..common.len() * 20).map(|row| cell(row).to_string()));
    let values = Column::numbers("value", (0..common.len() * 20).map(|row| common[row / 20] + random.normal()));
    let columns =
        vec![key("map", |row| row / 240), key("subject", |row| row / 20 % 12), key("pair", |row| row % 20), values];
    let params = json!({"subjects": "subject", "across": "pair", "permutations": 199});
    let result = run(&BinomialCriterion, 2, &Table::new(columns).unwrap(), &params).unwrap();
    let small = |name| numbers(result.table("table"), name).iter().filter(|&&p| p <= 0.05).count();
    assert!((8..=32).contains(&small("p_permutation")) && small("p") > 32, "{} {}", small("p_permutation"), small("p"));
}
