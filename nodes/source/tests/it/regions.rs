use kymo_sdk::json;
use kymo_sdk::prelude::*;
use kymo_sdk::testing::Trial;
use kymo_source::{HeadModel, Regions};

use crate::support::*;

fn regions(head: &Model) -> Trial<'static> {
    Trial::new(&Regions).input("head", head.clone())
}

pub fn annotated(head: &Model) -> Trial<'static> {
    regions(head).input("annotation_left", file("lh.parts.annot")).input("annotation_right", file("rh.parts.annot"))
}

#[track_caller]
fn table(trial: Trial) -> Table {
    trial.run().unwrap().table("table").clone()
}

fn names(table: &Table) -> Vec<String> {
    (0..table.row_count()).map(|row| table.columns()[0].text_at(row).into_owned()).collect()
}

fn centres(rows: &[(&str, Point)]) -> Table {
    let mut columns = vec![Column::text("region", rows.iter().map(|row| row.0))];
    columns.extend([0, 1, 2].map(|axis| Column::numbers(["x", "y", "z"][axis], rows.iter().map(|row| row.1[axis]))));
    Table::new(columns).unwrap()
}

#[test]
fn every_built_in_region_has_sources_in_the_sphere() {
    for (set, count) in [("aal", 82), ("dorsal_default_mode", 8), ("ventral_default_mode", 9)] {
        let table = table(regions(&SPHERE).params(json!({"set": set})));
        assert_eq!(table.row_count(), count);
        for (name, [x, _, _]) in names(&table).iter().zip(points(&table)) {
            assert!(!(name.ends_with("_L") && x > 0.0 || name.ends_with("_R") && x < 0.0), "{name}");
        }
    }
    assert_eq!(table(regions(&SPHERE)).row_count(), 82);
}

#[test]
fn a_source_goes_to_the_nearest_centre_within_the_radius() {
    // The grid has a source at each of these, and six more 8 mm from each.
    let pair = centres(&[("a", [4.0, -15.0, 9.0]), ("b", [12.0, -15.0, 9.0])]);
    let trial = |params| regions(&SPHERE).input("centres", pair.clone()).params(params);
    assert_eq!(numbers(&table(trial(json!({"radius": 7}))), "sources"), [1.0, 1.0]);
    assert_eq!(numbers(&table(trial(json!({"radius": 9}))), "sources"), [6.0, 6.0]);
    assert_eq!(numbers(&table(trial(json!({"radius": 9, "exclude": "a"}))), "sources"), [6.0]);
    assert_eq!(names(&table(trial(json!({"include": ["b", "a"]})))), ["b", "a"]);
    assert_error(trial(json!({"exclude": "c"})).run(), "no region `c`");
    assert_error(trial(json!({"exclude": ["a", "b"]})).run(), "no regions");
    assert_error(trial(json!({"set": "aal"})).run(), "both `set` and `centres`");
}

#[test]
fn faulty_centres_and_empty_regions_are_named() {
    let attempt = |rows: &[(&str, Point)]| regions(&SPHERE).input("centres", centres(rows)).run();
    assert_error(attempt(&[("in", [0.0; 3]), ("nose", [0.0, 110.0, -30.0])]), "hold no source: nose");
    assert_error(attempt(&[("a", [0.0; 3]), ("a", [30.0; 3])]), "`a` occurs twice");
    assert_error(attempt(&[("a", [0.0; 3]), ("b", [f64::NAN; 3])]), "row 2");
    assert_error(attempt(&[("a", [0.01; 3]), ("b", [0.04; 3])]), "not the millimetre");
    assert_error(
        regions(&model(shells().input("cortex", file("lh.white")))).run(),
        "is in MNI space and the head is not",
    );
    assert_error(regions(&model(regions(&SPHERE))).run(), "takes a `head` model but got a `regions` model");
}

#[test]
fn atlases_match_nibabel() {
    let (labels, sources) = (expected::<Vec<usize>>("/atlas"), points(surfaces().run().unwrap().table("sources")));
    for name in ["sform.nii.gz", "qform.nii.gz"] {
        let table = table(regions(&SURFACES).input("atlas", file(name)));
        assert_eq!(names(&table), ["1", "2", "3", "4"]);
        for (row, centre) in points(&table).into_iter().enumerate() {
            let members: Vec<&Point> =
                sources.iter().zip(&labels).filter(|pair| *pair.1 == row + 1).map(|pair| pair.0).collect();
            let mean =
                [0, 1, 2].map(|axis| members.iter().map(|point| point[axis]).sum::<f64>() / members.len() as f64);
            assert!(distance(&centre, &mean) < 1e-9 && numbers(&table, "sources")[row] == members.len() as f64);
        }
    }
    let assigned = |margin: f64| {
        let trial = regions(&SURFACES).input("atlas", file("sform.nii.gz")).params(json!({"margin": margin}));
        numbers(&table(trial), "sources").iter().sum::<f64>()
    };
    assert!(assigned(0.0) < assigned(10.0) && assigned(10.0) < 84.0);
}

#[test]
fn labels_name_the_regions_of_an_atlas() {
    let named = |text: &str| {
        regions(&SURFACES).input("atlas", file("sform.nii.gz")).input("labels", File::new("txt", text.into()))
    };
    let outcome =
        named("index\tname\r\n0\tnothing\r\n2\tback left\t9\r\n# remark\r\n1 back_right 2001\r\n\r\n").run().unwrap();
    assert_eq!(names(outcome.table("table")), ["back left", "back_right"]);
    assert!(outcome.warned("left out: 3, 4"));
    assert_error(named("1 a\n7 absent\n").run(), "hold no source: absent");
    assert_error(named("1 a\nb 2\n").run(), "line 2");
    assert_error(named("1 a\n1 b\n").run(), "repeats a number");
    assert_error(named("1 a\n").params(json!({"set": "aal"})).run(), "no region `Precentral_L`");
    assert_error(regions(&SURFACES).input("labels", file("lh.white")).run(), "needs `atlas`");
    assert_error(regions(&SURFACES).input("atlas", file("lh.white")).run(), "not a NIfTI volume");
}

#[test]
fn annotations_label_the_vertices_of_their_own_head() {
    let sources = points(surfaces().run().unwrap().table("sources"));
    let count = |(left, front): (bool, bool)| {
        sources.iter().filter(|&&[x, y, z]| z >= -25.0 && (x < 0.0) == left && (y > -10.0) == front).count() as f64
    };
    for head in [&*SURFACES, &*IMPORTED] {
        let table = table(annotated(head));
        assert_eq!(names(&table), ["front_L", "back_L", "front_R", "back_R"]);
        assert_eq!(numbers(&table, "sources"), [(true, true), (true, false), (false, true), (false, false)].map(count));
    }
    assert_error(annotated(&model(Trial::new(&HeadModel))).run(), "42 + 42 vertices, but the head is a sphere");
    assert_error(regions(&SURFACES).input("annotation_left", file("lh.parts.annot")).run(), "needs `annotation_right`");
}

#[test]
fn an_atlas_that_is_not_numbered_as_aal_is_not_given_its_names() {
    let trial = regions(&SURFACES).input("atlas", file("sform.nii.gz")).params(json!({"set": "aal"}));
    assert_error(trial.run(), "by AAL's numbers, `atlas` has `Precentral_");
}
