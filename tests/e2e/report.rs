//! `report.html`.

use std::fs;

use crate::lab::{Lab, Ran, STUDY, edf, number, repository, required};

const MARKUP: &str = "<img src=x onerror=alert(1)>&lt;\"'<!--<script>";

/// The study with a second cleaning that leaves only noise where alpha was.
fn with_variants() -> Lab {
    let lab = Lab::with(&STUDY.replace("clean/", "{clean}/").replace(", theta: [4, 8]", ""));
    let variants = "variants: {blind: [reference: {to: average}], fair: [filter: {lowpass: \"${lowpass}\"}]}";
    lab.edit("study.yaml", "do:\n      - filter: {highpass: 2, lowpass: \"${lowpass}\"}", variants);
    for (subject, gain) in [("01", "-1000.0 "), ("2", "-3276.8 "), ("10", "-9000.0 ")] {
        for session in 1..=2 {
            // The same rhythm in both visits, with a personal gain, under noise that differs.
            let (mut bytes, noise) = (edf("shared", 8), edf(&format!("{subject} {session}"), 8));
            bytes[1024..1624].copy_from_slice(&noise[1024..1624]);
            let header = String::from_utf8_lossy(&bytes[..1024]).replace("-3276.8 ", gain);
            bytes[..1024].copy_from_slice(header.as_bytes());
            lab.write(&format!("data/{subject}_{session}.edf"), bytes);
        }
    }
    lab
}

fn section(lab: &Lab, id: &str) -> String {
    let page = lab.read("results/report.html");
    page.split(&format!("<section id=\"{id}\">")).nth(1).unwrap().split("</section>").next().unwrap().to_owned()
}

#[test]
fn variants_are_ranked_by_their_median_icc() {
    let lab = with_variants();
    lab.run("");
    let median = |variant: &str| {
        let rows = lab.table("results/icc.csv").into_iter().filter(|row| row["clean"] == variant);
        let mut iccs: Vec<f64> = rows.map(|row| number(&row, "icc")).collect();
        iccs.sort_by(f64::total_cmp);
        iccs[1]
    };
    let mut variants = ["blind", "fair"];
    variants.sort_by(|a, b| median(b).total_cmp(&median(a)));
    for (rank, variant) in (1..).zip(variants) {
        let row = format!("<td>{rank}</td><td>clean = {variant}</td><td class=\"number\">{:.2}</td>", median(variant));
        assert!(section(&lab, "repeatability").contains(&row), "{row}");
    }
}

#[test]
fn the_methods_follow_the_values_that_were_used() {
    let lab = Lab::with(STUDY);
    for lowpass in ["27.5", "31.25"] {
        lab.run(&format!("--set lowpass={lowpass}"));
        let methods = section(&lab, "methods");
        assert!(
            methods.contains(&format!("{lowpass} Hz")) && methods.contains("McGraw") && !methods.contains(['{', '}']),
            "{methods}"
        );
        assert!(!methods.contains("Butterworth"), "{methods}");
    }
}

#[test]
fn it_is_rebuilt_when_what_it_tells_changes_and_only_then() {
    let lab = Lab::with(STUDY);
    let is_rebuilt = |ran: Ran| ran.json()["outputs"]["written"].as_array().unwrap().contains(&"report.html".into());
    assert!(is_rebuilt(lab.run("")) && !is_rebuilt(lab.run("")));
    assert!(!is_rebuilt(lab.kymo(&format!("run {} --json", lab.path("study.yaml").display()))));
    assert!(section(&lab, "steps").contains("12 computed"));
    fs::remove_file(lab.path("results/report.html")).unwrap();
    assert!(is_rebuilt(lab.run("")) && section(&lab, "steps").contains("12 cached"));

    lab.change_bytes("data/2_1.edf", |bytes| bytes.truncate(500));
    assert!(is_rebuilt(lab.try_run("")) && !is_rebuilt(lab.try_run("")));
    assert!(lab.read("results/report.html").contains("results are missing or leave recordings out"));
    assert!(section(&lab, "quality").contains("6 recordings: 1 failed"));
    assert!(lab.read("results/report.html").contains("Not written, because of failures: icc.csv"));

    lab.add_subject("2");
    lab.run("");
    lab.kymo("cache gc --max-size 0").exits(0);
    lab.edit("study.yaml", "kymo: 1", "kymo: 1\nname: Renamed");
    assert!(is_rebuilt(lab.run("").computed("")));
}

#[test]
#[cfg(unix)]
#[ignore = "needs KYMO_TEST_PYTHON and Chromium"]
fn it_works_in_a_browser_with_500_recordings_and_hostile_names() {
    let lab = Lab::with(
        &STUDY.replace("  \"clean/{subject}_{session}.edf\": clean\n", "  \"figures/{subject}.svg\": figure\n"),
    );
    let figure = "  figure: {in: alpha, over: [session], do: [plot_box: {x: band, title: \"${subject}\"}]}\noutputs:";
    lab.edit("study.yaml", "outputs:", figure);
    lab.edit(
        "study.yaml",
        "kymo: 1",
        &format!("kymo: 1\nname: {}", kymo_sdk::json!(format!("</title></script>{MARKUP}"))),
    );
    (0..246).for_each(|subject| lab.add_subject(&format!("more{subject}")));
    lab.add_subject(MARKUP);
    lab.change_bytes(&format!("data/{MARKUP}_1.edf"), |bytes| bytes.truncate(bytes.len() - 100));
    lab.run("");
    assert!(fs::metadata(lab.path("results/report.html")).unwrap().len() < 2 << 20);
    let mut python = lab.program(required("KYMO_TEST_PYTHON"));
    python.arg(repository("tests/browser/check_report.py")).arg(lab.path("results/report.html")).arg(MARKUP);
    Ran::from(python.spawn().unwrap()).exits(0);
}

#[test]
fn the_report_of_a_run_that_ended_meanwhile_is_replaced_and_an_edited_one_is_not() {
    let lab = Lab::with(STUDY);
    lab.run("");
    fs::remove_file(lab.path("results/.kymo-outputs.json")).unwrap();
    lab.run("");
    fs::remove_file(lab.path("results/.kymo-outputs.json")).unwrap();
    lab.edit("results/report.html", "<main>", "<main>My notes");
    lab.try_run("").exits(1).says("report.html is in the way");
}
