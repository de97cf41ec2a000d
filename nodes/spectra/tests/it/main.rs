mod band_power;
mod irasa;
mod power_surges;
mod preconditions;
mod psd;
mod spectral_slope;
mod spectrogram;
mod support;
