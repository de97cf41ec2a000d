//! Numerical kernels on slices, shared by the node families.

pub mod sites;
