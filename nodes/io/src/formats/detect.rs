//! Which format a file or folder has.

use kymo_sdk::prelude::*;

use super::{edf, egi_binary, foreign, gdf, mff, open_ephys, xdf};

/// How much of a file's start tells its format.
pub const HEAD_BYTES: u64 = 512;

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    BrainVision,
    Cnt,
    Edf,
    Eeglab,
    EgiBinary,
    Fif,
    Gdf,
    Intan,
    Matlab,
    Mff,
    Npy,
    OpenEphys,
    Text,
    Xdf,
}

fn refuse(fault: &str, remedy: &str) -> Result<Format> {
    Err(Error::new(fault).hint(remedy))
}

/// By the first bytes where a format has a signature, and by the extension otherwise.
pub fn detect(file: &File) -> Result<Format> {
    if file.is_folder() {
        return of_folder(file);
    }
    let head = file.content()?.range(0, HEAD_BYTES)?;
    let part = |remedy| refuse("this is part of a recording and not its header", remedy);
    match (&*head, file.extension()) {
        ([], _) => refuse("the file is empty", "copy or export it again"),
        (head, _) if head.starts_with(b"version https://git-lfs") || head.starts_with(b"/annex/objects") => refuse(
            "the file is a placeholder of Git LFS or git-annex",
            "fetch its content with `git lfs pull` or `datalad get`",
        ),
        (head, _) if head.starts_with(kymo_npy::SIGNATURE) => Ok(Format::Npy),
        (_, "vhdr" | "ahdr") => Ok(Format::BrainVision),
        (_, "vmrk" | "amrk") => part("of BrainVision files, name the .vhdr"),
        (_, "fdt") => part("name the .set file"),
        (head, extension) if let Some(error) = foreign::by_signature(head, extension) => Err(error),
        (_, "csv" | "tsv" | "txt" | "asc") => Ok(Format::Text),
        (head, _) if edf::has_signature(&head[..head.len().min(128)]) => Ok(Format::Edf),
        (head, _) if gdf::has_signature(head) => Ok(Format::Gdf),
        (head, _) if head.starts_with(xdf::SIGNATURE) => Ok(Format::Xdf),
        (_, "edf" | "bdf") => Ok(Format::Edf),
        (_, "gdf") => Ok(Format::Gdf),
        (_, "xdf" | "xdfz") => Ok(Format::Xdf),
        (_, "npy") => Ok(Format::Npy),
        (_, "set") => Ok(Format::Eeglab),
        (_, "mat") => Ok(Format::Matlab),
        (_, "cnt") => Ok(Format::Cnt),
        (_, "fif") => Ok(Format::Fif),
        (_, "rhd") => Ok(Format::Intan),
        (_, "continuous") => Ok(Format::OpenEphys),
        // Bare samples may happen to begin as that short signature does.
        (head, extension) if egi_binary::has_signature(head) && !matches!(extension, "eeg" | "dat") => {
            Ok(Format::EgiBinary)
        }
        (head, extension) if mff::is_member(head, extension) => part("name the .mff folder that it is in"),
        (_, "oebin" | "openephys") => {
            refuse("this file only describes an Open Ephys recording", "name the folder that it is in")
        }
        (_, "gz") => refuse("the file is not gzipped, although its name says so", "take `.gz` off its name"),
        (_, extension) if let Some(error) = foreign::by_extension(extension) => Err(error),
        (_, other) => refuse(
            &match other {
                "" => "the file has no format of recordings that kymo reads".to_owned(),
                _ => format!("`.{other}` is no format of recordings that kymo reads"),
            },
            "it reads .edf, .bdf, .gdf, .vhdr, .set, .mat, .mff, .raw, .cnt, .fif, .xdf, .rhd, .npy, .csv, .tsv, .txt \
             and Open Ephys folders",
        ),
    }
}

fn of_folder(folder: &File) -> Result<Format> {
    if folder.extension() == "mff" || folder.companion(mff::FIRST_SIGNAL).is_some() {
        Ok(Format::Mff)
    } else if open_ephys::is_in(folder) {
        Ok(Format::OpenEphys)
    } else if let Some(error) = foreign::by_members(folder) {
        Err(error)
    } else {
        refuse(
            "the folder is no .mff and holds no Open Ephys recording: no structure.oebin and no .continuous file",
            "name the recording and not the folder that it is in",
        )
    }
}

/// The extension that goes with the first bytes of a file whose name is unknown, or none.
pub fn extension_for(head: &[u8]) -> &'static str {
    const SIGNATURES: [(&[u8], &str); 7] = [
        (b"MATLAB ", "mat"),
        (b"Version 3.0", "cnt"),
        (b"\0\0\0\x64\0\0\0\x1F", "fif"),
        (b"\x02\x27\x91\xC6", "rhd"),
        (b"header.format", "continuous"),
        (b"Brain Vision Data Exchange Header", "vhdr"),
        (b"BrainVision Data Exchange Header", "vhdr"),
    ];
    let is_wide = matches!(head, [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] | [b' '..=b'~', 0, b' '..=b'~', 0, ..]);
    let is_text = is_wide || !head.iter().any(|&byte| byte < b'\t');
    match SIGNATURES.iter().find(|(signature, _)| head.starts_with(signature)) {
        Some((_, extension)) => extension,
        None if edf::has_signature(&head[..head.len().min(128)]) || gdf::has_signature(head) => "",
        None if is_text && foreign::by_signature(head, "").is_none() => "txt",
        None => "",
    }
}
