//! The bundled `split-half` study.

use crate::lab::{Lab, Ran, Row, number, repository, required};

#[test]
fn the_halves_of_simulated_recordings_agree() {
    let lab = Lab::new();
    lab.kymo("init split-half . --simulate").exits(0);
    lab.kymo("run split-half.yaml").exits(0).says("12 found, 12 analysed");
    assert_eq!(lab.distinct("results/comparison.csv", "n"), ["12"]);
    let occipital = |row: &Row| row["channel"].starts_with('O');
    let iccs = |name: &str| {
        lab.table(name).iter().filter(|row| occipital(row)).map(|row| number(row, "icc")).collect::<Vec<_>>()
    };
    assert_eq!(iccs("results/icc.csv").len(), 4);
    assert!(iccs("results/icc.csv").iter().all(|&icc| icc > 0.8), "{:?}", iccs("results/icc.csv"));
}

#[test]
#[ignore = "needs KYMO_TEST_DATA and KYMO_TEST_PYTHON"]
fn eegmat_agrees_with_mne_scipy_and_pingouin() {
    let (lab, data) = (Lab::new(), format!("{}/eegmat", required("KYMO_TEST_DATA")));
    let mut peer = lab.program(required("KYMO_TEST_PYTHON"));
    Ran::from(peer.arg(repository("tests/reference/split_half.py")).args([&data, "peer"]).spawn().unwrap()).exits(0);
    lab.kymo("init split-half .").exits(0);
    Ran::from(
        lab.program(crate::lab::KYMO)
            .args(["run", "split-half.yaml", "--set", &format!("data={data}")])
            .spawn()
            .unwrap(),
    )
    .exits(0);

    let largest_difference = |file: &str, keys: &[&str], column: &str, rows: usize| {
        let (ours, theirs) = (lab.table(&format!("results/{file}")), lab.table(&format!("peer/{file}")));
        assert_eq!((ours.len(), theirs.len()), (rows, rows));
        let differences = ours.iter().map(|row| {
            let partner = theirs.iter().find(|other| keys.iter().all(|&key| other[key] == row[key])).unwrap();
            (number(row, column) - number(partner, column)).abs()
        });
        differences.max_by(f64::total_cmp).unwrap()
    };
    let power = largest_difference("alpha.csv", &["subject", "clean", "half", "channel"], "value", 16 * 2 * 2 * 19);
    let icc = largest_difference("icc.csv", &["clean", "channel"], "icc", 2 * 19);
    println!("largest differences: {power:e} in relative power, {icc:e} in ICC");
    assert!(power < 0.002 && icc < 0.005, "{power} in relative power, {icc} in ICC");
}
