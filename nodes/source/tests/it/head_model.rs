use kymo_sdk::prelude::*;
use kymo_sdk::testing::Trial;
use kymo_sdk::{Random, json};
use kymo_source::{HeadModel, Regions};

use crate::support::*;

/// The largest error of any source's potentials on the average reference, in shape and size together.
/// It bounds the relative difference measure (RDM), which leaves the size out.
fn worst_error(head: &Model, electrodes: &str, sources: &[usize], expected: &[f64]) -> f64 {
    let outcome = lead_field(head, numbered(crate::support::expected(electrodes)), "given").unwrap();
    let gain = outcome.array("array");
    let referenced = |values: &[f64], width: usize, source: usize| {
        let column: Vec<f64> = values.iter().copied().skip(source).step_by(width).collect();
        column.iter().map(|value| value - column.iter().sum::<f64>() / column.len() as f64).collect::<Vec<_>>()
    };
    let error = |(index, &source)| {
        relative_error(&referenced(gain.values(), gain.stride(0), source), &referenced(expected, sources.len(), index))
    };
    sources.iter().enumerate().map(error).max_by(f64::total_cmp).unwrap()
}

#[track_caller]
fn assert_matches_mne(head: &Model, case: &str, every: usize) {
    let sources: Vec<usize> = (0..84).step_by(every).collect();
    let error = worst_error(head, "/electrodes", &sources, &expected::<Vec<f64>>(case));
    assert!(error < 1e-4, "{error}");
}

#[test]
fn the_sphere_matches_mne_and_says_that_it_is_approximate() {
    let outcome = Trial::new(&HeadModel).run().unwrap();
    assert!(outcome.warned("approximate"));
    let grid = points(outcome.table("sources"));
    let index = |place: &Point| grid.iter().position(|own| own == place).unwrap();
    let sources: Vec<usize> = expected::<Vec<Point>>("/sphere/sources").iter().map(index).collect();
    // MNE does not sum the series, but imitates it with three dipoles in a uniform sphere.
    let error = worst_error(&SPHERE, "/sphere/electrodes", &sources, &expected::<Vec<f64>>("/sphere/gain"));
    assert!(error < 0.01, "{error}");
}

#[test]
fn a_uniform_sphere_matches_the_closed_form() {
    let outcome = Trial::new(&HeadModel).params(json!({"conductivities": {"skull": 0.3}})).run().unwrap();
    let (sources, centre) = (points(outcome.table("sources")), [0.0, -19.0, 5.0]);
    let field = lead_field(outcome.model("model"), template(), "auto").unwrap();
    let potential = |electrode: &Point, source: &Point| {
        let (radius, gap) = (distance(source, &centre) / 95.0, distance(source, electrode) / 95.0);
        let series = ((1.0 - radius * radius) / gap.powi(3) - 1.0) / radius;
        1000.0 * series / (4.0 * std::f64::consts::PI * 0.3 * 95.0 * 95.0)
    };
    let electrodes = points(field.table("electrodes"));
    let exact: Vec<f64> = electrodes.iter().flat_map(|at| sources.iter().map(|source| potential(at, source))).collect();
    assert!(relative_error(field.array("array").values(), &exact) < 1e-5);
}

#[test]
fn gifti_and_freesurfer_surfaces_match_mne() {
    assert_matches_mne(&SURFACES, "/boundary", 1);
    let soft = json!({"conductivities": {"brain": 0.33, "skull": 0.05, "scalp": 0.43}});
    assert_matches_mne(&model(surfaces().params(soft)), "/soft_skull", 6);
}

#[test]
fn fif_surfaces_and_an_imported_solution_match_mne() {
    let trial = Trial::new(&HeadModel).input("cortex", file("head-fwd.fif"));
    let add = |trial: Trial<'static>, name| trial.input(name, file("head-bem.fif"));
    assert_matches_mne(&model(["inner_skull", "outer_skull", "scalp"].into_iter().fold(trial, add)), "/boundary", 1);
    assert_matches_mne(&IMPORTED, "/boundary", 1);
    let sources = |trial: Trial| points(trial.run().unwrap().table("sources")).concat();
    let imported = sources(Trial::new(&HeadModel).input("forward", file("head-fwd.fif")));
    assert!(relative_error(&imported, &sources(surfaces())) < 1e-6);
}

#[test]
fn the_number_of_threads_changes_nothing() {
    let solve =
        |threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| model(surfaces()));
    assert!(solve(1) == solve(3));
}

/// An octahedron about the middle of the test head, as a FreeSurfer surface.
fn octahedron(radius: f32, change: impl FnOnce(&mut Vec<[f32; 3]>, &mut Vec<[i32; 3]>)) -> File {
    let corner = |index: usize| {
        let mut point = [0.0, -19.0, 5.0];
        point[index / 2] += if index.is_multiple_of(2) { radius } else { -radius };
        point
    };
    let mut points: Vec<[f32; 3]> = (0..6).map(corner).collect();
    let mut triangles = vec![[0, 2, 4], [2, 1, 4], [1, 3, 4], [3, 0, 4], [2, 0, 5], [1, 2, 5], [3, 1, 5], [0, 3, 5]];
    change(&mut points, &mut triangles);
    let mut bytes = b"\xFF\xFF\xFEsimulated\n\n".to_vec();
    bytes.extend([points.len(), triangles.len()].iter().flat_map(|&count| (count as i32).to_be_bytes()));
    bytes.extend(points.as_flattened().iter().flat_map(|coordinate| coordinate.to_be_bytes()));
    bytes.extend(triangles.as_flattened().iter().flat_map(|index| index.to_be_bytes()));
    File::new("", bytes)
}

#[test]
fn faulty_surfaces_are_refused_with_the_cause() {
    let scalp = |file: File| surfaces().input("scalp", file).run();
    assert!(scalp(octahedron(190.0, |_, _| {})).is_ok());
    assert_error(scalp(octahedron(190.0, |_, triangles| triangles.truncate(7))), "`scalp` is open: 3 edges");
    assert_error(scalp(octahedron(190.0, |_, triangles| triangles[0].swap(0, 1))), "face opposite ways");
    assert_error(scalp(octahedron(190.0, |_, triangles| triangles[0][0] = 6)), "uses vertex 6");
    assert_error(scalp(octahedron(190.0, |points, _| points[0] = points[2])), "without area");
    assert_error(scalp(octahedron(190.0, |points, _| points.push([0.0; 3]))), "loose vertices");
    assert_error(scalp(octahedron(190.0, |points, _| points[1][0] = f32::NAN)), "vertex 1");
    assert_error(scalp(octahedron(190.0, |points, _| points[4] = [150.0, 130.0, -100.0])), "crosses itself");
    assert_error(scalp(octahedron(120.0, |_, _| {})), "`outer_skull` and `scalp` cross near");
    assert_error(scalp(octahedron(0.19, |_, _| {})), "its unit is not the millimetre");
    assert_error(scalp(file("inner_skull.gii")), "`outer_skull` lies outside `scalp`");
    assert_error(scalp(file("outer_skull.gii")), "are the same surface");
    assert_error(scalp(file("sform.nii.gz")), "`scalp`: this is not a GIFTI, FreeSurfer or FIF surface");
    assert_error(scalp(file("head-fwd.fif")), "does not hold that surface");
}

#[test]
fn sources_must_lie_inside_the_skull() {
    let cortex = |file: File| shells().input("cortex", file).run();
    assert_error(cortex(file("outer_skull.gii")), "162 of the 162 sources lie outside");
    assert_error(cortex(octahedron(0.05, |_, _| {})), "its unit is not the millimetre");
    let swapped = shells().input("cortex_left", file("rh.white")).input("cortex_right", file("lh.white"));
    assert_error(swapped.run(), "swapped");
    // The inner skull's radii are about 70, 86 and 76 mm, so only the two points on the y axis are 20 mm inside.
    let outcome = shells().input("cortex", octahedron(60.0, |_, _| {})).params(json!({"clearance": 20})).run().unwrap();
    assert_eq!(points(outcome.table("sources")), [[0.0, 41.0, 5.0], [0.0, -79.0, 5.0]]);
    assert!(outcome.warned("4 within 20 mm"));
    assert_error(surfaces().params(json!({"clearance": 80})).run(), "no source lies");
}

#[test]
fn spacing_thins_the_cortex_and_keeps_its_vertex_numbers() {
    let outcome = surfaces().params(json!({"spacing": 30})).run().unwrap();
    let thinned = points(outcome.table("sources"));
    assert!((10..42).contains(&thinned.len()), "{}", thinned.len());
    for source in points(surfaces().run().unwrap().table("sources")) {
        assert!(thinned.iter().any(|kept| distance(kept, &source) < 30.0));
    }
    let trial = Trial::new(&Regions).input("head", outcome.model("model").clone());
    let regions =
        trial.input("annotation_left", file("lh.parts.annot")).input("annotation_right", file("rh.parts.annot"));
    let front_left = thinned.iter().filter(|&&[x, y, z]| x < 0.0 && y > -10.0 && z >= -25.0).count();
    assert_eq!(numbers(regions.run().unwrap().table("table"), "sources")[0], front_left as f64);
}

#[test]
fn parameters_that_do_not_go_together_are_refused() {
    let head = || Trial::new(&HeadModel);
    assert_error(shells().run(), "also needs `cortex`");
    assert_error(shells().input("cortex_left", file("lh.white")).run(), "also needs `cortex_right`");
    assert_error(head().input("cortex", file("lh.white")).run(), "also needs `inner_skull`");
    assert_error(surfaces().input("cortex", file("lh.white")).run(), "both `cortex` and `cortex_left`");
    assert_error(surfaces().input("forward", file("head-fwd.fif")).run(), "solved already");
    assert_error(head().params(json!({"spacing": 5})).run(), "no effect on the sphere");
    assert_error(head().input("forward", file("head-bem.fif")).run(), "no forward solution for EEG");
    assert_error(head().input("forward", file("lh.white")).run(), "not a FIF file");
}

#[test]
fn damaged_files_never_panic_and_cut_ones_are_refused() {
    let mut random = Random::new(1);
    let attempt = |name: &str, bytes: Vec<u8>| {
        let (file, regions) = (File::new("", bytes), Trial::new(&Regions).input("head", SURFACES.clone()));
        // The scalp lies inside the skull, so that a file which is read does not cost a solution.
        let unsolvable = surfaces().input("scalp", octahedron(30.0, |_, _| {}));
        match name {
            "head-fwd.fif" => Trial::new(&HeadModel).input("forward", file).run(),
            "lh.parts.annot" => regions.input("annotation_left", file.clone()).input("annotation_right", file).run(),
            "sform.nii.gz" | "qform.nii.gz" => regions.input("atlas", file).run(),
            _ => unsolvable.input("inner_skull", file).run(),
        }
    };
    for name in [
        "head-fwd.fif",
        "head-bem.fif",
        "lh.white",
        "inner_skull.gii",
        "lh.parts.annot",
        "sform.nii.gz",
        "qform.nii.gz",
    ] {
        let mut whole = bytes(name);
        if name.ends_with(".gz") {
            std::io::Read::read_to_end(&mut flate2::read::GzDecoder::new(&std::mem::take(&mut whole)[..]), &mut whole)
                .unwrap();
        }
        for round in 0..60 {
            let error = attempt(name, whole[..random.below(whole.len() * 9 / 10)].to_vec()).map(drop).unwrap_err();
            assert!(error.message.contains("`: "), "{name}: {error}");
            let (mut changed, place) =
                (whole.clone(), random.below(whole.len().min(if round % 2 == 0 { 540 } else { 1 << 20 })));
            changed[place] = [0x7F, 0xFF, 0x80, 0][random.below(4)];
            drop(attempt(name, changed));
        }
    }
}
