mod band_power;
mod psd;
mod spectrogram;
mod support;
