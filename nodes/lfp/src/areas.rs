//! Which channels lie in which brain area.

use std::collections::BTreeMap;

use kymo_sdk::prelude::*;
use kymo_sdk::{MICROVOLTS, json, text};

pub struct Area {
    pub name: String,
    /// In the signal's order, bad ones included.
    pub channels: Vec<usize>,
}

/// Adds the inputs, and the parameters that [`read`] takes.
pub fn declare(declaration: Declaration) -> Declaration {
    let table = "A row for each channel, with the columns `channel` and `area`.";
    let areas = "In place of the table: the channels of each area, such as {M1: [CH1, CH2, CH3]}.";
    let rows = "Use only the table's rows that have these cells, such as {subject: \"${subject}\"}. A table with \
                no column but `channel` and `area` holds for everyone.";
    declaration
        .input(Port::new("signal", Kind::Signal, "Field potentials, high-pass filtered."))
        .input(Port::new("areas", Kind::Table, table).optional())
        .param(Param::new("channels", Type::map(Type::list(Type::Text)), areas))
        .param(Param::new("rows", Type::map(Type::Text), rows))
        .param(Param::if_invalid())
        .example(
            json!({"channels": {"front": ["Fp1", "Fp2", "F3", "F4", "Fz"], "back": ["T7", "P3", "P4", "O1", "O2"]}}),
        )
}

/// The areas in the natural order of their names.
pub fn read(task: &Task, signal: &Signal) -> Result<Vec<Area>> {
    let listed: Option<BTreeMap<String, Vec<String>>> = task.param("channels")?;
    let pairs: Vec<(String, String)> = match (listed, task.input("areas")) {
        (None, Some(_)) => from_table(task)?,
        (Some(listed), None) => {
            listed.iter().flat_map(|(area, names)| names.iter().map(|name| (name.clone(), area.clone()))).collect()
        }
        _ => {
            let error = Error::new("the areas must come from either a table or `channels`");
            return Err(error.hint("connect a table with `in: {areas: STEP}`, or give `channels`, but not both"));
        }
    };
    let mut area_of: Vec<Option<&str>> = vec![None; signal.channels().len()];
    for (name, area) in &pairs {
        let index = signal.find_channel(name)?;
        if signal.channels()[index].unit != MICROVOLTS {
            return Err(Error::new(format!("`{name}` is no voltage")).hint(format!("take it out of the area `{area}`")));
        }
        if let Some(other) = area_of[index].replace(area).filter(|other| other != area) {
            return Err(Error::new(format!("`{name}` is in both `{other}` and `{area}`"))
                .hint("list it once; in a table for several animals, choose this one's with `rows`"));
        }
    }
    check_one_recording(task, &pairs)?;
    let mut names: Vec<&str> = area_of.iter().flatten().copied().collect();
    names.sort_by(|a, b| text::natural_order(a, b));
    names.dedup();
    let members = |name| (0..area_of.len()).filter(|&index| area_of[index] == Some(name)).collect();
    let areas: Vec<Area> =
        names.into_iter().map(|name| Area { name: name.to_owned(), channels: members(name) }).collect();
    for area in &areas {
        if let Some([one, other]) = signal.mixed_references(&area.channels) {
            let message = format!("`{}` and `{}` of `{}` have different references", one.name, other.name, area.name);
            task.object(Error::new(message).hint("give all channels of an area one reference"))?;
        }
    }
    Ok(areas)
}

/// The LFP channels that are in none of the areas.
pub fn unplaced(signal: &Signal, areas: &[Area]) -> Vec<usize> {
    let is_placed = |index: &usize| areas.iter().any(|area| area.channels.contains(index));
    (0..signal.channels().len())
        .filter(|it| signal.channels()[*it].kind == ChannelType::Lfp && !is_placed(it))
        .collect()
}

pub fn warn_of_unplaced(task: &Task, signal: &Signal, areas: &[Area]) {
    let names = text::list(unplaced(signal, areas).into_iter().map(|index| &signal.channels()[index].name));
    if !names.is_empty() {
        task.warn(format!("in no area, and so not used: {names}"));
    }
}

/// Rows of several recordings do no harm while they all list the same channels.
fn check_one_recording(task: &Task, pairs: &[(String, String)]) -> Result<()> {
    let mut counts = BTreeMap::<&str, usize>::new();
    pairs.iter().for_each(|(channel, _)| *counts.entry(channel).or_default() += 1);
    let most = counts.values().copied().max().unwrap_or(0);
    let rarer = text::list(counts.iter().filter(|(_, count)| **count < most).map(|(channel, _)| channel));
    if rarer.is_empty() || task.input("areas").is_none() {
        return Ok(());
    }
    let error = Error::new(format!("the table seems to cover several recordings, of which only some list {rarer}"));
    task.object(error.hint("choose this recording's rows with `rows`, by all of its keys").param("rows"))
}

/// Each channel's name with its area.
fn from_table(task: &Task) -> Result<Vec<(String, String)>> {
    let table = task.table("areas")?;
    let (channel, area) = (table.column("channel")?, table.column("area")?);
    let mut rows: Vec<usize> = (0..table.row_count()).filter(|&row| !area.text_at(row).is_empty()).collect();
    let is_for_everyone = table.columns().len() == 2;
    for (name, value) in task.param::<Option<BTreeMap<String, String>>>("rows")?.unwrap_or_default() {
        if is_for_everyone && table.column(&name).is_err() {
            continue;
        }
        let column = table.column(&name).map_err(|error| error.param("rows"))?;
        rows.retain(|&row| column.text_at(row) == value);
        if rows.is_empty() {
            let error = Error::new(format!("the table of areas has no row with `{value}` as its `{name}`"));
            return Err(error.hint("add them, spelt exactly as in the key").param("rows"));
        }
    }
    if rows.is_empty() {
        return Err(Error::new("the table gives no channel an area").hint("fill in its column `area`"));
    }
    Ok(rows.into_iter().map(|row| (channel.text_at(row).into_owned(), area.text_at(row).into_owned())).collect())
}

/// The samples of a row that lie in no bad span, missing ones included.
pub fn good_samples(signal: &Signal, row: &[f32]) -> Vec<f32> {
    signal.good_ranges().into_iter().map(|(_, range)| &row[range]).collect::<Vec<_>>().concat()
}

pub fn nothing_good() -> Error {
    Error::exclusion("bad spans cover the whole signal")
        .hint("check what was marked bad, or raise the `threshold` for artefacts")
}
