//! Numerical kernels on slices, shared by the node families.

pub mod fft;
pub mod fir;
pub mod iir;
pub mod logcosh;
pub mod matrix;
pub mod order;
pub mod product;
pub mod rate;
pub mod resample;
pub mod samples;
pub mod simd;
pub mod sites;
pub mod spectrum;
pub mod spline;
pub mod wavelet;
pub mod window;
