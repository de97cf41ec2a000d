use kymo_sdk::json;
use kymo_sdk::prelude::*;

use crate::common::*;

fn file(extension: &str, offset: usize, signature: &[u8]) -> File {
    let mut content = vec![7; 600];
    put(&mut content, offset, signature);
    File::new(extension, content)
}

#[track_caller]
fn is_named(file: &File, name: &str, way: &str) {
    refused(file, json!({}), name);
    refused(file, json!({}), way);
}

#[test]
fn a_signature_tells_the_makers_of_one_extension_apart() {
    is_named(&file("eeg", 0, b"EEG-1200A V01.00"), "Nihon Kohden", "read_raw_nihon");
    is_named(&file("eeg", 0, b""), "BrainVision", "name the .vhdr");
    is_named(&file("dat", 0, b"BCI2000V= 1.1"), "BCI2000", "read_raw_bci2k");
    is_named(&file("dat", 0, b""), "Curry, Persyst", "convert");
    is_named(&file("raw", 0, b""), "no EGI simple binary", "EDF");
    is_named(&file("cnt", 0, b"RIFF....CNT "), "ANT Neuro", "read_raw_ant");
    is_named(&file("cnt", 0, b"RF64"), "ANT Neuro", "read_raw_ant");
    is_named(&file("nev", 0, b"NEURALEV"), "a Blackrock", "read_raw_nsx");
    is_named(&file("nev", 0, b"######## Neuralynx Data File Header"), "a Neuralynx", "read_raw_neuralynx");
    is_named(&file("edf", 0, b"SR_RESEARCH_1000FILE"), "EyeLink", "name the EEG");
    is_named(&file("nwb", 0, b"\x89HDF\r\n\x1A\n"), "an NWB file", "NWBIO");
    is_named(&file("xlsx", 0, b"PK\x03\x04"), "a workbook", "CSV");
}

#[test]
fn a_signature_counts_under_any_name() {
    let signed: [(usize, &[u8], &str); 6] = [
        (0, b"* MICROMED  Brain-Quick file *", "Micromed"),
        (2, b"(C) CED 87", "Spike2"),
        (0, b"PLEX", "Plexon"),
        (0, b"MEG41CP", "CTF"),
        (0, b"7z\xBC\xAF\x27\x1C", "7z"),
        (0, b"PK\x03\x04", "zip"),
    ];
    for (offset, signature, name) in signed {
        ["edf", "bak", ""].iter().for_each(|extension| refused(&file(extension, offset, signature), json!({}), name));
    }
}

#[test]
fn an_extension_tells_where_there_is_no_signature() {
    let named = [
        ("cdt", "Curry", "read_raw_curry"),
        ("lay", "Persyst", "read_raw_persyst"),
        ("e", "Nicolet", "export it as EDF"),
        ("erd", "XLTEK", "NeuroWorks"),
        ("sdy", "Compumedics", "ProFusion"),
        ("foc", "BESA", "EDF"),
        ("mef", "MEF", "read_raw_mef"),
    ];
    named.into_iter().for_each(|(extension, name, way)| is_named(&file(extension, 0, b""), name, way));
}

#[test]
fn a_folder_is_known_by_its_members() {
    let folder = |extension, member| File::folder(extension).with_companion(member, vec![0]);
    is_named(&folder("ds", "a.hc"), "CTF", "read_raw_ctf");
    is_named(&folder("", "CSC1.Ncs"), "Neuralynx", "read_raw_neuralynx");
    is_named(&folder("mefd", "a.timd/a.segd/a.tdat"), "MEF", "read_raw_mef");
    is_named(&folder("", "a.mff/signal1.bin"), "is no .mff", "not the folder that it is in");
}

#[test]
fn a_column_may_be_called_like_a_signature() {
    let (signal, _) = read_with(&text_file("csv", "PLEX1,PLEX2\n1,2\n3,4\n"), json!({"rate": 100}));
    assert_eq!(names(&signal), ["PLEX1", "PLEX2"]);
}
