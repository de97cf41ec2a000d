mod simulate;
mod simulate_decline;
mod simulate_lfp;
mod simulate_coupling;
mod simulate_lfp;
