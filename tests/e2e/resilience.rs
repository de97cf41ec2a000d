//! Nothing lost; failure is local and loud.

use std::fs;
use std::time::Instant;

use kymo_sdk::Random;

use crate::lab::{Lab, Ran, STUDY, edf};

#[test]
fn a_flipped_bit_anywhere_in_the_cache_is_a_miss_and_never_a_result() {
    let lab = Lab::new();
    lab.write("study.yaml", STUDY);
    ["a", "b"].into_iter().for_each(|subject| lab.add_subject(subject));
    lab.run("");
    let (expected, mut random) = (lab.outputs("results"), Random::new(1));
    let mut cache = lab.files(".kymo");
    cache.retain(|name, _| !name.ends_with("CACHEDIR.TAG"));
    assert!(cache.len() > 40);
    for (name, sound) in &cache {
        let path = format!(".kymo/{name}");
        lab.write(&path, sound);
        lab.change_bytes(&path, |bytes| bytes[random.below(sound.len())] ^= 1 << random.below(8));
        if name.starts_with("values") {
            // A value is read only when something needs it, so make everything need its inputs.
            let is_read = |record: &[u8]| String::from_utf8_lossy(record).contains(name.rsplit('/').next().unwrap());
            let readers = cache.iter().filter(|(other, bytes)| {
                other.starts_with("records") && is_read(bytes.split(|&byte| byte == b'\n').nth(2).unwrap_or_default())
            });
            readers.for_each(|(reader, _)| fs::remove_file(lab.path(".kymo").join(reader)).unwrap());
        }
        fs::remove_dir_all(lab.path("results")).unwrap();
        lab.run("");
        assert!(lab.outputs("results") == expected, "damage to {name} reached the results");
        assert!(name.starts_with("notes") || lab.kymo("cache verify").status == Some(0), "{name} was not healed");
    }
}

#[test]
fn verify_finds_and_removes_damage() {
    let lab = Lab::with(STUDY);
    lab.run("");
    lab.kymo("cache verify").exits(0).prints("0 damaged");
    let files = lab.files(".kymo");
    let mut records = files.keys().filter(|name| name.starts_with("records"));
    let (first, second) = (records.next().unwrap(), records.next().unwrap());
    lab.write(&format!(".kymo/{first}"), &files[second]);
    lab.write(&format!(".kymo/{}", files.keys().next_back().unwrap()), "");
    lab.kymo("cache verify study.yaml").exits(1).prints("2 damaged");
    lab.kymo("cache verify --cache .kymo").exits(0);
}

#[test]
fn killed_at_any_moment_the_next_run_resumes() {
    let lab = Lab::with(STUDY);
    (0..6).for_each(|subject| lab.add_subject(&format!("more{subject}")));
    let start = Instant::now();
    let tasks = lab.run("--cache whole/cache --out whole/results").count("computed");
    let (mut limit, mut random, mut resumed) = (start.elapsed(), Random::new(2), 0);
    for round in 0..200 {
        if round >= 20 && resumed >= 5 {
            break;
        }
        let _ = (fs::remove_dir_all(lab.path(".kymo")), fs::remove_dir_all(lab.path("results")));
        let mut child = lab.start("run study.yaml");
        std::thread::sleep(limit.mul_f64(random.uniform()));
        child.kill().unwrap();
        child.wait().unwrap();
        let whole = lab.outputs("whole/results");
        assert!(
            lab.outputs("results").iter().all(|(name, bytes)| whole[name] == *bytes),
            "a partial output is visible"
        );
        let computed = lab.run("").count("computed");
        assert!(lab.outputs("results") == whole);
        lab.kymo("cache verify").exits(0);
        resumed += u32::from(0 < computed && computed < tasks);
        // The machine's load changes, so keep the moments within the run.
        limit = limit.mul_f64(if computed == 0 {
            0.9
        } else if computed == tasks {
            1.2
        } else {
            1.0
        });
    }
    assert!(resumed >= 5, "only {resumed} kills fell within a run");
}

#[test]
fn several_runs_and_a_collection_at_once() {
    let lab = Lab::with(STUDY);
    (0..6).for_each(|subject| lab.add_subject(&format!("more{subject}")));
    fs::create_dir(lab.path(".kymo")).unwrap();
    let commands = ["run study.yaml", "run study.yaml", "run study.yaml --set lowpass=20 --out other"];
    let mut children = commands.map(|command| lab.start(command));
    while children.iter_mut().any(|child| child.try_wait().unwrap().is_none()) {
        lab.kymo("cache gc --max-size 0").exits(0);
    }
    children.into_iter().for_each(|child| drop(Ran::from(child).exits(0)));
    lab.kymo("cache verify").exits(0);
    lab.run("").computed("");
    lab.assert_equals_cold_run("");
}

#[test]
fn collection_drops_values_and_keeps_the_hits() {
    let lab = Lab::with(STUDY);
    lab.write("data/01_1.edf", edf("long", 1000));
    lab.run("");
    let size = || lab.kymo("cache stats --json").json()["bytes"].as_u64().unwrap();
    let full = size();
    // The long recording's signals are cheap, so they are neither stored nor computed again. Its EDF output is stored.
    assert_eq!(lab.kymo("cache gc --json").json()["removed"]["files"], 1);
    assert!(size() < full / 2);
    lab.kymo("cache gc --max-size 100kB").exits(0);
    assert!((50_000..=100_000).contains(&size()));
    lab.kymo("cache gc --max-size 0").exits(0).prints("records and downloads, which are never dropped");
    lab.run("").computed("");

    lab.edit("study.yaml", "[8, 13]", "[8, 12]");
    lab.kymo("plan study.yaml").prints("its value was dropped from the cache");
    lab.run("").computed("alpha 12, clean 5, raw 5, retest 1");
    lab.kymo("cache gc --max-size 0").exits(0);
    fs::remove_file(lab.path("results/clean/2_1.edf")).unwrap();
    lab.run("").computed("clean 1, raw 1");
    lab.assert_equals_cold_run("");
}

#[test]
fn a_truncated_recording_fails_only_its_own_tasks() {
    let lab = Lab::with(STUDY);
    lab.run("");
    lab.change_bytes("data/2_1.edf", |bytes| bytes.truncate(500));
    let ran = lab.try_run("").exits(1).says("data/2_1.edf (subject=2 session=1)").says("allow_missing");
    assert_eq!([ran.count("failed"), ran.count("skipped"), ran.count("cached")], [1, 4, 20]);
    assert_eq!(ran.json()["failures"][0]["keys"]["subject"], "2");
    assert!(lab.output_names().iter().all(|name| name.starts_with("clean/") && name != "clean/2_1.edf"));
    assert_eq!(lab.output_names().len(), 5, "results that include the old recording must be gone");

    lab.edit("study.yaml", "    over:", "    allow_missing: true\n    over:");
    lab.edit("study.yaml", "alpha.csv: alpha", "alpha.csv: {in: alpha, allow_missing: true}");
    for computed in ["retest 1", ""] {
        lab.try_run("").exits(1).computed(computed).says("goes on without subject=2 session=1");
    }
    assert_eq!(lab.distinct("results/icc.csv", "n"), ["2"]);
    assert_eq!(lab.table("results/alpha.csv").len(), 5 * 6);
}

#[test]
fn a_cut_off_above_nyquist_names_the_file_and_its_rate() {
    Lab::with(STUDY).try_run("--set lowpass=60").exits(1).says("data/10_2.edf").says("100 Hz").says("hint:");
}

#[test]
#[cfg(unix)]
fn a_full_disk_is_a_clear_error_and_damages_nothing() {
    let lab = Lab::with(STUDY);
    lab.run("");
    let before = lab.files("results");
    lab.write("data/3_1.edf", edf("long", 200));
    // A limit on the size of files fails a write just as a full disk does.
    let limited = || lab.shell("trap '' XFSZ; ulimit -f 64; \"$0\" run study.yaml").exits(1);
    limited().says("cannot write to the cache .kymo").says("free some space").says("not up to date");
    assert!(lab.files("results") == before);
    lab.kymo("cache verify").exits(0);

    lab.run("--out elsewhere");
    limited().says("cannot write to the file results/clean/3_1.edf");
    assert!(lab.files("").keys().all(|name| !name.contains(".kymo-partial")));
    lab.run("").computed("");
    lab.assert_equals_cold_run("");
}

#[test]
#[cfg(unix)]
fn a_read_only_cache_serves_hits_and_refuses_misses() {
    use std::os::unix::fs::MetadataExt;
    use std::os::unix::process::CommandExt;

    let lab = Lab::with(STUDY);
    lab.run("--set lowpass=30");
    fs::copy(crate::lab::KYMO, lab.path("kymo")).unwrap();
    lab.shell("chmod -R a+rwX . && chmod -R a-w .kymo").exits(0);
    let run = |lowpass: &str| {
        let mut command = lab.program("sh");
        // Permissions do not bind root.
        if fs::metadata(lab.path("kymo")).unwrap().uid() == 0 {
            command.uid(65534);
        }
        // Another test's child may briefly hold the new binary open for writing, which makes it unrunnable.
        let line = format!(
            "until ./kymo -V >/dev/null; do sleep 1; done; ./kymo run study.yaml --json --set lowpass={lowpass}"
        );
        Ran::from(command.args(["-c", &line]).spawn().unwrap())
    };
    let before = (lab.files(".kymo"), lab.files("results"));
    run("30").exits(0).computed("");
    run("20").exits(1).says("cannot write to the cache .kymo").says("--cache");
    assert!((lab.files(".kymo"), lab.files("results")) == before);
    lab.shell("chmod -R u+w .kymo").exits(0);
}

#[test]
#[cfg(unix)]
fn a_recording_that_changes_while_it_is_read_is_not_cached() {
    let lab = Lab::new();
    lab.write("growing.txt", "one");
    lab.write(
        "append.sh",
        format!("printf more >> '{}'; echo 'a\n1' > out/output.csv", lab.path("growing.txt").display()),
    );
    let steps = "steps: {copy: {in: text, do: [script: {file: append.sh, command: sh}]}}";
    lab.write("study.yaml", format!("kymo: 1\ninputs: {{text: {{files: growing.txt}}}}\n{steps}"));
    lab.try_run("--trust").exits(1).says("growing.txt changed while it was being read");
    lab.write("growing.txt", "one");
    assert_eq!(lab.try_run("").count("cached"), 0);
}
