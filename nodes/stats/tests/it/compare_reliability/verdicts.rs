//! Who is compared, who wins, and what is refused.

use kymo_sdk::prelude::*;
use kymo_sdk::{Absentee, Json, Random, Role, json};

use super::{Values, long, texts, trial, with_column};
use crate::{assert_close, numbers};

/// The same people for every `noise`, with two visits and three channels.
fn cohort(people: usize, noise: f64) -> Values {
    let (mut traits, mut errors) = (Random::new(1), Random::stream(2, &noise.to_string()));
    let person = |_| {
        let own = [(); 3].map(|()| traits.normal());
        (0..2).map(|_| own.iter().map(|own| own + noise * errors.normal()).collect()).collect()
    };
    (0..people).map(person).collect()
}

fn retained(shares: &[(&str, &str, f64)]) -> Table {
    Table::new(vec![
        Column::text("clean", shares.iter().map(|share| share.0)),
        Column::text("band", shares.iter().map(|share| share.1)),
        Column::numbers("value", shares.iter().map(|share| share.2)),
    ])
    .unwrap()
}

fn absentee(subject: &str, clean: &str, excluded: Option<&str>) -> Absentee {
    let keys = [("subject", subject), ("session", "1"), ("clean", clean)];
    Absentee::new("table", keys.map(|(key, value)| (key.to_owned(), value.to_owned())), excluded.map(str::to_owned))
}

#[track_caller]
fn assert_refused(table: Table, params: Json, cause: &str, remedy: &str) {
    let error = trial(table, params).run().unwrap_err();
    assert!(error.message.contains(cause) && error.hint.as_ref().unwrap().contains(remedy), "{error}");
}

#[test]
fn a_destructive_variant_is_never_best_however_high_its_icc() {
    let table = long(&[("noisy", &cohort(30, 1.0)), ("fair", &cohort(30, 0.4)), ("harsh", &cohort(30, 0.1))]);
    let unchecked = trial(table.clone(), json!({})).run().unwrap();
    assert!(
        unchecked.found("`harsh` is best. It is more repeatable than `fair` and `noisy`")
            && unchecked.found("not checked")
    );

    let shares = [("noisy", "alpha", 1.0), ("fair", "alpha", 0.99), ("harsh", "alpha", 0.5)];
    let more = [("fair", "delta", 0.6), ("fair", "beta", 1.0)];
    let result = trial(table.clone(), json!({})).input("retained", retained(&[&shares[..], &more].concat()));
    let result = result.run().unwrap();
    let ranked = result.table("table");
    assert_eq!(texts(ranked, "clean"), ["fair", "noisy", "harsh"]);
    assert_eq!(texts(ranked, "verdict"), ["best", "less repeatable", "destructive"]);
    assert_eq!([numbers(ranked, "best"), numbers(ranked, "retained")], [[1.0, 0.0, 0.0], [0.99, 1.0, 0.5]]);
    assert!(
        result.findings[0].text.starts_with("`fair` is best. It is more repeatable than `noisy`: ICC 0.8"),
        "{result:?}"
    );
    assert!(result.found("`harsh` has the highest ICC, 0.99, but cannot be best") && result.found("only 50 %"));
    assert!(result.found("`fair` keeps only 60 % of the power in delta") && !result.found("not checked"));

    let all_bad = retained(&shares.map(|(clean, band, _)| (clean, band, 0.7)));
    let none = trial(table, json!({})).input("retained", all_bad).run().unwrap();
    assert!(numbers(none.table("table"), "best") == [0.0; 3] && none.found("No variant is best"));
}

#[test]
fn variants_that_cannot_be_told_apart_are_all_best() {
    let result = trial(long(&[("a", &cohort(12, 0.5)), ("b", &cohort(12, 0.52))]), json!({})).run().unwrap();
    assert_eq!(numbers(result.table("table"), "best"), [1.0, 1.0]);
    assert!(result.found("These 12 people cannot tell apart") && result.found("it would take about"), "{result:?}");

    let rescaled = cohort(12, 0.5).into_iter().map(|person| {
        person.iter().map(|visit| visit.iter().map(|value| f64::from(*value as f32 * 3.0)).collect()).collect()
    });
    let same = trial(long(&[("a", &cohort(12, 0.5)), ("b", &rescaled.collect())]), json!({})).run().unwrap();
    assert_eq!((numbers(same.table("pairs"), "p"), numbers(same.table("table"), "rank")), (vec![1.0], vec![1.0, 1.0]));
}

#[test]
fn variants_that_are_nearly_the_same_have_a_narrow_interval_however_uncertain_their_icc() {
    let (a, other) = (cohort(5, 0.7), cohort(5, 2.0));
    let mut b = a.clone();
    b.iter_mut().flatten().flatten().zip(other.iter().flatten().flatten()).for_each(|(own, more)| *own += 1e-3 * more);
    let result = trial(long(&[("a", &a), ("b", &b)]), json!({})).run().unwrap();
    assert!(["ci_low", "ci_high"].iter().all(|end| numbers(result.table("pairs"), end)[0].abs() < 0.01), "{result:?}");
}

#[test]
fn every_variant_is_judged_on_the_same_people_and_a_wasteful_one_is_set_aside() {
    let (whole, mut gappy) = (cohort(20, 0.5), cohort(20, 0.3));
    gappy[2][1][0] = f64::NAN;
    gappy.truncate(19);
    let table = long(&[("whole", &whole), ("gappy", &gappy), ("strict", &cohort(15, 0.1))]);
    let absent = vec![absentee("S20", "gappy", Some("no clean epoch is left")), absentee("S1", "broken", None)];
    let result = trial(table, json!({})).absent(absent).run().unwrap();
    let ranked = result.table("table");
    assert_eq!(texts(ranked, "clean"), ["gappy", "whole", "broken", "strict"]);
    assert_eq!(texts(ranked, "n"), ["18", "18", "", ""]);
    assert_eq!(numbers(ranked, "lost"), [2.0, 0.0, 20.0, 5.0]);
    assert_eq!(texts(ranked, "lost_people")[0], "S3, S20");
    assert!(result.found("`strict` is set aside: it loses 5 of 20 people") && result.warned("left out subject S3:"));
    assert!(result.warned("`broken` is set aside: it loses 20 of 20 people, such as S1 (session=1 failed)"));

    let roll = result.roll.as_ref().unwrap();
    assert_eq!(roll.left_out["S3"], "clean=gappy: no value for session=2 channel=E0");
    assert_eq!(roll.left_out["S20"], "clean=gappy: session=1 was excluded: no clean epoch is left");
    assert_eq!((roll.analysed.len(), result.table("people").row_count()), (18, 27));

    let complete = |values: &Values| [&values[..2], &values[3..19]].concat();
    let alone = trial(long(&[("whole", &complete(&whole)), ("gappy", &complete(&gappy))]), json!({})).run().unwrap();
    assert_eq!(numbers(alone.table("table"), "icc"), numbers(ranked, "icc")[..2]);
    assert_eq!(alone.table("pairs"), result.table("pairs"));
}

#[test]
fn a_channel_that_is_flat_or_rare_leaves_the_pool_and_costs_nobody() {
    let [mut a, mut b] = [0.3, 0.6].map(|noise| cohort(10, noise));
    let expected = trial(long(&[("a", &a), ("b", &b)]), json!({})).run().unwrap();
    a.iter_mut().chain(&mut b).flatten().for_each(|channels| channels.push(0.0));
    a[0].iter_mut().chain(&mut b[0]).for_each(|channels| channels.push(1.0));
    let result = trial(long(&[("a", &a), ("b", &b)]), json!({})).run().unwrap();
    assert_eq!(result.table("table"), expected.table("table"));
    assert!(result.warned("left channel=E3 out of the pool: it is the same") && result.warned("left channel=E4 out"));
}

#[test]
fn crossed_choices_are_variants_and_other_keys_are_groups() {
    let names = ["a1", "a2", "b1", "b2"];
    let values = [0.2, 0.4, 0.6, 0.8].map(|noise| cohort(16, noise));
    let table = long(&names.into_iter().zip(&values).collect::<Vec<_>>());
    let table = with_column(table, "filter", "clean", |name| name[..1].to_owned());
    let mut columns = with_column(table, "nw", "clean", |name| name[1..].to_owned()).into_columns();
    columns.retain(|column| column.name != "clean");
    let table = Table::new(columns).unwrap();

    let crossed = trial(table.clone(), json!({"between": ["filter", "nw"]})).run().unwrap();
    assert_eq!(texts(crossed.table("pairs"), "b")[0], "filter=a nw=2");
    let (p, corrected) = (numbers(crossed.table("pairs"), "p"), numbers(crossed.table("pairs"), "p_corrected"));
    let smallest = |p: &[f64]| p.iter().copied().fold(1.0, f64::min);
    assert_close(smallest(&corrected), 6.0 * smallest(&p), 1e-12, "Holm's correction");

    let grouped = trial(table.clone(), json!({"between": "filter"})).run().unwrap();
    assert!(texts(grouped.table("table"), "nw") == ["1", "1", "2", "2"] && grouped.found("For nw=2: "));
    let many = trial(table, json!({"between": "filter", "pool": null})).run().unwrap();
    assert!(many.found("Of 6 comparisons, one for each `channel` and `nw`") && many.found("`pool`"), "{many:?}");
}

#[test]
fn the_share_of_the_seed_in_the_retest_variance_is_recovered() {
    let (steady, mut random) = (cohort(200, 0.4), Random::new(5));
    let mut shaken = |_| {
        let mut values = steady.clone();
        values.iter_mut().flatten().flatten().for_each(|value| *value += 0.3 * random.normal());
        long(&[("fixed", &steady), ("random", &values)])
    };
    let table = Table::stack(&["seed".to_owned()], (1..4).map(|seed| Ok((vec![seed.to_string()], shaken(seed)))));
    let result = trial(table.unwrap(), json!({"seeds": "seed"})).run().unwrap();
    let shares = numbers(result.table("table"), "seed_share");
    assert_eq!(shares[0], 0.0);
    assert_close(shares[1], 0.09 / (0.09 + 0.16), 0.1, "the planted share");
    assert!(result.found("Over 3 seeds, the pipeline's own randomness"));
}

#[test]
fn what_cannot_be_compared_is_refused_with_cause_and_remedy() {
    let (a, b) = (cohort(8, 0.3), cohort(8, 0.6));
    let both = || long(&[("a", &a), ("b", &b)]);
    assert_refused(long(&[("a", &a)]), json!({}), "one variant only, clean=a", "`variants`");
    assert_refused(long(&[("a", &cohort(3, 0.3)), ("b", &cohort(3, 0.6))]), json!({}), "at least 4 people", "`over`");
    let once: Values = a.iter().map(|visits| visits[..1].to_vec()).collect();
    assert_refused(long(&[("a", &once), ("b", &once)]), json!({}), "one repeat only", "halves");
    let missed = [&a[..3], &once[3..]].concat();
    assert_refused(
        long(&[("a", &missed), ("b", &missed)]),
        json!({}),
        "for S4 in `a`, no value for session=2",
        "`where`",
    );
    let flat = vec![vec![vec![0.1; 3]; 2]; 8];
    assert_refused(long(&[("a", &flat), ("b", &flat)]), json!({}), "the same for everybody", "`value`");
    assert_refused(both(), json!({"pool": "chanel"}), "no column `chanel`", "did you mean `channel`?");
    assert_refused(both(), json!({"pool": "subject"}), "named twice", "one part");
    assert_refused(both(), json!({"pool": null, "by": "none"}), "more than one value for subject=S1", "`pool`");
    assert_refused(both(), json!({"known": "channel"}), "has 3 values", "keep two");
    let age = Column::numbers("age", vec![30.0; both().row_count()]).with_role(Role::Attribute);
    let aged = Table::new([both().into_columns(), vec![age]].concat()).unwrap();
    assert_refused(aged, json!({"pool": "age"}), "`age`, which is no key", "`channel`");

    for useless in [flat, vec![vec![vec![f64::NAN; 3]; 2]; 8]] {
        let result = trial(long(&[("a", &a), ("b", &useless)]), json!({})).run().unwrap();
        assert!(result.warned("`b` is set aside") && result.found("`a` is the only variant left"), "{result:?}");
    }
}
