mod simulate;
mod simulate_coupling;
mod simulate_decline;
mod simulate_lfp;
