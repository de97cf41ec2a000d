//! The bundled `longitudinal` study, and real recordings on the template head.

use std::net::TcpListener;

use kymo_cache::Digest;
use kymo_sdk::Json;

use crate::lab::{Lab, Row, number, repository, required};

fn rows_with(lab: &Lab, table: &str, cells: &[(&str, &str)]) -> Vec<Row> {
    let mut rows = lab.table(&format!("results/{table}.csv"));
    rows.retain(|row| cells.iter().all(|(column, cell)| row[*column] == *cell));
    assert!(!rows.is_empty(), "{table} has no rows with {cells:?}");
    rows
}

fn below(rows: &[Row], column: &str, limit: f64) -> Vec<Row> {
    rows.iter().filter(|row| number(row, column) < limit).cloned().collect()
}

/// One test, since each part starts from the cache of the one before.
#[test]
fn the_planted_loss_is_found_and_visits_can_come_and_go() {
    let lab = Lab::new();
    lab.kymo("init longitudinal . --simulate").exits(0);
    lab.edit("longitudinal.yaml", "head: template", "head: sphere");
    lab.edit("longitudinal.yaml", "rate: 500", "rate: 100");
    let ran = lab.kymo("run longitudinal.yaml").exits(0).says("regions are not anatomical");
    assert_eq!(ran.stderr.matches("warning:").count(), 1, "{}", ran.stderr);
    assert_the_precuneus_is_found(&lab);
    assert_the_scores_fall_in_patients_alone(&lab);
    assert_a_third_visit_computes_only_itself_and_the_groups(&lab);
    assert_a_person_with_one_visit_is_named(&lab);
    assert_the_null_cohort_stays_at_chance(&lab);
}

fn assert_the_precuneus_is_found(lab: &Lab) {
    for (table, groups) in [("region_comparison", 1), ("region_icc", 1), ("region_cognition", 2)] {
        assert_eq!(lab.distinct(&format!("results/{table}.csv"), "measure"), ["strength", "clustering"]);
        assert_eq!(rows_with(lab, table, &[("network", "aal")]).len(), 82 * 5 * 2 * groups);
    }
    let mut regions = rows_with(lab, "region_comparison", &[("network", "aal"), ("measure", "strength")]);
    regions.sort_by(|a, b| number(a, "effect").total_cmp(&number(b, "effect")));
    let found = below(&regions, "p_corrected", 0.05);
    assert!(regions[0]["node"].starts_with("Precuneus") && number(&regions[0], "p_corrected") < 0.01, "{found:?}");
    assert_eq!(found.iter().filter(|row| row["node"].starts_with("Precuneus")).count(), 2);
    assert!(found.iter().all(|row| row["band"] == "alpha2" && number(row, "effect") < 0.0), "{found:?}");
    let whole = below(&rows_with(lab, "comparison", &[("network", "aal")]), "p_corrected", 0.05);
    assert!(!whole.is_empty() && whole.iter().all(|row| row["band"] == "alpha2"), "{whole:?}");

    let planted = [("network", "aal"), ("band", "alpha2"), ("measure", "mean_strength")];
    let retest = &rows_with(lab, "icc", &planted)[0];
    assert!(number(retest, "icc") > 0.6 && retest["n"] == "10", "{retest:?}");
    assert_eq!(lab.distinct("results/cognition.csv", "n"), ["10"]);
    let precuneus = [("network", "aal"), ("band", "alpha2"), ("node", "Precuneus_L"), ("measure", "strength")];
    let retest = &rows_with(lab, "region_icc", &precuneus)[0];
    assert!(number(retest, "icc") > 0.5 && retest["n"] == "10", "{retest:?}");
    assert!(lab.read("results/figures/region_change_aal.svg").contains("Precuneus_L"));
    let precuneus = [&precuneus[..], &[("group", "patient")]].concat();
    let cognition = &rows_with(lab, "region_cognition", &precuneus)[0];
    // Ten patients are enough for the direction, and too few for a small p.
    assert!(number(cognition, "r") > 0.3, "{cognition:?}");
    assert_eq!(lab.output_names().iter().filter(|name| name.ends_with(".svg")).count(), 10 * 3 + 1);
    let report = lab.read("results/report.html");
    assert!(
        report.contains("three concentric spheres")
            && report.contains("not anatomical")
            && !report.contains("de Munck")
    );
}

fn assert_the_scores_fall_in_patients_alone(lab: &Lab) {
    let fallen = |table, cells: &[(&str, &str)]| {
        let rows = rows_with(lab, table, cells);
        assert_eq!(Vec::from_iter(rows.iter().map(|row| &row["test"])), ["memory", "fluency", "naming", "composite"]);
        below(&below(&rows, "p_corrected", 0.05), "effect", 0.0).len()
    };
    assert_eq!(["1", "2"].map(|session| fallen("score_groups", &[("session", session)])), [0, 4]);
    assert_eq!(["control", "patient"].map(|group| fallen("score_visits", &[("group", group)])), [0, 4]);
    assert_eq!(fallen("score_comparison", &[]), 4);
}

fn assert_a_third_visit_computes_only_itself_and_the_groups(lab: &Lab) {
    lab.kymo("run simulate.yaml --out recordings --set sessions=[1,2,3]").exits(0);
    // Two people of the twenty keep the test short.
    for name in lab.outputs("recordings").into_keys().filter(|name| name.ends_with("_3.edf") && !name.contains("01_")) {
        std::fs::remove_file(lab.path(&format!("recordings/{name}"))).unwrap();
    }
    // For each new recording: ten links of cleaning, and for three networks two links to coherence and one to graphs.
    // The changes from visit 1 to 2 come out the same, so nothing that follows them is computed.
    let expected = "change 3, clean 20, coherence 12, graph 6, groups 2, measures 3, region_change 3, \
                    region_measures 6, region_retest 3, retest 3, score_boxes 1, score_changes 1, score_groups 1, \
                    score_visits 1, scores 3";
    lab.kymo("run longitudinal.yaml --json").exits(0).computed(expected);
}

fn assert_a_person_with_one_visit_is_named(lab: &Lab) {
    lab.kymo("run simulate.yaml --out recordings").exits(0);
    ["C03", "P05"].iter().for_each(|who| std::fs::remove_file(lab.path(&format!("recordings/{who}_2.edf"))).unwrap());
    let warnings =
        lab.kymo("run longitudinal.yaml retest comparison cognition --json").exits(0).json()["warnings"].clone();
    for (step, who) in [("retest", "C03"), ("comparison", "P05"), ("cognition", "P05")] {
        let mut texts = warnings.as_array().unwrap().iter().map(Json::to_string);
        assert!(texts.any(|text| text.contains(step) && text.contains(who)), "{step}: {warnings}");
    }
    for (table, count) in [("icc", "9"), ("comparison", "18"), ("cognition", "9")] {
        assert_eq!(lab.distinct(&format!("results/{table}.csv"), "n"), [count]);
    }
}

fn assert_the_null_cohort_stays_at_chance(lab: &Lab) {
    lab.kymo("run simulate.yaml --out recordings --set loss=0").exits(0);
    lab.kymo("run longitudinal.yaml comparison region_comparison score_comparison").exits(0);
    assert_eq!(below(&rows_with(lab, "score_comparison", &[]), "p_corrected", 0.05), []);
    for table in ["comparison", "region_comparison"] {
        let rows = rows_with(lab, table, &[]);
        // Each network is corrected by itself, so the limit is shared among the three.
        assert_eq!(below(&rows, "p_corrected", 0.05 / 3.0), []);
        // The tests of one band go together, so their share scatters far more than a binomial one.
        assert!(below(&rows, "p", 0.05).len() * 100 <= rows.len() * 15, "{table}");
    }
}

/// Puts what the bundled workflow pins into its cache. Returns a server that stands in for the real ones, unused.
fn seed_the_downloads(lab: &Lab, folder: &str) -> TcpListener {
    let read = |name: &str| std::fs::read(format!("{folder}/{name}")).unwrap();
    let surfaces = ["iskull_2562", "oskull_2562", "scalp_2562", "cortex_8196"];
    let surfaces = surfaces.map(|name| (read(&format!("{name}.surf.gii")), "gii"));
    // Debian rewrites the header of the gzip file, which has its name and date at MRIcron.
    let atlas = [b"\x1f\x8b\x08\x08\x75\x84\x0d\x44\x00\x03aal.nii\0", &read("aal.nii.gz")[10..]].concat();
    for (bytes, extension) in surfaces.into_iter().chain([(atlas, "gz")]) {
        let digest = Digest::of(&bytes).to_string();
        assert!(lab.read("longitudinal.yaml").contains(&digest));
        lab.write(&format!(".kymo/downloads-v1/{digest}.{extension}"), bytes);
    }
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = format!("http://{}", server.local_addr().unwrap());
    lab.edit("longitudinal.yaml", "https://raw.githubusercontent.com", &address);
    server
}

/// The simulated source points outward, and the precuneus of the atlas sideways, so its neighbours take most of it.
fn assert_the_bundled_study_finds_the_loss_on_the_template(lab: &Lab, folder: &str) {
    lab.kymo("init longitudinal . --simulate").exits(0);
    let _server = seed_the_downloads(lab, folder);
    let ran = lab.kymo("run longitudinal.yaml --out bundled --json").exits(0).json();
    assert!(ran["steps"]["head"]["cached"] == 1 && ran["warnings"] == kymo_sdk::json!([]), "{ran}");
    let mut found = below(&lab.table("bundled/region_comparison.csv"), "p_corrected", 0.05);
    found.sort_by(|a, b| number(a, "effect").total_cmp(&number(b, "effect")));
    assert!(found.iter().all(|row| row["band"] == "alpha2" && number(row, "effect") < 0.0), "{found:?}");
    let strongest = |network: &str| &found.iter().find(|row| row["network"] == network).unwrap()["node"];
    assert!(strongest("ventral") == "Precuneus" && strongest("aal").starts_with("Parietal_Sup"), "{found:?}");
}

const EYES: &str = r#"
kymo: 1
params: {data: data}
inputs:
  eeg:
    files: ${data}/eegmmidb/{subject}R{eyes}.edf
    where: {subject: [S001, S003], eyes: ["01", "02"]}
steps:
  head:
    do:
      - head_model:
          inner_skull: ${data}/head/iskull_2562.surf.gii
          outer_skull: ${data}/head/oskull_2562.surf.gii
          scalp: ${data}/head/scalp_2562.surf.gii
          cortex: ${data}/head/cortex_8196.surf.gii
  atlas:
    in: head
    do: [regions: {atlas: "${data}/head/aal.nii.gz", labels: "${data}/head/aal.nii.txt", set: aal}]
  numbered:
    in: head
    do: [regions: {atlas: "${data}/head/aal.nii.gz", set: aal}]
  sources:
    in: eeg
    do:
      - read: {types: [eeg]}
      - filter: {highpass: 1, lowpass: 30}
      - epoch: {seconds: 2}
      - select_epochs: {count: 29}
      - inverse: {in: {head: head, regions: atlas}}
  alpha:
    in: sources
    do: [psd, band_power: {bands: {alpha: [8, 13]}}]
  graph:
    in: sources
    do: [connectivity: {average: tapers, bands: {alpha: [8, 13]}}, graph]
  field:
    in: eeg
    where: {subject: S001, eyes: "01"}
    do:
      - read: {channels: [Fp1, Fp2, F7, F3, Fz, F4, F8, T7, C3, Cz, C4, T8, P7, P3, Pz, P4, P8, O1, O2]}
      - montage: {file: "${data}/head/colin27_1005.elc"}
      - lead_field: {in: {head: head}}
outputs:
  alpha.csv: alpha
  graph.csv: graph
  field.csv: field
  labelled.csv: atlas.table
  numbered.csv: numbered.table
"#;

#[test]
#[ignore = "needs KYMO_TEST_DATA"]
fn on_the_template_head_closed_eyes_show_more_occipital_alpha() {
    let (lab, data) = (Lab::new(), required("KYMO_TEST_DATA"));
    lab.write("study.yaml", EYES.replace("{data: data}", &format!("{{data: {data:?}}}")));
    assert_eq!(lab.run("").json()["steps"]["head"]["computed"], 1);
    for subject in ["S001", "S003"] {
        let [open, closed] = ["01", "02"].map(|eyes| rows_with(&lab, "alpha", &[("subject", subject), ("eyes", eyes)]));
        let power = |rows: &[Row], lobe: &[&str]| {
            let within = rows.iter().filter(|row| lobe.iter().any(|name| row["channel"].starts_with(name)));
            within.map(|row| number(row, "value")).sum::<f64>()
        };
        let rise = |lobe: &[&str]| power(&closed, lobe) / power(&open, lobe);
        let (occipital, frontal) = (rise(&["Occipital", "Calcarine", "Cuneus", "Lingual"]), rise(&["Frontal"]));
        println!(
            "{subject}: alpha rises {occipital:.1}-fold in occipital regions and {frontal:.1}-fold in frontal ones"
        );
        assert!(occipital > 3.0 && occipital > 1.5 * frontal, "{subject}: {occipital} and {frontal}");
    }
    let measures = lab.table("results/graph.csv");
    assert!(measures.len() == 4 * 6 && measures.iter().all(|row| number(row, "value") > 0.0));
    assert_the_lead_field_matches_mne(&lab);
    assert_eq!(lab.read("results/numbered.csv"), lab.read("results/labelled.csv"));
    assert_the_bundled_study_finds_the_loss_on_the_template(&lab, &format!("{data}/head"));
}

fn assert_the_lead_field_matches_mne(lab: &Lab) {
    /// It lies within 1 mm of the skull, so kymo leaves it out and numbers the later ones one lower.
    const LEFT_OUT: usize = 4099;
    let expected: Json =
        std::fs::read_to_string(repository("tests/reference/template_head.json")).unwrap().parse().unwrap();
    let (rows, mut errors) = (lab.table("results/field.csv"), Vec::new());
    let channels: Vec<&[Row]> = rows.chunks(8195).collect();
    let names: Vec<&str> = channels.iter().map(|rows| &*rows[0]["channel"]).collect();
    for (source, theirs) in expected["potentials"].as_object().unwrap() {
        let source: usize = source.parse().unwrap();
        let of = |name: &Json| {
            let channel = names.iter().position(|own| name == own).unwrap();
            number(&channels[channel][source - 1 - usize::from(source > LEFT_OUT)], "value")
        };
        let ours: Vec<f64> = expected["channels"].as_array().unwrap().iter().map(of).collect();
        let theirs: Vec<f64> = serde_json::from_value(theirs.clone()).unwrap();
        let level = ours.iter().sum::<f64>() / ours.len() as f64;
        let apart: f64 = ours.iter().zip(&theirs).map(|(ours, theirs)| (ours - level - theirs).powi(2)).sum();
        errors.push((apart / theirs.iter().map(|value| value * value).sum::<f64>()).sqrt());
    }
    assert!(errors.len() == 41 && errors.iter().all(|&error| error < 0.005), "{errors:?}");
}

#[test]
fn an_input_can_supply_a_file_parameter() {
    let lab = Lab::new();
    lab.write("heads/a.fif", std::fs::read(repository("tests/reference/sources/head-fwd.fif")).unwrap());
    let study = |params: &str| {
        let head = "kymo: 1\ninputs: {solved: {files: 'heads/{who}.fif'}}\noutputs: {sources.csv: head.sources}";
        lab.write("study.yaml", format!("{head}\nsteps: {{head: {{do: [head_model: {{{params}}}]}}}}"));
        lab.try_run("")
    };
    study("forward: heads/a.fif").exits(0).computed("head 1");
    study("in: {forward: solved}").exits(0).computed("");
    assert_eq!(lab.distinct("results/sources.csv", "who"), ["a"]);
    study("in: {forward: solved}, forward: heads/a.fif").exits(2).says("both as a path and under `in`");
    study("in: {scalp: solved}").exits(2).says("also needs `inner_skull`");
    lab.write("heads/b.fif", "no head");
    study("in: {forward: solved}").exits(1).says("not a FIF file").says("b.fif");
}
