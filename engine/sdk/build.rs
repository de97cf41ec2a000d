fn main() -> std::io::Result<()> {
    // `kymo plugin new` hands out copies of this crate, so the binary's build has to find its source.
    println!("cargo::metadata=folder={}", std::env::current_dir()?.display());
    println!("cargo::rerun-if-changed=include");
    kymo_fingerprint::emit()
}
