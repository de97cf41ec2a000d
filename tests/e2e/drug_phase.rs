//! The bundled `drug-phase` study, on a smaller simulated cohort.

use crate::coupling::{
    assert_at_chance, assert_shows_the_planted_pairs, assert_the_drowsy_epoch_is_rejected, bundled, rows, simulate,
};
use crate::lab::number;

const COHORT: &str = "people=[S1,S2,S3,S4,S5,S6,S7,S8,S9] times=[0,30,90,240,360] seconds=40 drowsy=[35]";

#[test]
fn it_finds_the_lagged_coupling_while_the_drug_acts_and_nothing_in_a_null_cohort() {
    let lab = bundled("drug-phase");
    // Full coupling at the peak, since PLI from the 15 bins of one epoch is noisy.
    simulate(&lab, &format!("{COHORT} effect=1"));
    // Only these short recordings give cause for a warning.
    for warning in lab.run("").json()["warnings"].as_array().unwrap() {
        assert!(warning["message"].as_str().unwrap().contains("longer than the signal"), "{warning}");
    }
    // Pooled over the measures, since the chance findings of one map come in clusters.
    assert_shows_the_planted_pairs(&rows(&lab, "tests", "band=alpha minutes=30"), 1.0);
    for measure in ["pli", "wpli", "imaginary_coherency"] {
        let of = |name, cells| rows(&lab, name, &format!("band=alpha measure={measure} {cells}"));
        let (peak, end) =
            (&of("counts", "direction=either minutes=30")[0], &of("counts", "direction=either minutes=360")[0]);
        assert_eq!([&peak["criterion"], &peak["n"]], ["25", "171"]);
        assert!(number(peak, "p_permutation") < 0.05 && number(peak, "statistic") > number(end, "statistic"));
        let r = ["pairs", "change"].map(|course| {
            number(&rows(&lab, "correlation", &format!("band=alpha measure={measure} course={course}"))[0], "r")
        });
        let counts: Vec<f64> = of("counts", "direction=either").iter().map(|row| number(row, "statistic")).collect();
        println!("{measure}: counts {counts:?}, r = {r:.2?} with the concentration");
        // The count stops rising once all planted pairs are found, so only the change follows the concentration closely.
        assert!(r[0] > 0.0 && r[1] > 0.7, "{measure}: {r:?}");
    }
    let p = rows(&lab, "tests", "measure=wpli").into_iter().map(|row| format!("{:.3}", number(&row, "p")));
    let p = Vec::from_iter(p.collect::<std::collections::BTreeSet<_>>());
    assert_eq!(
        p[..6],
        ["0.004", "0.008", "0.012", "0.020", "0.027", "0.039"],
        "the published p-values for nine people"
    );
    assert!(lab.read("results/figures/maps_pli.svg").contains("*†"));
    assert_the_drowsy_epoch_is_rejected(&lab, "35");

    simulate(&lab, &format!("{COHORT} effect=0"));
    lab.run("tests counts");
    assert_at_chance(&rows(&lab, "tests", ""), &rows(&lab, "counts", "direction=either"));
}
