//! The example plugins, and the projects that `kymo plugin new` writes.

use std::f64::consts::{PI, TAU};

use kymo_sdk::testing::Trial;
use kymo_sdk::{Channel, ChannelType, Random, Signal};

use super::built;
use crate::lab::{Lab, Ran, number, repository};

/// Runs `link` on a sine of 10 Hz and 2 µV, white noise, a random walk and a flat channel, all at 200 Hz.
fn measure(lab: &Lab, link: &str, plugin: &str) -> Vec<f64> {
    let (mut random, mut position) = (Random::new(5), 0.0);
    let mut sample = |channel, index: usize| match channel {
        0 => 2.0 * (TAU * index as f64 / 20.0).sin(),
        1 => random.normal(),
        2 => {
            position += random.normal();
            position
        }
        _ => 0.0,
    };
    let samples = (0..80_000).map(|index| sample(index / 20_000, index) as f32).collect();
    let channels = ["Fz", "Cz", "Pz", "Oz"].map(|name| Channel::new(name, ChannelType::Eeg)).to_vec();
    let written =
        Trial::new(&kymo_io::WriteNpy).input("value", Signal::new(200.0, channels, samples).unwrap()).run().unwrap();
    lab.write("known.npy", written.file("file").content().unwrap().bytes().unwrap());
    let step = format!("{{in: x, do: [read: {{rate: 200, names: [Fz, Cz, Pz, Oz]}}, {link}]}}");
    lab.write(
        "study.yaml",
        format!("kymo: 1\ninputs: {{x: {{files: known.npy}}}}\nsteps: {{s: {step}}}\noutputs: {{v.csv: s}}"),
    );
    lab.run(&format!("--plugin {plugin}"));
    lab.table("results/v.csv").iter().map(|row| number(row, "value")).collect()
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    assert!(found.iter().zip(expected).all(|(a, b)| (a / b - 1.0).abs() < tolerance), "{found:?} is not {expected:?}");
}

fn check_and_run_example(lab: &Lab, name: &str, library: &str) {
    lab.kymo(&format!("plugin check {library}")).exits(0).prints("the same well-formed result twice");
    lab.write("study.yaml", std::fs::read(repository(&format!("examples/{name}/workflow.yaml"))).unwrap());
    lab.run(&format!("--trust --set library={library}"));
    assert!(lab.table(&format!("results/{name}.csv")).iter().all(|row| number(row, "value") > 0.0));
}

#[test]
fn hjorth_parameters_are_those_of_theory() {
    let (lab, library) = (Lab::new(), built("hjorth").display().to_string());
    let values = measure(&lab, "hjorth", &library);
    assert_near(&values[..3], &[2.0, 2.0 * (PI / 20.0).sin(), 1.0], 1e-3);
    assert_near(&values[3..6], &[1.0, 2f64.sqrt(), 1.5f64.sqrt()], 0.03);
    assert!(values[9] == 0.0 && values[10].is_nan());
    check_and_run_example(&lab, "hjorth", &library);
}

#[test]
fn higuchi_dimensions_are_those_of_theory() {
    let lab = Lab::new();
    for file in ["Makefile", "higuchi.c"] {
        std::fs::copy(repository("examples/higuchi").join(file), lab.path(file)).unwrap();
    }
    let include = format!("INCLUDE={}", repository("engine/sdk/include").display());
    Ran::from(lab.program("make").args([&include, "CFLAGS=-O2 -Wall -Wextra -Werror"]).spawn().unwrap()).exits(0);
    let values = measure(&lab, "higuchi: {kmax: 2}", "higuchi");
    assert_near(&values[..1], &[1.0], 0.06);
    let values = measure(&lab, "higuchi", "higuchi");
    assert_near(&values[1..3], &[2.0, 1.5], 0.01);
    assert!(values[3].is_nan());
    check_and_run_example(&lab, "higuchi", "higuchi");
}

/// Follows the instructions that `kymo plugin new` prints, and checks the template's root mean square.
fn follow_instructions(language: &str, library: &str) {
    let lab = Lab::new();
    let said = lab.kymo(&format!("plugin new My-Method --lang {language}")).exits(0).stderr;
    let commands: Vec<&str> = said.lines().skip(1).map(str::trim).collect();
    let line = format!("unset CARGO_TARGET_DIR; kymo() {{ \"$0\" \"$@\"; }}; {}", commands.join(" && "));
    let ran = lab.shell(&line).exits(0);
    assert!(!ran.stderr.contains("warning"), "{}", ran.stderr);
    assert_eq!(lab.table("My-Method/results/amplitude.csv").len(), 2 * 19);
    assert_near(&measure(&lab, "my_method: {scale: 3}", library)[..1], &[3.0 * 2f64.sqrt()], 1e-6);
}

#[test]
fn a_new_c_plugin_builds_and_runs() {
    follow_instructions("c", "My-Method/my_method");
    Lab::new().kymo("plugin new filter").exits(2).says("is taken");
}

#[test]
#[ignore = "needs the crate registry"]
fn a_new_rust_plugin_builds_and_runs() {
    follow_instructions("rust", "My-Method/target/release/my_method");
}
