fn main() -> std::io::Result<()> {
    kymo_fingerprint::emit()
}
