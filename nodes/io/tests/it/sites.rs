use kymo_dsp::sites::{canonical, names, position};

use crate::common::*;

fn degrees(a: &[f64], b: &[f64]) -> f64 {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    (dot(a, b) / (dot(a, a) * dot(b, b)).sqrt()).min(1.0).acos().to_degrees()
}

#[test]
fn the_definition_holds() {
    let at = |name| position(name).unwrap();
    assert!(names().all(|name| (at(name).iter().map(|x| x * x).sum::<f64>().sqrt() - 95.0).abs() < 1e-9));
    close(&[at("cz"), at("T4"), at("FPZ")].concat(), &[0.0, 0.0, 95.0, 95.0, 0.0, 0.0, 0.0, 95.0, 0.0], 1e-9);
    let steps =
        |row: [&'static str; 5]| row.windows(2).map(|pair| degrees(&at(pair[0]), &at(pair[1]))).collect::<Vec<_>>();
    close(&steps(["Nz", "Fpz", "AFz", "Fz", "FCz"]), &[22.5; 4], 1e-9);
    close(&steps(["Fpz", "Fp1", "AF7", "F7", "FT7"]), &[18.0; 4], 1e-9);
    let frontal = steps(["F7", "F5", "F3", "F1", "Fz"]);
    close(&frontal, &[frontal[0]; 4], 1e-9);
    assert_eq!([canonical("fcc3H"), canonical("t3"), canonical("C7")], [Some("FCC3h"), Some("T3"), None]);
}

#[test]
#[ignore = "needs KYMO_TEST_PYTHON"]
fn it_agrees_with_the_montages_of_mne() {
    let montages = python("sites.py", &[]);
    // Two idealised caps, and a real head.
    for (montage, count, most) in [("biosemi64", 64, 3.5), ("easycap-M1", 72, 5.5), ("colin27_1005", 343, 11.0)] {
        let theirs = montages[montage].as_object().unwrap();
        let angles: Vec<f64> =
            theirs.iter().filter_map(|(name, at)| Some(degrees(&position(name)?, &numbers(at)))).collect();
        assert_eq!(angles.len(), count);
        assert!(angles.iter().all(|&angle| angle < most), "{montage}: {angles:?}");
    }
}
