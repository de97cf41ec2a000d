use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Json, json};
use kymo_simulate::SimulateDecline;

/// Nothing but the network.
fn visit(subject: &str, session: Json) -> Result<Outcome> {
    let params = json!({
        "subject": subject, "session": session, "patients": ["P"], "loss": 0.6, "trait": 1, "channels": ["Pz", "Fz"],
        "rate": 100, "seconds": 200, "sources": 1, "background": 0, "rhythms": "none", "blinks": 0, "noise": 0,
    });
    Trial::new(&SimulateDecline).params(params).run()
}

fn precuneus_coupling(outcome: &Outcome) -> f64 {
    let [_, names, values] = outcome.table("truth").columns() else { panic!("three columns") };
    values.to_numbers().unwrap()[(0..names.len()).find(|&row| names.text_at(row) == "precuneus").unwrap()]
}

fn score(outcome: &Outcome) -> f64 {
    outcome.table("scores").columns()[1..].iter().map(|test| test.to_numbers().unwrap()[0]).sum::<f64>() / 3.0
}

fn front_to_back_correlation(outcome: &Outcome) -> f64 {
    let row = |index| outcome.signal("signal").row(index).iter().map(|&sample| f64::from(sample));
    let product = |a, b| row(a).zip(row(b)).map(|(a, b)| a * b).sum::<f64>();
    product(0, 1) / (product(0, 0) * product(1, 1)).sqrt()
}

#[test]
fn only_patients_lose_coupling_and_their_scores_follow() {
    let [controls, patients] = ["C", "P"].map(|who| [1, 2, 3].map(|session| visit(who, session.into()).unwrap()));
    assert_eq!(precuneus_coupling(&controls[0]), precuneus_coupling(&controls[2]));
    let [first, second, third] = patients.each_ref().map(precuneus_coupling);
    assert!(second < 0.82 * first && (third / second - second / first).abs() < 1e-12);
    for (visits, group, lost) in [(&controls, "control", 0.0), (&patients, "patient", 1.0 - third / first)] {
        assert_eq!(visits[0].table("scores").column("group").unwrap().text_at(0), group);
        assert!((score(&visits[0]) - score(&visits[2]) - 2.0 * lost).abs() < 0.3);
        let fall = front_to_back_correlation(&visits[0]) - front_to_back_correlation(&visits[2]);
        assert_eq!(fall > 0.15, lost > 0.0, "{fall}");
    }
}

#[test]
fn sessions_must_be_numbers_and_the_rhythm_must_fit_the_rate() {
    for session in [json!("baseline"), json!(0)] {
        assert!(visit("C", session).unwrap_err().message.contains("is not a number from 1 on"));
    }
    let fast = Trial::new(&SimulateDecline).params(json!({"network_frequency": 125})).run();
    assert!(fast.unwrap_err().message.contains("over twice that rate"));
}
