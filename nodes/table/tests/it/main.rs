mod aggregate;
mod compare;
mod damage;
mod elapsed;
mod join;
mod pairs;
mod pivot;
mod read;
mod roles;
mod select;
mod tabulate;
mod workbook;
mod write;

use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Json, json};
use kymo_table::{ReadTable, WriteCsv};

fn read(bytes: impl AsRef<[u8]>, params: Json) -> Result<Outcome> {
    Trial::new(&ReadTable).params(params).input("file", File::new("csv", bytes.as_ref().to_vec())).run()
}

/// A table from CSV in which a space ends each line.
fn table(lines: &str) -> Table {
    read(lines.replace(' ', "\n"), json!({})).unwrap().table("table").clone()
}

fn run(node: &dyn Node, lines: &str, params: Json) -> Result<Outcome> {
    Trial::new(node).params(params).input("table", table(lines)).run()
}

/// A table as format 2 reads it.
fn typed(lines: &str, params: Json) -> Result<Outcome> {
    let file = File::new("csv", lines.replace(' ', "\n").into_bytes());
    Trial::new(&ReadTable).format(2).params(params).input("file", file).run()
}

fn in_format_2(node: &dyn Node, table: &Table, params: Json) -> Result<Outcome> {
    Trial::new(node).format(2).params(params).input("table", table.clone()).run()
}

/// [`run`] in format 2.
fn run_2(node: &dyn Node, lines: &str, params: Json) -> Result<Outcome> {
    in_format_2(node, typed(lines, json!({}))?.table("table"), params)
}

fn written(node: &dyn Node, table: &Table) -> Vec<u8> {
    let outcome = Trial::new(node).input("table", table.clone()).run().unwrap();
    outcome.file("file").content().unwrap().bytes().unwrap().into_owned()
}

/// A result in the form that [`table`] takes.
fn lines(outcome: &Outcome) -> String {
    String::from_utf8(written(&WriteCsv, outcome.table("table"))).unwrap().trim_end().replace('\n', " ")
}

#[track_caller]
fn assert_refused(result: Result<Outcome>, words: &[&str]) {
    let message = result.unwrap_err().to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{message}");
}

#[test]
fn every_declaration_is_sound() {
    kymo_table::family().nodes.iter().for_each(|node| node.declare().validate().unwrap());
}
