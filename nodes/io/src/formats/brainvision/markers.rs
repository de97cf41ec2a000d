//! The marker file: events, pauses and epochs.

use kymo_sdk::prelude::*;
use kymo_sdk::text;

use super::ini::{Ini, fields};
use crate::formats::dates::microseconds;
use crate::recording::Recording;
use crate::sheet::number;

/// `verbatim` says that kymo wrote them, so that a description is a whole label and notes tell the segments.
pub fn read(recording: &mut Recording, text: &str, epoch_length: Option<usize>, verbatim: bool) {
    let ini = Ini::parse(text, "marker infos");
    let mut entries: Vec<_> = ini.section("marker infos").filter(|(key, _)| key.starts_with("mk")).collect();
    entries.sort_by(|a, b| text::natural_order(a.0, b.0));
    let (mut starts, mut zeros, mut unreadable) = (Vec::new(), Vec::new(), Vec::new());
    for (key, entry) in entries {
        let [kind, description, position, size, _, date] = fields(entry);
        let Some(sample) = number(&position).map(|position| (position - 1.0).max(0.0)) else {
            unreadable.push(key.replace("mk", "Mk"));
            continue;
        };
        match kind.to_lowercase().as_str() {
            "new segment" => starts.push((sample as usize, microseconds(&date))),
            "time 0" if epoch_length.is_some() => zeros.push(sample as usize),
            _ => {
                // Other programs give an instant the size of one sample.
                let size = number(&size).filter(|&size| verbatim || size > 1.0).unwrap_or(0.0);
                let label =
                    if verbatim { description } else { format!("{kind}/{description}").trim_matches('/').to_owned() };
                recording.events.push(Event::new(sample / recording.rate, size / recording.rate, label));
            }
        }
    }
    if !unreadable.is_empty() {
        recording.warn(format!("left out markers without a readable position: {}", text::list(unreadable)));
    }
    if let Some(length) = epoch_length {
        recording.cut_epochs(length, 0.0 - zeros.first().map_or(0, |zero| zero % length) as f64 / recording.rate);
    } else if !verbatim {
        starts.sort_by_key(|&(sample, _)| sample);
        let before = std::iter::once(&(0, None)).chain(&starts);
        let pauses = before.zip(&starts).map(|(&(first, since), &(sample, until))| {
            let elapsed = since.zip(until).map_or(0.0, |(since, until)| (until - since) as f64 / 1e6);
            (sample, elapsed - (sample - first) as f64 / recording.rate)
        });
        recording.pause(pauses.collect());
    }
}
