//! Whatever happens to a study over the years, its results are right, its inputs whole and its old tables to be had.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::time::{Duration, Instant};

use kymo_sdk::Random;

use super::{restored, tables};
use crate::lab::{Lab, STUDY, edf};

const OTHER: &str = "other";
const OUTPUTS: [&str; 3] =
    ["mean.csv: mean", "\"each/{subject}.csv\": alpha", "\"clean/{subject}_{session}.vhdr\": clean"];

type Files = BTreeMap<String, Vec<u8>>;

struct Study {
    lab: Lab,
    random: Random,
    lowpass: usize,
    /// A bit for each of [`OUTPUTS`] that is left out.
    dropped: usize,
    /// What `data` must hold.
    data: Files,
    /// The recordings of the last whole run.
    cohort: BTreeSet<String>,
    /// Every table that was ever seen in the folder, with its name.
    published: BTreeSet<(String, Vec<u8>)>,
    took: Duration,
}

impl Study {
    fn write_workflows(&self) {
        let steps =
            STUDY.split("  retest:").next().unwrap().replace("lowpass: 30", &format!("lowpass: {}", self.lowpass));
        let outputs =
            OUTPUTS.iter().enumerate().filter(|(bit, _)| self.dropped >> bit & 1 == 0).map(|(_, output)| *output);
        let mean = "  mean: {in: alpha, over: [subject, session], do: [aggregate: {by: [channel, band]}]}";
        let outputs = ["alpha.csv: alpha"].into_iter().chain(outputs).collect::<Vec<_>>().join(", ");
        self.lab.write("study.yaml", format!("{steps}{mean}\noutputs: {{{outputs}}}\n"));
        self.lab.write("other.yaml", format!("{steps}outputs: {{{OTHER}.csv: alpha}}\n"));
    }

    fn record(&mut self, name: String, bytes: Vec<u8>) {
        self.lab.write(&format!("data/{name}"), &bytes);
        self.data.insert(name, bytes);
    }

    fn look(&mut self) -> Files {
        let mut found = self.lab.outputs("results");
        found.retain(|name, _| !name.ends_with(".html"));
        self.published.extend(tables(found.clone()));
        found
    }

    /// Returns what kind of event it was.
    fn disturb(&mut self) -> usize {
        let name = format!("{}_{}.edf", 2 + self.random.below(3), 1 + self.random.below(2));
        let (kind, before) = (self.random.below(9), self.look());
        match kind {
            0 => self.lowpass = 12 + 4 * self.random.below(4),
            1 => self.dropped = self.random.below(8),
            2 => {
                let bytes = edf(&self.random.below(9).to_string(), 8);
                self.record(name, bytes);
            }
            3 | 4 => {
                if let Some(bytes) = self.data.remove(&name) {
                    fs::remove_file(self.lab.path(&format!("data/{name}"))).unwrap();
                    if kind == 4 {
                        self.record(format!(".{name}"), bytes);
                    }
                }
            }
            5 => {
                self.lab.run("--only subject=1 --set lowpass=35");
                assert!(self.look()["alpha.csv"] == before["alpha.csv"], "--only changed the cohort's table");
            }
            6 => {
                self.lab.kymo("run other.yaml").exits(0);
                let after = self.look();
                assert!(before.iter().all(|(name, bytes)| name.starts_with(OTHER) || after[name] == *bytes));
            }
            7 => self.kill(&before),
            _ => drop(self.lab.kymo("cache gc --max-size 0").exits(0)),
        }
        self.write_workflows();
        kind
    }

    /// Mostly late in a run, when it publishes.
    fn kill(&mut self, before: &Files) {
        let arguments = format!("--set lowpass={}", 8.0 + self.random.uniform());
        let mut child = self.lab.start(&format!("run study.yaml {arguments}"));
        std::thread::sleep(self.took.mul_f64(0.4 + 0.8 * self.random.uniform()));
        child.kill().unwrap();
        child.wait().unwrap();
        self.lab.kymo("history").exits(0);
        if self.look() != *before {
            self.assert_equals_cold_run(&arguments);
            self.cohort = self.visible();
        }
    }

    fn visible(&self) -> BTreeSet<String> {
        self.data.keys().filter(|name| !name.starts_with('.')).cloned().collect()
    }

    fn assert_equals_cold_run(&mut self, arguments: &str) {
        let start = Instant::now();
        self.lab.run(&format!("--cache cold/cache --out cold/results {arguments}"));
        self.took = start.elapsed();
        let mut own = self.look();
        own.retain(|name, _| !name.starts_with(OTHER));
        assert!(own == self.lab.outputs("cold/results"), "a cold run differs: {:?}", own.keys());
        fs::remove_dir_all(self.lab.path("cold")).unwrap();
    }

    fn run_and_check(&mut self) {
        let others = self.look().remove(&format!("{OTHER}.csv"));
        let (change, now) = (self.lab.run("").json()["cohort"].clone(), self.visible());
        for (verb, from, to) in [("came", &now, &self.cohort), ("went", &self.cohort, &now)] {
            let named = change[verb]
                .as_array()
                .into_iter()
                .flatten()
                .map(|member| &member["file"].as_str().unwrap()["data/".len()..]);
            assert!(named.eq(from.difference(to)), "{verb}: {change}");
        }
        self.cohort = now;
        self.assert_equals_cold_run("");
        assert!(self.look().remove(&format!("{OTHER}.csv")) == others, "the other workflow's table changed");
        assert!(self.lab.files("data") == self.data, "an input changed");
    }
}

#[test]
fn no_history_loses_a_result_an_input_or_a_person() {
    let (mut events, mut tables_published) = ([0; 9], 0);
    for seed in 0..5 {
        let (data, cohort, published, took) = Default::default();
        let mut study = Study {
            lab: Lab::new(),
            random: Random::new(seed),
            lowpass: 30,
            dropped: 0,
            data,
            cohort,
            published,
            took,
        };
        ["1_1.edf", "1_2.edf", "2_1.edf", "3_1.edf", "3_2.edf"]
            .iter()
            .for_each(|name| study.record(name.to_string(), edf(name, 8)));
        study.write_workflows();
        study.lab.run("");
        study.cohort = study.visible();
        study.run_and_check();
        for round in 0..12 {
            for _ in 0..=study.random.below(3) {
                let kind = study.disturb();
                println!("seed {seed}, round {round}: event {kind}");
                events[kind] += 1;
            }
            study.run_and_check();
        }
        // Without cache, recordings or workflows: the folder alone must do.
        study.lab.shell("rm -r .kymo data *.yaml").exits(0);
        let runs = study.lab.kymo("history --json").exits(0).json().as_array().unwrap().len() as u64;
        let kept: BTreeSet<_> = (1..=runs).flat_map(|run| restored(&study.lab, run)).collect();
        let lost: Vec<_> = study.published.difference(&kept).map(|(name, _)| name).collect();
        assert!(lost.is_empty(), "seed {seed}: no run has {lost:?}");
        tables_published += study.published.len();
    }
    assert!(events.iter().all(|&count| count >= 5) && tables_published > 100, "{events:?}, {tables_published}");
}
