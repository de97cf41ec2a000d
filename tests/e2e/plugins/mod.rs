//! Plugins, each really compiled.
#![cfg(unix)]

mod boundary;
mod examples;
mod findings;
mod loading;

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::path::{Path, PathBuf};

use crate::lab::{KYMO, Lab, Ran, repository};

/// A library of this workspace, which Cargo has built for the tests.
fn built(name: &str) -> PathBuf {
    Path::new(KYMO).with_file_name("deps").join(format!("{DLL_PREFIX}{name}{DLL_SUFFIX}"))
}

fn rust_plugin() -> String {
    format!("--plugin {}", built("kymo_test_plugin").display())
}

/// Compiles `tests/plugins/c/faulty.c` into the lab.
fn compile(lab: &Lab, library: &str, flags: &[&str]) {
    let mut compiler = lab.program("cc");
    compiler.args(["-shared", "-fPIC", "-w", "-o", library, "-I"]).arg(repository("engine/sdk/include"));
    Ran::from(compiler.args(flags).arg(repository("tests/plugins/c/faulty.c")).spawn().unwrap()).exits(0);
}
