//! Nodes that read, reshape and write tables.

mod aggregate;
mod baseline;
mod change;
mod condition;
mod contrast;
mod cut_pairs;
mod elapsed;
mod exclude;
mod join;
mod labels;
mod pairs;
mod pivot;
mod read;
mod roles;
mod select;
mod tabulate;
mod undirected;
mod write;

pub use aggregate::Aggregate;
pub use baseline::Baseline;
pub use contrast::Contrast;
pub use elapsed::Elapsed;
pub use exclude::Exclude;
pub use join::Join;
pub use pivot::Pivot;
pub use read::{ReadTable, Sheet, read_sheet};
pub use select::Select;
pub use tabulate::Tabulate;
pub use write::{WriteCsv, WriteJson, WriteParquet, WriteTsv};

pub fn family() -> kymo_sdk::Family {
    kymo_sdk::family!(
        "table",
        [
            ReadTable,
            Join,
            Select,
            Aggregate,
            Pivot,
            Baseline,
            Contrast,
            Elapsed,
            Exclude,
            Tabulate,
            WriteCsv,
            WriteTsv,
            WriteJson,
            WriteParquet
        ]
    )
}
