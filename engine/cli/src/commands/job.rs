//! One element of a Slurm job array.

use std::path::Path;

use kymo_runtime::slurm::{Batch, run_job};
use kymo_sdk::Error;

use crate::arguments::Run;
use crate::session::{Errand, Publish, Session};
use crate::{Failure, Outcome};

pub fn job(path: &Path, unit: usize) -> Outcome {
    let batch = Batch::read(path).map_err(Failure::usage)?;
    let errand = serde_json::from_value::<Errand>(batch.study.clone()).map_err(|error| {
        let error = Error::new(format!("{} is from another kymo: {error}", path.display()));
        Failure::usage(error.hint("do not replace kymo while a run is going on"))
    })?;
    let arguments = Run::from(errand);
    let session = Session::open(&arguments)?;
    session.with_options(Publish::Nothing, |options| run_job(&session.plan, options, &batch, path, unit))
}
