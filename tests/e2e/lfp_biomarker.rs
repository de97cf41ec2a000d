//! The bundled `lfp-biomarker` study, and its nodes on real recordings.

use std::collections::BTreeSet;

use kymo_sdk::Json;

use crate::coupling::rows;
use crate::lab::{Lab, Ran, Row, number, repository, required};

fn peer(lab: &Lab, script: &str, argument: &str) -> Json {
    let mut python = lab.program(required("KYMO_TEST_PYTHON"));
    Ran::from(python.arg(repository(script)).arg(argument).spawn().unwrap()).exits(0).json()
}

fn largest(differences: impl Iterator<Item = f64>) -> f64 {
    differences.map(f64::abs).max_by(f64::total_cmp).unwrap()
}

#[test]
fn stages_are_recovered_and_stimulation_moves_the_index_toward_control() {
    let lab = Lab::new();
    lab.kymo("init lfp-biomarker . --simulate").exits(0);
    assert!(lab.path("recordings/R4_control_2/100_CH24.continuous").is_file());
    let ran = lab.kymo("run lfp-biomarker.yaml --json").exits(0).json();
    // The study's band reaches past its filters, and its one control rat cannot be both learnt and tested.
    let warned = ran["warnings"].as_array().unwrap().iter().map(|warning| warning["message"].as_str().unwrap());
    let warned = Vec::from_iter(warned.collect::<BTreeSet<_>>());
    assert!(matches!(warned[..], [band, rat] if band.contains("78.9 Hz") && rat.contains("fold R4")), "{warned:?}");
    let recordings = lab.table("results/predictions.csv");
    let design = Vec::from_iter(recordings.iter().map(|row| format!("{}{}", row["subject"], &row["stage"][..1])));
    assert_eq!(design.join(" "), "R1e R1l R1m R2e R2l R2m R3e R3m R4c R4c R5l");
    assert!(recordings.iter().all(|row| row["fold"] == row["subject"]));
    let right = Vec::from_iter(recordings.iter().filter(|row| row["correct"] == "1").map(|row| &*row["stage"]));
    assert!(right.len() >= 7 && !right.contains(&"control"), "{right:?}");
    assert!(number(&lab.table("results/summary.csv")[0], "p") < 0.05);
    let first_channel = |rat: &String| rows(&lab, "channels", &format!("subject={rat}"))[0]["channel"].clone();
    let sides = lab.distinct("results/channels.csv", "subject").iter().map(first_channel).collect::<BTreeSet<_>>();
    assert_eq!(Vec::from_iter(sides), ["CH1", "CH13"], "the rats use different hemispheres");
    let mut best = lab.distinct("results/ranking.csv", "feature")[..2].to_vec();
    best.sort();
    assert_eq!(best, ["M1_Po", "striatum_Psf"]);
    let bad = lab.table("results/channels.csv").into_iter().filter(|row| row["bad"] == "1");
    assert_eq!(bad.count(), 17, "one channel of each recording is broken");
    let ranges = lab.table("results/index_ranges.csv");
    assert_eq!(lab.distinct("results/index_ranges.csv", "class"), ["control", "early", "middle", "late"]);
    assert!(ranges.windows(2).all(|two| number(&two[0], "high") < number(&two[1], "low")), "{ranges:?}");
    let mut held_out = lab.table("results/index.csv");
    held_out.sort_by(|a, b| number(a, "index").total_cmp(&number(b, "index")));
    assert_eq!(String::from_iter(held_out.iter().map(|row| &row["stage"][..1])), "cceeemmmlll");
    assert_eq!(lab.output_names().iter().filter(|name| name.ends_with(".svg")).count(), 12);

    let stimulation = lab.table("results/stimulation.csv");
    assert_eq!(stimulation.len(), 6);
    for row in &stimulation {
        let class = if row["phase"] == "during" { "early" } else { "late" };
        assert_eq!(row["predicted"], class, "{row:?}");
        assert!((number(row, "index") > number(&ranges[2], "mean")) == (class == "late"), "{row:?}");
    }

    // Another workflow, with a cache of its own, gets the same from the model files.
    lab.write("other/study.yaml", APPLY);
    lab.kymo("run other/study.yaml").exits(0);
    let applied = lab.table("other/results/applied.csv");
    for row in &stimulation {
        let twin = applied.iter().find(|it| it["subject"] == row["subject"] && it["stage"] == row["phase"]).unwrap();
        assert_eq!((&twin["predicted"], &twin["index"]), (&row["predicted"], &row["index"]));
    }
}

const APPLY: &str = "\
kymo: 1
inputs:
  features: {files: ../results/features.csv}
  classifier_file: {files: ../results/classifier.model}
  severity_file: {files: ../results/severity.model}
steps:
  classifier: {in: classifier_file, do: [read_model]}
  severity: {in: severity_file, do: [read_model]}
  applied:
    in: features
    do: [read_table, pivot: {wide: [channel, feature]}, predict: {in: {model: classifier}}, predict: {in: {model: severity}}]
outputs:
  applied.csv: applied
";

#[test]
fn a_cohort_without_a_lesion_stays_at_chance() {
    let lab = Lab::new();
    lab.kymo("init lfp-biomarker .").exits(0);
    lab.write("simulate.yaml", std::fs::read(repository("workflows/lfp-biomarker/simulate.yaml")).unwrap());
    lab.kymo("run simulate.yaml --out recordings --set effect=0 --set seconds=20.48").exits(0);
    lab.kymo("run lfp-biomarker.yaml classifier").exits(0);
    let summary = &lab.table("results/summary.csv")[0];
    println!("{summary:?}");
    assert!(number(summary, "balanced_accuracy") < 0.5 && number(summary, "p") > 0.05, "{summary:?}");
}

#[test]
fn rats_that_each_have_every_stage_and_one_channel_table_are_staged_too() {
    let lab = Lab::new();
    lab.kymo("init lfp-biomarker .").exits(0);
    let cohort = repository("tests/fixtures/studies-format-1/lfp-biomarker/simulate.yaml");
    lab.write("simulate.yaml", std::fs::read(cohort).unwrap());
    lab.kymo("run simulate.yaml --out recordings --set seconds=30.72").exits(0);
    lab.kymo("run lfp-biomarker.yaml classifier --set fractal_band=[2,78]").exits(0);
    let (summary, control) = (&lab.table("results/summary.csv")[0], &rows(&lab, "accuracy", "class=control")[0]);
    assert!(number(summary, "balanced_accuracy") > 0.75 && control["accuracy"] == "1", "{summary:?} {control:?}");
}

#[test]
fn thinning_while_reading_equals_filter_and_resample() {
    // More channels than one batch, a trigger line and missing samples.
    let sample = |at: u64, channel: u64| match channel {
        3 if (2000..2100).contains(&at) => "NaN".to_owned(),
        10 => (u64::from(at % 1000 < 5) * 7).to_string(),
        _ => ((at + 7000 * channel).pow(3) % 65521).to_string(),
    };
    let line = |at| (0..19).map(|channel| sample(at, channel)).collect::<Vec<_>>().join(",") + "\n";
    let lab = Lab::new();
    lab.write("wide.csv", (0..6000).map(line).collect::<String>());
    lab.write(
        "study.yaml",
        "\
kymo: 1
inputs:
  wide: {files: wide.csv}
steps:
  way:
    in: wide
    variants:
      together: [read: {rate: 30000, set_types: {ch11: stim}, start: 0.01, lowpass: 150, order: 15, resample: 1000}]
      apart:
        - read: {rate: 30000, set_types: {ch11: stim}, start: 0.01}
        - filter: {lowpass: 150, order: 15, design: butterworth}
        - resample: {rate: 1000}
outputs:
  \"{way}/signal.vhdr\": way
",
    );
    lab.run("").says("samples are missing in ch4");
    assert_eq!(lab.files("results/together")["signal.eeg"].len(), 19 * 190 * 4);
    assert!(lab.files("results/together") == lab.files("results/apart"));
}

#[test]
#[ignore = "needs KYMO_TEST_DATA and KYMO_TEST_PYTHON"]
fn irasa_finds_the_rhythms_of_real_recordings_and_agrees_with_yasa() {
    let (lab, data) = (Lab::new(), format!("{}/lfp", required("KYMO_TEST_DATA")));
    // The second lasts 10 s. Four windows of 4 s would split its broad peak into one at 16.25 and one at 18.25 Hz.
    let steps = "steps:\n  parts: {in: lfp, do: [read: {rate: 1000}, irasa: {seconds: 2, frequencies: [1, 40]}]}";
    let inputs = format!("inputs:\n  lfp: {{files: \"{data}/{{name}}_1000hz.npy\"}}");
    lab.write("study.yaml", format!("kymo: 1\n{inputs}\n{steps}\noutputs:\n  \"{{name}}.csv\": parts\n"));
    lab.run("");
    let yasa = peer(&lab, "tests/reference/irasa.py", &data);
    for (name, rhythm) in [("rat_hippocampus", 6.5), ("parkinson_m1", 18.0)] {
        let rows = lab.table(&format!("results/{name}.csv"));
        let part = |component: &'static str| rows.iter().filter(move |row| row["component"] == component);
        let value = |row: &Row| number(row, "value");
        let peak = number(part("oscillatory").max_by(|a, b| value(a).total_cmp(&value(b))).unwrap(), "frequency");
        let yasa: Vec<f64> = serde_json::from_value(yasa[format!("{name}_1000hz")]["fractal"].clone()).unwrap();
        assert_eq!((part("fractal").count(), yasa.len()), (78, 78));
        let error = largest(part("fractal").zip(yasa).map(|(row, yasa)| value(row) / yasa - 1.0));
        println!("{name}: peak at {peak} Hz, fractal part within {error:e} of YASA's");
        assert!(peak == rhythm && error < 0.01, "{name}: {peak} Hz, {error}");
    }
}

const REST_AGAINST_TASK: &str = "\
kymo: 1
inputs:
  eeg:
    files: DATA/eegmat/{subject}_{task}.edf
steps:
  power:
    in: eeg
    do:
      - read: {types: [eeg], stop: 60}
      - psd
      - band_power: {bands: {theta: [4, 8], alpha: [8, 13], beta: [13, 30]}, relative_to: [1, 30]}
  features:
    in: power
    over: [subject, task]
    do: [pivot: {wide: [channel, band]}]
  classifier:
    in: features
    sweep: {kernel: [linear, rbf]}
    do: [svm: {label: task, group: subject, kernel: \"${kernel}\", permutations: 99}]
outputs:
  features.csv: features
  \"{kernel}/decisions.csv\": classifier.decisions
  \"{kernel}/summary.csv\": classifier.summary
";

#[test]
#[ignore = "needs KYMO_TEST_DATA and KYMO_TEST_PYTHON"]
fn rest_against_task_on_eegmat_matches_scikit_learn() {
    let lab = Lab::new();
    lab.write("study.yaml", REST_AGAINST_TASK.replace("DATA", &required("KYMO_TEST_DATA")));
    lab.run("");
    let expected = peer(&lab, "tests/reference/svm.py", "results/features.csv");
    for kernel in ["linear", "rbf"] {
        let rows = lab.table(&format!("results/{kernel}/decisions.csv"));
        let expected: Vec<f64> = serde_json::from_value(expected[kernel].clone()).unwrap();
        assert_eq!((rows.len(), expected.len()), (32, 32));
        assert!(rows.iter().all(|row| row["fold"] == row["subject"]));
        assert!(rows.iter().zip(&expected).all(|(row, &decision)| (row["predicted"] == "2") == (decision > 0.0)));
        let error = largest(rows.iter().zip(&expected).map(|(row, decision)| number(row, "decision") - decision));
        let summary = &lab.table(&format!("results/{kernel}/summary.csv"))[0];
        println!("{kernel}: decisions within {error:e}; {summary:?}");
        let right = rows.iter().zip(&expected).filter(|(row, decision)| (row["task"] == "2") == (**decision > 0.0));
        assert_eq!(number(summary, "balanced_accuracy"), right.count() as f64 / 32.0);
        assert!(error < 1e-4, "{kernel}: {error}");
    }
}
