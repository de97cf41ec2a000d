//! Runs what the cache lacks as Slurm job arrays. The jobs leave their results in the cache, which all nodes share.
//!
//! Work goes out in waves, each of which holds all that can run without waiting for another job. Whatever a lost job
//! left undone is simply still missing when the next wave is made up.

mod batch;
mod commands;
mod driver;
mod job;
mod profile;
mod units;
mod wave;

pub use batch::Batch;
pub use driver::Slurm;
pub(super) use driver::run_all;
pub use job::run_job;
pub use profile::Profile;
