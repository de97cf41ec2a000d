mod common;
mod edf;
mod inspect;
mod npy;
mod sites;
mod write_edf;
