//! Rates and losses, from simulated times and counters.

use kymo_sdk::{Random, json};

use crate::common::*;

/// A file of the samples that are not `lost`, with one column before them.
fn recorded(
    column: &str,
    length: usize,
    lost: &[std::ops::Range<usize>],
    mut cell: impl FnMut(usize) -> String,
) -> kymo_sdk::File {
    let kept: Vec<usize> = (0..length).filter(|at| !lost.iter().any(|lost| lost.contains(at))).collect();
    export(&format!("{column},O1,O2"), kept.len(), |row| format!("{},{}", cell(kept[row]), cells(kept[row], 2)))
}

#[test]
fn a_clock_that_drifts_gives_the_nominal_rate_and_an_unusual_rate_stays() {
    for (actual, expected) in [(255.95, 256.0), (256.03, 256.0), (499.8, 500.0), (173.0, 173.0)] {
        let file = recorded("timestamps", 15_000, &[], |at| format!("{:.3}", 1.7e9 + at as f64 / actual));
        assert_eq!(read(&file).rate(), expected);
    }
    let odd = read(&recorded("time", 3000, &[], |at| (at as f64 / 1017.25).to_string()));
    close(&[odd.rate()], &[1017.25], 1e-6);
    let milliseconds = recorded("timestamp", 500, &[], |at| (1_700_000_000_000 + 4 * at).to_string());
    assert_eq!(read(&milliseconds).rate(), 250.0);
}

#[test]
fn a_jump_of_the_counter_is_a_gap_and_a_wrap_is_none() {
    // A Cyton, a Daisy, a Ganglion, an EPOC, and one that never wraps.
    let counters: [fn(usize) -> usize; 5] =
        [|at| at % 256, |at| 2 * at % 256, |at| at / 2 % 100, |at| at % 129, |at| at + 1];
    for counter in counters {
        let file = recorded("Sample Index", 2500, &[1000..1100, 2000..2002], |at| counter(at).to_string());
        let (signal, warnings) = read_with(&file, json!({"rate": 250}));
        assert_eq!(segments(&signal), [(0.0, 1000), (4.4, 900), (8.008, 498)]);
        has(&warnings, "the sample counter jumps, which leaves 2 gaps of 102 samples");
    }
}

#[test]
fn times_of_arrival_show_a_loss_and_no_stall() {
    for seed in 0..20 {
        let mut random = Random::new(seed);
        let delays: Vec<f64> = (0..700).map(|_| 0.015 * random.uniform()).collect();
        let arrival = |at: usize| {
            let taken = (at / 12 * 12 + 12) as f64 / 256.02 + delays[at / 12];
            // The computer hangs for half a second, and then takes all that has piled up.
            format!("{:.4}", 1.7e9 + if (5.0..5.5).contains(&taken) { 5.5 } else { taken } + (at % 12) as f64 * 1e-4)
        };
        let (whole, _) = read_with(&recorded("timestamps", 8000, &[], arrival), json!({}));
        assert_eq!((whole.rate(), segments(&whole)), (256.0, vec![(0.0, 8000)]), "seed {seed}");

        let (lossy, warnings) = read_with(&recorded("timestamps", 8000, &[3600..3720, 6000..6036], arrival), json!({}));
        let found = segments(&lossy);
        assert_eq!(
            (lossy.rate(), found.iter().map(|own| own.1).collect()),
            (256.0, vec![3600, 2280, 1964]),
            "seed {seed}"
        );
        close(&[found[1].0, found[2].0], &[3720.0 / 256.0, 6036.0 / 256.0], 0.02);
        has(&warnings, "2 gaps");
    }
}

#[test]
fn the_times_show_the_whole_cycles_that_a_counter_misses() {
    let cell = |at: usize| format!("{},{:.4}", at % 256, (at / 10 * 10) as f64 / 250.0);
    let file = recorded("Sample Index,time", 6000, &[1000..1300, 4000..4512], cell);
    let found = segments(&read_with(&file, json!({"rate": 250})).0);
    assert_eq!(found[..2], [(0.0, 1000), (5.2, 2700)]);
    close(&[found[2].0], &[4512.0 / 250.0], 0.02);
}

#[test]
fn times_that_do_not_fit_are_named() {
    let bursts = recorded("time (s)", 4000, &[], |at| ((at / 12 * 12) as f64 / 230.0).to_string());
    refused(&bursts, json!({}), "make about 230.0 Hz");
    has(&read_with(&bursts, json!({"rate": 256})).1, "the times make 230.0 Hz, and not 256 Hz");

    let damaged =
        recorded(
            "time",
            1000,
            &[],
            |at| if at == 500 { "#VALUE!".to_owned() } else { (at as f64 / 250.0).to_string() },
        );
    let (signal, warnings) = read_with(&damaged, json!({}));
    assert_eq!((signal.rate(), segments(&signal)), (250.0, vec![(0.0, 1000)]));
    has(&warnings, "line 502: among the times, `#VALUE!` is no time");
}
