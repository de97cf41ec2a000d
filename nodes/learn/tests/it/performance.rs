//! Balanced accuracy and the area under the ROC curve, and how often their intervals hold the truth.

use kymo_sdk::prelude::*;
use kymo_sdk::testing::Outcome;
use kymo_sdk::{Json, Random, json};

use crate::support::*;

fn column(outcome: &Outcome, name: &str) -> Vec<f64> {
    numbers(outcome.table("performance"), name)
}

#[test]
fn both_match_scikit_learn() {
    let two = with(&cohort(), Column::text("class", ["a", "a", "c", "c", "a", "c"].repeat(8)));
    for kernel in ["linear", "rbf"] {
        let (params, expected) = (json!({"group": "subject", "kernel": kernel}), &reference()["areas"][kernel]);
        let of_two: Vec<f64> = serde_json::from_value(expected["two"].clone()).unwrap();
        close(&column(&svm(&two, params.clone()).unwrap(), "value"), &of_two, 1e-12);
        let four = svm(&cohort(), params).unwrap();
        let of_four = [summary(&four, "balanced_accuracy"), expected["four"].as_f64().unwrap()];
        close(&column(&four, "value"), &of_four, 1e-12);
        assert_eq!((column(&four, "chance"), column(&four, "n")), (vec![0.25, 0.5], vec![8.0; 2]));
    }
}

#[derive(Clone, Copy, Debug)]
struct Design {
    people: usize,
    visits: usize,
    features: usize,
    /// One in so many people is ill or, if it is 0, everyone at every second visit.
    ill: usize,
}

impl Design {
    /// Most of each feature is a trait of the person. Illness adds `shift` to the first.
    fn draw(self, shift: f64, seed: u64) -> Table {
        let (mut random, rows) = (Random::new(seed), 0..self.people * self.visits);
        let is_ill =
            |row: usize| if self.ill == 0 { row % 2 == 1 } else { (row / self.visits).is_multiple_of(self.ill) };
        let mut columns = vec![
            Column::text("subject", rows.clone().map(|row| format!("P{}", row / self.visits))),
            Column::text("class", rows.clone().map(|row| if is_ill(row) { "ill" } else { "well" })),
        ];
        for feature in 0..self.features {
            let traits: Vec<f64> = (0..self.people).map(|_| 0.8 * random.normal()).collect();
            let shifted = |row: usize| traits[row / self.visits] + shift * f64::from(feature == 0 && is_ill(row));
            let values = rows.clone().map(|row| shifted(row) + 0.6 * random.normal());
            columns.push(Column::numbers(format!("f{feature}"), values));
        }
        Table::new(columns).unwrap()
    }

    /// The shares of studies in which each interval holds what that study's model achieves in new people, and in which
    /// it lies wholly above chance.
    fn coverage(self, shift: f64, params: &Json) -> [[f64; 2]; 2] {
        const STUDIES: u64 = 300;
        let (mut shares, new) = ([[0.0; 2]; 2], Self { people: 600, visits: 2, ..self }.draw(shift, 0));
        for seed in 1..=STUDIES {
            let outcome = svm(&self.draw(shift, seed), params.clone()).unwrap();
            let truth = if shift == 0.0 { [0.5; 2] } else { achieved(outcome.model("model"), &new) };
            let (low, high) = (column(&outcome, "ci_low"), column(&outcome, "ci_high"));
            for measure in 0..2 {
                shares[0][measure] += f64::from((low[measure]..=high[measure]).contains(&truth[measure]));
                shares[1][measure] += f64::from(low[measure] > 0.5);
            }
        }
        let shares = shares.map(|own| own.map(|count| count / STUDIES as f64));
        println!("{self:?} {shift} {params}: {shares:.3?}");
        shares
    }
}

fn achieved(model: &Model, new: &Table) -> [f64; 2] {
    let (decisions, classes) =
        (numbers(predict(new, model).unwrap().table("decisions"), "decision"), texts(new, "class"));
    let [ill, well] = ["ill", "well"]
        .map(|class| decisions.iter().zip(&classes).filter(|own| own.1 == class).map(|own| *own.0).collect::<Vec<_>>());
    let below = |own: &[f64], limit: f64| own.iter().filter(|&&it| it < limit).count() as f64 / own.len() as f64;
    let area = well.iter().map(|&own| below(&ill, own)).sum::<f64>() / well.len() as f64;
    [(below(&ill, 0.0) + 1.0 - below(&well, 0.0)) / 2.0, area]
}

fn designs() -> [(Design, Json); 4] {
    let design = |people, visits, features, ill| Design { people, visits, features, ill };
    [
        (design(20, 1, 3, 2), json!({"group": "subject"})),
        (design(24, 3, 6, 2), json!({"group": "subject", "count": 4, "kernel": "rbf"})),
        (design(45, 1, 20, 3), json!({"count": 5, "balance": true})),
        (design(12, 4, 3, 0), json!({"group": "subject", "count": 4})),
    ]
}

#[test]
fn without_an_effect_the_intervals_hold_chance() {
    for (design, params) in designs() {
        let [covered, _] = design.coverage(0.0, &params);
        assert!(covered.iter().all(|&share| share >= 0.94), "{design:?}: {covered:?}");
    }
}

#[test]
fn with_an_effect_they_hold_the_truth_and_mostly_leave_chance_out() {
    for (design, params) in designs() {
        let [covered, found] = design.coverage(2.5, &params);
        assert!(covered.iter().all(|&share| share >= 0.94) && found[1] > 0.6, "{design:?}: {covered:?}, {found:?}");
    }
}

#[test]
fn copies_of_a_row_narrow_nothing_and_a_perfect_score_keeps_its_doubt() {
    let table = Design { people: 16, visits: 1, features: 2, ill: 2 }.draw(1.5, 1);
    let copies = table.take(&(0..64).map(|row| row / 4).collect::<Vec<_>>());
    // Four copies at a quarter of the cost give the same machines.
    let once = svm(&table, json!({"group": "subject"})).unwrap();
    let often = svm(&copies, json!({"group": "subject", "c": 0.25})).unwrap();
    close(&column(&often, "ci_low"), &column(&once, "ci_low"), 1e-9);

    let perfect =
        svm(&Design { people: 16, visits: 3, features: 1, ill: 2 }.draw(50.0, 1), json!({"group": "subject"}));
    // Wilson's limit for 16 of 16, with Student's 2.131: 16 / (16 + 2.131²).
    let perfect = perfect.unwrap();
    close(&column(&perfect, "ci_low"), &[0.7789; 2], 1e-4);
    assert!(perfect.found("balanced accuracy of 1.00 [0.78, 1.00] in 48 held-out rows"));
    assert!(perfect.found("curve is 1.00 [0.78, 1.00]") && perfect.found("95 %, over 16 values of `subject`"));
}
