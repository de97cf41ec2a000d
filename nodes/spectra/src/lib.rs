//! Nodes for power spectra.

mod band_power;
mod estimator;
mod grid;
mod irasa;
mod power_surges;
mod psd;
mod spectral_slope;
mod spectrogram;

pub use band_power::BandPower;
pub use irasa::Irasa;
pub use power_surges::PowerSurges;
pub use psd::Psd;
pub use spectral_slope::SpectralSlope;
pub use spectrogram::Spectrogram;

pub fn family() -> kymo_sdk::Family {
    kymo_sdk::family!("spectra", [Psd, Spectrogram, BandPower, Irasa, SpectralSlope, PowerSurges])
}
