//! The nodes that come with kymo, and what the runtime has to know about EEG files.

use kymo_runtime::{Conventions, Registry, Sheet};
use kymo_sdk::{File, Result};

pub const CONVENTIONS: Conventions = Conventions {
    read_sheet,
    read_marks: |file, keys| kymo_review::read_marks(read_sheet, file, keys),
    bids_datatypes: &["eeg", "ieeg"],
    bids_extensions: &["edf", "bdf", "vhdr", "set", "fif", "cnt"],
    bids_other_extensions: &["edf.gz", "bdf.gz", "fif.gz", "gdf", "gdf.gz", "mff", "xdf", "xdf.gz", "xdfz"],
    person_keys: &["subject", "participant", "person", "patient", "animal", "rat", "mouse"],
};

pub fn registry() -> Result<Registry> {
    let families = [
        kymo_io::family(),
        kymo_clean::family(),
        kymo_lfp::family(),
        kymo_spectra::family(),
        kymo_source::family(),
        kymo_connectivity::family(),
        kymo_graph::family(),
        kymo_table::family(),
        kymo_stats::family(),
        kymo_learn::family(),
        kymo_plot::family(),
        kymo_simulate::family(),
        kymo_script::family(),
    ];
    let mut registry = Registry::default();
    families.into_iter().try_for_each(|family| registry.add(family))?;
    Ok(registry)
}

fn read_sheet(file: &File) -> Result<Sheet> {
    kymo_table::read_sheet(file).map(|sheet| Sheet { names: sheet.names, rows: sheet.rows, warnings: sheet.warnings })
}
