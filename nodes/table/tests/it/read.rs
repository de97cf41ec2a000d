use kymo_sdk::json;
use kymo_sdk::prelude::*;
use kymo_table::read_sheet;

use crate::{assert_refused, lines, read};

const CLEAN: &str = "id,name,score\n007,Zoë,1.5\n010,Al,\n011,Bo,-1234.25\n";

fn clean() -> Table {
    let (id, name) = (Column::text("id", ["007", "010", "011"]), Column::text("name", ["Zoë", "Al", "Bo"]));
    Table::new(vec![id, name, Column::numbers("score", [1.5, f64::NAN, -1234.25])]).unwrap()
}

#[test]
fn every_way_of_saving_gives_the_same_table() {
    let european = CLEAN.replace(',', ";").replace('.', ",");
    let texts = [
        CLEAN.to_owned(),
        format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', " | "),
        CLEAN.replace(',', "\u{a0}, "),
        CLEAN.replace('\n', ",,\n\n,,\n"),
        CLEAN.replace("Zoë", " \"Zoë\" ").replace("007", "=\"007\""),
        CLEAN.replace("Al,", "Al,n/a").replace('-', "−"),
        CLEAN.replace("-1234.25", "\"-1,234.25\""),
        CLEAN.replace("Al,", "Al"),
        CLEAN.replace("010", "id,name,score\n010"),
        CLEAN.replace('ë', "e\u{308}").replace("1.5", "１．５"),
        CLEAN.replace("007", ",,(points)\n007"),
        CLEAN.replace("007", ",,-\n007"),
        format!("{CLEAN}Total,,-1232.75\n\nAll scores are simulated\n"),
        format!("Who,,Result\n{CLEAN}"),
        format!("Scores\n{CLEAN}"),
        format!("Scores,,\n,,\n{CLEAN}"),
        format!("Scores, spring\nSite, north\n\n{CLEAN}"),
        format!("# scores, by name, in spring\n{CLEAN}"),
        format!("sep=;\n{european}"),
        format!("Scores, spring\n{european}"),
        european.replace("1234", "1.234"),
        european,
    ];
    let utf16 = format!("\u{feff}{CLEAN}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let latin = CLEAN.chars().map(|character| character as u8).collect();
    for bytes in texts.map(String::into_bytes).into_iter().chain([utf16, latin]) {
        let shown = String::from_utf8_lossy(&bytes);
        assert_eq!(*read(&bytes, json!({})).expect(&shown).table("table"), clean(), "{shown}");
    }
}

#[test]
fn an_ambiguous_number_is_settled_by_its_neighbours_or_by_the_user() {
    let text = "id;dose\na;12\nb;1,234\n";
    assert_refused(read(text, json!({})), &["`1,234` in line 3", "`dose`", "decimal: comma"]);
    assert_refused(read(text.replace(',', "."), json!({})), &["`1.234` in line 3"]);
    assert_eq!(lines(&read(text, json!({"decimal": "point"})).unwrap()), "id,dose a,12 b,1234");
    assert_eq!(lines(&read(text, json!({"decimal": "comma"})).unwrap()), "id,dose a,12 b,1.234");
    assert_eq!(lines(&read("x;y\n0,5;1,234\n", json!({})).unwrap()), "x,y 0.5,1.234");
    assert_eq!(lines(&read("x,y\n1,1.234\n", json!({})).unwrap()), "x,y 1,1.234");
    assert_eq!(lines(&read("x\n1,5\n2,25\n", json!({})).unwrap()), "x 1.5 2.25");
    assert_refused(read("x;y\n0,5;1.234\n", json!({})), &["1234"]);
}

#[test]
fn faults_are_named_with_their_line() {
    assert_refused(read("a,b\n1,2\n1,5,2\n", json!({})), &["line 3 has 3 cells"]);
    assert_refused(read("a,b\n1,\"x\n2,y\n", json!({})), &["line 2", "quotation mark"]);
    assert_refused(read("a,b\n1,\"x\n2,\"y\"\n", json!({})), &["line 2", "quotation mark"]);
    assert_refused(read("a,a\n1,2\n", json!({})), &["`a` twice"]);
    assert_refused(read("1,2\n3,4\n", json!({})), &["line 1 has numbers"]);
    assert_refused(read(" \n", json!({})), &["no table"]);
    assert!(read("x\n1\n2\n3o\n", json!({})).unwrap().warned("`3o` in line 4"));
}

#[test]
fn doubtful_rows_and_cells_are_pointed_out() {
    let bands = "band,value\nalpha,1\nbeta,2\ntotal,3\n";
    assert!(read(bands, json!({})).unwrap().warned("line 4 (`total`) was skipped"));
    assert_eq!(lines(&read(bands, json!({"header": 1})).unwrap()), "band,value alpha,1 beta,2 total,3");
    assert_eq!(lines(&read(bands.replace('3', "7"), json!({})).unwrap()), "band,value alpha,1 beta,2 total,7");
    assert!(read("group\ncontrol\nControl\n", json!({})).unwrap().warned("in line 3, `Control`"));
    assert_refused(read(b"who\nZo\xC3\xAB\nJos\xE9\n", json!({})), &["line 3", "UTF-8"]);
    assert_refused(read("who\na\0\n", json!({})), &["line 2", "zero byte"]);
}

#[test]
fn parameters_overrule_what_would_be_found() {
    let params = json!({"header": 2, "separator": "space", "text": "ID", "missing": -99});
    let result = read("a \"b\nid  who x\n1.10 NA -99\n", params).unwrap();
    assert_eq!(lines(&result), "id,who,x 1.10,NA,");
    assert_eq!(lines(&read(b"who\n\xC8\xE2\n", json!({"encoding": "windows-1251"})).unwrap()), "who Ив");
    assert!(read(b"who\n\xC8\xE2\n", json!({})).unwrap().warned("`encoding`"));
}

#[test]
fn a_sheet_keeps_text_and_line_numbers() {
    let sheet = read_sheet(&File::new("csv", b"Visits\n\npath; dose\n\"a\nb\";1,234\n\nc ; NA\n".to_vec())).unwrap();
    assert_eq!(sheet.names, ["path", "dose"]);
    let row = |line, cells: [&str; 2]| (line, cells.map(String::from).to_vec());
    assert_eq!(sheet.rows, [row(4, ["a\nb", "1,234"]), row(7, ["c", "NA"])]);
}

#[test]
fn plain_numbers_are_read_as_those_with_a_sign_are() {
    let value = |cell: &str, decimal: &str| {
        let read = read(format!("id;x\na;{cell}\n"), json!({"decimal": decimal})).unwrap();
        match &read.table("table").columns()[1].cells {
            Cells::Numbers(numbers) => Some(numbers[0].to_bits()),
            Cells::Text(_) => None,
        }
    };
    // Digits, points and hyphens alone take a quick path, which a plus or a true minus sign leaves.
    let mut cells = vec![String::new()];
    for length in 0..4 {
        let longest: Vec<String> = cells.iter().filter(|cell| cell.len() == length).cloned().collect();
        cells.extend(longest.iter().flat_map(|cell| ["0", "7", ".", "-"].map(|next| format!("{cell}{next}"))));
    }
    cells.extend(["0.1234567890123456789".into(), "999999999999999".into(), format!("{}.5", "9".repeat(400))]);
    for cell in cells.iter().filter(|cell| cell.contains(|digit: char| digit.is_ascii_digit())) {
        let signed = cell.strip_prefix('-').map_or(format!("+{cell}"), |rest| format!("−{rest}"));
        let is_identifier = cell.len() > 1 && cell.starts_with('0') && !cell.contains(['.', '-']);
        for decimal in ["point", "comma"] {
            assert_eq!(value(cell, decimal), value(&signed, decimal).filter(|_| !is_identifier), "{cell}, {decimal}");
        }
    }
    let expected = [Some(-0.7), Some(7.0), None, None, None].map(|number| number.map(f64::to_bits));
    assert_eq!(["-.7", "7.", "7-7", "7.7.7", "12345678901234567"].map(|cell| value(cell, "point")), expected);
}
