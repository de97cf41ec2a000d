//! Whole figures of simulated studies, and awkward input. Each is checked for overlapping and clipped text.
//! The SVG and PNG files are left in `target/tmp/figures`, to be looked at.

use std::fs;
use std::path::Path;

use kymo_plot::*;
use kymo_sdk::prelude::*;
use kymo_sdk::testing::Trial;
use kymo_sdk::{Json, Random, json};

use crate::simulated::{self, BANDS, DOSE, STAGES, TEN_TWENTY};
use crate::support::{Picture, draw, png, table, trial};

/// Also checks that the SVG is smaller than `kilobytes`.
fn keep(name: &str, kilobytes: usize, picture: Picture) {
    let (folder, figure) = (Path::new(env!("CARGO_TARGET_TMPDIR")).join("figures"), picture.figure());
    fs::create_dir_all(&folder).unwrap();
    fs::write(folder.join(format!("{name}.svg")), &figure.svg).unwrap();
    fs::write(folder.join(format!("{name}.png")), png(figure, 170.0)).unwrap();
    assert!(figure.svg.len() < 1000 * kilobytes, "{name} has {} bytes", figure.svg.len());
}

#[test]
fn test_retest_study() {
    let mut clean = simulated::recording(&TEN_TWENTY, 250.0, false);
    clean.bad_spans.push(Event::new(6.3, 1.1, "movement"));
    clean.channels_mut()[7].bad = true;
    let epochs = clean
        .take_segments([0, 2, 4, 8, 10].map(|start| (250 * start, Segment::new(start as f64, 500))).into(), Some(0.0));
    let traces = Trial::new(&PlotTraces).input("signal", epochs.unwrap());
    keep("traces", 500, Picture::of(traces.input("before", simulated::recording(&TEN_TWENTY, 250.0, true))));
    let spectra = simulated::spectra(10, &["O1", "O2", "Pz"], 90);
    keep("spectrum", 50, draw(&PlotSpectrum, spectra, json!({"color": "session", "column": "clean"})));
    let icc = simulated::icc(&TEN_TWENTY, &["alpha"]);
    keep(
        "scalp",
        80,
        draw(
            &PlotScalp,
            icc.clone(),
            json!({"value": "icc", "column": "clean", "title": "Repeatability of alpha power"}),
        ),
    );
    keep("box", 20, draw(&PlotBox, icc, json!({"y": "icc", "color": "clean", "pairs": "channel"})));
}

#[test]
fn longitudinal_study() {
    let (edges, regions) = simulated::network(82, &BANDS);
    keep("matrix", 250, draw(&PlotMatrix, edges, json!({"value_label": "Coherence"})));
    let (edges, _) = simulated::network(82, &BANDS[..1]);
    keep(
        "brain",
        80,
        Picture::of(trial(&PlotBrain, edges, json!({"value_label": "Coherence"})).input("regions", regions)),
    );
    let (edges, regions) = simulated::network(8, &BANDS[..3]);
    keep("matrix_small", 50, draw(&PlotMatrix, edges, json!({})));
    let names = regions.column("region").unwrap();
    let nodes = table("node,#value", (0..8).map(|row| format!("{},{}", names.text_at(row), row as f64 - 3.0)));
    keep("brain_regions", 30, Picture::of(trial(&PlotBrain, nodes, json!({"labels": true})).input("regions", regions)));
    let params = json!({"x": "band", "color": "group", "row": "measure", "scales": "free", "y_label": "Change"});
    keep("box_groups", 60, draw(&PlotBox, simulated::changes(), params));
    let params = json!({
        "x": "value", "y": "cognitive_change", "color": "group", "fit": "linear",
        "row": "measure", "column": "band", "scales": "free", "width": 230,
    });
    keep("scatter_panels", 100, draw(&PlotScatter, simulated::changes(), params));
    let params = json!({"x": "cognitive_change", "color": "group", "fit": "linear", "y_label": "Change in strength"});
    keep("scatter", 20, draw(&PlotScatter, simulated::changes().take(&(0..20).collect::<Vec<_>>()), params));
}

#[test]
fn drug_study() {
    keep("pairs", 150, draw(&PlotPairs, simulated::tests_of_pairs(&["alpha", "beta"], false), json!({})));
    let params = json!({"directed": true, "split": true, "thresholds": [0.05, 0.01]});
    keep("pairs_directed", 150, draw(&PlotPairs, simulated::tests_of_pairs(&["theta"], true), params));
    let mut random = Random::new(8);
    let rows = (0..9).flat_map(|subject| {
        DOSE.map(|(time, dose)| format!("{subject},{time},{}", 0.1 * dose + 0.03 * random.normal()))
    });
    let params = json!({"x": "time", "spread": "sem", "y_label": "Change in wPLI", "right_y": "concentration"});
    let lines = trial(&PlotLines, table("subject,#time/min,#value", rows), params);
    let plasma =
        table("#time/min,#concentration/ng/ml", DOSE.map(|(time, dose)| format!("{time},{}", 14.0 * dose.sqrt())));
    keep("lines_right", 10, Picture::of(lines.input("right", plasma)));
}

#[test]
fn biomarker_study() {
    let spectrogram = simulated::spectrogram(&["mixed", "fractal"], 100, 300);
    keep(
        "spectrogram",
        200,
        draw(&PlotHeatmap, spectrogram, json!({"row": "component", "value_scale": "log", "value_label": "Power"})),
    );
    let mut random = Random::new(9);
    let power = (0..300).map(|time| {
        format!(
            "{time},{}",
            40.0 + 90.0 * (f64::from(time) / 14.0).sin().max(0.0) * (1.0 + 0.2 * random.normal())
                + 4.0 * random.normal()
        )
    });
    let lines = trial(
        &PlotLines,
        table("#time/s,#power/µV²", power),
        json!({"x": "time", "y": "power", "spans_label": "surge"}),
    );
    keep(
        "lines_spans",
        10,
        Picture::of(lines.input("spans", table("#start,#stop", ["3,42", "91,130", "179,218", "267,299"]))),
    );
    let features = ["M1", "striatum", "VPL"].iter().flat_map(|area| {
        ["Po", "Psf", "D2", "D3"].map(|feature| format!("{area} {feature},{}", 30.0 + 60.0 * random.uniform()))
    });
    let params = json!({"x": "feature", "y": "accuracy", "sort": true, "horizontal": true});
    keep("ranking", 10, draw(&PlotBars, table("feature,#accuracy/%", features), params));
    let counts = (0..16).map(|cell| {
        format!("{},{},{}", STAGES[cell / 4], STAGES[cell % 4], [48, 7, 1, 0][(cell / 4).abs_diff(cell % 4)])
    });
    keep("confusion", 10, draw(&PlotConfusion, table("true,predicted,#count", counts), json!({})));
}

#[test]
fn many_channels() {
    let names = simulated::sixty_four();
    let traces = Trial::new(&PlotTraces).input("signal", simulated::recording(&names, 1000.0, false));
    keep("traces_64", 1000, Picture::of(traces.input("before", simulated::recording(&names, 1000.0, true))));
    let icc = simulated::icc(&names, &BANDS);
    keep("scalp_64", 400, draw(&PlotScalp, icc.clone(), json!({"value": "icc", "row": "clean", "column": "band"})));
    keep(
        "heatmap_64",
        60,
        draw(&PlotHeatmap, icc.clone(), json!({"value": "icc", "x": "channel", "y": "band", "row": "clean"})),
    );
    keep("box_64", 100, draw(&PlotBox, icc, json!({"x": "channel", "y": "icc", "width": 90})));
    let params = json!({"x": "channel", "y": "icc", "color": "clean", "interval": ["ci_low", "ci_high"]});
    keep("bars", 20, draw(&PlotBars, simulated::icc(&TEN_TWENTY, &["alpha"]), params));
    let params = json!({"value": "icc", "column": "clean", "scales": "free"});
    keep("scalp_few", 80, draw(&PlotScalp, simulated::icc(&["O1", "O2", "Pz", "P3", "P4"], &["alpha"]), params));
}

#[test]
fn big_tables_give_small_files() {
    keep(
        "heatmap_500",
        500,
        draw(&PlotHeatmap, simulated::spectrogram(&["mixed"], 500, 500), json!({"value_scale": "log"})),
    );
    let params = json!({"color": ["subject", "clean", "session"], "x_scale": "log"});
    keep("spectra_200", 600, draw(&PlotSpectrum, simulated::spectra(50, &["O1"], 500), params));
    let mut random = Random::new(10);
    let points = table("#x,#value", (0..30_000).map(|_| format!("{},{}", random.normal(), random.normal())));
    keep("scatter_30000", 500, draw(&PlotScatter, points, json!({"x": "x"})));
}

/// Every node that draws a table, with parameters for the columns of [`awkward`].
fn every_node() -> Vec<(&'static dyn Node, Json)> {
    vec![
        (&PlotSpectrum, json!({"color": "name"})),
        (&PlotLines, json!({"x": "name"})),
        (&PlotScatter, json!({"x": "value", "y": "frequency", "color": "name", "fit": "linear"})),
        (&PlotBox, json!({"x": "name"})),
        (&PlotBars, json!({"x": "name"})),
        (&PlotHeatmap, json!({"x": "name"})),
        (&PlotScalp, json!({})),
        (&PlotMatrix, json!({"from": "name"})),
        (&PlotBrain, json!({"node": "region", "labels": true})),
        (&PlotPairs, json!({"from": "channel", "effect": "value", "column": "name"})),
        (&PlotConfusion, json!({"y": "name", "x": "name", "value": "frequency"})),
    ]
}

fn awkward(names: &[&str], values: &[f64]) -> Table {
    let rows = values
        .iter()
        .enumerate()
        .map(|(row, value)| format!("{},O2,{},{value},0.01,{},9,9", TEN_TWENTY[row], row + 1, 20 * row));
    let mut columns = table("channel,to,#frequency,#value,#p,#x,#y,#z", rows).into_columns();
    columns.extend(["name", "region"].map(|column| Column::text(column, &names[..values.len()])));
    Table::new(columns).unwrap()
}

#[test]
fn awkward_numbers_give_readable_figures() {
    let cases: [&[f64]; 9] = [
        &[3.0],
        &[0.0, 0.0, 0.0],
        &[-7.5, -7.5],
        &[f64::NAN, f64::NAN],
        &[1e-15, 3e-15, 2e-14],
        &[-2e12, 9e13, 1e140],
        &[1e9, 1e9 + 0.01, 1e9 + 0.03],
        &[5e-324, 1e-300, 1e149],
        &[f64::MAX, f64::NEG_INFINITY, 1.0],
    ];
    for values in cases {
        for (node, params) in every_node() {
            let picture = draw(node, awkward(&["a", "b", "c"], values), params);
            assert!(
                picture.size.iter().all(|side| (60.0..600.0).contains(side)),
                "{:?}: {}",
                picture.size,
                picture.caption()
            );
        }
    }
}

#[test]
fn long_and_hostile_text_stays_text() {
    let long = "patients with amnestic mild cognitive impairment and a history of depression";
    let unbroken = "W".repeat(300);
    let names = ["<script>&\"'\u{0}\u{1b}\u{ffff}]]>", long, &unbroken];
    for (node, mut params) in every_node() {
        params["title"] = json!(format!("</text><a href='x'>\n{long}"));
        for (width, height) in [(None, None), (Some(170), Some(120))] {
            (params["width"], params["height"]) = (json!(width), json!(height));
            let picture = draw(node, awkward(&names, &[1.0, 2.0, 4.0]), params.clone());
            let document = resvg::usvg::roxmltree::Document::parse(&picture.figure().svg).unwrap();
            assert!(!document.descendants().any(|element| element.has_tag_name("a") || element.has_tag_name("script")));
            assert!(picture.labels.iter().any(|label| label.text.starts_with("</text><a href='x'>")));
            if width.is_some() {
                assert!((picture.size[0] - 481.89).abs() < 0.02 && (picture.size[1] - 340.16).abs() < 0.02);
            } else {
                keep(&format!("hostile_{}", node.declare().name), 60, picture);
            }
        }
    }
}

#[test]
fn a_figure_too_small_for_its_panels_is_refused() {
    let params = json!({"value": "icc", "row": "clean", "column": "band", "width": 30});
    let error = trial(&PlotScalp, simulated::icc(&TEN_TWENTY, &BANDS), params).run().unwrap_err();
    assert_eq!(error.param.as_deref(), Some("width"));
}

#[test]
fn figures_are_the_same_bytes_each_time() {
    for (node, params) in every_node() {
        let [first, second] = [(); 2].map(|()| draw(node, awkward(&["a", "b", "c"], &[1.0, 3.0, 2.0]), params.clone()));
        assert_eq!(first.figure(), second.figure());
    }
}
