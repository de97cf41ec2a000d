//! Formats that kymo knows and does not read, each with the way to one that it reads.

use kymo_sdk::prelude::*;

use super::gzip;

struct Foreign {
    /// Completes "this is".
    what: &'static str,
    /// Bytes, each with its offset.
    signatures: &'static [(usize, &'static [u8])],
    /// Only those that hardly any other maker uses.
    extensions: &'static [&'static str],
    way: Way,
}

enum Way {
    /// The reader's name after `mne.io.read_raw_`.
    Mne(&'static str),
    /// The class in `neo.io`.
    Neo(&'static str),
    /// The program that exports EDF.
    Export(&'static str),
    Other(&'static str),
}

use Way::{Export, Mne, Neo, Other};

const fn foreign(
    what: &'static str,
    signatures: &'static [(usize, &'static [u8])],
    extensions: &'static [&'static str],
    way: Way,
) -> Foreign {
    Foreign { what, signatures, extensions, way }
}

const UNPACK: Way = Other("unpack it, and name the recording in it; of compressed files kymo reads only gzipped ones");
const SAVE_ARRAY: &str =
    "save the samples, channels × samples, with `numpy.save`, and give `rate` and `unit` to `read`";
const TEXT: [&str; 4] = ["csv", "tsv", "txt", "asc"];

/// These are told by their signature whatever their name.
#[rustfmt::skip]
const CONTAINERS: &[Foreign] = &[
    foreign("a zip archive, or a workbook", &[(0, b"PK\x03\x04")], &["zip"], Other("unpack it, or save the sheet as CSV")),
    foreign("a 7z archive", &[(0, b"7z\xBC\xAF\x27\x1C")], &["7z"], UNPACK),
    foreign("a RAR archive", &[(0, b"Rar!\x1A\x07")], &["rar"], UNPACK),
    foreign("a tar archive", &[(257, b"ustar\0"), (257, b"ustar  \0")], &["tar"], UNPACK),
    foreign("compressed with bzip2", &[(4, b"1AY&SY")], &["bz2"], UNPACK),
    foreign("compressed with xz", &[(0, b"\xFD7zXZ\0")], &["xz"], UNPACK),
    foreign("compressed with Zstandard", &[(0, b"\x28\xB5\x2F\xFD")], &["zst"], UNPACK),
    foreign("gzipped twice", &[(0, gzip::SIGNATURE)], &[], UNPACK),
];

#[rustfmt::skip]
const RECORDINGS: &[Foreign] = &[
    foreign("an ANT Neuro (EEProbe) recording", &[(8, b"CNT "), (0, b"RF64")], &[], Mne("ant")),
    foreign("an Axon recording", &[(0, b"ABF "), (0, b"ABF2")], &["abf"], Neo("AxonIO")),
    foreign("a BCI2000 recording", &[(0, b"BCI2000V"), (0, b"HeaderLen=")], &[], Mne("bci2k")),
    foreign("a BESA file", &[], &["besa", "foc", "fsg", "mul", "avr"], Export("BESA")),
    foreign("a BIOPAC recording", &[], &["acq"], Export("AcqKnowledge")),
    foreign("a Neuralynx recording", &[(0, b"######## Neuralynx")], &["ncs", "nrd", "nse", "ntt"], Mne("neuralynx")),
    foreign(
        "a Blackrock recording",
        &[(0, b"NEURALCD"), (0, b"NEURALSG"), (0, b"NEURALEV"), (0, b"BRSMPGRP"), (0, b"BREVENTS")],
        &["ns1", "ns2", "ns3", "ns4", "ns5", "ns6"],
        Mne("nsx"),
    ),
    foreign("a Cadwell recording", &[(0, b"Easy3File"), (0, b"SctHdr\0")], &["ez3", "eas", "ezdata"], Export("Cadwell's review program")),
    foreign("a Compumedics ProFusion recording", &[], &["sdy", "rda", "slp"], Export("ProFusion")),
    foreign("a CTF MEG recording", &[(0, b"MEG41"), (0, b"MEG42")], &["ds", "meg4", "res4"], Mne("ctf")),
    foreign("a Curry recording", &[], &["cdt", "dpa", "dpo", "dap", "rs3", "cef", "ceo"], Mne("curry")),
    foreign("a DICOM file", &[(128, b"DICM")], &["dcm"], Export("the program that wrote it")),
    foreign("an Embla recording", &[(0, b"Embla data file")], &["ebm"], Export("RemLogic")),
    foreign("an eXimia recording", &[], &["nxe"], Mne("eximia")),
    foreign("an EyeLink file of eye movements", &[(0, b"SR_RESEARCH")], &[], Other("it shares only its extension with EDF; name the EEG recording")),
    foreign("an Intan RHS recording", &[(0, b"\xAC\x27\x91\xD6")], &["rhs"], Neo("IntanIO")),
    foreign("a KIT or Ricoh MEG recording", &[], &["sqd", "con"], Mne("kit")),
    foreign("a MEF recording", &[], &["mefd", "mef", "tmet", "tdat", "tidx"], Mne("mef")),
    foreign("a Micromed recording", &[(0, b"* MICROMED")], &["trc"], Neo("MicromedIO")),
    foreign("a Muse file in its own format", &[], &["muse"], Other("convert it to CSV with MusePlayer")),
    foreign("a Natus (XLTEK) recording", &[], &["erd", "etc", "snc", "stc"], Export("NeuroWorks")),
    foreign("a Neuroelectrics recording", &[], &["nedf"], Mne("nedf")),
    foreign("a NeuroExplorer file", &[(0, b"NEX1"), (0, b"NEX5")], &["nex", "nex5"], Neo("NeuroExplorerIO")),
    foreign("a Nicolet (Nervus) recording", &[], &["e"], Export("NicoletOne")),
    foreign(
        "a Nihon Kohden recording",
        &[(0, b"EEG-1100"), (0, b"EEG-1200"), (0, b"EEG-2100"), (0, b"QI-403A"), (0, b"DAE-2100")],
        &["21e", "pnt"],
        Mne("nihon"),
    ),
    foreign("an NWB file", &[], &["nwb"], Neo("NWBIO")),
    foreign("a Persyst recording", &[(0, b"[FileInfo]")], &["lay"], Mne("persyst")),
    foreign("a Plexon recording", &[(0, b"PLEX")], &["plx"], Neo("PlexonIO")),
    foreign("a Plexon PL2 recording", &[(10, b"PLEXON")], &["pl2"], Neo("Plexon2IO")),
    foreign("a Spike2 recording", &[(2, b"(C) CED 87")], &["smr"], Neo("Spike2IO")),
    foreign("a 64-bit Spike2 recording", &[], &["smrx"], Neo("CedIO")),
    foreign("a TDT recording", &[], &["tsq", "tev", "tbk", "sev"], Neo("TdtIO")),
    foreign("a TMSi recording", &[(0, b"POLY SAMPLE FILE")], &["poly5"], Export("TMSi's converter")),
    foreign("a WFDB (PhysioNet) recording", &[], &["hea"], Other("convert it with `mit2edf` of the WFDB tools")),
    foreign("a zipped MFF recording", &[], &["mfz"], Other("unpack it into a folder whose name ends in .mff")),
    foreign("a workbook", &[], &["xlsx", "xls", "ods"], Other("save the sheet as CSV")),
    foreign("an HDF5 file, such as NWB", &[(0, b"\x89HDF\r\n\x1A\n")], &["h5", "hdf5"], Other(SAVE_ARRAY)),
];

/// Extensions of several makers, for files without a signature: what it may be, and what to do.
const SHARED: [(&str, &str, &str); 5] = [
    (
        "eeg",
        "part of a recording and not its header: the samples of BrainVision, or a file of Nicolet, Natus or Neuroscan",
        "of BrainVision files, name the .vhdr; export the others as EDF from the program that wrote them",
    ),
    (
        "dat",
        "samples without a header, as BrainVision, Open Ephys, Intan, Curry, Persyst and WFDB write them",
        "name the .vhdr, the Open Ephys folder or info.rhd; convert the others to EDF; name text .txt",
    ),
    (
        "raw",
        "no EGI simple binary file, but perhaps one of Multi Channel Systems, or bare samples",
        "export it as EDF, or save the samples as .npy",
    ),
    (
        "bin",
        "samples without a header, as SpikeGLX and others write them",
        "load them in Python, for SpikeGLX with `neo.io.SpikeGLXIO`, and save them as .npy",
    ),
    (
        "nev",
        "a file of events by Neuralynx or Blackrock, and no recording",
        "convert the .ncs or .ns files with MNE or Neo",
    ),
];

impl Foreign {
    fn refusal(&self) -> Error {
        let remedy = match self.way {
            Mne(reader) => format!("convert it with MNE: `mne.io.read_raw_{reader}(PATH).save(\"NAME_raw.fif\")`"),
            Neo(class) => format!("load it in Python with `neo.io.{class}`; {SAVE_ARRAY}"),
            Export(program) => format!("export it as EDF from {program}"),
            Other(remedy) => remedy.to_owned(),
        };
        Error::new(format!("this is {}, which kymo does not read", self.what)).hint(remedy)
    }
}

pub fn by_signature(head: &[u8], extension: &str) -> Option<Error> {
    let signed = |foreign: &&Foreign| {
        foreign.signatures.iter().any(|(at, bytes)| head.get(*at..).is_some_and(|rest| rest.starts_with(bytes)))
    };
    // Text may begin with any word, an EDF header has the patient's name early on, and MATLAB files may be HDF5.
    let may_be_ours = TEXT.contains(&extension)
        || matches!(extension, "set" | "mat")
        || (matches!(head.first(), Some(b'0' | 0xFF)) && matches!(extension, "edf" | "bdf"));
    let found = CONTAINERS.iter().chain(RECORDINGS.iter().filter(|_| !may_be_ours)).find(signed)?;
    // NWB is HDF5 and a workbook is a zip archive, so there the extension says more.
    let named = with_extension(extension).filter(|_| matches!(extension, "nwb" | "mfz" | "xlsx" | "ods"));
    Some(named.unwrap_or(found).refusal())
}

fn with_extension(extension: &str) -> Option<&'static Foreign> {
    CONTAINERS.iter().chain(RECORDINGS).find(|foreign| foreign.extensions.contains(&extension))
}

pub fn by_extension(extension: &str) -> Option<Error> {
    let shared = SHARED.iter().find(|(own, ..)| *own == extension);
    let shared = shared.map(|(_, what, remedy)| Error::new(format!("this is {what}")).hint(*remedy));
    shared.or_else(|| with_extension(extension).map(Foreign::refusal))
}

/// For the formats whose recordings are folders.
pub fn by_members(folder: &File) -> Option<Error> {
    const TELLING: [&str; 10] = ["ds", "meg4", "mefd", "tmet", "ncs", "erd", "sdy", "slp", "tsq", "nwb"];
    let members = folder.companions().filter_map(|(name, _)| Some(name.rsplit_once('.')?.1.to_lowercase()));
    let telling =
        [folder.extension().to_owned()].into_iter().chain(members).find(|own| TELLING.contains(&own.as_str()));
    with_extension(&telling?).map(Foreign::refusal)
}
