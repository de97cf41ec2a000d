//! The clock of an MFF: its unbroken stretches, which EGI calls epochs, its segments and its events.

use std::collections::BTreeMap;

use kymo_sdk::prelude::*;
use kymo_sdk::text;
use roxmltree::Node;

use super::{Source, parsed, required};
use crate::formats::dates::iso_microseconds;
use crate::recording::{Clock, Recording, damaged};
use crate::xml;

struct Timing {
    /// The date at which the recording began, in microseconds.
    began: i64,
    /// Of the file's times, in a second.
    ticks: f64,
    /// The seconds from that date to the first sample.
    origin: f64,
    rate: f64,
}

impl Timing {
    fn read(info: Node, rate: f64) -> Result<Self> {
        let date = xml::text(info, "recordTime").unwrap_or_default();
        let began = iso_microseconds(date).ok_or_else(|| damaged("<recordTime> is no date"))?;
        // Early versions count nanoseconds, and write as many decimals.
        let decimals = date.split('.').nth(1).map_or(0, |rest| rest.bytes().take_while(u8::is_ascii_digit).count());
        Ok(Self { began, ticks: if decimals > 6 { 1e9 } else { 1e6 }, origin: 0.0, rate })
    }

    fn seconds(&self, node: Node, tag: &str) -> Result<f64> {
        Ok(xml::required_number(node, tag)? / self.ticks)
    }

    /// The time of the nearest sample.
    fn on_clock(&self, seconds: f64) -> f64 {
        ((seconds - self.origin) * self.rate).round() / self.rate
    }
}

/// A stretch that Net Station cut out around an event.
struct Cut {
    category: String,
    /// From its event to its start.
    offset: f64,
    is_bad: bool,
    bad_channels: Vec<usize>,
}

pub fn read(folder: &File, net: &Source, recording: &mut Recording) -> Result<()> {
    let mut timing = required(folder, "info.xml", |info| Timing::read(info, recording.rate))?;
    required(folder, "epochs.xml", |epochs| split(epochs, net, &mut timing, recording))?;
    recording.clock = Clock::Running;
    for (name, _) in folder.companions().filter(|(name, _)| name.starts_with("Events") && name.ends_with(".xml")) {
        match parsed(folder, name, |track| events(track, &timing)) {
            Ok(events) => recording.events.extend(events.into_iter().flatten()),
            Err(error) => recording.warn(format!("{}; its events were left out", error.message)),
        }
    }
    if let Some(cuts) = parsed(folder, "categories.xml", |categories| cuts(categories, net, &timing))? {
        label(recording, &cuts);
    }
    Ok(())
}

fn split(epochs: Node, net: &Source, timing: &mut Timing, recording: &mut Recording) -> Result<()> {
    let (blocks, rate) = (&net.blocks.blocks, recording.rate);
    let (mut starts, mut used, mut stored, mut end) = (Vec::new(), 0, 0, 0.0);
    let mut is_short = false;
    for epoch in xml::all(epochs, "epoch") {
        let (begin, finish) = (timing.seconds(epoch, "beginTime")?, timing.seconds(epoch, "endTime")?);
        let (first, last) =
            (xml::required_number(epoch, "firstBlock")?, xml::required_number(epoch, "lastBlock")? as usize);
        if starts.is_empty() {
            timing.origin = begin;
        }
        let start = timing.on_clock(begin);
        if first != (used + 1) as f64 || last < used || !(end - 1.5 / rate..1e9).contains(&start) {
            return Err(damaged("its stretches are not in the order of time"));
        }
        let samples: usize = blocks.iter().take(last).skip(used).map(|block| block.1).sum();
        is_short |= last > blocks.len();
        if !is_short && ((finish - begin) * rate - samples as f64).abs() > 1.5 {
            let (stated, held) = (text::number(finish - begin), text::number(samples as f64 / rate));
            let fault = format!("a stretch lasts {stated} s, but its samples last {held} s");
            // Only the place of a pause depends on these times.
            if xml::all(epochs, "epoch").nth(1).is_some() {
                return Err(damaged(fault));
            }
            recording.warn(format!("in epochs.xml: {fault}; read all samples, as one stretch"));
        }
        let start = start.max(end);
        starts.push((stored, start, String::new()));
        (used, stored, end) = (last, stored + samples, start + samples as f64 / rate);
    }
    if stored < recording.length() {
        recording.warn("epochs.xml ends before the samples do, as when a recording is not closed; a pause in the rest would go unseen");
    } else if is_short && net.blocks.fault.is_none() {
        recording.warn(format!("{} is truncated; read the blocks of samples that it holds", net.name));
    }
    recording.split(starts);
    Ok(())
}

fn events(track: Node, timing: &Timing) -> Result<Vec<Event>> {
    let event = |node: Node| {
        let date = xml::text(node, "beginTime").and_then(iso_microseconds);
        let date = date.ok_or_else(|| damaged("the <beginTime> of an event is no date"))?;
        let label = xml::text(node, "code").or(xml::text(node, "label")).unwrap_or_default();
        let duration = timing.seconds(node, "duration").unwrap_or(0.0);
        Ok(Event::new(timing.on_clock((date - timing.began) as f64 / 1e6), duration, label))
    };
    xml::all(track, "event").map(event).collect()
}

/// By the sample of the running clock at which each starts.
fn cuts(categories: Node, net: &Source, timing: &Timing) -> Result<BTreeMap<i64, Cut>> {
    let (mut cuts, signal) = (BTreeMap::new(), net.number.to_string());
    for category in xml::all(categories, "cat") {
        let name = xml::text(category, "name").unwrap_or_default();
        for segment in xml::all(category, "segments/seg") {
            let [begin, event] = ["beginTime", "evtBegin"].map(|tag| timing.seconds(segment, tag));
            let (begin, event) = (begin?, event?);
            let lists = xml::all(segment, "channelStatus/channels").filter(|list| {
                list.attribute("exclusion") == Some("badChannels") && list.attribute("signalBin") == Some(&signal)
            });
            let numbers = lists.flat_map(|list| list.text().unwrap_or_default().split_whitespace());
            let cut = Cut {
                category: name.to_owned(),
                offset: 0.0 - ((event - begin) * timing.rate).round() / timing.rate,
                is_bad: segment.attribute("status") == Some("bad"),
                bad_channels: numbers.filter_map(|number| number.parse::<usize>().ok()?.checked_sub(1)).collect(),
            };
            cuts.insert((timing.on_clock(begin) * timing.rate).round() as i64, cut);
        }
    }
    Ok(cuts)
}

/// Makes epochs of the pieces, if they are all segments of one build.
fn label(recording: &mut Recording, cuts: &BTreeMap<i64, Cut>) {
    if cuts.is_empty() {
        return;
    }
    let rate = recording.rate;
    let (mut builds, mut bad_in, mut good) = (Vec::new(), vec![0; recording.tracks.len()], 0);
    for piece in &mut recording.pieces {
        let cut = cuts.get(&((piece.segment.start * rate).round() as i64));
        builds.push(cut.filter(|cut| cut.offset.abs() < 1e9).map(|cut| (cut.offset, piece.segment.length)));
        let Some(cut) = cut else { continue };
        piece.segment.label.clone_from(&cut.category);
        if cut.is_bad {
            recording.events.push(Event::new(piece.segment.start, piece.segment.length as f64 / rate, "BAD_segment"));
        } else {
            good += 1;
            cut.bad_channels
                .iter()
                .filter(|&&index| index < recording.tracks.len())
                .for_each(|&index| bad_in[index] += 1);
        }
    }
    for (track, count) in recording.tracks.iter_mut().zip(bad_in).filter(|&(_, count)| count > 0) {
        track.bad = count >= good;
        if !track.bad {
            track.remarks.push("marked bad in some segments only, and read as good in all".to_owned());
        }
    }
    // A truncated file may end within its last segment.
    let whole = &builds[..builds.len().max(2) - 1];
    let last_fits =
        |offset, length| builds.last().copied().flatten().is_some_and(|last| last.0 == offset && last.1 <= length);
    match builds[0] {
        Some((offset, length)) if whole.iter().all(|build| *build == builds[0]) && last_fits(offset, length) => {
            recording.make_epochs(offset);
        }
        _ => recording.warn("the segments differ in length or in the time of their event, so they were read as stretches and not as epochs"),
    }
}
