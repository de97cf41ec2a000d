//! EGI's MFF: a folder with the samples of the net and of other sensors, and XML files that describe them.

mod blocks;
mod sensors;
mod times;

use kymo_sdk::prelude::*;
use roxmltree::Node;

use self::blocks::Blocks;
use super::within;
use crate::electrodes::{self, Frame, Nose};
use crate::recording::{Recording, damaged};
use crate::xml;

pub const FIRST_SIGNAL: &str = "signal1.bin";

pub fn is_member(head: &[u8], extension: &str) -> bool {
    match extension {
        "xml" => String::from_utf8_lossy(head).contains("www.egi.com"),
        "bin" => matches!(head, [1, 0, 0, 0, _, _, 0, 0, _, _, _, _, _, _, 0, 0, 0, 0, 0, 0, ..]),
        _ => false,
    }
}

/// What `read` makes of the root of an XML file in the folder, if the file is there.
fn parsed<T>(folder: &File, name: &str, read: impl FnOnce(Node) -> Result<T>) -> Result<Option<T>> {
    let parse = |content| read(xml::parse(&xml::read(content)?)?.root_element());
    folder.companion(name).map(parse).transpose().map_err(within(name))
}

fn required<T>(folder: &File, name: &str, read: impl FnOnce(Node) -> Result<T>) -> Result<T> {
    parsed(folder, name, read)?.ok_or_else(|| lacks(name))
}

fn lacks(name: &str) -> Error {
    Error::new(format!("the MFF folder has no {name}")).hint("copy the whole folder again")
}

/// One `signalN.bin`, as its `infoN.xml` describes it.
struct Source<'a> {
    number: usize,
    name: String,
    blocks: Blocks<'a>,
    gains: Vec<f64>,
}

impl<'a> Source<'a> {
    /// The first whose type is `kind`.
    fn find(folder: &'a File, kind: &str) -> Result<Option<Self>> {
        let path = format!("generalInformation/fileDataType/{kind}");
        for number in 1.. {
            let (name, info) = (format!("signal{number}.bin"), format!("info{number}.xml"));
            if number > 1 && folder.companion(&name).or(folder.companion(&info)).is_none() {
                break;
            }
            let content = folder.companion(&name).ok_or_else(|| lacks(&name))?;
            if required(folder, &info, |root| Ok(xml::all(root, &path).next().is_some()))? {
                let blocks = Blocks::read(content).map_err(within(&name))?;
                let gains = required(folder, &info, |root| sensors::gains(root, blocks.channels))?;
                return Ok(Some(Self { number, name, blocks, gains }));
            }
        }
        Ok(None)
    }
}

pub fn open(folder: &File) -> Result<Recording> {
    let net = Source::find(folder, "EEG")?.ok_or_else(|| {
        Error::new("the MFF folder holds no EEG, but something derived from it").hint("name the recording itself")
    })?;
    let (numbers, tracks) = required(folder, "sensorLayout.xml", |root| sensors::of_net(root, &net.gains))?;
    let store = net.blocks.store();
    let mut recording = Recording::new("EGI MFF", net.blocks.rate, store.records(), vec![store], tracks)?;
    if let Some(fault) = &net.blocks.fault {
        recording.warn(format!("in {}: {}; read the blocks before it", net.name, fault.message));
    }
    match parsed(folder, "coordinates.xml", sensors::positions) {
        Ok(positions) => {
            let position = |number| positions.as_ref()?.get(number).copied();
            recording.tracks.iter_mut().zip(&numbers).for_each(|(track, number)| track.position = position(number));
        }
        Err(error) => recording.warn(format!("{}; the channels have no positions", error.message)),
    }
    electrodes::standardise_tracks(&mut recording, Frame { millimetres: Some(10.0), nose: Some(Nose::PlusY) });
    if let Err(error) = add_physiology(folder, &mut recording) {
        recording.warn(format!("the PNS channels were left out: {}", error.message));
    }
    times::read(folder, &net, &mut recording)?;
    Ok(recording)
}

fn add_physiology(folder: &File, recording: &mut Recording) -> Result<()> {
    let Some(source) = Source::find(folder, "PNSData")? else { return Ok(()) };
    let mut tracks = required(folder, "pnsSet.xml", |root| sensors::of_body(root, &source.gains))?;
    let mut store = source.blocks.store();
    // Net Station is known to leave out their last sample.
    if store.records() + 1 == recording.length() && source.blocks.blocks.last().is_some_and(|block| block.1 > 0) {
        source.blocks.repeat_last_sample(&mut store);
        let remark = "the last sample is missing, so the one before was repeated";
        tracks.iter_mut().for_each(|track| track.remarks.push(remark.to_owned()));
    }
    if source.blocks.rate != recording.rate || store.records() < recording.length() {
        let (ours, theirs) = ((recording.length(), recording.rate), (store.records(), source.blocks.rate));
        let [ours, theirs] = [ours, theirs].map(|(samples, rate)| format!("{samples} samples at {rate} Hz"));
        return Err(damaged(format!("{} has {theirs}, and the EEG has {ours}", source.name)));
    }
    recording.stores.push(store);
    recording.tracks.append(&mut tracks);
    Ok(())
}
