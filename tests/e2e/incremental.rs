//! Never stale, never wasteful, repeatable.

use std::fs;

use crate::lab::{Lab, STUDY};

const EVERYTHING: &str = "alpha 12, clean 6, raw 6, retest 1";

fn warm() -> Lab {
    let lab = Lab::with(STUDY);
    lab.run("").computed(EVERYTHING);
    lab
}

#[test]
fn a_rerun_computes_nothing_and_rewrites_nothing() {
    let lab = warm();
    let stamps = || {
        let modified = |name: String| fs::metadata(lab.path("results").join(name)).unwrap().modified().unwrap();
        lab.files("results").into_keys().map(modified).collect::<Vec<_>>()
    };
    let before = stamps();
    assert_eq!(lab.run("").computed("").count("cached"), 25);
    assert_eq!(stamps(), before);
    lab.kymo("plan study.yaml").exits(0).prints("nothing to do");
}

#[test]
#[cfg(target_os = "linux")]
fn a_rerun_reads_neither_recordings_nor_signals() {
    let lab = Lab::with(STUDY);
    lab.write("data/01_1.edf", crate::lab::edf("long", 4000));
    let recording = fs::metadata(lab.path("data/01_1.edf")).unwrap().len();
    let bytes_read = || {
        // A process's count includes the children that it has waited for.
        let ran = lab.shell("\"$0\" run study.yaml; grep rchar /proc/$$/io").exits(0);
        ran.stdout.trim_start_matches("rchar:").trim().parse::<u64>().unwrap()
    };
    assert!(bytes_read() > recording);
    // Stamps as fresh as the run that saw them are not trusted, so the next run still reads the new outputs.
    std::thread::sleep(std::time::Duration::from_millis(50));
    bytes_read();
    assert!(bytes_read() < recording / 10);
}

#[test]
fn a_changed_parameter_recomputes_only_what_follows_and_changing_it_back_nothing() {
    let lab = warm();
    let first = lab.outputs("results");
    lab.kymo("plan study.yaml --set lowpass=40").prints("`lowpass` 30 → 40").prints("waits on `clean`");
    lab.run("--set lowpass=40").computed("alpha 12, clean 6, retest 1");
    assert_ne!(lab.outputs("results"), first);
    lab.run("").computed("");
    assert_eq!(lab.outputs("results"), first);
}

#[test]
fn spelling_is_not_in_the_key() {
    let lab = warm();
    let edits = [
        ("highpass: 2, lowpass: \"${lowpass}\"", "lowpass: 30.0, design: fir, highpass: 2e0"),
        ("alpha: [8, 13], theta: [4, 8]", "theta: [4.0, 8], alpha: [8, 13]"),
        ("- psd", "- psd: {method: welch} # a comment"),
        ("raw", "recording"),
        ("kymo: 1", "kymo: 1\nname: Another name\nseed: 5"),
    ];
    for (from, to) in edits {
        lab.edit("study.yaml", from, to);
        lab.run("").computed("");
    }
}

#[test]
fn touched_renamed_and_moved_things_are_hits() {
    let lab = warm();
    lab.change_bytes("data/2_1.edf", |_| {});
    lab.run("").computed("");
    fs::rename(lab.path("data"), lab.path("elsewhere")).unwrap();
    lab.run("--set data=elsewhere").computed("");
    for name in lab.files("elsewhere").into_keys() {
        fs::rename(lab.path("elsewhere").join(&name), lab.path("elsewhere").join(format!("eeg-{name}"))).unwrap();
    }
    lab.edit("study.yaml", "${data}/", "elsewhere/eeg-");
    lab.run("").computed("");
    fs::create_dir(lab.path("moved")).unwrap();
    for name in ["elsewhere", ".kymo", "results"] {
        fs::rename(lab.path(name), lab.path("moved").join(name)).unwrap();
    }
    fs::rename(lab.path("study.yaml"), lab.path("moved/renamed.yaml")).unwrap();
    lab.kymo("run moved/renamed.yaml --json").exits(0).computed("");
}

#[test]
fn an_edit_that_keeps_size_and_mtime_is_a_miss() {
    let lab = warm();
    std::thread::sleep(std::time::Duration::from_millis(50));
    lab.run("").computed("");
    let path = lab.path("data/2_1.edf");
    let modified = fs::metadata(&path).unwrap().modified().unwrap();
    lab.change_bytes("data/2_1.edf", |bytes| bytes[3001] ^= 4);
    fs::File::options().write(true).open(&path).unwrap().set_modified(modified).unwrap();
    lab.kymo("plan study.yaml").prints("read (subject=2 session=1): data/2_1.edf changed");
    lab.run("").computed("alpha 2, clean 1, raw 1, retest 1");
    lab.assert_equals_cold_run("");
}

#[test]
fn swapping_two_recordings_changes_the_group_result() {
    let lab = warm();
    let (a, b) = (fs::read(lab.path("data/01_1.edf")).unwrap(), fs::read(lab.path("data/2_1.edf")).unwrap());
    lab.write("data/01_1.edf", b);
    lab.write("data/2_1.edf", a);
    lab.run("").computed("retest 1");
    lab.assert_equals_cold_run("");
}

#[test]
fn a_result_that_comes_out_the_same_stops_the_change() {
    let lab = warm();
    lab.change_bytes("data/2_1.edf", |bytes| bytes[8..12].copy_from_slice(b"Anon"));
    lab.run("").computed("raw 1");
}

#[test]
fn a_new_subject_runs_only_itself_and_the_group() {
    let lab = warm();
    lab.add_subject("3");
    lab.run("").computed("alpha 4, clean 2, raw 2, retest 1");
    assert_eq!(lab.distinct("results/alpha.csv", "subject"), ["01", "2", "3", "10"]);
    lab.add_subject("4");
    lab.run("alpha");
    lab.kymo("plan study.yaml").prints("subject=4 session=1, subject=4 session=2 added");
}

#[test]
fn equal_tasks_run_once() {
    let variants = "variants:
      a: [filter: {highpass: 2}, filter: {lowpass: 30}]
      b: [filter: {highpass: 2.0}, filter: {lowpass: 20}]";
    let lab = Lab::with(STUDY);
    lab.edit("study.yaml", "do:\n      - filter: {highpass: 2, lowpass: \"${lowpass}\"}", variants);
    lab.edit("study.yaml", "clean/", "{clean}/");
    fs::copy(lab.path("data/01_1.edf"), lab.path("data/01_2.edf")).unwrap();
    lab.run("--jobs 4").computed("alpha 20, clean 15, raw 5, retest 2");
}

#[test]
fn the_bytes_do_not_depend_on_jobs() {
    let lab = Lab::with(STUDY);
    lab.run("--jobs 1");
    assert_eq!(lab.output_names().len(), 8);
    for jobs in [2, 5] {
        lab.assert_equals_cold_run(&format!("--jobs {jobs}"));
    }
}

#[test]
fn warnings_are_shown_again_on_a_hit_under_the_current_name() {
    let lab = Lab::with(STUDY);
    lab.change_bytes("data/2_1.edf", |bytes| bytes.truncate(bytes.len() - 700));
    let first = lab.run("").says("data/2_1.edf").json()["warnings"].clone();
    assert_eq!(first[0]["step"], "raw");
    assert_eq!(lab.run("").computed("").says("data/2_1.edf").json()["warnings"], first);
    fs::rename(lab.path("data"), lab.path("new")).unwrap();
    lab.run("--set data=new").computed("").says("new/2_1.edf");
}

#[test]
fn the_seed_reaches_only_the_nodes_that_have_one() {
    let lab = Lab::with(STUDY);
    lab.edit(
        "study.yaml",
        "- psd",
        "- epoch: {seconds: 1}\n      - select_epochs: {count: 3, method: random}\n      - psd",
    );
    lab.run("");
    let first = lab.read("results/alpha.csv");
    lab.edit("study.yaml", "kymo: 1", "kymo: 1\nseed: 7");
    lab.run("").computed("alpha 18, retest 1");
    assert_ne!(lab.read("results/alpha.csv"), first);
    lab.edit("study.yaml", "count: 3", "count: 3, seed: 0");
    lab.run("").computed("");
    assert_eq!(lab.read("results/alpha.csv"), first);
}

#[test]
#[cfg(target_os = "linux")]
fn memory_does_not_grow_with_the_cohort() {
    let peak_kilobytes = |people: usize| {
        let lab = Lab::with(&STUDY.replace("  \"clean/{subject}_{session}.edf\": clean\n", ""));
        let mut recording = crate::lab::edf("long", 2000);
        for index in 0..2 * people {
            recording[2000] = index as u8;
            lab.write(&format!("data/long{}_{}.edf", index / 2, index % 2 + 1), &recording);
        }
        let (mut child, mut peak) = (lab.start("run study.yaml --jobs 2"), 0);
        while child.try_wait().unwrap().is_none() {
            let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
            let high_water = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"));
            peak = high_water.map_or(peak, |kilobytes| kilobytes.trim().parse().unwrap());
            std::thread::sleep(std::time::Duration::from_millis(2));
        }
        assert!(child.wait().unwrap().success());
        peak
    };
    // Each signal is 2.4 MB, so holding even one for each of the 44 further recordings would add over 100 MB.
    let (few, many): (u64, u64) = (peak_kilobytes(3), peak_kilobytes(25));
    assert!(few > 0 && many < few + 30_000, "{few} kB for a few recordings, {many} kB for many");
}
