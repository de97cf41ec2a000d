mod classify_components;
mod classify_recordings;
mod components;
mod concatenate;
mod crop;
mod epoch;
mod exclusions;
mod filter;
mod ica;
mod interpolate;
mod laplacian;
mod mark_bad;
mod pick;
mod preconditions;
mod prep;
mod quality;
mod recordings;
mod reference;
mod reject_epochs;
mod resample;
mod scalp;
mod select_epochs;
mod support;

#[test]
fn declarations_are_sound() {
    for node in kymo_clean::family().nodes {
        node.declare().validate().unwrap();
    }
}
