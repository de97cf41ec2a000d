mod band_power;
mod irasa;
mod power_surges;
mod psd;
mod spectral_slope;
mod spectrogram;
mod support;
