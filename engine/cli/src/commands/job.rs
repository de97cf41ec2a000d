//! One element of a Slurm job array.

use std::path::Path;

use kymo_runtime::slurm::{Batch, run_job};
use kymo_sdk::Error;

use crate::arguments::Run;
use crate::failure::{Failure, Outcome};
use crate::session::{JobArguments, Publish, Session};

pub fn job(path: &Path, unit: usize) -> Outcome {
    let batch = Batch::read(path).map_err(Failure::usage)?;
    let given = serde_json::from_value::<JobArguments>(batch.study.clone()).map_err(|error| {
        let error = Error::new(format!("{} is from another kymo: {error}", path.display()));
        Failure::usage(error.hint("do not replace kymo while a run is going on"))
    })?;
    let arguments = Run::from(given);
    let session = Session::open(&arguments)?;
    session.with_options(Publish::Nothing, |options| {
        run_job(&session.plan, options.resources, options.gate, options.jobs, &batch, path, unit)
    })
}
