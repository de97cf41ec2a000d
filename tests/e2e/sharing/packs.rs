use std::io::Write;

use kymo_sdk::json;

use super::judged;
use crate::lab::{COPY, Lab, Ran, STUDY, required};

const NAME: &str = "Quintilla_Vexmoor";

/// A study in `lab/study/` that uses a chain from above its folder and a script, with a name in a header.
fn sender() -> Lab {
    let lab = Lab::with(STUDY);
    lab.change_bytes("data/2_1.edf", |bytes| {
        bytes[8..8 + NAME.len()].copy_from_slice(NAME.as_bytes());
        bytes[88..88 + NAME.len()].copy_from_slice(NAME.as_bytes());
    });
    let study = STUDY.replace("      - psd\n", "      - use: {file: ../shared chains.yaml, chain: spectrum}\n");
    lab.write("lab/study/study.yaml", study.replace("data: data", "data: ../../data"));
    lab.write("lab/shared chains.yaml", "chains:\n  spectrum: [script: {file: step.sh, command: [sh]}, psd]\n");
    lab.write("lab/step.sh", COPY);
    lab
}

fn received(sender: &Lab) -> Lab {
    let lab = Lab::with(STUDY);
    std::fs::copy(sender.path("lab/study/study.crate.zip"), lab.path("study.crate.zip")).unwrap();
    lab.kymo("unpack study.crate.zip").exits(0);
    lab
}

#[test]
fn a_pack_verifies_in_another_lab_and_brings_neither_recordings_nor_trust() {
    let sender = sender();
    sender
        .kymo("pack lab/study/study.yaml --trust")
        .exits(0)
        .says("left out for being signals or large: clean/01_1.edf");
    let lab = received(&sender);
    let expected = "kymo-pack.json, packed-results/alpha.csv, packed-results/icc.csv, packed-results/report.html, \
                    ro-crate-metadata.json, shared chains.yaml, step.sh, study/study.lock, study/study.yaml";
    assert_eq!(lab.files("study").into_keys().collect::<Vec<_>>().join(", "), expected);
    for (file, bytes) in lab.files("study").into_iter().chain(sender.files("lab/study/results")) {
        assert!(!String::from_utf8_lossy(&bytes).contains(NAME), "{file} names the patient");
    }

    sender.files("data").iter().for_each(|(name, bytes)| lab.write(&format!("their recordings/{name}"), bytes));
    std::fs::rename(lab.path("their recordings"), lab.path("eeg")).unwrap();
    let verify = format!("verify study/study/study.yaml --set data={} --json", lab.path("eeg").display());
    lab.kymo(&verify).exits(2).says("not trusted");
    assert_eq!(judged(&lab.kymo(&format!("{verify} --trust")).exits(0).json(), "identical").len(), 8);

    lab.change_bytes("eeg/10_2.edf", |bytes| bytes[2500] ^= 1);
    let inputs = &lab.kymo(&verify).exits(1).json()["inputs"];
    assert_eq!(*inputs, json!(["10_2.edf has other content: eeg (subject=10 session=2)"]));
}

#[test]
fn recordings_go_in_when_asked_for_from_wherever_they_lie() {
    let sender = sender();
    for setting in [String::new(), format!("--set data={}", sender.path("data").display())] {
        sender.kymo(&format!("pack lab/study/study.yaml --trust --with-recordings {setting}")).exits(0).says("headers");
        let lab = received(&sender);
        std::fs::remove_dir_all(lab.path("data")).unwrap();
        let index: kymo_sdk::Json = serde_json::from_str(&lab.read("study/kymo-pack.json")).unwrap();
        lab.kymo(&format!("verify study/{} --trust", index["workflow"].as_str().unwrap())).exits(0);
        assert!(lab.path("study/packed-results/clean/2_1.edf").is_file());
    }
}

#[test]
fn a_pack_holds_the_plugins_that_were_used() {
    let lab = Lab::new();
    lab.kymo("plugin new gain --lang c").exits(0);
    lab.shell("make -C gain").exits(0);
    lab.kymo("pack gain/workflow.yaml --trust --to gain.zip").exits(0);
    lab.kymo("unpack gain.zip copy").exits(0);
    std::fs::remove_dir_all(lab.path("gain")).unwrap();
    lab.kymo("verify copy/workflow.yaml").exits(0);
    std::fs::remove_dir_all(lab.configuration()).unwrap();
    lab.kymo("verify copy/workflow.yaml").exits(2).says("not trusted");
}

/// A pack of `workflow.yaml` and one more file, whose index is as `change` leaves it.
fn forge(lab: &Lab, name: &str, change: impl FnOnce(&mut kymo_sdk::Json)) -> Ran {
    let mut archive = zip::ZipWriter::new(std::fs::File::create(lab.path("forged.zip")).unwrap());
    let listed = json!({"bytes": 2, "blake3": kymo_cache::Digest::of(b"..")});
    let mut index =
        json!({"kymo_pack": 1, "workflow": "w.yaml", "plugins": [], "files": {"w.yaml": listed, name: listed}});
    change(&mut index);
    let options = zip::write::SimpleFileOptions::default();
    archive.add_symlink(name, "..", options).unwrap();
    for (name, text) in
        [("w.yaml", "..".to_owned()), ("../unlisted", String::new()), ("kymo-pack.json", index.to_string())]
    {
        archive.start_file(name, options).unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    }
    archive.finish().unwrap();
    lab.kymo("unpack forged.zip inner/folder")
}

#[test]
fn unpacking_stays_in_its_folder_and_is_whole_or_nothing() {
    let lab = Lab::new();
    let absolute = lab.path("escaped").display().to_string();
    for name in ["../escaped", "a/../../escaped", &absolute, "..\\escaped", "C:escaped", ".kymo/records-v1/x"] {
        forge(&lab, name, |_| {}).exits(2).says("would lie outside");
    }
    forge(&lab, "a", |index| index["files"]["a"]["bytes"] = 1.into()).exits(2).says("`a` is damaged");
    forge(&lab, "a", |index| index["files"]["a"]["bytes"] = (1u64 << 50).into()).exits(2).says("would unpack to");
    forge(&lab, "a", |index| index["kymo_pack"] = 2.into()).exits(2).says("update kymo");
    forge(&lab, "a", |index| index["workflow"] = "../w.yaml".into()).exits(2).says("it lacks");
    assert_eq!(lab.files("").into_keys().collect::<Vec<_>>(), ["forged.zip"]);

    forge(&lab, "link", |_| {}).exits(0);
    assert!(!lab.path("inner/folder/link").is_symlink());
    assert_eq!(
        lab.files("inner").into_keys().collect::<Vec<_>>(),
        ["folder/kymo-pack.json", "folder/link", "folder/w.yaml"]
    );
    forge(&lab, "link", |_| {}).exits(2).says("there already");
    lab.change_bytes("forged.zip", |bytes| bytes.truncate(bytes.len() - 40));
    lab.kymo("unpack forged.zip").exits(2).says("not a whole kymo pack");
}

#[test]
#[ignore = "needs KYMO_TEST_PYTHON"]
fn a_pack_is_a_workflow_ro_crate() {
    let lab = sender();
    lab.kymo("pack lab/study/study.yaml --trust --license CC-BY-4.0 --to study.crate.zip").exits(0);
    let check = crate::lab::repository("tests/reference/check_crate.py");
    Ran::from(lab.program(required("KYMO_TEST_PYTHON")).arg(check).arg("study.crate.zip").spawn().unwrap()).exits(0);
}
