//! The plainest form of Parquet: one row group, and for each column one uncompressed page. The `parquet` crate would
//! add minutes to a build for the sake of these few structures.

use Thrift::{Large, List, Small, Struct, Text};
use kymo_sdk::prelude::*;

pub struct WriteParquet;

const MAGIC: &[u8] = b"PAR1";

// Values of the format's enumerations.
const DOUBLE: usize = 5;
const BYTE_ARRAY: usize = 6;
const OPTIONAL: usize = 1;
const UTF8: usize = 0;
const PLAIN: usize = 0;
const RUN_LENGTH: usize = 3;
const DATA_PAGE: usize = 0;
const UNCOMPRESSED: usize = 0;

impl Node for WriteParquet {
    fn declare(&self) -> Declaration {
        super::declare("parquet", "Writes a table as Parquet, for pandas, R and other tools.")
            .describe("Numbers are doubles, text is UTF-8, and a missing cell is null. The file is not compressed.")
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let table = task.table("table")?;
        let (mut bytes, rows) = (MAGIC.to_vec(), table.row_count());
        let mut schema = vec![Struct(vec![(4, Text("table")), (5, Small(table.columns().len()))])];
        let mut chunks = Vec::new();
        for column in table.columns() {
            let start = bytes.len();
            write_page(column, &mut bytes)?;
            schema.push(schema_element(column));
            chunks.push(column_chunk(column, start, bytes.len() - start));
        }
        let footer = bytes.len();
        let row_group = Struct(vec![(1, List(chunks)), (2, Large(footer - MAGIC.len())), (3, Large(rows))]);
        Struct(vec![(1, Small(1)), (2, List(schema)), (3, Large(rows)), (4, List(vec![row_group])), (6, Text("kymo"))])
            .write(&mut bytes);
        bytes.extend(((bytes.len() - footer) as u32).to_le_bytes());
        bytes.extend(MAGIC);
        Ok(Outputs::new("file", File::new("parquet", bytes)))
    }
}

fn physical_type(column: &Column) -> Thrift<'static> {
    Small(if matches!(column.cells, Cells::Numbers(_)) { DOUBLE } else { BYTE_ARRAY })
}

fn schema_element(column: &Column) -> Thrift<'_> {
    let mut fields = vec![(1, physical_type(column)), (3, Small(OPTIONAL)), (4, Text(&column.name))];
    fields.extend(matches!(column.cells, Cells::Text(_)).then_some((6, Small(UTF8))));
    Struct(fields)
}

fn column_chunk(column: &Column, start: usize, size: usize) -> Thrift<'_> {
    let metadata = Struct(vec![
        (1, physical_type(column)),
        (2, List(vec![Small(PLAIN), Small(RUN_LENGTH)])),
        (3, List(vec![Text(&column.name)])),
        (4, Small(UNCOMPRESSED)),
        (5, Large(column.len())),
        (6, Large(size)),
        (7, Large(size)),
        (9, Large(start)),
    ]);
    Struct(vec![(2, Large(0)), (3, metadata)])
}

/// A header, one bit for each cell that says whether it is present, and the cells that are.
fn write_page(column: &Column, bytes: &mut Vec<u8>) -> Result<()> {
    let (mut present, mut values) = (vec![0_u8; column.len().div_ceil(8)], Vec::new());
    for row in 0..column.len() {
        match &column.cells {
            Cells::Numbers(numbers) if !numbers[row].is_nan() => values.extend(numbers[row].to_le_bytes()),
            Cells::Text(texts) if !texts[row].is_empty() => {
                values.extend((texts[row].len() as u32).to_le_bytes());
                values.extend(texts[row].as_bytes());
            }
            _ => continue,
        }
        present[row / 8] |= 1 << (row % 8);
    }
    // The low bit marks the run as bit-packed.
    let mut levels = Vec::new();
    write_varint(present.len() << 1 | 1, &mut levels);
    levels.extend(present);
    let size = 4 + levels.len() + values.len();
    if i32::try_from(size.max(column.len())).is_err() {
        return Err(Error::new(format!("column `{}` takes over 2 GB", column.name))
            .hint("write several files, by naming a key in the output's path"));
    }
    let data =
        Struct(vec![(1, Small(column.len())), (2, Small(PLAIN)), (3, Small(RUN_LENGTH)), (4, Small(RUN_LENGTH))]);
    Struct(vec![(1, Small(DATA_PAGE)), (2, Small(size)), (3, Small(size)), (5, data)]).write(bytes);
    bytes.extend((levels.len() as u32).to_le_bytes());
    bytes.extend(levels);
    bytes.extend(values);
    Ok(())
}

/// A value in Thrift's compact protocol, in which Parquet describes itself.
enum Thrift<'a> {
    Small(usize),
    Large(usize),
    Text(&'a str),
    /// Never empty.
    List(Vec<Thrift<'a>>),
    /// Fields under their ascending numbers from `parquet.thrift`.
    Struct(Vec<(u8, Thrift<'a>)>),
}

impl Thrift<'_> {
    fn tag(&self) -> u8 {
        match self {
            Small(_) => 5,
            Large(_) => 6,
            Text(_) => 8,
            List(_) => 9,
            Struct(_) => 12,
        }
    }

    fn write(&self, bytes: &mut Vec<u8>) {
        match self {
            // The low bit is the sign.
            Small(number) | Large(number) => write_varint(number << 1, bytes),
            Text(text) => {
                write_varint(text.len(), bytes);
                bytes.extend(text.as_bytes());
            }
            List(items) => {
                bytes.push((items.len().min(15) as u8) << 4 | items[0].tag());
                if items.len() >= 15 {
                    write_varint(items.len(), bytes);
                }
                items.iter().for_each(|item| item.write(bytes));
            }
            Struct(fields) => {
                let mut previous = 0;
                for (number, field) in fields {
                    bytes.push((number - previous) << 4 | field.tag());
                    field.write(bytes);
                    previous = *number;
                }
                bytes.push(0);
            }
        }
    }
}

fn write_varint(mut number: usize, bytes: &mut Vec<u8>) {
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
}
