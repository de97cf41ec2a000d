//! One module for each format. Each parses a header into a [`Recording`] and leaves the samples where they are.

mod bids;
mod binary;
mod brainvision;
mod cnt;
mod cnt_width;
mod dates;
mod detect;
pub mod edf;
mod edf_annotations;
mod eeglab;
mod egi_binary;
pub mod event_table;
mod fif;
mod foreign;
mod gdf;
mod gzip;
mod intan;
mod mat_matrix;
mod matlab;
mod mff;
pub mod npy;
pub mod open_ephys;
mod stamps;
mod text_file;
mod xdf;

use kymo_sdk::prelude::*;
use kymo_sdk::{Content, text};
use serde::Deserialize;

use self::detect::{Format, detect};
use crate::notes;
use crate::recording::Recording;

/// What the user says of a file that it may not say itself.
#[derive(Default, Deserialize)]
pub struct Hints {
    pub rate: Option<f64>,
    pub stream: Option<String>,
    pub sample_bits: Option<usize>,
    pub names: Option<Vec<String>>,
    pub events_from: Option<Vec<String>>,
    pub variable: Option<String>,
    pub channels_in: Option<mat_matrix::ChannelsIn>,
}

/// The files beside this one that [`open`] may want. A file that is faulty has none; `open` says what is wrong with it.
pub fn companions(file: &File) -> Vec<String> {
    let list = match gzip::unpack_start(file).and_then(|start| detect(&start)) {
        Ok(Format::BrainVision) => brainvision::companions,
        Ok(Format::Eeglab | Format::Matlab) => eeglab::companions,
        Ok(Format::Intan) => intan::companions,
        _ => return Vec::new(),
    };
    gzip::unpack(file).and_then(|(file, _)| list(&file)).unwrap_or_default()
}

pub fn open(file: &File, hints: &Hints) -> Result<Recording> {
    let (file, cut_short) = gzip::unpack(file)?;
    let file = &*file;
    let format = detect(file)?;
    let mut recording = match format {
        Format::BrainVision => brainvision::open(file),
        Format::Cnt => cnt::open(file.content()?, hints.sample_bits),
        Format::Edf => edf::open(file.content()?),
        Format::Eeglab => eeglab::open(file),
        Format::EgiBinary => egi_binary::open(file.content()?),
        Format::Fif => fif::open(file.content()?),
        Format::Gdf => gdf::open(file.content()?),
        Format::Intan => intan::open(file),
        Format::Matlab => mat_matrix::open(file, hints),
        Format::Mff => mff::open(file),
        Format::Npy => npy::open(file.content()?, hints.rate),
        Format::OpenEphys => open_ephys::open(file, hints.stream.as_deref()),
        Format::Text => text_file::open(file.content()?, hints.rate, hints.events_from.as_deref()),
        Format::Xdf => xdf::open(file.content()?, hints.stream.as_deref(), hints.rate),
    }?;
    recording.warnings.extend(cut_short);
    if let Some(rate) = hints.rate.filter(|rate| (rate / recording.rate - 1.0).abs() > 1e-6) {
        let (given, own) = (text::number(rate), text::number(recording.rate));
        return Err(Error::new(format!("`rate` is {given} Hz, but the file says {own} Hz"))
            .hint("leave `rate` out; the node `resample` changes a rate")
            .param("rate"));
    }
    if hints.stream.is_some() && !matches!(format, Format::OpenEphys | Format::Xdf) {
        recording.warn("`stream` has no effect, since only XDF and Open Ephys recordings have streams");
    }
    if hints.sample_bits.is_some() && format != Format::Cnt {
        recording.warn("`sample_bits` has no effect, since the file is no Neuroscan .cnt");
    }
    if (hints.variable.is_some() || hints.channels_in.is_some()) && recording.format != "MATLAB" {
        recording.warn("`variable` and `channels_in` have no effect, since they are for a matrix in a .mat file");
    }
    notes::split_at_joins(&mut recording);
    bids::apply(file, &mut recording)?;
    notes::leave_out_skips(&mut recording);
    Ok(recording)
}

/// A file that a header names. Renaming a recording's files leaves the old name inside the header, so a file with the
/// header's own stem stands in.
struct Named {
    name: String,
    extensions: Vec<String>,
}

impl Named {
    /// `usual` is the extension to try besides that of `written`.
    fn new(written: &str, usual: &str) -> Self {
        let name = written.rsplit(['/', '\\']).next().unwrap_or_default().trim().replace("$b", "{stem}");
        let mut extensions: Vec<_> =
            name.rsplit_once('.').map(|(_, own)| own).into_iter().chain([usual]).map(str::to_owned).collect();
        extensions.dedup();
        Self { name, extensions }
    }

    fn candidates(&self) -> Vec<String> {
        let siblings = self.extensions.iter().map(|extension| format!("{{stem}}.{extension}"));
        (!self.name.is_empty()).then(|| self.name.clone()).into_iter().chain(siblings).collect()
    }

    fn find<'a>(&self, file: &'a File, warnings: &mut Vec<String>) -> Result<Option<&'a Content>> {
        let sibling = self
            .extensions
            .iter()
            .find_map(|extension| Some((extension, file.companion(&format!("{{stem}}.{extension}"))?)));
        let (name, named) = (&self.name, file.companion(&self.name));
        match (named, sibling) {
            (None, Some((extension, _))) if !name.is_empty() => {
                warnings.push(format!("the header names `{name}`, which is not there; read the .{extension} file that has the header's own name"));
            }
            (Some(named), Some((extension, sibling)))
                if name.ends_with(extension.as_str()) && differ(named, sibling)? =>
            {
                warnings.push(format!("read `{name}`, as the header says, and not the different .{extension} file that has the header's own name"));
            }
            _ => {}
        }
        Ok(named.or(sibling.map(|(_, content)| content)))
    }

    fn require<'a>(&self, file: &'a File, warnings: &mut Vec<String>) -> Result<&'a Content> {
        self.find(file, warnings)?.ok_or_else(|| {
            Error::new(format!("the samples are in `{}`, which is not beside the header", self.name))
                .hint("copy it into the same folder")
        })
    }
}

fn differ(a: &Content, b: &Content) -> Result<bool> {
    Ok(a.size()? != b.size()? || a.range(0, 1 << 16)? != b.range(0, 1 << 16)?)
}

/// Says which of a recording's files an error is about.
pub fn within(part: &str) -> impl Fn(Error) -> Error {
    move |mut error| {
        error.message = format!("in {part}: {}", error.message);
        error
    }
}

fn truncated(held: usize, claimed: usize) -> String {
    format!("the file is truncated: its header claims {claimed} samples; read the {held} that it holds")
}
