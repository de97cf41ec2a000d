//! Builds a small family again and again, to show that its identity follows its code and nothing else.

use std::fs;
use std::path::Path;
use std::process::Command;

#[test]
#[ignore = "needs the crate registry"]
fn identity_follows_own_source_kymo_dependencies_and_versions_of_others() {
    let root = Path::new(env!("CARGO_TARGET_TMPDIR")).join("identity");
    let write = |name: &str, text: &str| {
        fs::create_dir_all(root.join(name).parent().unwrap()).unwrap();
        fs::write(root.join(name), text).unwrap();
    };
    let package =
        |name: &str, version: &str| format!("[package]\nname = '{name}'\nversion = '{version}'\nedition = '2024'\n");
    let fingerprinted = format!("[build-dependencies]\nkymo-fingerprint.path = '{}'\n", env!("CARGO_MANIFEST_DIR"));
    let dependencies = "[dependencies]\nkernels.path = 'kernels'\nother.path = 'other'\n[workspace]\n";
    write("Cargo.toml", &(package("family", "1.0.0") + &fingerprinted + dependencies));
    write("kernels/Cargo.toml", &(package("kernels", "1.0.0") + "links = 'kymo-kernels'\n" + &fingerprinted));
    write("other/Cargo.toml", &package("other", "1.0.0"));
    ["build.rs", "kernels/build.rs"]
        .iter()
        .for_each(|name| write(name, "fn main() { kymo_fingerprint::emit().unwrap() }"));
    ["kernels/src/lib.rs", "other/src/lib.rs"].iter().for_each(|name| write(name, ""));
    // The two things that `kymo_sdk::family!` makes an identity of.
    let main =
        r#"struct Local; fn main() { print!("{} {:?}", env!("KYMO_SOURCE_DIGEST"), std::any::TypeId::of::<Local>()) }"#;
    write("src/main.rs", main);
    let identity = || {
        let output = Command::new(env!("CARGO"))
            .args(["run", "-q"])
            .current_dir(&root)
            .env_remove("CARGO_TARGET_DIR")
            .output()
            .unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    };

    let mut seen = vec![identity()];
    write("src/main.rs", main);
    write("README.md", "Not code.");
    assert_eq!(identity(), seen[0]);
    let edits = [
        ("src/main.rs", format!("{main} const _: u8 = 1;")),
        ("kernels/src/lib.rs", "pub const TAPS: u8 = 2;".to_owned()),
        ("other/Cargo.toml", package("other", "1.0.1")),
    ];
    for (name, text) in edits {
        write(name, &text);
        assert!(!seen.contains(&identity()), "a change of {name} left the identity as it was");
        seen.push(identity());
    }
}
