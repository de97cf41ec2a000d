//! What is left out of the cache, and that nobody can tell from the results.

use crate::lab::{Lab, edf};

const CHAIN: &str = "\
kymo: 2
params: {seconds: 2, stop: 300}
inputs:
  eeg: {files: long.edf}
steps:
  raw: {in: eeg, do: [read]}
  filtered: {in: raw, do: [filter: {highpass: 2}]}
  components: {in: filtered, do: [ica]}
  part: {in: components, do: [crop: {stop: \"${stop}\"}]}
  spectrum: {in: part, do: [psd: {seconds: \"${seconds}\"}]}
  plain: {in: filtered, do: [psd: {seconds: \"${seconds}\"}]}
outputs:
  spectrum.csv: spectrum
  plain.csv: plain
";

fn warm() -> Lab {
    let lab = Lab::with(CHAIN);
    lab.write("long.edf", edf("long", 600));
    lab.run("").computed("components 1, filtered 1, part 1, plain 1, raw 1, spectrum 1");
    lab
}

/// The sizes of the signals in the cache, in tenths of the largest.
fn stored_signals(lab: &Lab) -> Vec<usize> {
    let is_signal = |bytes: &Vec<u8>| bytes.windows(15).take(200).any(|at| at == br#""kind":"signal""#);
    let mut sizes: Vec<usize> =
        lab.files(".kymo/values-v1").into_values().filter(is_signal).map(|it| it.len()).collect();
    sizes.sort_unstable();
    sizes.iter().map(|size| (10 * size + size / 10) / sizes[sizes.len() - 1]).collect()
}

#[test]
fn cheap_signals_are_made_again_without_counting_as_computed() {
    let lab = warm();
    assert_eq!(stored_signals(&lab), [10], "only that of `ica`");
    lab.kymo("plan study.yaml --set seconds=1").exits(0).prints("in all: 2 to compute, 4 cached");
    lab.run("--set seconds=1").computed("plain 1, spectrum 1");
    assert_eq!(stored_signals(&lab), [10]);
    lab.assert_equals_cold_run("--set seconds=1");
}

#[test]
fn a_small_part_of_a_long_signal_is_stored() {
    let lab = warm();
    lab.run("--set stop=45").computed("part 1, spectrum 1");
    assert_eq!(stored_signals(&lab), [0, 10]);
}

#[test]
fn a_dropped_value_behind_a_cheap_one_is_foreseen_and_computed() {
    let lab = warm();
    lab.kymo("cache gc").exits(0);
    lab.kymo("plan study.yaml --set seconds=1").prints("its value was dropped from the cache, and `spectrum` needs it");
    lab.run("--set seconds=1").computed("components 1, plain 1, spectrum 1");
    lab.assert_equals_cold_run("--set seconds=1");
}

#[test]
fn an_output_that_is_seldom_read_is_stored_once_it_is() {
    let lab = warm();
    lab.edit("study.yaml", "in: filtered, do: [psd: {", "in: components.sources, do: [psd: {types: [misc], ");
    lab.kymo("plan study.yaml").prints("its output `sources` is not in the cache, and `plain` needs it");
    lab.run("").computed("components 1, plain 1");
    lab.run("--set seconds=1").computed("plain 1, spectrum 1");
    lab.assert_equals_cold_run("--set seconds=1");
}

#[test]
fn a_lock_from_a_warm_cache_describes_signals_that_were_left_out() {
    let lab = warm();
    lab.edit("study.yaml", "outputs:\n", "outputs:\n  filtered.npy: filtered\n");
    lab.kymo("lock study.yaml").exits(0);
    let cold = lab.read("study.lock");
    lab.kymo("lock study.yaml").exits(0);
    assert!(cold.contains("sketch") && lab.read("study.lock") == cold);
    lab.kymo("verify study.yaml").exits(0);
}
