use serde::Serialize;

/// For types whose map keys are all text, which JSON can always hold.
pub fn to_json(value: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(value).expect("only text is used for keys")
}
