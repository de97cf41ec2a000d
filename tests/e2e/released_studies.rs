//! The studies that the first release bundled still give its tables, as `tests/reference/released_studies.py` sums them.

use kymo_sdk::Json;

use crate::lab::{Lab, repository};

/// As a share of a column's absolute sum. Another processor rounds otherwise, which can move a rank.
const TOLERANCE: f64 = 1e-3;

fn assert_gives_the_released_tables(name: &str) {
    let reference = std::fs::read(repository("tests/reference/released_studies.json")).unwrap();
    let (lab, study) = (Lab::new(), &serde_json::from_slice::<Json>(&reference).unwrap()[name]);
    for file in ["simulate.yaml", "workflow.yaml"] {
        lab.write(file, std::fs::read(repository(&format!("tests/fixtures/studies-format-1/{name}/{file}"))).unwrap());
    }
    lab.kymo(&format!("run simulate.yaml --out recordings {}", study["simulation"].as_str().unwrap())).exits(0);
    lab.kymo(&format!("run workflow.yaml {}", study["run"].as_str().unwrap())).exits(0);

    let tables = study["tables"].as_object().unwrap();
    assert!(!tables.is_empty());
    for (file, expected) in tables {
        let path = format!("results/{file}");
        let (header, rows) = (lab.header(&path), lab.table(&path));
        assert_eq!((&expected["header"], &expected["rows"]), (&header.as_str().into(), &rows.len().into()), "{file}");
        for (column, sums) in header.split(',').zip(expected["sums"].as_array().unwrap()) {
            let number = |cell: &String| cell.parse::<f64>().unwrap_or_else(|_| cell.bytes().map(f64::from).sum());
            let weighted = rows.iter().enumerate().map(|(index, row)| (1 + index % 7) as f64 * number(&row[column]));
            let (found, [sum, size]) = (weighted.sum::<f64>(), [0, 1].map(|at| sums[at].as_f64().unwrap()));
            assert!((found - sum).abs() <= TOLERANCE * size, "`{column}` of {file} sums to {found} and not {sum}");
        }
    }
}

macro_rules! studies {
    ($($name:ident),*) => {$(
        #[test]
        fn $name() {
            assert_gives_the_released_tables(&stringify!($name).replace('_', "-"));
        }
    )*};
}

studies!(drug_entropy, drug_phase, lfp_biomarker, longitudinal, sleep_deprivation, split_half, test_retest);
