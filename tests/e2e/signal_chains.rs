//! What one node must tell the next, through the cache and the report.

use crate::lab::{Lab, number, required};

const RECORDING: &str = "simulate: {channels: [Fz, Cz, Pz, O1, O2], rate: 100, seconds: 20, sources: 8, eog: true}";

fn lab(format: u32, steps: &str) -> Lab {
    let lab = Lab::new();
    lab.write("study.yaml", format!("kymo: {format}\nsteps:\n{steps}\noutputs: {{result.csv: result}}\n"));
    lab
}

#[test]
fn a_threshold_takes_edges_from_a_graph_and_a_choice_of_names_takes_nodes() {
    let efficiency = |selections: &str| {
        let lab = Lab::new();
        lab.write(
            "pairs.csv",
            "from,to,value\nA,B,1\nA,C,1\nB,C,1\nA,D,0.1\nB,D,0.1\nC,D,0.1\nA,E,\nB,E,\nC,E,\nD,E,\n",
        );
        let steps = format!("result: {{in: pairs, do: [read_table, {selections}, graph: {{normalize: none}}]}}");
        let inputs = "inputs: {pairs: {files: pairs.csv}}";
        lab.write("study.yaml", format!("kymo: 1\n{inputs}\nsteps: {{{steps}}}\noutputs: {{result.csv: result}}\n"));
        lab.run("");
        number(lab.table("results/result.csv").iter().find(|row| row["measure"] == "efficiency").unwrap(), "value")
    };
    // Three of the six pairs of A to D are joined. E was never measured.
    let strong = "select: {where: {value: {above: 0.5}}}";
    assert_eq!(efficiency(strong), 0.5);
    assert_eq!(efficiency(&format!("{strong}, select: {{where: {{to: {{not: D}}}}}}")), 1.0);
    assert_eq!(efficiency("select: {where: {to: [B, C]}}"), 1.0);
}

#[test]
fn the_methods_claim_only_what_was_done() {
    let chain = "resample: {rate: 100}, prep: {mains: 50}, epoch: {seconds: 2}, psd";
    let lab = lab(2, &format!("  result: {{do: [{RECORDING}, {chain}]}}"));
    lab.run("");
    let report = lab.read("results/report.html");
    let methods = report.split("<div class=\"methods\">").nth(1).unwrap().split("</div>").next().unwrap();
    for claim in ["Hann windows of 2 s", "Only channels of type eeg", "PREP"] {
        assert!(methods.contains(claim), "`{claim}` is not in {methods}");
    }
    for claim in ["overlap", "resampled", "notch", "noisy above"] {
        assert!(!methods.contains(claim), "`{claim}` is in {methods}");
    }
}

#[test]
fn a_filtered_band_is_refused_in_format_2_and_warned_of_in_format_1() {
    let steps = format!(
        "  spectrum: {{do: [{RECORDING}, filter: {{lowpass: 20}}, psd]}}\n  \
         result: {{in: spectrum, do: [band_power: {{bands: {{gamma: [30, 45]}}}}]}}"
    );
    let (old, new) = (lab(1, &steps), lab(2, &steps));
    old.kymo("run study.yaml").exits(0).says("0 to 20 Hz that filtering has left").says("VEOG, HEOG");
    assert_eq!(old.table("results/result.csv").len(), 7);
    // The spectrum comes from the cache.
    new.kymo("run study.yaml spectrum").exits(0);
    new.kymo("run study.yaml").exits(1).says("0 to 20 Hz that filtering has left");
}

#[test]
#[ignore = "needs KYMO_TEST_DATA"]
fn the_bundled_cleaning_loses_no_child_and_keeps_the_signal_that_a_harsh_one_destroys() {
    let lab = Lab::new();
    let data = required("KYMO_TEST_DATA");
    let study = r#"
kymo: 2
inputs:
  eeg: {files: "DATA/adhd/{group}/{subject}.mat"}
steps:
  raw:
    in: eeg
    do:
      - read:
          rate: 128
          scale: 0.1
          names: [Fp1, Fp2, F3, F4, C3, C4, P3, P4, O1, O2, F7, F8, T7, T8, P7, P8, Fz, Cz, Pz]
      - crop: {fraction: [0.5, 1]}
  components:
    in: raw
    do: [prep: {mains: 50}, filter: {highpass: 1, transition: 1}, ica]
  strength:
    in: components
    variants: {sound: [wica], harsh: [wica: {threshold: 0.4, spare: none}]}
  quality:
    in: strength
    do: [filter: {lowpass: 30, transition: 1}, epoch: {seconds: 2}, reject_epochs, quality: {in: {before: raw}}]
outputs: {retained.csv: quality.retained}
"#;
    lab.write("study.yaml", study.replace("DATA", &data));
    lab.run("");
    let rows = lab.table("results/retained.csv");
    for (strength, expected) in [("sound", 0.98..1.005), ("harsh", 0.43..0.63)] {
        for band in ["delta", "theta", "alpha", "beta"] {
            let own = rows.iter().filter(|row| row["strength"] == strength && row["band"] == band);
            let mut shares: Vec<f64> = own.map(|row| number(row, "value")).collect();
            shares.sort_by(f64::total_cmp);
            assert!(shares.len() == 121 && expected.contains(&shares[60]), "{strength}, {band}: {shares:?}");
        }
    }
}
