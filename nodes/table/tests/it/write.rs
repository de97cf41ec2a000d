use kymo_sdk::prelude::*;
use kymo_sdk::{Json, Random, json};
use kymo_table::{WriteCsv, WriteJson, WriteParquet, WriteTsv};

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

#[test]
#[ignore = "needs KYMO_TEST_PYTHON"]
fn pyarrow_reads_the_parquet_back() {
    let python = std::env::var("KYMO_TEST_PYTHON").expect("KYMO_TEST_PYTHON names a Python that has pyarrow");
    let script = "import json, sys, pyarrow.parquet as p; t = p.read_table(sys.argv[1]); \
                  print(json.dumps([[f'{f.name} {f.type}' for f in t.schema], t.to_pylist()]))";
    let mut random = Random::new(2);
    for (rows, width) in [(0, 1), (1, 13), (9, 14), (3000, 20)] {
        let labels = Column::text("µ label", (0..rows).map(|_| ["", "007", "=Zoë"][random.below(3)]));
        let mut number = || if random.below(5) == 0 { f64::NAN } else { random.normal() };
        let numbers = (0..width).map(|index| Column::numbers(format!("x{index}"), (0..rows).map(|_| number())));
        let table = Table::new([labels].into_iter().chain(numbers).collect()).unwrap();
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, written(&WriteParquet, &table)).unwrap();

        let output = std::process::Command::new(&python).args(["-c", script]).arg(file.path()).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let types = ["µ label string".to_owned()].into_iter().chain((0..width).map(|index| format!("x{index} double")));
        let expected: Json = serde_json::from_slice(&written(&WriteJson, &table)).unwrap();
        assert_eq!(
            serde_json::from_slice::<Json>(&output.stdout).unwrap(),
            json!([types.collect::<Vec<_>>(), expected])
        );
    }
}
