mod calibration;
mod peers;
mod verdicts;

use kymo_sdk::prelude::*;
use kymo_sdk::testing::Trial;
use kymo_sdk::{Json, json};
use kymo_stats::CompareReliability;

/// By person, repeat and channel.
type Values = Vec<Vec<Vec<f64>>>;

fn long(variants: &[(&str, &Values)]) -> Table {
    let mut cells: [Vec<String>; 4] = Default::default();
    let mut values = Vec::new();
    for (variant, people) in variants {
        for (person, repeats) in people.iter().enumerate() {
            for (repeat, channels) in repeats.iter().enumerate() {
                for (channel, value) in channels.iter().enumerate() {
                    let labels = [format!("S{}", person + 1), (repeat + 1).to_string(), format!("E{channel}")];
                    cells.iter_mut().zip(labels).for_each(|(cells, label)| cells.push(label));
                    cells[3].push((*variant).to_owned());
                    values.push(*value);
                }
            }
        }
    }
    let keys = ["subject", "session", "channel", "clean"].into_iter().zip(cells);
    Table::new(keys.map(|(name, cells)| Column::text(name, cells)).chain([Column::numbers("value", values)]).collect())
        .unwrap()
}

fn trial(table: Table, more: Json) -> Trial<'static> {
    let mut params = json!({"subjects": "subject", "repeats": "session", "between": "clean", "pool": "channel"});
    more.as_object().unwrap().iter().for_each(|(name, value)| params[name] = value.clone());
    Trial::new(&CompareReliability).params(params).input("table", table)
}

fn texts(table: &Table, name: &str) -> Vec<String> {
    (0..table.row_count()).map(|row| table.column(name).unwrap().text_at(row).into_owned()).collect()
}

/// The table with one more column, made from each row's cell in `from`.
fn with_column(table: Table, name: &str, from: &str, cell: impl Fn(&str) -> String) -> Table {
    let column = Column::text(name, texts(&table, from).iter().map(|own| cell(own)));
    Table::new([table.into_columns(), vec![column]].concat()).unwrap()
}
