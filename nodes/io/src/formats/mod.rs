//! One module for each format. Each parses a header into a [`Recording`] and leaves the samples where they are.

mod bids;
mod binary;
mod brainvision;
mod cnt;
mod cnt_width;
pub mod edf;
mod edf_annotations;
mod eeglab;
pub mod event_table;
mod fif;
mod intan;
mod mat_matrix;
mod matlab;
pub mod npy;
pub mod open_ephys;
mod stamps;
mod text_file;

use kymo_sdk::prelude::*;
use kymo_sdk::{Content, text};
use serde::Deserialize;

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

#[derive(Clone, Copy, PartialEq)]
enum Format {
    BrainVision,
    Cnt,
    Edf,
    Eeglab,
    Fif,
    Intan,
    Matlab,
    Npy,
    OpenEphys,
    Text,
}

/// By the first bytes where a format has a signature, and by the extension otherwise.
fn detect(file: &File) -> Result<Format> {
    if file.is_folder() {
        return Ok(Format::OpenEphys);
    }
    let head = file.content()?.range(0, 128)?;
    let refuse = |fault: &str, remedy: &str| Err(Error::new(fault).hint(remedy));
    match (&*head, file.extension()) {
        ([], _) => refuse("the file is empty", "copy or export it again"),
        (head, _) if head.starts_with(b"version https://git-lfs") || head.starts_with(b"/annex/objects") => refuse(
            "the file is a placeholder of Git LFS or git-annex",
            "fetch its content with `git lfs pull` or `datalad get`",
        ),
        (head, _) if head.starts_with(kymo_npy::SIGNATURE) => Ok(Format::Npy),
        (_, "vhdr" | "ahdr") => Ok(Format::BrainVision),
        (_, "eeg" | "vmrk" | "amrk") => {
            refuse("this is part of a recording and not its header", "of BrainVision files, name the .vhdr")
        }
        (_, "fdt") => refuse("this is part of a recording and not its header", "name the .set file"),
        ([0x1F, 0x8B, 8, ..] | [b'P', b'K', 3, 4, ..], _) => {
            refuse("the file is compressed, or is a workbook", "unpack it, or save the sheet as CSV")
        }
        (_, "csv" | "tsv" | "txt" | "asc") => Ok(Format::Text),
        (head, _) if edf::has_signature(head) => Ok(Format::Edf),
        (_, "edf" | "bdf") => Ok(Format::Edf),
        (_, "npy") => Ok(Format::Npy),
        (_, "set") => Ok(Format::Eeglab),
        (_, "mat") => Ok(Format::Matlab),
        (_, "cnt") => Ok(Format::Cnt),
        (_, "fif") => Ok(Format::Fif),
        (_, "rhd") => Ok(Format::Intan),
        (_, "continuous") => Ok(Format::OpenEphys),
        (_, "oebin" | "openephys") => {
            refuse("this file only describes an Open Ephys recording", "name the folder that it is in")
        }
        (_, other) => refuse(
            &format!("`.{other}` is no format of recordings that kymo reads"),
            "it reads .edf, .bdf, .vhdr, .set, .mat, .cnt, .fif, .rhd, .npy, .csv, .tsv, .txt and Open Ephys folders",
        ),
    }
}

/// The files beside this one that [`open`] may want. A file that is faulty has none; `open` says what is wrong with it.
pub fn companions(file: &File) -> Vec<String> {
    let names = detect(file).and_then(|format| match format {
        Format::BrainVision => brainvision::companions(file),
        Format::Eeglab | Format::Matlab => eeglab::companions(file),
        Format::Intan => intan::companions(file),
        _ => Ok(Vec::new()),
    });
    names.unwrap_or_default()
}

pub fn open(file: &File, hints: &Hints) -> Result<Recording> {
    let format = detect(file)?;
    let mut recording = match format {
        Format::BrainVision => brainvision::open(file),
        Format::Cnt => cnt::open(file.content()?, hints.sample_bits),
        Format::Edf => edf::open(file.content()?),
        Format::Eeglab => eeglab::open(file),
        Format::Fif => fif::open(file.content()?),
        Format::Intan => intan::open(file),
        Format::Matlab => mat_matrix::open(file, hints),
        Format::Npy => npy::open(file.content()?, hints.rate),
        Format::OpenEphys => open_ephys::open(file, hints.stream.as_deref()),
        Format::Text => text_file::open(file.content()?, hints.rate, hints.events_from.as_deref()),
    }?;
    if let Some(rate) = hints.rate.filter(|rate| (rate / recording.rate - 1.0).abs() > 1e-6) {
        let (given, own) = (text::number(rate), text::number(recording.rate));
        return Err(Error::new(format!("`rate` is {given} Hz, but the file says {own} Hz"))
            .hint("leave `rate` out; the node `resample` changes a rate")
            .param("rate"));
    }
    if hints.stream.is_some() && format != Format::OpenEphys {
        recording.warn("`stream` has no effect, since only Open Ephys recordings have streams");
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
