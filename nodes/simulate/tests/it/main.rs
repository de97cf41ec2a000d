mod simulate;
mod simulate_lfp;
