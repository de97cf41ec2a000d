//! The command line.

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};

/// Runs EEG and LFP studies written as YAML, computing only what changed.
#[derive(Parser)]
#[command(name = "kymo", version, after_help = "New here? Try `kymo demo`.")]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Write a small simulated study and run it
    Demo {
        /// Where to put it
        #[arg(default_value = "kymo-demo")]
        dir: PathBuf,
    },
    /// Start a study from a bundled workflow, or from a folder of recordings
    Init {
        /// The workflow or the folder; without one, the list of workflows
        name: Option<String>,
        /// Where to put it [default: a folder of the workflow's name; for a folder of recordings, here]
        dir: Option<PathBuf>,
        /// Add a simulated cohort to run it on
        #[arg(long)]
        simulate: bool,
        /// The sampling rate in Hz, for a folder of recordings that do not state it
        #[arg(long)]
        rate: Option<f64>,
    },
    /// Run a workflow
    Run(Run),
    /// Find every mistake that shows without computing
    Check {
        #[command(flatten)]
        study: Study,
        /// Print the diagnostics as JSON
        #[arg(long)]
        json: bool,
    },
    /// Say what a run would compute, and why
    Plan(Run),
    /// Draw the steps of a workflow
    Graph {
        #[command(flatten)]
        study: Study,
        #[arg(long, value_enum, default_value = "dot")]
        format: GraphFormat,
    },
    /// List the nodes, or describe one
    Nodes {
        /// The node to describe
        name: Option<String>,
        #[command(flatten)]
        catalogue: Catalogue,
        /// Print the declarations as JSON
        #[arg(long, conflicts_with = "markdown")]
        json: bool,
        /// Print the reference page as Markdown
        #[arg(long)]
        markdown: bool,
    },
    /// Print a JSON Schema of workflows, for editors
    Schema(Catalogue),
    /// Show a recording's channels, rate, length and events, or which recordings of a cohort differ from the rest
    Inspect(Inspect),
    /// Look at the recordings in a browser, and mark channels, spans, components and whole recordings
    Review {
        #[command(flatten)]
        run: Whole,
        /// Hide who was recorded, their group and the visit
        #[arg(long)]
        blind: bool,
        /// The port to listen on, at 127.0.0.1 [default: any that is free]
        #[arg(long)]
        port: Option<u16>,
    },
    /// Measure, shrink or check a cache
    #[command(subcommand)]
    Cache(CacheCommand),
    /// Start or test a plugin
    #[command(subcommand)]
    Plugin(PluginCommand),
    /// Run a workflow, and write down what went in and what came out
    Lock {
        #[command(flatten)]
        run: Whole,
        /// The lock to write [default: NAME.lock beside the workflow]
        #[arg(long, value_name = "FILE")]
        lock: Option<PathBuf>,
    },
    /// Compute a workflow afresh, and compare it with its lock
    Verify {
        #[command(flatten)]
        run: Whole,
        /// The lock to compare with [default: NAME.lock beside the workflow]
        #[arg(long, value_name = "FILE")]
        lock: Option<PathBuf>,
        #[command(flatten)]
        judging: Judging,
    },
    /// Compare two runs, workflows or locks by meaning
    Diff(Diff),
    /// List the runs that an output folder remembers, or write one out again
    History(History),
    /// Run a workflow, and put it in one archive with its lock and results
    Pack {
        #[command(flatten)]
        run: Whole,
        #[command(flatten)]
        packing: Packing,
    },
    /// Open an archive that `kymo pack` made
    Unpack {
        archive: PathBuf,
        /// A new folder [default: the archive's name]
        dir: Option<PathBuf>,
    },
    /// Print the BLAKE3 digest of files, for `blake3:`
    Digest {
        #[arg(required = true)]
        files: Vec<PathBuf>,
    },
    /// One element of a Slurm job array
    #[command(hide = true)]
    Job { batch: PathBuf, unit: usize },
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

/// A workflow, and what it takes to read it.
#[derive(Args)]
pub struct Inspect {
    /// A recording, a folder of recordings, or a workflow
    pub recording: PathBuf,
    /// Of a workflow, only this input
    pub input: Option<String>,
    /// The sampling rate in Hz, for formats that do not state it
    #[arg(long)]
    pub rate: Option<f64>,
    /// Which stream or recording to show, for a file or folder that holds several
    #[arg(long)]
    pub stream: Option<String>,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Args, Default)]
pub struct Study {
    /// The workflow
    pub file: PathBuf,
    /// Replace a param; may be repeated
    #[arg(long = "set", value_name = "NAME=VALUE", value_parser = pair)]
    pub overrides: Vec<(String, String)>,
    /// Replace the workflow's `seed`
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// In place of `PATH`, for finding the programs that are part of a task's key.
    #[arg(skip)]
    pub search_path: Option<OsString>,
    #[command(flatten)]
    pub plugins: Plugins,
}

#[derive(Args, Clone, Default)]
pub struct Plugins {
    /// Load this plugin too; may be repeated
    #[arg(long = "plugin", value_name = "PATH")]
    pub chosen: Vec<PathBuf>,
    /// Allow the plugins and scripts that the workflow names, now and for as long as they stay the same
    #[arg(long)]
    pub trust: bool,
}

#[derive(Args)]
pub struct Catalogue {
    /// Include the nodes of this workflow's plugins
    #[arg(long, value_name = "FILE")]
    pub workflow: Option<PathBuf>,
    #[command(flatten)]
    pub plugins: Plugins,
}

#[derive(Args, Default)]
pub struct Run {
    #[command(flatten)]
    pub study: Study,
    /// Only these steps and what they need
    #[arg(value_name = "STEP")]
    pub steps: Vec<String>,
    /// Only where a key has this value; may be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = pair)]
    pub only: Vec<(String, String)>,
    #[command(flatten)]
    pub resources: Resources,
    /// Print the outcome as JSON
    #[arg(long)]
    pub json: bool,
}

/// Where and with how much to run. None of it changes a result.
#[derive(Args, Clone, Default)]
pub struct Resources {
    /// The folder for results [default: results beside the workflow]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// The folder of the cache [default: .kymo beside the workflow]
    #[arg(long, value_name = "DIR")]
    pub cache: Option<PathBuf>,
    /// Also use the results in this cache, without changing it; may be repeated
    #[arg(long, value_name = "DIR")]
    pub read_cache: Vec<PathBuf>,
    /// Drop bulky values when the cache grows past this size [default: 100GB]
    #[arg(long, value_name = "SIZE", value_parser = crate::size::parse)]
    pub cache_size: Option<u64>,
    /// Compute everything, and store nothing
    #[arg(long, conflicts_with_all = ["read_cache", "cache_size", "executor"])]
    pub no_cache: bool,
    /// How many threads to use [default: one for each core]
    #[arg(long, short, value_name = "N")]
    pub jobs: Option<NonZeroUsize>,
    /// Run no more tasks at once than fit in this much memory [default: most of what is free]
    #[arg(long, value_name = "SIZE", value_parser = crate::size::parse)]
    pub memory: Option<u64>,
    /// Where to compute [default: local]
    #[arg(long, value_enum)]
    pub executor: Option<Executor>,
    /// The site profile for Slurm [default: slurm.yaml in your kymo configuration]
    #[arg(long, value_name = "FILE", requires = "executor")]
    pub profile: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Executor {
    Local,
    Slurm,
}

/// A run of a whole workflow.
#[derive(Args)]
pub struct Whole {
    #[command(flatten)]
    pub study: Study,
    #[command(flatten)]
    pub resources: Resources,
}

#[derive(Args)]
pub struct Diff {
    /// A run's number, a workflow, or a file ending in .lock [default: the last run but one]
    pub before: Option<PathBuf>,
    /// The same [default: the last run of that workflow]
    pub after: Option<PathBuf>,
    /// The output folder with the runs [default: results]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Replace a param in whichever of the two is a workflow; may be repeated
    #[arg(long = "set", value_name = "NAME=VALUE", value_parser = pair)]
    pub overrides: Vec<(String, String)>,
    /// The cache with the workflows' results [default: .kymo beside each]
    #[arg(long, value_name = "DIR")]
    pub cache: Option<PathBuf>,
    #[command(flatten)]
    pub plugins: Plugins,
    #[command(flatten)]
    pub judging: Judging,
}

#[derive(Args)]
pub struct History {
    /// The workflow whose runs are meant [default: all that wrote to the folder]
    pub file: Option<PathBuf>,
    /// The output folder [default: results beside the workflow, or in this folder]
    #[arg(long, value_name = "DIR", global = true)]
    pub out: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    #[command(subcommand)]
    pub command: Option<HistoryCommand>,
}

#[derive(Subcommand)]
pub enum HistoryCommand {
    /// Write the results of a run to a new folder
    Restore {
        /// The run's number
        run: u64,
        /// A new or empty folder
        dir: PathBuf,
    },
}

#[derive(Args)]
pub struct Judging {
    /// The relative difference up to which numbers count as equal
    #[arg(long, value_name = "FRACTION", default_value_t = 1e-3, value_parser = fraction)]
    pub tolerance: f64,
    /// Print the comparison as JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct Packing {
    /// The archive to write [default: NAME.crate.zip beside the workflow]
    #[arg(long, value_name = "FILE")]
    pub to: Option<PathBuf>,
    /// Include the recordings and all other input data, with whatever their headers say about people
    #[arg(long)]
    pub with_recordings: bool,
    /// Include this one file of input data, such as a table among a script's `files`; may be repeated
    #[arg(long, value_name = "FILE")]
    pub with_file: Vec<PathBuf>,
    /// The terms on which others may use it, such as CC-BY-4.0
    #[arg(long, value_name = "LICENSE", default_value = "notspecified")]
    pub license: String,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum GraphFormat {
    Dot,
    Mermaid,
}

#[derive(Subcommand)]
pub enum CacheCommand {
    /// Show what the cache holds
    Stats(CacheLocation),
    /// Drop bulky values; results further down stay cached
    Gc {
        #[command(flatten)]
        location: CacheLocation,
        /// Drop only as much as it takes to fit this size, such as 20GB
        #[arg(long, value_name = "SIZE", value_parser = crate::size::parse)]
        max_size: Option<u64>,
    },
    /// Read everything, and remove what is damaged
    Verify(CacheLocation),
}

#[derive(Args)]
pub struct CacheLocation {
    /// The workflow whose cache is meant [default: the cache in this folder]
    pub file: Option<PathBuf>,
    /// The folder of the cache
    #[arg(long, value_name = "DIR")]
    pub cache: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Subcommand)]
pub enum PluginCommand {
    /// Write a plugin project that builds at once, with a workflow that uses it
    New {
        /// A new folder, whose name becomes the node's
        dir: PathBuf,
        #[arg(long, value_enum, default_value = "rust")]
        lang: Language,
    },
    /// Test a library's ABI, declarations and repeatability
    Check {
        library: PathBuf,
        /// A parameter value for the trial runs; may be repeated
        #[arg(long = "set", value_name = "NAME=VALUE", value_parser = pair)]
        params: Vec<(String, String)>,
    },
    /// The process in which plugins run
    #[command(hide = true)]
    Worker,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Language {
    Rust,
    C,
}

fn fraction(argument: &str) -> Result<f64, String> {
    let number = argument.parse().ok().filter(|number| (0.0..1.0).contains(number));
    number.ok_or_else(|| "write a number from 0 to below 1, such as 1e-6".to_owned())
}

impl From<Whole> for Run {
    fn from(Whole { study, resources }: Whole) -> Self {
        Self { study, resources, ..Self::default() }
    }
}

fn pair(argument: &str) -> Result<(String, String), String> {
    let (name, value) =
        argument.split_once('=').ok_or("write a name, `=` and a value, without spaces around the `=`")?;
    Ok((name.to_owned(), value.to_owned()))
}
