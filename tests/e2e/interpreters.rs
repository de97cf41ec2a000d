//! The `script` node with the real R and Octave.

use kymo_sdk::{Json, json};

use crate::lab::{Lab, number};

/// `s` is the script, with one recording's `input` step as its input and `power` as `table`.
fn study(script: &str, input: &str) -> Lab {
    Lab::with(&format!(
        "kymo: 2
inputs: {{eeg: {{files: data/2_1.edf}}}}
steps:
  raw: {{in: eeg, do: read}}
  epochs: {{in: raw, do: [epoch: {{seconds: 2}}]}}
  power: {{in: epochs, do: [psd, band_power: {{bands: {{alpha: [8, 13]}}}}, select: {{columns: [channel, value]}}]}}
  s: {{in: {input}, do: [script: {{{script}, params: {{gain: 2}}, outputs: [more], in: {{table: power}}}}]}}
  after: {{in: s, do: [psd, band_power: {{bands: {{alpha: [8, 13]}}}}]}}
outputs: {{before.csv: power, after.csv: after, more.json: s.more}}
"
    ))
}

/// Twice the samples have four times the power, on the very channels. Returns the power before.
fn assert_doubled(lab: &Lab) -> Vec<f64> {
    let (before, after) = (lab.table("results/before.csv"), lab.table("results/after.csv"));
    assert_eq!(after.len(), 3);
    for (before, after) in before.iter().zip(&after) {
        assert!((number(after, "value") / number(before, "value") - 4.0).abs() < 1e-6, "{before:?} {after:?}");
    }
    before.iter().map(|row| number(row, "value")).collect()
}

#[test]
#[ignore = "needs Rscript"]
fn r_reads_its_inputs_and_its_missing_values_stay_missing() {
    let lab = study("file: step.R", "epochs");
    lab.write(
        "step.R",
        r#"source <- file("in/input.npy", "rb")
start <- readBin(source, "raw", 10)
header <- readBin(source, "raw", as.integer(start[9]) + 256 * as.integer(start[10]))
samples <- readBin(source, "numeric", 1e6, size = 4)
stopifnot(length(samples) == 4 * 3 * 200)
target <- file("out/output.npy", "wb")
writeBin(c(start, header), target)
writeBin(2 * samples, target, size = 4)
close(target)
table <- read.csv("in/table.csv")
table$group <- c("NA", NA, "a, \"b\"")
table$score <- c(NA, NaN, 1e-20)
write.csv(table, "out/more.csv", row.names = FALSE)
writeLines("from R", "out/warnings.txt")
"#,
    );
    lab.run("--trust").says("from R");
    let (power, rows) = (assert_doubled(&lab), lab.read("results/more.json").parse::<Json>().unwrap());
    let column =
        |rows: &Json, name: &str| rows.as_array().unwrap().iter().map(|row| row[name].clone()).collect::<Json>();
    assert_eq!(column(&rows, "score"), json!([null, null, 1e-20]));
    assert_eq!(groups(&rows), ["NA", "", "a, \"b\""]);
    assert!((0..3).all(|row| (rows[row]["value"].as_f64().unwrap() / power[row] - 1.0).abs() < 1e-12));

    // As readr writes, with quotes only where they are needed.
    lab.edit("step.R", r#"c("NA", NA, "a, \"b\"")"#, r#"c("a", NA, "b")"#);
    lab.edit("step.R", "row.names = FALSE", "row.names = FALSE, quote = FALSE");
    lab.run("--trust");
    assert_eq!(groups(&lab.read("results/more.json").parse().unwrap()), ["a", "", "b"]);

    lab.edit("step.R", "row.names = FALSE, quote = FALSE", "");
    lab.try_run("--trust").exits(1).says("row.names = FALSE");
    lab.write("step.R", "stop('too few epochs')");
    lab.try_run("--trust").exits(1).says("too few epochs");
}

fn groups(rows: &Json) -> Vec<String> {
    rows.as_array().unwrap().iter().map(|row| row["group"].as_str().unwrap_or_default().to_owned()).collect()
}

#[test]
#[ignore = "needs octave"]
fn octave_reads_its_inputs_and_writes_in_its_own_memory_order() {
    let lab = study("file: step.m, command: [octave, --no-window-system, --norc, --quiet]", "epochs");
    lab.write(
        "step.m",
        r#"task = jsondecode(fileread('task.json'));
signal = jsondecode(fileread('in/input.json'));
source = fopen('in/input.npy');
fseek(source, 8);
fseek(source, fread(source, 1, 'uint16'), 'cof');
samples = reshape(fread(source, Inf, 'single'), 2 * signal.rate, numel(signal.channels), []);
samples = task.params.gain * permute(samples, [3 2 1]);
header = sprintf('{''descr'': ''<f8'', ''fortran_order'': True, ''shape'': (%d, %d, %d)}\n', size(samples));
target = fopen('out/output.npy', 'w');
fwrite(target, [147 double('NUMPY') 1 0 numel(header) 0 double(header)]);
fwrite(target, samples, 'double');
fclose(target);
power = dlmread('in/table.csv', ',', 1, 1);
target = fopen('out/more.csv', 'w');
fprintf(target, 'value\n');
fprintf(target, '%.17g\n', [power; NaN; NA]);
fclose(target);
"#,
    );
    lab.run("--trust");
    let expected: Json =
        assert_doubled(&lab).into_iter().map(Some).chain([None, None]).map(|value| json!({"value": value})).collect();
    assert_eq!(lab.read("results/more.json").parse::<Json>().unwrap(), expected);
    lab.write("step.m", "error('too few epochs');");
    lab.try_run("--trust").exits(1).says("too few epochs");
}
