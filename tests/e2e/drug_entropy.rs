//! The bundled `drug-entropy` study, on a smaller simulated cohort.

use crate::coupling::{
    assert_at_chance, assert_shows_the_planted_pairs, assert_the_drowsy_epoch_is_rejected, bundled, rows, simulate,
};
use crate::lab::number;

const COHORT: &str = "people=[S1,S2,S3,S4,S5,S6,S7] times=[0,30,60,150,360] seconds=40 drowsy=[35]";

#[test]
fn it_finds_the_non_linear_coupling_while_the_drug_acts_and_nothing_in_a_null_cohort() {
    let lab = bundled("drug-entropy");
    simulate(&lab, COHORT);
    // Only in so small a cohort does a whole group of pairs never change.
    for warning in lab.run("--set epochs=6").json()["warnings"].as_array().unwrap() {
        assert!(warning["message"].as_str().unwrap().contains("is constant"), "{warning}");
    }
    assert_eq!(lab.distinct("results/counts.csv", "n"), ["171"]);
    assert_eq!(lab.distinct("results/tests.csv", "feature").len(), 6);
    for feature in ["minimum", "at_dimension_2", "mean_minimum", "mean_at_dimension_2"] {
        let of = |name, cells| rows(&lab, name, &format!("feature={feature} {cells}"));
        assert_shows_the_planted_pairs(&of("tests", "minutes=60"), -1.0);
        let passes = |cells| number(&of("counts", cells)[0], "p_permutation") < 0.05;
        assert!(passes("minutes=60") && !passes("minutes=360"), "{feature}");
        assert!(number(&of("region_tests", "minutes=60 set=interhemispheric")[0], "p") < 0.05);
        let r = number(&of("correlation", "set=all")[0], "r");
        println!("{feature}: r = {r:.2} with the concentration");
        assert!(r < -0.9, "{feature}: {r}");
    }
    assert_the_drowsy_epoch_is_rejected(&lab, "35");

    simulate(&lab, &format!("{COHORT} effect=0"));
    lab.run("tests counts --set epochs=6");
    assert_at_chance(&rows(&lab, "tests", ""), &rows(&lab, "counts", ""));
}
