//! The examples of `docs/variants.md`.

use crate::lab::{Lab, number, repository, required};

fn example(name: &str) -> Lab {
    let lab = Lab::new();
    lab.write("study.yaml", std::fs::read(repository(&format!("examples/{name}/workflow.yaml"))).unwrap());
    lab
}

#[test]
fn a_multiverse_shares_its_work_and_names_the_choice_that_matters() {
    let lab = example("multiverse");
    lab.write("simulate.yaml", kymo_workflows::DEMO.cohort.replace(", S09, S10, S11, S12", ""));
    lab.kymo("run simulate.yaml eeg --out recordings --set seconds=48").exits(0);
    lab.kymo("run study.yaml --set seeds=[1,2]").exits(0).says("Over 8 combinations, `icc` runs from");
    let rows = lab.table("results/multiverse.csv");
    assert!(rows.len() == 8 && rows.iter().map(|row| number(row, "icc")).is_sorted());
    // Ten of twelve epochs leave the seed less to choose than ten of 48.
    let seed_share = |seconds: &str| -> f64 {
        rows.iter().filter(|row| row["seconds"] == seconds).map(|row| number(row, "seed_share")).sum::<f64>() / 4.0
    };
    assert!(seed_share("1") > 2.0 * seed_share("4") && seed_share("4") > 0.0, "{rows:?}");
    assert_eq!(lab.distinct("results/choices.csv", "choice"), ["clean", "reference", "seconds"]);

    // A further option of the last choice cleans nothing again.
    lab.edit("study.yaml", "seconds: [1, 4]", "seconds: [1, 2, 4]");
    let steps = lab.run("--set seeds=[1,2]").json()["steps"].clone();
    assert_eq!(["raw", "clean", "reference"].map(|step| steps[step]["computed"].as_u64()), [Some(0); 3]);
    assert_eq!(lab.table("results/multiverse.csv").len(), 12);
}

#[test]
#[ignore = "needs KYMO_TEST_DATA"]
fn on_121_children_the_destructive_cleaning_has_the_highest_icc_and_is_not_best() {
    let lab = example("within-visit");
    let ran = lab.run(&format!("--no-cache --set data={}/adhd", required("KYMO_TEST_DATA")));
    assert_eq!(ran.json()["flows"][0]["analysed"].as_array().unwrap().len(), 121);
    let rows = lab.table("results/comparison.csv");
    let [full, minimal, harsh] =
        ["full", "minimal", "harsh"].map(|name| rows.iter().find(|row| row["clean"] == name).unwrap());
    assert!(number(harsh, "icc") > number(full, "icc") && number(full, "icc") > number(minimal, "icc"), "{rows:?}");
    assert!((0.43..0.63).contains(&number(harsh, "retained")) && number(full, "retained") > 0.98, "{rows:?}");
    assert_eq!([full, harsh].map(|row| &row["best"]), ["1", "0"]);
    let report = lab.read("results/report.html");
    let findings = report.split("<section").nth(1).unwrap();
    for part in ["<b>full</b> is best", "<b>harsh</b> has the highest ICC", "121 found, 121 analysed", "<img"] {
        assert!(findings.contains(part), "the report does not open with {part}");
    }
}

#[test]
#[ignore = "needs KYMO_TEST_DATA"]
fn the_example_of_six_cleanings_is_sound() {
    let arguments = format!("check study.yaml --set data={}/adhd", required("KYMO_TEST_DATA"));
    assert!(!example("cleanings").kymo(&arguments).exits(0).stderr.contains("warning"));
}
