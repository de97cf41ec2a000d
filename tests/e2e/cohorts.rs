//! `kymo inspect` and `kymo init` on a folder of recordings.

use kymo_sdk::json;

use crate::lab::{Lab, STUDY, edf, number, required};

/// Ten simulated seconds, as text with these names. `shape` changes each row of samples.
fn recording(names: &str, rate: usize, shape: fn(Vec<f64>) -> Vec<f64>) -> String {
    let (mut random, count) = (kymo_sdk::Random::new(1), names.split(',').count());
    let mut line = |row: usize| {
        let cells = shape((0..count).map(|_| 10.0 * random.normal()).collect());
        let cells: Vec<String> = cells.iter().map(|cell| format!("{cell:.3}")).collect();
        format!("{},{}\n", row as f64 / rate as f64, cells.join(","))
    };
    format!("time,{names}\n") + &(0..10 * rate).map(&mut line).collect::<String>()
}

#[test]
fn inspect_names_the_recordings_that_differ_and_init_runs_those_that_can_be_read() {
    let (lab, usual) = (Lab::new(), "Fz,Cz,Pz,T7");
    (1..=4).for_each(|subject| lab.write(&format!("data/S{subject}.csv"), recording(usual, 250, |row| row)));
    lab.write("data/alias.csv", recording("T3,Pz,Cz,Fz", 250, |row| row));
    lab.write("data/fast.csv", recording(usual, 500, |row| row));
    lab.write("data/other.csv", recording("Fz,Cz,Pz,O1", 250, |row| row));
    lab.write("data/large.csv", recording(usual, 250, |row| row.iter().map(|cell| cell * 1000.0).collect()));
    lab.write("data/short.csv", recording(usual, 250, |row| row).lines().take(1001).collect::<Vec<_>>().join("\n"));
    let centred = |row: Vec<f64>| row.iter().map(|cell| cell - row.iter().sum::<f64>() / 4.0).collect();
    lab.write("data/averaged.csv", recording(usual, 250, centred));
    lab.write("data/empty.csv", "");
    lab.write("data/participants.tsv", "subject\tage\nS1\t30\n");

    let seen = lab.kymo("inspect data --json").exits(0).json();
    let odd = seen["recordings"].as_array().unwrap().iter().filter(|entry| entry["differs"] != json!({}));
    let odd: Vec<_> = odd.map(|entry| (entry["file"].as_str().unwrap(), entry["differs"].clone())).collect();
    let expected = [
        ("averaged.csv", json!({"reference": "average"})),
        ("fast.csv", json!({"rate": "500 Hz"})),
        ("large.csv", json!({"amplitude": odd[2].1["amplitude"].as_str().unwrap()})),
        ("other.csv", json!({"channels": "lacks T7 and adds O1"})),
        ("short.csv", json!({"length": "4 s"})),
    ];
    assert_eq!(odd, expected);
    lab.kymo("inspect data")
        .exits(0)
        .prints("11 recordings")
        .prints("1 cannot be read:\n  empty.csv  the file is empty");

    lab.kymo("init data study").exits(0).says("leaves out those that cannot be read");
    lab.kymo("run study/study.yaml").exits(0);
    assert_eq!(lab.distinct("study/results/band_power.csv", "recording").len(), 10);
    lab.kymo("inspect study/study.yaml eeg").exits(0).prints("10 recordings").prints("fast.csv  rate: 500 Hz");
}

#[test]
fn init_finds_the_keys_in_the_names() {
    let visits = ["01_pre", "01_post", "02_pre", "02_post"].map(|name| format!("rest_{name}.edf"));
    let grouped = (0..8).map(|person| format!("{}/P{person}/P{person}_rest.edf", ["control", "patient"][person % 2]));
    let patterns = ["rest_{subject}_{session}.edf", "{group}/{subject}/{subject}_rest.edf"];
    for (names, pattern) in [visits.to_vec(), grouped.collect()].into_iter().zip(patterns) {
        let lab = Lab::new();
        names.iter().for_each(|name| lab.write(&format!("data/{name}"), edf(name, 8)));
        lab.kymo("init data").exits(0).says("none differs");
        assert!(lab.read("study.yaml").contains(pattern), "{}", lab.read("study.yaml"));
        lab.run("");
        assert_eq!(lab.table("results/band_power.csv").len(), names.len() * 3 * 4);
    }
}

#[test]
fn what_init_cannot_know_it_asks_for() {
    let lab = Lab::with(STUDY);
    lab.kymo("init data").exits(2).says("study.yaml is there already");
    lab.write("bare/a.txt", (0..1000).map(|row| format!("{}\n", row * 7 % 41)).collect::<String>());
    lab.kymo("init bare first").exits(2).says("--rate 250");
    lab.kymo("init bare first --rate 100").exits(0);
    lab.kymo("run first/study.yaml").exits(0);
    lab.kymo("inspect study.yaml eg").exits(2).says("did you mean `eeg`?");
}

#[test]
#[ignore = "needs KYMO_TEST_DATA"]
fn the_muse_recordings_give_one_table_with_four_channels_each() {
    let lab = Lab::new();
    lab.kymo(&format!("init {}/muse", required("KYMO_TEST_DATA"))).exits(0).says("256 Hz").says("none differs");
    assert_eq!(lab.run("").json()["warnings"], json!([]));
    assert_eq!(lab.distinct("results/band_power.csv", "channel"), ["TP9", "AF7", "AF8", "TP10"]);
    let rows = lab.table("results/band_power.csv");
    assert!(rows.len() == 8 * 4 * 4 && rows.iter().all(|row| (0.1..1e4).contains(&number(row, "value"))));
}
