use std::borrow::Cow;

use kymo_sdk::prelude::*;

use super::formula;

pub struct WriteCsv;
pub struct WriteTsv;

const FORM: &str = "The file is UTF-8 with one header line. A missing cell is empty, and a number has the fewest \
                    digits that read back exactly. Text that a spreadsheet would run as a formula (it begins with \
                    `=`, `+`, `-` or `@`, and is not just a negative number) gets an apostrophe in front, which \
                    `read_table` takes off again.";

impl Node for WriteCsv {
    fn declare(&self) -> Declaration {
        super::declare("csv", "Writes a table as comma-separated text.").describe(FORM)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        Ok(Outputs::new("file", File::new("csv", write(task.table("table")?, ','))))
    }
}

impl Node for WriteTsv {
    fn declare(&self) -> Declaration {
        super::declare("tsv", "Writes a table as tab-separated text.").describe(FORM)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        Ok(Outputs::new("file", File::new("tsv", write(task.table("table")?, '\t'))))
    }
}

fn write(table: &Table, separator: char) -> Vec<u8> {
    let mut text = String::new();
    write_line(&mut text, separator, table.columns().iter().map(|column| formula::protect(&column.name)));
    for row in 0..table.row_count() {
        let cells = table.columns().iter().map(|column| match &column.cells {
            Cells::Text(texts) => formula::protect(&texts[row]),
            Cells::Numbers(_) => column.text_at(row),
        });
        write_line(&mut text, separator, cells);
    }
    text.into_bytes()
}

fn write_line<'a>(text: &mut String, separator: char, cells: impl ExactSizeIterator<Item = Cow<'a, str>>) {
    let alone = cells.len() == 1;
    for cell in cells {
        // Every usual separator is quoted, since a spreadsheet splits at the one of its own country.
        if cell.contains([',', ';', '\t', '|', '"', '\n', '\r']) || (alone && cell.is_empty()) {
            text.extend(["\"", &cell.replace('"', "\"\""), "\""]);
        } else {
            text.push_str(&cell);
        }
        text.push(separator);
    }
    text.pop();
    text.push('\n');
}
