use kymo_sdk::Json;
use kymo_sdk::prelude::*;

pub struct WriteJson;

impl Node for WriteJson {
    fn declare(&self) -> Declaration {
        super::declare("json", "Writes a table as a JSON list with one object for each row.").describe(
            "A missing cell is `null`. So is an infinite number, which JSON cannot hold; that gets a warning.",
        )
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let table = task.table("table")?;
        let names: Vec<String> = table.names().map(|name| Json::from(name).to_string()).collect();
        let mut text = String::from("[");
        for row in 0..table.row_count() {
            text.push_str(if row == 0 { "\n  {" } else { ",\n  {" });
            for (index, (column, name)) in table.columns().iter().zip(&names).enumerate() {
                text.extend([if index == 0 { "" } else { ", " }, name, ": ", &cell(task, column, row)]);
            }
            text.push('}');
        }
        text.push_str("\n]\n");
        Ok(Outputs::new("file", File::new("json", text.into_bytes())))
    }
}

fn cell(task: &Task, column: &Column, row: usize) -> String {
    match &column.cells {
        Cells::Text(texts) if !texts[row].is_empty() => Json::from(&*texts[row]).to_string(),
        Cells::Numbers(numbers) if numbers[row].is_finite() => column.text_at(row).into_owned(),
        Cells::Numbers(numbers) if numbers[row].is_infinite() => {
            task.warn(format!("infinite numbers in `{}` are written as null", column.name));
            "null".to_owned()
        }
        _ => "null".to_owned(),
    }
}
