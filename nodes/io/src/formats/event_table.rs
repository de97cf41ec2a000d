//! Events from a table: that of BIDS, or one that a user or a presentation program wrote.

use std::collections::{BTreeMap, BTreeSet};

use kymo_sdk::prelude::*;
use kymo_sdk::text;

use crate::recording::{Recording, bad_reason};
use crate::sheet::{self, Row, each_record};

/// Names of the column of onsets, with the seconds in one of it; 0 stands for a sample.
const ONSETS: [(&str, f64); 11] = [
    ("onset", 1.0),
    ("onset (s)", 1.0),
    ("onset_s", 1.0),
    ("onset (ms)", 1e-3),
    ("onset_ms", 1e-3),
    ("time", 1.0),
    ("time (s)", 1.0),
    ("time_s", 1.0),
    ("time (ms)", 1e-3),
    ("time_ms", 1e-3),
    ("sample", 0.0),
];
const LABELS: [&str; 8] = ["trial_type", "label", "type", "event", "marker", "condition", "description", "code"];

pub fn of_bids(recording: &mut Recording, text: &str) -> Result<()> {
    apply(recording, text, "events.tsv", ONSETS[0], &LABELS[..1])
}

/// The table is the curated list, so it replaces the file's own events. Bad spans add up. One without rows changes nothing.
fn apply(recording: &mut Recording, text: &str, called: &str, onsets: (&str, f64), labels: &[&str]) -> Result<()> {
    let (column, seconds) = onsets;
    let (mut rows, mut values, mut untimed) = (Vec::new(), BTreeMap::<String, BTreeSet<String>>::new(), 0);
    each_record(text, &[column], |row| {
        let Some(onset) = row.number(&column.replace(' ', "_"))? else {
            untimed += 1;
            return Ok(());
        };
        let named = labels.iter().find_map(|name| row.text(name));
        let value = row.text("value").filter(|_| named.is_some()).map(str::to_owned);
        let label = named.or(row.text("value")).unwrap_or("event");
        values.entry(label.to_owned()).or_default().extend(value.clone());
        let onset = if seconds == 0.0 { onset / recording.rate } else { onset * seconds };
        rows.push((Event::new(onset, duration(&row)?, label), value));
        Ok(())
    })?;
    if untimed > 0 {
        recording.warn(format!("left out {} of {called} without an onset", text::count(untimed, "row")));
    }
    if rows.is_empty() {
        return Ok(());
    }
    let rate = recording.rate;
    let span = |event: &Event| Some(((event.onset * rate).round() as i64, bad_reason(&event.label)?.to_owned()));
    let spans: BTreeSet<_> = rows.iter().filter_map(|(event, _)| span(event)).collect();
    recording.events.retain(|event| span(event).is_some_and(|span| !spans.contains(&span)));
    for (mut event, value) in rows {
        if let Some(value) = value.filter(|_| values[&event.label].len() > 1) {
            event.label = format!("{}/{value}", event.label);
        }
        recording.events.push(event);
    }
    recording.triggers_listed = true;
    Ok(())
}

/// For the parameter `events`. Its times run on through gaps, as a clock does; its samples are the stored ones.
pub fn read(recording: &mut Recording, file: &File) -> Result<()> {
    let text = sheet::decode(file.content()?, &mut recording.warnings)?;
    match onset_column(&text)? {
        (_, 0.0) if recording.pieces.len() > 1 && recording.epoch_offset.is_none() => {
            Err(Error::new("its onsets are samples, and the recording has gaps, which they may or may not count")
                .hint("give the onsets in seconds, in a column `onset`"))
        }
        onsets => {
            recording.use_running_clock();
            apply(recording, &text, "`events`", onsets, &LABELS)
        }
    }
}

fn onset_column(text: &str) -> Result<(&'static str, f64)> {
    let mut found = None;
    sheet::each_row(text, |_, cells| {
        found = found
            .or_else(|| ONSETS.into_iter().find(|(name, _)| cells.iter().any(|cell| cell.eq_ignore_ascii_case(name))));
        Ok(())
    })?;
    found.ok_or_else(|| {
        Error::new("no line has the column name `onset`").hint(
            "put `onset` (seconds), `onset (ms)` or `sample` (from 0) above the times, and `label` above the names",
        )
    })
}

fn duration(row: &Row) -> Result<f64> {
    let names = [("duration", 1.0), ("duration_(s)", 1.0), ("duration_(ms)", 1e-3), ("duration_ms", 1e-3)];
    let Some((name, seconds)) = names.into_iter().find(|(name, _)| row.text(name).is_some()) else { return Ok(0.0) };
    Ok(row.number(name)?.unwrap_or(0.0) * seconds)
}
