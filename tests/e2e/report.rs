//! `report.html`.

use std::fs;

use crate::lab::{Lab, Ran, STUDY, repository, required};

const MARKUP: &str = "<img src=x onerror=alert(1)>&lt;\"'<!--<script>";

fn section(lab: &Lab, id: &str) -> String {
    let page = lab.read("results/report.html");
    page.split(&format!("<section id=\"{id}\">")).nth(1).unwrap().split("</section>").next().unwrap().to_owned()
}

#[test]
fn it_opens_with_the_findings_their_people_and_their_figure() {
    let lab =
        Lab::with(&STUDY.replace("kymo: 1", "kymo: 2").replace("clean/", "{clean}/").replace(", theta: [4, 8]", ""));
    let variants = "variants: {wide: [filter: {lowpass: 40}], \"<i>\": [filter: {lowpass: \"${lowpass}\"}]}";
    lab.edit("study.yaml", "do:\n      - filter: {highpass: 2, lowpass: \"${lowpass}\"}", variants);
    let steps = "  best:
    in: alpha
    over: [subject, session, clean]
    do: [compare_reliability: {subjects: subject, repeats: session, between: clean, pool: channel}]
  figure: {in: best, do: [plot_reliability]}
  retest:";
    lab.edit("study.yaml", "  retest:", steps);
    lab.edit(
        "study.yaml",
        "  \"{clean}/{subject}_{session}.edf\": clean\n",
        "  best.svg: figure\n  best.png: figure\n",
    );
    ["a", "b", "c"].into_iter().for_each(|subject| lab.add_subject(subject));
    lab.run("");
    fs::remove_file(lab.path("data/c_2.edf")).unwrap();
    lab.run("");

    let (page, findings) = (lab.read("results/report.html"), section(&lab, "findings"));
    assert!(page.contains("<main><section id=\"findings\">") && page.contains("1 file left the study"), "{page}");
    for part in ["5 people", "<b>&#60;i&#62;</b>", "class=\"caveat\"", "6 found, 1 left out as incomplete, 5 analysed"]
    {
        assert!(findings.contains(part), "{part} is not in {findings}");
    }
    assert_eq!((findings.matches("<img").count(), page.matches("<img").count()), (1, 1));
    assert!(section(&lab, "people").contains("no value for session=2"));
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
