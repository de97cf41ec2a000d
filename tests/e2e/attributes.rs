//! Columns of a sheet that describe a recording, and are no keys.

use crate::lab::Lab;

const STUDY: &str = "\
kymo: 2
inputs: {eeg: {sheet: cohort.csv, keys: [subject, session]}}
steps:
  alpha: {in: eeg, do: [read, pick: {channels: Cz}, psd, band_power: {bands: {alpha: [8, 13]}}]}
  all: {in: alpha, over: [subject, session]}
  people: {in: alpha, over: [session]}
outputs: {all.csv: all, '{group}/{subject}.csv': people}
";

const SHEET: &str = "\
path,age,group,subject,date,session,notes
data/01_1.edf,61,a,01,May 1,1,
data/01_2.edf,61,a,01,May 2,2,drowsy
data/2_1.edf,70,b,2,May 3,1,
data/2_2.edf,70,b,2,May 4,2,
data/10_1.edf,55,b,10,May 5,1,
data/10_2.edf,55,b,10,May 6,2,
";

#[test]
fn attributes_come_along_with_what_they_describe() {
    for input in [", keys: [subject, session]", ""] {
        let lab = Lab::with(&STUDY.replace(", keys: [subject, session]", input));
        lab.write("cohort.csv", SHEET);
        assert_eq!(lab.run("").json()["warnings"].as_array().unwrap().len(), 0);
        assert_eq!(lab.output_names(), ["a/01.csv", "all.csv", "b/10.csv", "b/2.csv"]);
        assert_eq!(lab.header("results/all.csv"), "subject,session,age,group,date,notes,channel,band,value");
        assert_eq!(lab.distinct("results/all.csv", "notes"), ["", "drowsy"]);
        assert_eq!(lab.distinct("results/b/2.csv", "date"), ["May 3", "May 4"]);
    }
}

#[test]
fn keys_must_tell_the_rows_apart() {
    let lab = Lab::with(&STUDY.replace("keys: [subject, session]", "keys: [subject]"));
    lab.write("cohort.csv", SHEET);
    lab.try_run("").exits(2).says("have the same keys, subject=01");
    lab.edit("study.yaml", "keys: [subject]", "keys: [subject, sesion]");
    lab.try_run("").exits(2).says("did you mean `session`?");
    lab.edit("study.yaml", "sesion", "session");
    lab.edit("cohort.csv", "May 3,1", "May 3,");
    lab.try_run("").exits(2).says("line 4: `session` is empty");
}

#[test]
fn format_1_keeps_every_column_as_a_key_and_warns_once() {
    let study = STUDY.replace("kymo: 2", "kymo: 1").replace(", keys: [subject, session]", "");
    let lab = Lab::with(&study);
    lab.write("cohort.csv", SHEET.replace(",\n", ",-x\n"));
    let ran = lab.run("").says("`age`, `date`, `notes` will split").says("`keys: [subject, session]`");
    assert_eq!(ran.json()["warnings"].as_array().unwrap().len(), 1);
    assert_eq!(lab.header("results/all.csv"), "age,group,date,notes,subject,session,channel,band,value");
}

#[test]
fn with_keys_a_sheets_other_columns_split_no_statistic_in_either_format() {
    for format in ["kymo: 1", "kymo: 2"] {
        let statistics = "  icc: {in: all, do: [icc: {subjects: subject, repeats: session}]}\n  \
                          mean: {in: all, do: [aggregate: {over: subject}]}\noutputs: {icc.csv: icc, mean.csv: mean,";
        let lab = Lab::with(&STUDY.replace("kymo: 2", format).replace("outputs: {", statistics));
        lab.write("cohort.csv", SHEET);
        assert_eq!(lab.run("").json()["warnings"].as_array().unwrap().len(), 0);
        assert_eq!(lab.distinct("results/icc.csv", "n"), ["3"]);
        assert_eq!(lab.header("results/mean.csv"), "session,channel,band,value");
    }
}
