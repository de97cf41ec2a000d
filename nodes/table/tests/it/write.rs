use kymo_sdk::prelude::*;
use kymo_sdk::{Json, Random, json};
use kymo_table::{WriteCsv, WriteJson, WriteTsv};

use crate::{read, table, written};

#[test]
fn formulas_stay_text_and_negative_numbers_are_left_alone() {
    let cells = Column::text("=name", ["=1+1", "-30", "-1+2", "@a", "a;=b", "'+x", "it's"]);
    let text = written(&WriteCsv, &Table::new(vec![cells]).unwrap());
    assert_eq!(String::from_utf8(text).unwrap(), "'=name\n'=1+1\n-30\n'-1+2\n'@a\n\"a;=b\"\n''+x\nit's\n");
}

#[test]
fn what_is_written_reads_back_the_same() {
    let mut random = Random::new(1);
    let pieces = ["=", "+", "-", "@", "'", "\"", ",", ";", "|", "x\ty", "x\ny", "µ", "x y", "#"];
    for _ in 0..200 {
        let mut words = || (0..=random.below(3)).map(|_| pieces[random.below(pieces.len())]).collect::<String>() + "z";
        let texts = Column::text("-label", [words(), words(), String::new(), words()]);
        let any = f64::from_bits(random.bits() >> 2);
        let numbers = Column::numbers("value", [any, f64::NAN, -random.uniform(), f64::NEG_INFINITY]);
        let table = Table::new(vec![texts, Column::text("id", ["007", "1", "2", "3"]), numbers]).unwrap();
        for node in [&WriteCsv as &dyn Node, &WriteTsv] {
            assert_eq!(*read(written(node, &table), json!({})).unwrap().table("table"), table);
        }
    }
}

#[test]
fn json_is_a_list_of_rows_with_null_for_missing() {
    let parse = |lines| serde_json::from_slice::<Json>(&written(&WriteJson, &table(lines))).unwrap();
    assert_eq!(
        parse("id,x 007,1e-9 a\"b, ,2"),
        json!([{"id": "007", "x": 1e-9}, {"id": "a\"b", "x": null}, {"id": null, "x": 2}])
    );
    assert_eq!(parse("id,x"), json!([]));
}
