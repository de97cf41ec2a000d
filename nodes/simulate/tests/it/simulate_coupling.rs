use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Json, json};
use kymo_simulate::SimulateCoupling;

const LENGTH: usize = 100_000;

fn plant(mut params: Json) -> Result<Outcome> {
    (params["from"], params["to"], params["amplitude"]) = (json!("Fz"), json!("Pz"), json!(1));
    let channels = ["Fz", "Pz", "Cz"].map(|name| Channel::new(name, ChannelType::Eeg));
    let silence = Signal::new(100.0, channels.into(), vec![0.0; 3 * LENGTH])?;
    Trial::new(&SimulateCoupling).params(params).input("signal", silence).run()
}

fn mean_product(a: &[f32], b: &[f32]) -> f64 {
    a.iter().zip(b).map(|(a, b)| f64::from(a * b)).sum::<f64>() / a.len().min(b.len()) as f64
}

#[test]
fn the_followers_share_the_source_after_the_delay_at_a_constant_power() {
    for coupling in [0.0, 0.36, 1.0] {
        let [linear, quadratic] =
            ["linear", "quadratic"].map(|form| plant(json!({"coupling": coupling, "form": form})).unwrap());
        let (linear, quadratic) = (linear.signal("signal"), quadratic.signal("signal"));
        let squares: Vec<f32> = linear.row(0).iter().map(|x| (x * x - 1.0) / 2.0_f32.sqrt()).collect();
        let found = [
            (mean_product(linear.row(0), &linear.row(1)[2..]), f64::sqrt(coupling)),
            (mean_product(&squares, &quadratic.row(1)[2..]), f64::sqrt(coupling)),
            (mean_product(quadratic.row(0), &quadratic.row(1)[2..]), 0.0),
            (mean_product(linear.row(1), linear.row(1)), 1.0),
            (mean_product(linear.row(2), linear.row(2)), 0.0),
        ];
        assert!(found.iter().all(|(found, planted)| (found - planted).abs() < 0.05), "{found:?}");
    }
}

#[test]
fn the_concentration_starts_at_zero_and_peaks_at_the_level_that_it_keeps_without_decay() {
    let at = |params| plant(params).unwrap().table("planted").columns()[0].to_numbers().unwrap()[0];
    let [start, early, peak, late] =
        [0.0, 30.0, 60.0 * 3.0_f64.ln(), 120.0].map(|time| at(json!({"time": time, "decay": 120})));
    assert!(start == 0.0 && early < peak && late < peak);
    assert!((peak - at(json!({"time": 1e6}))).abs() < 1e-12);
    assert_eq!(at(json!({"time": 60, "dose": 0})), 0.0);
    assert!(plant(json!({"frequency": 50})).unwrap_err().message.contains("cannot hold 50 Hz"));
}
