use kymo_sdk::Check;
use kymo_sdk::prelude::*;

use super::{Options, cohort, column_names, columns, with_cells};
use crate::labels;

pub struct ReadTable;

impl Node for ReadTable {
    fn declare(&self) -> Declaration {
        let separators = Type::choice(["comma", "semicolon", "tab", "pipe", "space"]);
        let missing = "The cells that mean missing, besides empty ones. Without it: `NA`, `N/A`, `#N/A`, `NaN` and \
                       `NULL`, and among numbers also `None`, `-`, `.`, `?` and a spreadsheet's error values.";
        let encoding = "The encoding of text that is not Unicode, such as `windows-1251`. Without it, Windows-1252 is \
                        assumed, with a warning.";
        Declaration::new("read_table", "Reads a table from CSV, TSV or an Excel workbook.")
            .describe(
                "The encoding, separator, decimal mark and header line are found from the file. Empty rows and spaces \
                 around cells are dropped. So are, with a warning, a title, a row of units, a closing total and \
                 footnotes. Where a number can be read in two ways, as `1,234` can, the node stops and asks for \
                 `decimal`.",
            )
            .describe(
                "A column holds numbers if all its cells do. One with a leading zero (`007`) or a whole number of more \
                 than 16 digits holds identifiers, and stays text. Other nodes find a column whatever its case.",
            )
            .describe(
                "Later steps form groups by the table's keys. Unless `keys` names them, they are the columns that it \
                 takes to tell the rows apart, and a column that follows from them, as `age` from `subject`, is an \
                 attribute. Where some recordings say `T3` and others `T7`, all get `T7`.",
            )
            .input(Port::new("file", Kind::File, "Separated text, or an .xlsx workbook."))
            .output(Port::new("table", Kind::Table, "The table."))
            .param(Param::new("separator", separators, "What stands between cells. `space` is any run of spaces."))
            .param(Param::new("decimal", Type::choice(["point", "comma"]), "The decimal mark."))
            .param(Param::new("encoding", Type::Text, encoding))
            .param(Param::new(
                "worksheet",
                Type::Text,
                "The worksheet of a workbook. Without it, the first with a table.",
            ))
            .param(Param::new(
                "header",
                Type::integer().at_least(1.0),
                "The line with the column names. Every row below it is then data.",
            ))
            .param(Param::new("text", Type::list(Type::Text), "Columns that stay text even if they look like numbers."))
            .param(Param::new("missing", Type::list(Type::Text), missing))
            .param(Param::new("keys", Type::list(Type::Text), "The columns that say which row this is."))
            .param(labels::roles_param(
                "Without `keys`: `carry` finds them from the cells, and with `split` every column is one unless it is \
                 named like a result.",
            ))
            .exempt(Check::All, "It reads a file.")
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        let encoding: Option<String> = params.get("encoding")?;
        kymo_sdk::text::decode(&[], encoding.as_deref()).map(drop).map_err(|error| error.param("encoding"))
    }

    fn columns(&self, outline: &Outline, _port: &str) -> Option<Vec<String>> {
        column_names(&outline.file("file")?, &outline.params().parse().ok()?).ok()
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let options: Options = task.params().parse()?;
        let table = with_cells(task.file("file")?, &options, |sheet, origin| {
            sheet.warnings.iter().for_each(|warning| task.warn(warning));
            columns::typed(task, &sheet, origin, &options)
        })?;
        Ok(Outputs::new("table", cohort::interpret(task, table)?))
    }
}
