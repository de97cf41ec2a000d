//! Mistakes in a workflow are found before anything computes, each with its place and a remedy.

use kymo_sdk::Random;

use crate::lab::{Lab, STUDY};

#[test]
fn each_mistake_gets_its_place_and_a_hint() {
    // What to replace in the study, where the one error must point, and words of its message or hint.
    let cases = [
        ("filter:", "filtr:", "13:9", "did you mean `filter`?"),
        ("highpass", "hihgpass", "13:18", "did you mean `highpass`?"),
        ("in: raw", "in: rwa", "11:9", "did you mean `raw`?"),
        ("in: raw", "in: raw.signl", "11:9", "did you mean `signal`?"),
        ("[subject, session]", "[subject, sesion]", "21:21", "did you mean `session`?"),
        ("clean/{subject}", "clean/{subjct}", "27:4", "did you mean `subject`?"),
        ("${lowpass}", "${lowpas}", "13:41", "did you mean `lowpass`?"),
        ("${data}", "${dat}", "5:12", "did you mean `data`?"),
        ("    over:", "    ovre:", "21:5", "did you mean `over`?"),
        ("outputs:", "output:", "24:1", "did you mean `outputs`?"),
        ("- psd", "- psd: {method: welsh}", "17:23", "did you mean `welch`?"),
        ("- psd", "- psd: {in: {signl: raw}}", "17:20", "did you mean `signal`?"),
        ("in: eeg", "in: alpha", "11:9", "cycle: `raw` reads `alpha` reads `clean` reads `raw`"),
        ("in: eeg", "in: raw", "8:9", "cycle: `raw` reads `raw`"),
        ("highpass: 2,", "highpass: 2, highpass: 3,", "13:31", "duplicate key"),
        ("highpass: 2", "highpass: -2", "13:28", "must be a number > 0, not `-2`"),
        ("highpass: 2", "highpass: 2 Hz", "13:28", "no unit"),
        ("highpass: 2", "highpass: .nan", "13:28", "must be a number"),
        ("highpass: 2", "highpass: 35", "13:28", "lowpass"),
        ("[8, 13]", "[13, 8]", "18:38", "smaller number first"),
        ("      - psd\n", "", "17:9", "takes an array, but `clean` gives a signal"),
        ("[read]", "[crop: {stop: 4}]", "9:10", "in between: `read`"),
        ("    in: eeg\n", "", "8:10", "give the step `in:`"),
        ("subjects: subject, ", "", "23:9", "needs `subjects`"),
        ("in: alpha", "in: clean", "21:12", "`over` gathers tables and arrays, but `clean` gives a signal"),
        ("    over:", "    where: {subject: 1}\n    over:", "21:22", "has the values 01, 2, 10"),
        ("    over:", "    sweep: {lowpass: [1]}\n    over:", "21:13", "same name as a param"),
        ("{session}.edf\nsteps", "{session}.bdf\nsteps", "5:12", "holds 01_1.edf"),
        ("\"${lowpass}\"", "${lowpass}", "13:41", "put quotes around"),
        ("    do: [read]", "\tdo: [read]", "9:1", "tabs"),
        ("- psd\n      - ", "- psd:\n        ", "18:9", "its own dash"),
        ("kymo: 1", "kymo: 3", "1:7", "update kymo"),
        ("kymo: 1", "name: x", "1:1", "`kymo: 2`"),
        ("kymo: 1", "kymo: 1\nseed: 1.5", "2:7", "whole number"),
        ("lowpass: 30", "lowpass: \"${lowpass}\"", "2:20", "refers to itself"),
        ("icc.csv", "icc.edf", "25:3", "end the name in one of .csv"),
        ("icc.csv", "Alpha.csv", "26:3", "would both write"),
        ("{subject}_{session}.edf\"", "{subject}.edf\"", "27:4", "put {session} into the path"),
        ("icc.csv", "../icc.csv", "25:3", "would leave the output folder"),
        ("icc.csv", "/icc.csv", "25:3", "would leave the output folder"),
        ("icc.csv", "a\\..\\..\\icc.csv", "25:3", "would leave the output folder"),
        ("icc.csv", ".git/icc.csv", "25:3", "hidden"),
        ("icc.csv", "alpha.csv/icc.csv", "26:3", "both a file and a folder"),
    ];
    let (lab, mut wrong) = (Lab::with(STUDY), Vec::new());
    for (from, to, place, words) in cases {
        assert!(STUDY.contains(from), "{from}");
        lab.write("study.yaml", STUDY.replacen(from, to, 1));
        let said = lab.try_run("").exits(2).stderr;
        let expected = [&format!("study.yaml:{place}\n"), words, "\nhint: ", "\n1 error;"];
        wrong.extend((!expected.iter().all(|part| said.contains(part))).then(|| format!("{to} at {place}:\n{said}")));
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    assert!(!lab.path(".kymo").exists() && !lab.path("results").exists());
}

#[test]
fn all_mistakes_are_reported_at_once_even_without_the_recordings() {
    let lab = Lab::new();
    lab.write(
        "study.yaml",
        STUDY.replace("[read]", "[raed]").replace("highpass: 2", "highpass: 0").replace("session]", "visit]"),
    );
    let said = lab.kymo("check study.yaml").exits(2).stderr;
    let expected = "\
error: no file matches data/{subject}_{session}.edf
 --> study.yaml:5:12
5 |     files: ${data}/{subject}_{session}.edf
  |            ^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^
hint: the folder FOLDER holds study.yaml

error: there is no node `raed`
 --> study.yaml:9:10
9 |     do: [raed]
  |          ^^^^
hint: did you mean `read`?

error: `highpass` must be a number > 0, not `0`
  --> study.yaml:13:28
13 |       - filter: {highpass: 0, lowpass: \"${lowpass}\"}
   |                            ^
hint: choose a value > 0

error: there is no key `visit`
  --> study.yaml:21:21
21 |     over: [subject, visit]
   |                     ^^^^^
hint: choose from `session`, `subject`

4 errors; nothing was computed
";
    assert_eq!(said, expected.replace("FOLDER", lab.path("").canonicalize().unwrap().to_str().unwrap()));
    assert_eq!(lab.kymo("check study.yaml --json").json()["diagnostics"][1]["column"], 10);
}

#[test]
fn a_parameter_without_effect_is_pointed_out() {
    let lab = Lab::with(&STUDY.replace("- psd", "- psd: {nw: 4}"));
    lab.kymo("check study.yaml").exits(0).says("`nw` has an effect only when `method` is multitaper");
}

#[test]
fn workflows_past_the_limits_are_refused() {
    let doubling = |line: &dyn Fn(usize) -> String| (1..60).map(line).collect::<String>();
    let numbers = format!("{:?}", (0..200).collect::<Vec<_>>());
    let step = "steps: {s: {do: simulate}}";
    let cases = [
        (format!("{step}\n#{}", "x".repeat(2 << 20)), "larger than the limit of 1 MiB"),
        (format!("params: {{a: {}", "[".repeat(900_000)), "nest more than 64 deep"),
        (format!("params:\n a:\n  {}x", "- ".repeat(100_000)), "nest more than 64 deep"),
        (
            format!("params:\n a0: &a0 x\n{}", doubling(&|i| format!(" a{i}: &a{i} [*a{0}, *a{0}]\n", i - 1))),
            "aliases expand",
        ),
        (format!("params:\n a: &a {}\n b: [{}]", "x".repeat(500_000), "*a,".repeat(50_000)), "aliases expand"),
        (format!("params:\n a0: x\n{}", doubling(&|i| format!(" a{i}: ${{a{0}}}${{a{0}}}\n", i - 1))), "params expand"),
        (
            format!(
                "steps: {{s: {{do: [use: a59]}}}}\nchains:\n a0: []\n{}",
                doubling(&|i| format!(" a{i}: [use: a{0}, use: a{0}]\n", i - 1))
            ),
            "limit of 5000 links",
        ),
        ("steps: {s: {do: [use: a]}}\nchains: {a: [use: b], b: [use: a]}".to_owned(), "in a cycle"),
        (
            format!("steps: {{s: {{do: simulate, sweep: {{a: &n {numbers}, b: *n, c: *n, d: *n}}}}}}"),
            "limit of 1000000 tasks",
        ),
        (
            format!("steps:\n{}", (0..3000).map(|i| format!(" s{i}: {{do: simulate}}\n")).collect::<String>()),
            "limit of 2000 steps",
        ),
    ];
    let lab = Lab::new();
    for (text, words) in cases {
        lab.write("study.yaml", format!("kymo: 1\n{text}"));
        lab.kymo("check study.yaml").exits(2).says(words);
    }
}

#[test]
fn a_mangled_workflow_never_crashes_the_checker() {
    let (lab, mut random) = (Lab::with(STUDY), Random::new(3));
    let scraps = [
        "{",
        "}",
        "[",
        "]",
        ":",
        "- ",
        "\n",
        "  ",
        "${",
        "\"",
        "*",
        "&a ",
        "!",
        "é",
        "\0",
        "~",
        ".",
        "[]",
        "{}",
        "''",
        "1e999",
        "**/",
        "\n    sweep: {a: [1]}\n",
        "\n    variants: {}\n",
        "\n    where: {session: 1}\n",
        "\n    over: session\n",
        "\u{2028}",
    ];
    let mut sound = 0;
    for _ in 0..250 {
        let mut words: Vec<&str> = STUDY.split_inclusive(|letter: char| !letter.is_alphanumeric()).collect();
        for _ in 0..=random.below(2) {
            let (at, from) = (random.below(words.len()), random.below(words.len()));
            match random.below(3) {
                0 => drop(words.remove(at)),
                1 => words[at] = words[from],
                _ => words.insert(at, scraps[random.below(scraps.len())]),
            }
        }
        lab.write("study.yaml", words.concat());
        let ran = lab.kymo("check study.yaml");
        assert!(
            matches!(ran.status, Some(0 | 2)) && !ran.stderr.contains("\n0 errors"),
            "{}\n{}",
            words.concat(),
            ran.stderr
        );
        sound += u32::from(ran.status == Some(0));
    }
    assert!((1..200).contains(&sound));
}

#[test]
fn slips_in_a_sheet_or_from_pasting_are_named() {
    let lab = Lab::with(&STUDY.replace("files: ${data}/{subject}_{session}.edf", "sheet: cohort.csv"));
    let check = |[one, other]: [&str; 2]| {
        lab.write("cohort.csv", format!("path,subject,session\ndata/2_1.edf,a,{one}\ndata/2_2.edf,b,{other}\n"));
        lab.kymo("check study.yaml")
    };
    for pair in [["1", "1.0"], ["01", "1"], ["Pre", "pre"], ["1", "１"]] {
        check(pair).exits(0).says("count as different values of `session`");
    }
    check(["1", "#N/A"]).exits(2).says("line 3: `session` is the spreadsheet error #N/A");
    assert!(!check(["1", "10"]).exits(0).stderr.contains("warning"));

    lab.write("study.yaml", format!("```yaml\n{STUDY}```\n"));
    lab.kymo("check study.yaml").exits(2).says("remove the lines of ```");
    lab.write("study.yaml", STUDY.replace("kymo: 1", "kymo:\u{a0}1"));
    lab.kymo("check study.yaml").exits(2).says("no-break spaces");
}
