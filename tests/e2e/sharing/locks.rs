use kymo_sdk::{Json, json};

use super::judged;
use crate::lab::{COPY, KYMO, Lab, Ran, STUDY, scripted_study};

fn locked() -> Lab {
    let lab = Lab::with(STUDY);
    lab.kymo("lock study.yaml").exits(0).says("wrote study.lock");
    lab
}

#[test]
fn a_lock_is_the_same_every_time_and_holds_no_absolute_path() {
    let lab = locked();
    let first = lab.read("study.lock");
    std::fs::remove_dir_all(lab.path(".kymo")).unwrap();
    lab.kymo("lock study.yaml --jobs 1").exits(0);
    assert_eq!(lab.read("study.lock"), first);
    lab.kymo("cache gc --max-size 0").exits(0);
    lab.kymo("lock study.yaml").exits(0);
    assert_eq!(lab.read("study.lock"), first);
    assert!(first.contains(r#"{"role":"eeg (subject=2 session=1)","file":"data/2_1.edf","blake3":"#), "{first}");

    let (folder, file) = (lab.path("").display().to_string(), lab.path("study.yaml").display().to_string());
    std::fs::rename(lab.path("data"), lab.path("elsewhere")).unwrap();
    lab.kymo(&format!("lock {file} --set data={folder}elsewhere --set lowpass=35")).exits(0);
    let lock = lab.read("study.lock");
    assert!(!lock.contains(folder.trim_end_matches('/')), "{lock}");
    assert_eq!(serde_json::from_str::<Json>(&lock).unwrap()["set"], json!({"data": null, "lowpass": "35"}));
    lab.kymo("verify study.yaml").exits(2).says("--set data=");
    lab.kymo("verify study.lock --set data=elsewhere").exits(0);
}

#[test]
fn verify_does_not_trust_the_cache_and_leaves_everything_alone() {
    let lab = Lab::with(&scripted_study());
    // What the script reads from elsewhere is in no key, so the cache goes on giving the old result.
    lab.write("step.sh", format!("test -e {} && exit 1\n{COPY}\n", lab.path("broken").display()));
    lab.kymo("lock study.yaml --trust").exits(0);
    let before = (lab.files("results"), lab.files(".kymo"));
    assert_eq!(judged(&lab.kymo("verify study.yaml --json").exits(0).json(), "identical").len(), 8);
    assert!(before == (lab.files("results"), lab.files(".kymo")));
    lab.write("broken", "");
    lab.run("").computed("");
    assert_eq!(judged(&lab.kymo("verify study.yaml --json").exits(1).json(), "different"), ["icc.csv", "alpha.csv"]);
}

#[test]
fn one_changed_sample_is_traced_to_its_file_however_little_it_moves() {
    let lab = locked();
    lab.change_bytes("data/2_1.edf", |bytes| bytes[3000] ^= 1);
    let comparison = lab.kymo("verify study.yaml --json").exits(1).json();
    assert_eq!(comparison["inputs"], json!(["data/2_1.edf has other content: eeg (subject=2 session=1)"]));
    assert_eq!(comparison["first_task"], "raw: read (subject=2 session=1)");
    assert_eq!(judged(&comparison, "identical").len(), 5);

    lab.change_bytes("data/2_1.edf", |bytes| bytes[3001] ^= 0x40);
    let ran = lab.kymo("verify study.yaml").exits(1);
    assert!(ran.stdout.contains("different (3 outputs):") && ran.stdout.ends_with("not verified\n"), "{}", ran.stdout);
}

#[test]
fn another_simd_level_is_equal_within_the_tolerance() {
    let study = STUDY.replace("      - psd\n", "      - resample: {rate: 80}\n      - psd\n").replace(
        "outputs:\n",
        "  boxes: {in: alpha, over: [subject, session], do: [plot_box: {x: band, y: value}]}\noutputs:\n  boxes.svg: boxes\n",
    );
    let lab = Lab::with(&study);
    lab.kymo("lock study.yaml").exits(0);
    let verify = |tolerance: &str| {
        let arguments = ["verify", "study.yaml", "--json", "--tolerance", tolerance];
        Ran::from(lab.program(KYMO).args(arguments).env("KYMO_SIMD", "off").spawn().unwrap())
    };
    let comparison = verify("1e-4").exits(0).json();
    assert!(judged(&comparison, "within_tolerance").contains(&"alpha.csv"), "{comparison:#}");
    assert!(comparison["first_task"].is_string());
    assert!(judged(&verify("0").exits(1).json(), "different").contains(&"alpha.csv"));
}

#[test]
fn diff_goes_by_meaning() {
    let lab = locked();
    let respelt =
        STUDY.replace("{highpass: 2, lowpass: \"${lowpass}\"}", "{lowpass: 30.0, highpass: 2, design: fir} # new");
    lab.write("same.yaml", respelt);
    assert_eq!(judged(&lab.kymo("diff study.lock same.yaml --json").exits(0).json(), "identical").len(), 8);

    let other = STUDY.replace("lowpass: 30", "lowpass: 10").replace("do: [read]", "do: [read, pick: {exclude: [Fz]}]");
    lab.write("other.yaml", other);
    let comparison = lab.kymo("diff study.yaml other.yaml --json").exits(1).says("run both").json();
    assert_eq!(comparison["workflow"], json!(["raw: [read] → [read, pick]", "clean: filter: `lowpass` 30 → 10"]));
    assert_eq!(judged(&comparison, "unknown").len(), 8);

    lab.add_subject("11");
    lab.kymo("lock study.yaml --lock more.lock").exits(0);
    let comparison = lab.kymo("diff study.lock more.lock --json").exits(1).json();
    assert_eq!(comparison["inputs"][0], "data/11_1.edf is new: eeg (subject=11 session=1)");
    assert_eq!(comparison["outputs"][1]["detail"], "`value` had 36 numbers and has 48");
}

#[test]
fn diff_says_how_far_the_results_moved() {
    let lab = locked();
    let values =
        || lab.table("results/alpha.csv").iter().map(|row| crate::lab::number(row, "value")).collect::<Vec<_>>();
    let before = values();
    lab.run("--set lowpass=9");
    let mut sizes = before.clone();
    sizes.sort_by(f64::total_cmp);
    let moved = before.iter().zip(values()).map(|(a, b)| (a - b).abs() / a.max(b).max(sizes[18]));
    let truth = moved.fold(0.0, f64::max);
    let comparison = lab.kymo("diff study.lock study.yaml --set lowpass=9 --json").exits(1).json();
    let distance = comparison["outputs"][1]["distance"].as_f64().unwrap();
    assert!(truth > 0.1 && (distance - truth).abs() < 1e-7, "{distance} for {truth}");
}

#[test]
fn a_lock_survives_other_line_endings_and_says_what_else_is_wrong_with_it() {
    let lab = locked();
    let lock = lab.read("study.lock");
    lab.write("study.lock", format!("\u{feff}{}", lock.replace('\n', "\r\n")));
    lab.kymo("diff study.lock study.yaml").exits(0);
    lab.write("study.lock", &lock[..lock.len() / 2]);
    lab.kymo("verify study.yaml").exits(2).says("not a whole kymo lock").says("line");
    lab.write("study.lock", lock.replace("\"kymo_lock\": 1", "\"kymo_lock\": 2"));
    lab.kymo("verify study.yaml").exits(2).says("not 2").says("update kymo");
    lab.kymo("lock study.yaml --lock data/2_1.edf").exits(2).says("in the way");
    lab.kymo("verify study.yaml --lock absent.lock").exits(2).says("kymo lock");
}

#[test]
fn no_lock_is_written_without_all_results_unless_the_workflow_allows_for_the_failure() {
    let lab = Lab::with(STUDY);
    lab.write("data/10_2.edf", "0       ");
    lab.kymo("lock study.yaml").exits(1).says("some results are missing");
    assert!(!lab.path("study.lock").exists());
    let lenient = STUDY.replace("    over:", "    allow_missing: true\n    over:");
    lab.write("study.yaml", lenient.split("  alpha.csv").next().unwrap());
    lab.kymo("lock study.yaml").exits(1).says("wrote study.lock");
    lab.kymo("verify study.yaml").exits(0);
}
