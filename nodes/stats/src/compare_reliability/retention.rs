//! How much of the brain's power each variant kept, from the input `retained`.

use std::collections::{BTreeMap, HashSet};

use kymo_sdk::prelude::*;

use super::layout::{Columns, Layout};
use super::sample::Sample;

pub struct Retention {
    /// Over bands and recordings; NaN if the input has nothing for the variant.
    pub median: f64,
    /// The band with the lowest median, and that median.
    pub weakest: Option<(String, f64)>,
}

/// One for each variant of the group that `row` is in; `None` if the input is not connected.
pub fn of_variants(
    task: &Task,
    columns: &Columns,
    layout: &Layout,
    sample: &Sample,
    row: usize,
) -> Result<Option<Vec<Retention>>> {
    if task.input("retained").is_none() {
        return Ok(None);
    }
    let table = task.table("retained")?;
    let remedy = "connect the port `retained` of a step that runs `quality` on each variant's cleaned signal";
    let lacks = |what: String| Error::new(format!("the input `retained` has no column {what}")).hint(remedy);
    let values = table.column("value").map_err(|_| lacks("`value`".to_owned()))?.to_numbers()?;
    if table.column("measure").is_ok() && table.column("band").is_err() {
        return Err(lacks("`band`, so it is the main output of `quality`".to_owned()));
    }
    let between: Vec<Option<&Column>> = columns.between.iter().map(|own| table.column(&own.name).ok()).collect();
    if between.iter().all(Option::is_none) {
        return Err(lacks(format!("`{}`", columns.between[0].name)));
    }
    // Its bands are those of `quality`, whichever the study measures.
    let by = columns.grouping.by.iter().filter(|own| own.name != "band");
    let by: Vec<_> = by.filter_map(|own| Some((table.column(&own.name).ok()?, own.text_at(row)))).collect();
    let (subjects, bands) = (table.column(&columns.subjects.name).ok(), table.column("band").ok());
    let people: HashSet<String> = sample.people.iter().map(|&person| layout.people.name(person)).collect();
    let counts = |&row: &usize| {
        !values[row].is_nan()
            && by.iter().all(|(column, cell)| column.text_at(row) == *cell)
            && subjects.is_none_or(|subjects| people.contains(&*subjects.text_at(row)))
    };
    let rows: Vec<usize> = (0..table.row_count()).filter(counts).collect();

    let of_variant = |cells: &Vec<String>| {
        let is_own = |&&row: &&usize| {
            between.iter().zip(cells).all(|(column, cell)| column.is_none_or(|column| column.text_at(row) == *cell))
        };
        let mut by_band = BTreeMap::<_, Vec<f64>>::new();
        for &row in rows.iter().filter(is_own) {
            by_band.entry(bands.map(|bands| bands.text_at(row))).or_default().push(values[row]);
        }
        let named = by_band.iter().filter_map(|(band, own)| Some((band.as_ref()?.to_string(), median(own.clone()))));
        Retention {
            weakest: named.min_by(|a, b| a.1.total_cmp(&b.1)),
            median: median(by_band.into_values().flatten().collect()),
        }
    };
    Ok(Some(layout.variants.cells.iter().map(of_variant).collect()))
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    if values.is_empty() { f64::NAN } else { values[(values.len() - 1) / 2].midpoint(values[values.len() / 2]) }
}
