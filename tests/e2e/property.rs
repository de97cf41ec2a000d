//! Whatever is done to a study between runs, the incremental result equals that of a cold run.

use std::fs;

use kymo_sdk::Random;

use crate::lab::{Lab, edf};

const LINKS: [&str; 9] = [
    "filter: {highpass: 2}",
    "filter: {highpass: 2.0, design: fir}",
    "filter: {lowpass: \"${edge}\"}",
    "filter: {lowpass: 30, design: butterworth}",
    "reference: {to: average}",
    "pick: {exclude: [Fz]}",
    "pick: {types: [eeg]}",
    "crop: {stop: 6}",
    "mark_bad: {in: {table: marks}}",
];
const SUBJECTS: [&str; 4] = ["1", "02", "3", "10"];

#[derive(Default)]
struct Design {
    /// Each step reads an earlier one (0 is `raw`) and has one chain, or two variants.
    steps: Vec<(usize, Vec<Vec<usize>>)>,
    edge: usize,
    seed: usize,
    sweep: bool,
    first_session_only: bool,
    allow_missing: bool,
    /// A bit for each output.
    outputs: usize,
    prefix: usize,
}

impl Design {
    fn edit(&mut self, random: &mut Random) {
        let chain = |random: &mut Random| (0..random.below(3)).map(|_| random.below(LINKS.len())).collect();
        match random.below(10) {
            0..4 => {
                let at = random.below((self.steps.len() + 1).min(3));
                let step = (at - random.below(at.min(1) + 1), (0..=random.below(2)).map(|_| chain(random)).collect());
                if at == self.steps.len() { self.steps.push(step) } else { self.steps[at] = step }
            }
            4 => self.edge = random.below(3),
            5 => (self.seed, self.prefix) = (random.below(2), random.below(2)),
            6 => self.sweep ^= true,
            7 => self.first_session_only ^= true,
            8 => self.allow_missing ^= true,
            _ => self.outputs = random.below(8),
        }
    }

    fn text(&self) -> String {
        let name =
            |step: usize| if step == 0 { "raw".to_owned() } else { format!("{}{step}", ["a", "b"][self.prefix]) };
        let chain =
            |links: &Vec<usize>| format!("[{}]", links.iter().map(|&link| LINKS[link]).collect::<Vec<_>>().join(", "));
        let mut text = format!("kymo: 1\nseed: {}\nparams: {{edge: {}}}\n", self.seed, 20 + 5 * self.edge);
        text += "inputs: {eeg: {files: \"data/{subject}_{session}.edf\"}, spans: {files: marks.csv}}\nsteps:\n";
        text += "  raw: {in: eeg, do: read}\n  marks: {in: spans, do: read_table}\n";
        let mut keys = vec!["{subject}_{session}".to_owned()];
        for (index, (input, chains)) in self.steps.iter().enumerate() {
            let (work, key) = match &chains[..] {
                [only] => (format!("do: {}", chain(only)), String::new()),
                both => (
                    format!("variants: {{x: {}, y: {}}}", chain(&both[0]), chain(&both[1])),
                    format!("_{{{}}}", name(index + 1)),
                ),
            };
            text += &format!("  {}: {{in: {}, {work}}}\n", name(index + 1), name(*input));
            keys.push(keys[*input].clone() + &key);
        }
        let last = name(self.steps.len());
        text +=
            &format!("  power:\n    in: {last}\n    sweep: {{count: [2{}]}}\n", if self.sweep { ", 3" } else { "" });
        text += if self.first_session_only { "    where: {session: 1}\n" } else { "" };
        text += "    do: [epoch: {seconds: 1}, select_epochs: {count: \"${count}\", method: random}, psd, band_power: {bands: {a: [8, 13]}}]\n";
        text += &format!(
            "  mean: {{in: power, over: [subject], allow_missing: {}, do: [aggregate: {{by: channel}}]}}\n",
            self.allow_missing
        );
        let outputs = [
            "mean.csv: mean".to_owned(),
            "\"each/{subject}.tsv\": power".to_owned(),
            format!("\"{}.npy\": {last}", keys[self.steps.len()]),
        ];
        let outputs = outputs.iter().enumerate().filter(|(bit, _)| self.outputs >> bit & 1 == 0);
        text + &format!("outputs: {{{}}}\n", outputs.map(|(_, output)| output.as_str()).collect::<Vec<_>>().join(", "))
    }
}

fn disturb(lab: &Lab, random: &mut Random) {
    let name = format!("data/{}_{}.edf", SUBJECTS[random.below(SUBJECTS.len())], 1 + random.below(2));
    let exists = lab.path(&name).exists();
    let cached: Vec<String> = lab.files(".kymo").into_keys().collect();
    let some_cached = cached.get(random.below(cached.len())).map(|name| format!(".kymo/{name}"));
    match (random.below(9), some_cached) {
        (0, _) if exists && !name.contains("/1_") => fs::remove_file(lab.path(&name)).unwrap(),
        (1, _) if exists => {
            let modified = fs::metadata(lab.path(&name)).unwrap().modified().unwrap();
            lab.change_bytes(&name, |bytes| bytes.iter_mut().skip(1025).step_by(50).for_each(|byte| *byte ^= 1));
            fs::File::options().write(true).open(lab.path(&name)).unwrap().set_modified(modified).unwrap();
        }
        (2, _) if exists => lab.change_bytes(&name, |bytes| bytes.truncate(300)),
        (3, _) => lab.write("marks.csv", format!("start,stop\n{}.2,{0}.4\n", random.below(4))),
        (4, Some(_)) => drop(lab.kymo(&format!("cache gc --max-size {}kB", random.below(400))).exits(0)),
        (5, Some(file)) => lab.change_bytes(&file, |bytes| *bytes.last_mut().unwrap() ^= 1),
        (6, Some(_)) => drop(lab.try_run("power --only subject=1")),
        // From few seeds, so that old content comes back under other names.
        _ => lab.write(&name, edf(&random.below(6).to_string(), 8)),
    }
}

#[test]
fn incremental_results_equal_cold_ones() {
    let (mut partly_cached, mut with_failures, mut clean) = (0, 0, 0);
    for seed in 0..6 {
        let (lab, mut random, mut design) = (Lab::new(), Random::new(seed), Design::default());
        SUBJECTS[..3].iter().for_each(|subject| lab.add_subject(subject));
        lab.write("marks.csv", "start,stop\n1.2,1.4\n");
        (0..6).for_each(|_| design.edit(&mut random));
        for round in 0..15 {
            lab.write("study.yaml", design.text());
            let warm = lab.try_run(&format!("--jobs {}", 1 + random.below(3)));
            assert!(matches!(warm.status, Some(0 | 1)), "seed {seed}, round {round}: {}", warm.stderr);
            let cold = lab.assert_equals_cold_run("");
            for part in ["failures", "warnings"] {
                assert_eq!(warm.json()[part], cold.json()[part], "seed {seed}, round {round}");
            }
            partly_cached += u32::from(warm.count("cached") > 0 && warm.count("computed") > 0);
            *if warm.status == Some(0) { &mut clean } else { &mut with_failures } += 1;
            for _ in 0..=random.below(3) {
                if random.below(2) == 0 { design.edit(&mut random) } else { disturb(&lab, &mut random) }
            }
        }
    }
    assert!(partly_cached > 30 && with_failures > 5 && clean > 30, "{partly_cached}, {with_failures}, {clean}");
}
