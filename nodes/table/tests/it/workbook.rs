use std::io::{Cursor, Write};

use kymo_sdk::json;
use kymo_sdk::prelude::*;
use kymo_table::read_sheet;
use zip::write::SimpleFileOptions;

use crate::{assert_refused, lines, read};

/// A title, a header, and rows with a padded identifier, a merged cell, a date, a formula and an error value.
pub const SCORES: &str = r#"<sheetData><row r="1"><c r="B1" t="inlineStr"><is><t>Scores</t></is></c></row>
<row r="3"><c r="B3" t="s"><v>0</v></c><c t="s"><v>1</v></c><c t="s"><v>2</v></c><c t="s"><v>3</v></c></row>
<row r="4"><c r="B4" s="1"><v>7</v></c><c t="s"><v>4</v></c><c s="2"><v>45292</v></c><c><v>1.234</v></c></row>
<row r="5"><c r="B5" s="1"><v>10</v></c><c/><c s="2"><v>45293.5</v></c><c t="str"><f>A1</f><v>2,5</v></c></row>
<row r="6"><c r="B6" s="1"><v>123</v></c><c r="E6" t="e"><v>#DIV/0!</v></c></row></sheetData>
<mergeCells><mergeCell ref="C4:C5"/></mergeCells>"#;

/// The members of a workbook with the worksheets `Scores` and `Notes`.
pub fn members(scores: &str, word: &str) -> Vec<(&'static str, Vec<u8>)> {
    let kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let link = |id, role, target| format!(r#"<Relationship Id="{id}" Type="{kind}/{role}" Target="{target}"/>"#);
    let sheets = link("a", "worksheet", "worksheets/a.xml") + &link("b", "worksheet", "worksheets/b.xml");
    let words = ["id", " group ", "day", "score", word].map(|word| format!("<si><t>{word}</t></si>")).concat();
    let book =
        r#"<sheets><sheet name="Scores" sheetId="1" r:id="a"/><sheet name="Notes" sheetId="2" r:id="b"/></sheets>"#;
    let styles = r#"<styleSheet><numFmts><numFmt numFmtId="164" formatCode="000"/></numFmts>
        <cellXfs><xf numFmtId="0"/><xf numFmtId="164"/><xf numFmtId="14"/></cellXfs></styleSheet>"#;
    let notes = r#"<sheetData><row><c t="s"><v>0</v></c></row><row><c t="b"><v>1</v></c></row></sheetData>"#;
    let members = [
        ("_rels/.rels", format!("<Relationships>{}</Relationships>", link("a", "officeDocument", "xl/workbook.xml"))),
        ("xl/_rels/workbook.xml.rels", format!("<Relationships>{sheets}</Relationships>")),
        ("xl/workbook.xml", format!(r#"<workbook xmlns:r="{kind}">{book}</workbook>"#)),
        ("xl/styles.xml", styles.to_owned()),
        ("xl/sharedStrings.xml", format!("<sst>{words}</sst>")),
        ("xl/worksheets/a.xml", format!("<worksheet>{scores}</worksheet>")),
        ("xl/worksheets/b.xml", format!("<worksheet>{notes}</worksheet>")),
    ];
    members.map(|(name, text)| (name, text.into_bytes())).to_vec()
}

pub fn zipped(members: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members {
        archive.start_file(*name, SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn workbook(scores: &str) -> Vec<u8> {
    zipped(&members(scores, "control"))
}

#[test]
fn a_workbook_reads_as_it_is_shown() {
    for params in [json!({}), json!({"decimal": "comma"})] {
        let result = read(workbook(SCORES), params).unwrap();
        let rows = "007,control,2024-01-01,1.234 010,control,2024-01-02 12:00:00,2.5 123,,,";
        assert_eq!(lines(&result), format!("id,group,day,score {rows}"));
        assert!(result.warned("not `Notes`"));
    }
    let sheet = read_sheet(&File::new("xlsx", workbook(SCORES))).unwrap();
    assert_eq!(sheet.rows[0], (4, ["007", "control", "2024-01-01", "1.234"].map(String::from).to_vec()));
}

#[test]
fn a_worksheet_is_chosen_by_name_or_for_having_cells() {
    assert_eq!(lines(&read(workbook(SCORES), json!({"worksheet": "notes"})).unwrap()), "id TRUE");
    assert_eq!(lines(&read(workbook("<sheetData/>"), json!({})).unwrap()), "id TRUE");
    let mut notes_first = members(SCORES, "control");
    (notes_first[5].0, notes_first[6].0) = (notes_first[6].0, notes_first[5].0);
    assert_eq!(read(zipped(&notes_first), json!({})).unwrap().table("table").row_count(), 3);
    assert_refused(read(workbook(SCORES), json!({"worksheet": "Score"})), &["did you mean `Scores`"]);
}

#[test]
fn a_formula_that_was_never_computed_is_not_taken_for_missing() {
    let uncomputed = SCORES.replace(r#"<c t="str"><f>A1</f><v>2,5</v>"#, "<c><f>A1</f><v/>");
    assert_refused(read(workbook(&uncomputed), json!({})), &["row 5, column 5"]);
}

#[test]
fn a_far_away_cell_costs_one_row_and_one_column() {
    let far = SCORES.replace("</sheetData>", r#"<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>"#);
    let result = read(workbook(&far.replace("C4:C5", "C4:C1048576")), json!({})).unwrap();
    assert_eq!((result.table("table").row_count(), result.table("table").columns().len()), (4, 5));
    assert!(result.warned("columns without a name"));
}

#[test]
fn a_small_file_cannot_unfold_without_bound() {
    let padded = workbook(&format!("{}{SCORES}", " ".repeat(20 << 20)));
    let many = r#"<row><c t="s"><v>4</v></c></row>"#.repeat(1000);
    let repeated = zipped(&members(&format!("<sheetData>{many}</sheetData>"), &"x".repeat(100_000)));
    for bytes in [padded, repeated] {
        assert_refused(read(bytes, json!({})), &["200 times its size"]);
    }
    let sparse = (0..2000).map(|index| format!("c{index},")).collect::<String>() + &"\n1,2".repeat(2000);
    assert_refused(read(sparse, json!({})), &["fill hardly any"]);
}
