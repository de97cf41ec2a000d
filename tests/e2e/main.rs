//! The real binary, end to end.

mod bids;
mod commands;
mod coupling;
mod drug_entropy;
mod drug_phase;
mod incremental;
mod keys;
mod lab;
mod language;
mod lfp_biomarker;
mod longitudinal;
mod mistakes;
mod outputs;
mod plugins;
mod property;
mod report;
mod resilience;
mod resources;
mod scripts;
mod sharing;
mod sleep_deprivation;
mod slurm;
mod split_half;
mod test_retest;
