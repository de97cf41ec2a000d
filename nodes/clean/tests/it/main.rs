mod crop;
mod epoch;
mod filter;
mod laplacian;
mod mark_bad;
mod pick;
mod reference;
mod resample;
mod select_epochs;
mod support;

#[test]
fn declarations_are_sound() {
    for node in kymo_clean::family().nodes {
        node.declare().validate().unwrap();
    }
}
