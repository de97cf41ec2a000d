//! What the three studies of coupling share: bad input, real recordings, and ways to judge their maps.

use crate::lab::{Lab, Ran, Row, edf, number, repository, required};

/// `simulate_coupling` leads from these channels to those of [`BACK`].
pub const FRONT: [&str; 7] = ["Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8"];
pub const BACK: [&str; 7] = ["P7", "P3", "Pz", "P4", "P8", "O1", "O2"];

/// A bundled study as `study.yaml`, with its `simulate.yaml`.
pub fn bundled(name: &str) -> Lab {
    let (lab, study) = (Lab::new(), kymo_workflows::BUNDLED.iter().find(|study| study.name == name).unwrap());
    lab.write("study.yaml", study.workflow);
    lab.write("simulate.yaml", study.cohort);
    lab
}

pub fn simulate(lab: &Lab, settings: &str) {
    let settings: Vec<String> = settings.split(' ').map(|setting| format!("--set {setting}")).collect();
    lab.kymo(&format!("run simulate.yaml --out recordings {}", settings.join(" "))).exits(0);
}

/// The rows of a result that have these cells, written as `band=alpha minutes=60`.
#[track_caller]
pub fn rows(lab: &Lab, name: &str, cells: &str) -> Vec<Row> {
    let mut rows = lab.table(&format!("results/{name}.csv"));
    for (column, cell) in cells.split_whitespace().map(|pair| pair.split_once('=').unwrap()) {
        rows.retain(|row| row[column] == cell);
    }
    assert!(!rows.is_empty(), "{name} has no row with {cells}");
    rows
}

pub fn leads(row: &Row, from: [&str; 7], to: [&str; 7]) -> bool {
    from.contains(&&*row["from"]) && to.contains(&&*row["to"])
}

/// The share of the tests that are drawn: those with p below 0.1.
pub fn drawn<'a>(tests: impl IntoIterator<Item = &'a Row>) -> f64 {
    mean(tests.into_iter().map(|row| f64::from(number(row, "p") < 0.1)))
}

pub fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.collect();
    values.iter().sum::<f64>() / values.len() as f64
}

/// Asserts that one map shows the planted pairs, in the direction of `sign`, and little else.
#[track_caller]
pub fn assert_shows_the_planted_pairs(tests: &[Row], sign: f64) {
    let found = |row: &Row| f64::from(number(row, "p") < 0.1 && number(row, "effect") * sign > 0.0);
    let planted = mean(tests.iter().filter(|row| leads(row, FRONT, BACK)).map(found));
    let others = drawn(tests.iter().filter(|row| !leads(row, FRONT, BACK) && !leads(row, BACK, FRONT)));
    println!("drawn: {planted:.2} of the planted pairs, {others:.2} of the others");
    assert!(planted > 0.9 && others < 0.2, "{planted} of the planted pairs, {others} of the others");
}

/// Asserts that about a tenth of the tests are drawn, and about a twentieth of the maps pass. The bounds are wide,
/// since maps share their baseline and tests their channels.
#[track_caller]
pub fn assert_at_chance(tests: &[Row], maps: &[Row]) {
    let (share, passed) = (drawn(tests), maps.iter().filter(|row| number(row, "p_permutation") < 0.05).count());
    println!("null cohort: {share:.3} of {} tests drawn, {passed} of {} maps pass", tests.len(), maps.len());
    assert!((0.03..0.15).contains(&share) && passed <= maps.len().div_ceil(7), "{share} of tests, {passed} maps");
}

/// Asserts that the ratio of alpha to delta rejects most of the epochs that start at `start`, and hardly any other.
#[track_caller]
pub fn assert_the_drowsy_epoch_is_rejected(lab: &Lab, start: &str) {
    let (drowsy, awake): (Vec<Row>, Vec<Row>) =
        rows(lab, "epochs", "").into_iter().partition(|it| it["start"] == start);
    let share = |epochs: &[Row]| mean(epochs.iter().map(|epoch| f64::from(epoch["reasons"].contains("alpha_delta"))));
    assert!(share(&drowsy) > 0.8 && share(&awake) < 0.01, "{} and {}", share(&drowsy), share(&awake));
}

const CROSSOVER: &str = "\
kymo: 1
params: {stop: 8}
inputs:
  eeg: {files: \"data/{subject}_{treatment}_{minutes}.edf\"}
steps:
  transfer:
    in: eeg
    do: [read, crop: {stop: \"${stop}\"}, transfer_entropy: {bins: 4}]
  tests:
    in: transfer.pairs
    over: [subject, treatment, minutes]
    do:
      - baseline: {along: minutes, at: 0}
      - contrast: {between: treatment, levels: [drug, placebo]}
      - wilcoxon: {subjects: subject}
outputs:
  tests.csv: tests
";

/// Six people on three channels. Recordings with the same `seed` are the same.
fn crossover(seed: impl Fn(u32, &str, u32) -> String) -> Lab {
    let lab = Lab::new();
    lab.write("study.yaml", CROSSOVER);
    for (subject, treatment) in (1..=6).flat_map(|subject| [(subject, "drug"), (subject, "placebo")]) {
        for minutes in [0, 30, 60] {
            lab.write(
                &format!("data/S{subject}_{treatment}_{minutes}.edf"),
                edf(&seed(subject, treatment, minutes), 8),
            );
        }
    }
    lab
}

fn all_different() -> Lab {
    crossover(|subject, treatment, minutes| format!("{subject} {treatment} {minutes}"))
}

fn people(lab: &Lab, cells: &str) -> f64 {
    mean(rows(lab, "tests", cells).iter().map(|row| number(row, "n")))
}

#[test]
fn a_missing_baseline_or_time_point_names_the_person() {
    let lab = all_different();
    for name in ["S2_drug_0", "S3_placebo_60", "S4_drug_60", "S4_placebo_60"] {
        std::fs::remove_file(lab.path(&format!("data/{name}.edf"))).unwrap();
    }
    lab.run("")
        .says("has no baseline, and is now missing, for subject=S2 treatment=drug")
        .says("one level of `treatment` is lacking, so the contrast is missing, for subject=S3 minutes=60")
        .says("left out subject S2: the value is missing")
        .says("left out subject S4 for minutes=60: there is no such row");
    assert_eq!([people(&lab, "minutes=30"), people(&lab, "minutes=60")], [5.0, 3.0]);
}

#[test]
fn differences_that_are_all_zero_give_no_test() {
    let lab = crossover(|subject, treatment, minutes| match minutes {
        60 => format!("{subject} {treatment}"),
        _ => format!("{subject} {minutes}"),
    });
    lab.run("").says("every subject's difference is zero, so the test is undefined for minutes=30");
    assert!(rows(&lab, "tests", "minutes=30").iter().all(|row| row["p"].is_empty() && row["difference"] == "0"));
    assert!(rows(&lab, "tests", "minutes=60").iter().all(|row| number(row, "p") > 0.0));
}

#[test]
fn ties_and_zeros_get_the_exact_p() {
    // Five people have the very same change, and the sixth has none: two of 2⁵ sign patterns are as extreme.
    let lab =
        crossover(|subject, treatment, minutes| format!("{} {minutes}", if subject == 6 { "" } else { treatment }));
    lab.run("");
    assert_eq!(lab.distinct("results/tests.csv", "p"), ["0.0625"]);
}

#[test]
fn a_constant_channel_costs_that_person_its_pairs_only() {
    let lab = all_different();
    // Each record of a second has 200 bytes of Fz, of Cz and of O1.
    lab.change_bytes("data/S5_drug_30.edf", |bytes| bytes[1024..].chunks_mut(600).for_each(|it| it[200..400].fill(0)));
    lab.run("")
        .says("pairs with Cz (flat)")
        .says("S5_drug_30.edf")
        .says("left out subject S5 for minutes=30 from=Fz to=Cz");
    let people = ["minutes=30 from=Cz", "minutes=30 from=Fz to=O1", "minutes=60"].map(|cells| people(&lab, cells));
    assert_eq!(people, [5.0, 6.0, 6.0]);
}

#[test]
fn too_few_samples_for_the_bins_name_the_person() {
    let lab = all_different();
    lab.write("data/S3_drug_60.edf", edf("short", 2));
    lab.run("").says("too few samples for 4 bins: 199 usable samples for 64 combinations").says("subject=S3");
    lab.try_run("--set stop=0.03").exits(1).says("too few samples for 4 bins: 2 usable samples").says("subject=S1");
}

#[test]
#[ignore = "needs KYMO_TEST_DATA and KYMO_TEST_PYTHON"]
fn rest_against_task_in_eegmat_has_the_p_values_of_scipy() {
    let (lab, manual) = (Lab::new(), std::fs::read_to_string(repository("docs/connectivity.md")).unwrap());
    let workflow = manual.split("```yaml\n").nth(1).unwrap().split("```").next().unwrap();
    lab.write("study.yaml", workflow);
    std::os::unix::fs::symlink(format!("{}/eegmat", required("KYMO_TEST_DATA")), lab.path("recordings")).unwrap();
    lab.run("");
    let mut peer = lab.program(required("KYMO_TEST_PYTHON"));
    Ran::from(peer.arg(repository("tests/reference/rest_task.py")).args(["results", "peer.csv"]).spawn().unwrap())
        .exits(0);

    let (ours, theirs) = (lab.table("results/tests.csv"), lab.table("peer.csv"));
    assert_eq!((ours.len(), theirs.len()), (3 * 171, 3 * 171));
    for (ours, theirs) in ours.iter().zip(&theirs) {
        assert!(["band", "from", "to"].iter().all(|&key| ours[key] == theirs[key]) && ours["n"] == "16");
        assert_eq!(number(ours, "statistic"), number(theirs, "statistic"));
        assert!((number(ours, "p") / number(theirs, "p") - 1.0).abs() < 1e-12, "{ours:?} {theirs:?}");
    }
    let figure = lab.read("results/maps.svg");
    for map in lab.table("results/counts.csv") {
        let count = theirs.iter().filter(|row| row["band"] == map["band"] && number(row, "p") < 0.1).count();
        println!("{map:?}");
        assert_eq!([number(&map, "statistic"), number(&map, "criterion")], [count as f64, 25.0]);
        assert!(figure.contains(&format!(">{count}{}", if count < 25 { "" } else { "*" })), "no {count} in the figure");
    }
}
