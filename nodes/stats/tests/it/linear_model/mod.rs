mod designs;
mod peers;

use kymo_sdk::Json;
use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_stats::LinearModel;

fn fit(table: &Table, formula: &str, mut params: Json) -> Result<Outcome> {
    params["formula"] = formula.into();
    Trial::new(&LinearModel).params(params).input("table", table.clone()).run()
}

/// The cells of a column in the rows where the others have these.
fn cells(table: &Table, name: &str, wanted: &[(&str, &str)]) -> Vec<f64> {
    let fits = |row: &usize| wanted.iter().all(|(key, cell)| table.column(key).unwrap().text_at(*row) == *cell);
    let all = crate::numbers(table, name);
    (0..table.row_count()).filter(fits).map(|row| all[row]).collect()
}
