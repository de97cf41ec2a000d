use kymo_dsp::sites;
use kymo_io::Montage;
use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Json, json};

use crate::common::*;

pub const SITES: [&str; 4] = ["Fpz", "T7", "T8", "Cz"];

fn signal(names: &[&str]) -> Signal {
    let mut channels: Vec<_> = names.iter().map(|name| Channel::new(*name, ChannelType::Eeg)).collect();
    channels.iter_mut().for_each(|channel| channel.position = Some([1.0; 3]));
    Signal::new(1.0, channels, vec![0.0; names.len()]).unwrap()
}

pub fn place(file: File, names: &[&str], params: Json) -> Result<Outcome> {
    Trial::new(&Montage).params(params).input("signal", signal(names)).input("file", file).run()
}

fn coordinates(outcome: &Outcome) -> Vec<f64> {
    outcome.signal("signal").channels().iter().flat_map(|channel| channel.position).flatten().collect()
}

/// [`SITES`] at their places in the template.
pub fn files() -> Vec<File> {
    let xml = [("Fpz", 90, 90), ("T7", -90, 0), ("T8", 90, 0), ("Cz", 0, 0)].map(|(name, theta, phi)| {
        format!("<Electrode><Name>{name}</Name><Theta>{theta}</Theta><Phi>{phi}</Phi><Radius>1</Radius></Electrode>")
    });
    vec![
        text_file(
            "elc",
            "# ASA\nUnitPosition\tcm\nNumberPositions=\t4\nPositions\n0 9.5 0\n-9.5 0 0\n9.5 0 0\n0 0 9.5\nLabels\nFpz\tT7\tT8\nCz",
        ),
        text_file(
            "elc",
            "UnitPosition m\nPositions\nFpz : 0 .095 0\nT7 : -.095 0 0\nT8: .095 0 0\nCz : 0 0 .095\nNumberHeadShapePoints= 1\nHeadShapePoints\n1 2 3",
        ),
        text_file("sfp", "  FPZ\t0 9.5 0\r\nT3\t-9.5\t0\t0\r\nT4\t9.5\t0\t0\r\nCZ\t0\t0\t9.5\r\n"),
        text_file("locs", "1 0 .5 Fpz.\n2 -90 .5 T7..\n3 90 .5 T8..\n4 0 0 Cz.."),
        text_file(
            "ced",
            "Number\tlabels\ttheta\tradius\tX\tY\tZ\t\n1\tFpz\t0\t.5\t1\t0\t0\t\n2\tT7\t-90\t.5\t0\t1\t0\n3\tT8\t\t\t0\t-1\t0\n4\tCz\t\t\t0\t0\t1\n5\tEOG",
        ),
        text_file(
            "ced",
            "#\tlabels\ttheta\tradius\n1\tFpz\t0\t.5\n2\tT7\t-90\t.5\n3\tT8\t90\t.5\n4\tCz\t0\t0\n5\tCz\"\t0\t.1",
        ),
        text_file("bvef", &format!("\u{feff}<?xml version=\"1.0\"?><Electrodes>{}</Electrodes>", xml.concat())),
        text_file("tsv", "name\tx\ty\tz\nFpz\t0\t95\t0\nT7\t-95\t0\t0\nT8\t95\t0\t0\nCz\t0\t0\t95\nEOG\tn/a\tn/a\tn/a"),
        text_file("csv", "Cap 3;;;\nLabel;X;Y;Z\nFpz;0;9,5;0\nT7;-9,5;0;0\n;;;\nT8;9,5;0;0\nCz;0;0;9,5"),
    ]
}

fn template() -> Vec<f64> {
    SITES.iter().flat_map(|name| sites::position(name).unwrap()).collect()
}

#[test]
fn every_format_gives_millimetres_in_one_frame() {
    for file in files() {
        let outcome = place(file, &SITES, json!({})).unwrap();
        close(&coordinates(&outcome), &template(), 1e-9);
        assert!(outcome.warnings.is_empty(), "{:?}", outcome.warnings);
    }
}

#[test]
fn names_check_the_axes_and_the_user_has_the_last_word() {
    let file = |left: i32| text_file("sfp", &format!("Fpz 95 0 0\nT7 0 {left} 0\nT8 0 {} 0\nCz 0 0 95", -left));
    let turned = place(file(95), &SITES, json!({})).unwrap();
    close(&coordinates(&turned), &template(), 1e-9);
    assert!(turned.warned("toward +x") && place(file(-95), &SITES, json!({})).unwrap().warned("mirror image"));

    let probe = || text_file("tsv", "name\tx\ty\tz\nE1\t1\t2\t3");
    assert!(place(probe(), &["E1"], json!({})).unwrap().warned("nothing shows where the nose is"));
    assert_eq!(coordinates(&place(probe(), &["E1"], json!({"unit": "mm", "nose": "-y"})).unwrap()), [-1.0, -2.0, 3.0]);
}

#[test]
fn channels_without_an_electrode_lose_their_position() {
    let outcome = Trial::new(&Montage).input("signal", signal(&["Cz", "E7"])).run().unwrap();
    assert_eq!((coordinates(&outcome), outcome.warned("E7: left without")), (vec![0.0, 0.0, 95.0], true));
    let twice = place(text_file("sfp", "Cz 0 0 9\nOz 0 -9 0\nOz 0 9 0"), &["Cz", "Oz"], json!({})).unwrap();
    assert_eq!((coordinates(&twice), twice.warned("`Oz` has two different positions")), (vec![0.0, 0.0, 90.0], true));
    let outcome = place(files().remove(0), &["Cz", "Oz"], json!({})).unwrap();
    assert_eq!((coordinates(&outcome), outcome.warned("Oz: left without")), (vec![0.0, 0.0, 95.0], true));
}

#[test]
fn faulty_files_are_refused_for_their_fault() {
    for (extension, text, words) in [
        ("sfp", "E1 0 0 9", "no electrode (E1"),
        ("sfp", "Cz 0 0 9\nPz 0 1", "line 2"),
        ("elc", "NumberPositions= 2\nPositions\n0 0 90\nLabels\nCz", "claims 2 positions"),
        ("elc", "UnitPosition inch", "`inch`"),
        ("tsv", "name\tx\ty\nCz\t0\t9", "name, x, y, z"),
    ] {
        has(&place(text_file(extension, text), &SITES, json!({})).unwrap_err().to_string(), words);
    }
}

pub fn wear(cap: &str, names: &[impl AsRef<str>]) -> Result<Outcome> {
    let names: Vec<&str> = names.iter().map(AsRef::as_ref).collect();
    Trial::new(&Montage).params(json!({"cap": cap})).input("signal", signal(&names)).run()
}

fn numbered(prefix: &str, count: usize) -> Vec<String> {
    (1..=count).map(|number| format!("{prefix}{number}")).collect()
}

fn bundles(count: usize) -> Vec<String> {
    ('A'..='H').flat_map(|letter| numbered(&letter.to_string(), 32)).take(count).collect()
}

#[test]
fn a_cap_places_its_numbered_electrodes() {
    // Each electrode with the site that its maker's map shows it at.
    let caps = [
        ("egi_hydrocel_32", numbered("E", 32), [(5, "C3"), (6, "C4"), (17, "Fz"), (20, "Oz")]),
        ("egi_hydrocel_64", numbered("EEG ", 64), [(20, "C3"), (50, "C4"), (6, "Fz"), (37, "Oz")]),
        ("egi_hydrocel_128", numbered("E", 129), [(36, "C3"), (104, "C4"), (11, "Fz"), (129, "Cz")]),
        ("egi_hydrocel_256", numbered("", 256), [(59, "C3"), (183, "C4"), (21, "Fz"), (126, "Oz")]),
        ("biosemi_16", bundles(16), [(7, "C3"), (9, "C4"), (4, "Fz"), (15, "Oz")]),
        ("biosemi_32", bundles(32), [(8, "C3"), (23, "C4"), (31, "Fz"), (16, "Oz")]),
        ("biosemi_64", bundles(64), [(13, "C3"), (50, "C4"), (38, "Fz"), (29, "Oz")]),
        ("biosemi_128", bundles(128), [(115, "C3"), (54, "C4"), (85, "Fz"), (23, "Oz")]),
    ];
    for (cap, names, sites) in caps {
        let outcome = wear(cap, &names).unwrap();
        assert_eq!((coordinates(&outcome).len(), outcome.warnings.len()), (3 * names.len(), 0), "{cap}");
        for (number, site) in sites {
            let (ours, theirs) = (&coordinates(&outcome)[3 * number - 3..][..3], sites::position(site).unwrap());
            let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
            let degrees =
                (dot(ours, &theirs) / (dot(ours, ours) * dot(&theirs, &theirs)).sqrt()).min(1.0).acos().to_degrees();
            assert!(degrees < 20.0, "{cap}: {number} is {degrees}° from {site}");
        }
    }
}

#[test]
fn a_cap_knows_other_spellings() {
    let at = |cap, names: &[&str]| coordinates(&wear(cap, names).unwrap());
    assert_eq!(at("egi_hydrocel_128", &["EEG 007", "VREF"]), at("egi_hydrocel_128", &["E7", "Cz"]));
    assert_eq!(at("biosemi_64", &["C3", "T3", "Cz", "A1"]), at("biosemi_64", &["A13", "1-A15", "B16"]));
}

#[test]
fn a_cap_of_the_wrong_size_or_make_does_not_pass_unnoticed() {
    let refusal = |cap, names: &[String]| wear(cap, names).map(drop).unwrap_err().to_string();
    has(&refusal("egi_hydrocel_128", &numbered("E", 256)), "no electrodes with the numbers E130");
    has(&refusal("biosemi_128", &bundles(160)), "no electrodes with the numbers E1");
    has(&refusal("egi_hydrocel_32", &bundles(128)), "no EEG channel (A1");
    has(&refusal("biosemi_128", &["Fz", "C3", "C4", "Pz"].map(String::from)), "leave `cap` out");
    for (cap, names) in [("egi_hydrocel_256", numbered("E", 129)), ("biosemi_160", bundles(128))] {
        has(&wear(cap, &names).unwrap().warnings.join("\n"), "check its size");
    }
}
