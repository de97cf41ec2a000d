//! `kymo check` finds the mistakes of a formula where they can be known, and never refuses a sound one.

use crate::lab::Lab;

const STUDY: &str = "kymo: 2
inputs:
  eeg: {files: 'data/{subject}_{session}.edf'}
  visits: {files: visits.csv}
steps:
  times:
    in: visits
    do: [read_table, elapsed: {unit: years}]
  alpha:
    in: eeg
    do: [read, psd, band_power: {bands: {alpha: [8, 13]}}, aggregate: {over: channel, function: [mean, sd]}]
  model:
    in: alpha
    over: [subject, session]
    do:
      - join: {in: {with: times}, rename: {arm: group}}
      - linear_model:
          formula: log(mean) ~ Group * years + `test score` + (1 | subject)
          reference: {Group: a}
";
const VISITS: &str = "Visits in 2024\n\nsubject;session;arm;date;test  score\n01;1;a;2024-01-01;1,5\n";

#[test]
fn a_mistake_is_found_through_the_nodes_before_it_with_its_place() {
    let lab = Lab::with(STUDY);
    lab.write("visits.csv", VISITS);
    lab.kymo("check study.yaml").exits(0);
    for (from, to, place, words) in [
        ("* years", "* yaers", "18:20", "did you mean `years`?"),
        ("* years", "* months", "18:20", "there is no column `months`"),
        ("* years", "* arm", "18:20", "there is no column `arm`"),
        ("log(mean)", "log(maen)", "18:20", "did you mean `mean`?"),
        ("`test score`", "test_score", "18:20", "did you mean `test score`?"),
        ("(1 | subject)", "(1 | subjects)", "18:20", "did you mean `subject`?"),
        ("(1 | subject)", "(1 | subject", "18:20", "at character 56: expected `)`"),
        ("{Group: a}", "{Gruop: a}", "19:23", "did you mean `Group`?"),
        ("reference: {Group: a}", "along: year", "19:18", "did you mean `years`?"),
        ("reference: {Group: a}", "by: bnad", "19:15", "did you mean `band`?"),
        // What follows from another mistake is not reported beside it.
        ("{unit: years}", "{unit: yeras}", "8:38", "did you mean `years`?"),
    ] {
        lab.write("study.yaml", STUDY.replace(from, to));
        let ran = lab.kymo("check study.yaml").exits(2).says(&format!("study.yaml:{place}")).says(words);
        assert_eq!(ran.stderr.matches("-->").count(), 1, "{}", ran.stderr);
    }
}

#[test]
fn what_cannot_be_known_or_is_lacking_in_only_some_files_is_left_to_the_run() {
    let study = |links: &str, formula: &str| {
        format!(
            "kymo: 2\ninputs:\n  scores: {{files: 'scores/{{site}}.csv'}}\nsteps:\n  model:\n    in: scores\n    \
             do: [read_table, {links} linear_model: {{formula: '{formula}'}}]\n"
        )
    };
    let lab = Lab::new();
    let check = |links: &str, formula: &str| {
        lab.write("study.yaml", study(links, formula));
        lab.kymo("check study.yaml")
    };
    // So long that only its beginning is read, and with a column that shows only at its end.
    let long: String = (0..9000).map(|row| format!("{},,{}\n", row % 97, row % 89)).collect();
    lab.write("scores/north.csv", format!("score,,age\n{long}1,5,2\n"));
    check("", "score ~ age + column_2").exits(0);
    lab.write("scores/north.csv", format!("score,age\n{}", long.replace(",,", ",")));
    check("", "score ~ aeg").exits(2).says("did you mean `age`?");
    check("pivot: {wide: age},", "score ~ aeg").exits(0);

    let test = "cluster_test: {subjects: aeg, between: score, levels: [1, 2], value: age},";
    check(test, "score ~ age").exits(2).says("did you mean `age`?");

    lab.write("scores/east.csv", "score,weight\n1,2\n2,5\n4,3\n");
    check("", "score ~ age").exits(0);
    assert_eq!(lab.kymo("run study.yaml --json").says("there is no column `age`").count("failed"), 1);
    check("", "score ~ height").exits(2);
    lab.write("scores/west.csv", b"\0\0");
    check("", "score ~ height").exits(0);
}
