//! What the workflow language means.

use crate::lab::{Lab, STUDY, edf, number};

const POWER: &str = "[read, psd, band_power: {bands: {alpha: [8, 13]}}]";

fn study(rest: &str) -> Lab {
    Lab::with(&format!(
        "kymo: 1\ninputs:\n  eeg: {{files: \"data/{{subject}}_{{session}}.edf\"}}\n{}",
        rest.replace("POWER", POWER)
    ))
}

#[test]
fn variants_and_sweeps_add_keys_and_over_removes_them() {
    let lab = study(
        r#"steps:
  raw: {in: eeg, do: read}
  clean:
    in: raw
    variants: {none: [], low: [filter: {lowpass: 20}]}
  alpha:
    in: clean
    sweep: {nw: [2, 2.50], band: [[8, 13], [8, 10]]}
    do:
      - psd: {method: multitaper, nw: "${nw}"}
      - band_power: {bands: {"of_${subject}": "${band}"}}
      - select: {columns: [channel, value]}
  retest: {in: alpha, over: [subject, session], where: {band: 8-13}, do: [icc: {subjects: subject, repeats: session}]}
outputs:
  "{clean}/icc.csv": retest
  alpha.csv: alpha
"#,
    );
    // The spectrum does not depend on `band`, so there are 6 × 2 × 2 of those and twice as many of the rest.
    assert_eq!(lab.run("").json()["steps"]["alpha"]["computed"], 24 + 48 + 48);
    assert_eq!(lab.output_names(), ["alpha.csv", "low/icc.csv", "none/icc.csv"]);
    assert_eq!(lab.header("results/alpha.csv"), "subject,session,clean,band,nw,channel,value");
    assert_eq!(lab.header("results/low/icc.csv"), "band,nw,channel,icc,ci_low,ci_high,p,n");
    assert_eq!(lab.distinct("results/alpha.csv", "nw"), ["2", "2.50"]);
    assert_eq!(lab.distinct("results/alpha.csv", "subject"), ["01", "2", "10"]);
    assert_eq!(lab.distinct("results/low/icc.csv", "band"), ["8-13"]);
}

#[test]
fn further_inputs_join_on_shared_keys() {
    let lab = study(
        r#"  marks: {files: "marks/{subject}.csv"}
steps:
  spans: {in: marks, do: read_table}
  power:
    in: eeg
    where: {session: 1}
    do: [read, mark_bad: {in: {table: spans}}, psd, band_power: {bands: {alpha: [8, 13]}}]
outputs: {power.csv: power}
"#,
    );
    lab.write("marks/01.csv", "channel\nFz\n");
    lab.write("marks/10.csv", "channel\nO1\n");
    lab.run("").says("no partner in `spans`: subject=2 session=1");
    let missing = lab.table("results/power.csv").into_iter().filter(|row| row["value"].is_empty());
    assert_eq!(
        missing.map(|row| format!("{} {}", row["subject"], row["channel"])).collect::<Vec<_>>(),
        ["01 Fz", "10 O1"]
    );
}

#[test]
fn a_port_comes_from_the_last_link_that_has_it_and_only_from_variants_that_do() {
    let lab = study(
        r#"steps:
  power:
    in: eeg
    where: {subject: "01", session: 1}
    variants:
      spectrum: [read, crop: {stop: 4}, psd]
      signal: [read]
outputs:
  "{power}.npy": power.signal
  spectrum.csv: power.array
"#,
    );
    lab.run("");
    let size = |name: &str| lab.outputs("results")[name].len();
    assert_eq!(size("signal.npy") - size("spectrum.npy"), 3 * 400 * 4);
    assert_eq!(lab.distinct("results/spectrum.csv", "power"), ["spectrum"]);
}

#[test]
fn a_sheet_gives_keys_that_can_be_parameters() {
    let lab = Lab::with(
        r#"kymo: 1
inputs: {eeg: {sheet: cohort.csv}}
steps:
  raw: {in: eeg, do: [read, crop: {stop: "${Stop at}"}]}
outputs: {"{group}/{subject}.npy": raw}
"#,
    );
    lab.write(
        "cohort.csv",
        "\u{feff}Subject;Group;Stop at;Path\r\n007;control;2;data\\01_1.edf\r\n8;patient;3;data/2_1.edf\r\n",
    );
    lab.run("");
    let outputs = lab.outputs("results");
    assert_eq!(outputs["patient/8.npy"].len() - outputs["control/007.npy"].len(), 3 * 100 * 4);
    lab.edit("cohort.csv", "data/2_1", "data/2_3");
    lab.try_run("").exits(2).says("cohort.csv, line 3: there is no file data/2_3.edf").says("2_2.edf");
}

#[test]
fn chains_come_from_this_file_and_others() {
    let lab = study(
        r#"params: {low: 25}
chains:
  spectrum: [psd, band_power: {bands: {alpha: [8, 13]}}]
steps:
  power: {in: eeg, do: [read, use: {file: lab/cleaning.yaml, chain: full}, use: {chain: spectrum}]}
outputs: {power.csv: power}
"#,
    );
    let chains =
        "chains:\n  full: [use: high, filter: {lowpass: \"${low}\"}]\n  high: [filter: {highpass: \"${high}\"}]";
    lab.write("lab/cleaning.yaml", format!("kymo: 1\nparams: {{low: 40, high: 2}}\n{chains}"));
    lab.run("");
    lab.edit(
        "study.yaml",
        "use: {file: lab/cleaning.yaml, chain: full}",
        "filter: {highpass: 2}, filter: {lowpass: 25}",
    );
    lab.run("").computed("");
}

#[test]
fn params_keep_their_type_and_can_be_set() {
    let lab = study(
        r#"params: {high: 13, bands: {alpha: [8, "${high}"]}, name: a}
steps:
  power: {in: eeg, do: [read, psd, band_power: {bands: "${bands}"}]}
outputs: {"${name}.csv": power}
"#,
    );
    lab.run("");
    lab.shell(r#""$0" run study.yaml --set name=007 --set 'bands={theta: [4, 8], "$${x}": [1, 2]}'"#).exits(0);
    assert_eq!(lab.distinct("results/007.csv", "band"), ["${x}", "theta"]);
    lab.try_run("--set hihg=12").exits(2).says("did you mean `high`?");
    lab.try_run("--set high=many").exits(2).says("--set high:1:1").says("must be a number");
}

#[test]
fn anchors_and_merges_work() {
    let lab =
        study("steps:\n  a: &base {in: eeg, do: POWER}\n  b: {<<: *base, where: {session: 2}}\noutputs: {b.csv: b}\n");
    assert_eq!(lab.run("").count("computed"), 18);
    assert_eq!(lab.distinct("results/b.csv", "session"), ["2"]);
}

#[test]
fn patterns_match_folders_wildcards_and_repeated_keys() {
    let lab = Lab::new();
    let files = ["x/y/p_1/p_1_a_rest.edf", "q/q_b_task.edf", "q/other_b_task.edf", "q/.q_c_task.edf", "q/q_d_task.EDF"];
    files.iter().for_each(|name| lab.write(name, edf(name, 4)));
    let inputs = r#"inputs: {eeg: {files: "**/{subject}/{subject}_{session}_*.edf"}}"#;
    lab.write("study.yaml", format!("kymo: 1\n{inputs}\nsteps: {{raw: {{in: eeg, do: read}}}}\n"));
    lab.edit("study.yaml", "steps:", "outputs: {\"{subject}/{subject}_{session}_copy.edf\": raw}\nsteps:");
    for _ in 0..2 {
        lab.run("").says("only if case is ignored: q/q_d_task.EDF");
        assert_eq!(lab.output_names(), ["p_1/p_1_a_copy.edf", "q/q_b_copy.edf"]);
    }
    lab.write("q/q_b_rest.edf", "");
    lab.try_run("").exits(2).says("q/q_b_rest.edf and q/q_b_task.edf have the same keys, subject=q session=b");
}

#[test]
fn a_name_that_can_be_split_in_two_ways_is_pointed_out() {
    let lab = Lab::with(STUDY);
    lab.write("data/rat_7_1.edf", edf("rat", 8));
    lab.kymo("check study.yaml")
        .exits(0)
        .says("read as subject=rat session=7_1, but could also mean subject=rat_7 session=1");
}

#[test]
fn steps_and_only_select_part_of_the_work() {
    let lab = Lab::with(STUDY);
    lab.run("clean --only subject=2").computed("clean 2, raw 2");
    assert_eq!(lab.output_names(), ["clean/2_1.edf", "clean/2_2.edf"]);
    lab.run("--only subject=2 --only subject=10").says("cover just the selected values");
    assert_eq!(lab.distinct("results/icc.csv", "n"), ["2"]);
    lab.run("").computed("alpha 4, clean 2, raw 2, retest 1");
    lab.run("raw --set lowpass=20").computed("").says("perhaps out of date: alpha.csv");
    assert_eq!(lab.output_names().len(), 8);
    lab.try_run("cleen").exits(2).says("did you mean `clean`?");
    lab.try_run("--only subjcet=2").exits(2).says("did you mean `subject`?");
    lab.try_run("--only subject=1").exits(2).says("has the values 01, 2, 10");
}

#[test]
fn the_numbers_are_those_of_the_planted_rhythm() {
    let lab = study("steps: {power: {in: eeg, do: POWER}}\noutputs: {power.csv: power}\n");
    lab.run("");
    // The rhythm's amplitude is 10 to 30 µV, and the noise adds 10 µV² in this band.
    assert!(lab.table("results/power.csv").iter().all(|row| (45.0..500.0).contains(&number(row, "value"))));
}

#[test]
fn a_workflow_reads_the_same_however_it_was_saved() {
    let text = STUDY.replace("theta", "thêta");
    let lab = Lab::with(&text);
    lab.run("");
    let crlf = text.replace('\n', "\r\n");
    let saved: [Vec<u8>; 4] = [
        format!("\u{feff}{crlf}").into_bytes(),
        format!("\u{feff}{crlf}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.chars().map(|letter| letter as u8).collect(),
    ];
    for bytes in saved {
        lab.write("study.yaml", bytes);
        lab.run("").computed("");
    }
    lab.run("").says("read as Windows-1252");
}
