//! Nodes for power spectra.

mod band_power;
mod estimator;
mod psd;
mod spectrogram;

pub use band_power::BandPower;
pub use psd::Psd;
pub use spectrogram::Spectrogram;

pub fn family() -> kymo_sdk::Family {
    kymo_sdk::family!("spectra", [Psd, Spectrogram, BandPower])
}
