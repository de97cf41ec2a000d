use kymo_sdk::json;
use kymo_sdk::prelude::*;

use crate::common::*;

pub const TIMED: &str = "time (ms),Cz (mV),Pz\n0,1.5,-2\n4,2.5,3\n8,0.5,4\n20,1,5\n";

#[test]
fn the_ways_in_which_people_save_a_table_give_the_same_signal() {
    let plain = "Cz,Pz\n1.5,-2\n0.25,3e1\n";
    let utf_16 = [0xFF, 0xFE].into_iter().chain(plain.bytes().flat_map(|byte| [byte, 0])).collect();
    let forms = [
        plain,
        "\u{feff}CZ;PZ\r\n1,5;−2\r\n0,25;30\r\n;\r\n",
        "sep=;\nRest, eyes closed;\n\nCz;Pz;\n1,5;-2;\n0,25;30;",
        "# comment\n Cz \t Pz \nuV\tuV\n 1.5\t-2\n.25\t+30",
        "\"Cz\", \"Pz\"\n\"1,5\",-2\n\"0,25\",30",
        "Cz   Pz\n1,5  -2\n0,25 30",
        ",Cz,Pz\n0,1.5,-2\n1,0.25,30",
        "# Cz Pz\n1.5 -2\n0.25 30",
        "#,Cz,Pz\n1,1.5,-2\n2,0.25,30",
        "rate,250\nsample,Cz,Pz\n0,1.5,-2\n1,0.25,30",
    ];
    for file in forms.iter().map(|form| text_file("csv", form)).chain([File::new("csv", utf_16)]) {
        let (signal, warnings) = read_with(&file, json!({"rate": 250}));
        assert_eq!(
            (names(&signal), signal.samples(), warnings.as_str()),
            (vec!["Cz", "Pz"], &[1.5, 0.25, -2.0, 30.0][..], "")
        );
    }
    for bare in ["1.5 -2\n0.25 30", "0,1\n1.5,-2\n0.25,30", ",0,1\n0,1.5,-2\n1,0.25,30"] {
        assert_eq!(read_with(&text_file("txt", bare), json!({"rate": 1})).0.samples(), [1.5, 0.25, -2.0, 30.0]);
    }
}

#[test]
fn times_give_the_rate_and_the_gaps() {
    let (signal, warnings) = read_with(&text_file("csv", TIMED), json!({}));
    assert_eq!(
        (signal.rate(), segments(&signal), signal.row(0)),
        (250.0, vec![(0.0, 3), (0.02, 1)], &[1500.0, 2500.0, 500.0, 1000.0][..])
    );
    has(&warnings, "1 gap");
    refused(&text_file("csv", TIMED), json!({"rate": 500}), "are 4 apart");

    let rounded: String = (0..2000).map(|at| format!("{:.3},7\n", f64::from(at) / 256.0)).collect();
    assert_eq!(read(&text_file("csv", &format!("Time,Cz\n{rounded}"))).rate(), 256.0);
    let either = text_file("csv", "time,Cz\n0,7\n4,7\n8,7");
    refused(&either, json!({}), "sampling rate");
    assert_eq!(names(&read_with(&either, json!({"rate": 250})).0), ["Cz"]);
}

#[test]
fn what_is_unclear_is_refused_by_its_line() {
    for (text, words) in [
        ("Cz,Pz\n1,2\n\n3\n", "line 4 has 1 cell"),
        ("Cz,Pz\n1,2\n3,4,5\n", "line 3 has 3 cells"),
        ("Cz,Pz\n1,2\n3,4 uV\n", "line 3: `4 uV` in column `Pz`"),
        ("Cz,Pz\n1,x\n3,4\n5,6", "line 2: `x`"),
        ("Cz,Pz\nx,1\n3,4\n5,6", "line 2: `x`"),
        ("5,x,7\n3,4,5\n5,6,7", "line 1: `x`"),
        ("Cz,Pz\n1,2\n#DIV/0!,4", "line 3: `#DIV/0!`"),
        ("Cz,Pz\n1,2 uV\n3,4 uV\n5,6 uV", "line 2: `2 uV`"),
        ("Cz\n1,5\n2,5\n", "decimal commas"),
        ("Cz;Pz\n1,234;999\n2,500;12", "decimals or thousands"),
        ("Cz,Pz\n", "no rows"),
    ] {
        refused(&text_file("csv", text), json!({"rate": 1}), words);
    }
    let (signal, warnings) = read_with(&text_file("csv", "Cz,Pz\n1,\nNaN,4\n5,6"), json!({"rate": 1}));
    assert_eq!(
        signal.samples().iter().map(|sample| sample.is_nan()).collect::<Vec<_>>(),
        [false, true, false, true, false, false]
    );
    has(&warnings, "2 cells");
}

#[test]
fn notes_and_a_row_of_blank_units_are_no_channels() {
    let (signal, warnings) = read_with(
        &text_file("csv", "Cz,note,Pz\n-,-,-\n1,,2\n3,\"eyes, open\",4\n5,ok,6"),
        json!({"rate": 1, "unit": "uV"}),
    );
    assert_eq!((names(&signal), signal.samples()), (vec!["Cz", "Pz"], &[1.0, 3.0, 5.0, 2.0, 4.0, 6.0][..]));
    assert_eq!(warnings, "passed over columns without numbers: note");
}

#[test]
fn labels_that_name_several_references_are_known_to_differ() {
    let is_mixed = |header: &str| {
        let (signal, _) = read_with(&text_file("csv", &format!("{header}\n1,2,3\n4,5,6\n")), json!({"rate": 100}));
        signal.mixed_references(&[0, 1, 2]).is_some()
    };
    assert_eq!(["C3-A2,O1-A2,C4-A1", "Fp1-F3,F3-C3,C3-P3", "C3-A2,O1-A2,Cz"].map(is_mixed), [true, true, false]);
}
