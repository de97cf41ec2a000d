//! Slurm's own programs. None is called through a shell, and `sacct`, which many sites lack, is not needed.

use std::collections::HashSet;
use std::path::Path;
use std::process::{Command, Stdio};

use kymo_sdk::{Error, Result};

use super::Slurm;

/// Slurm's own default.
const ARRAY_LIMIT: usize = 1001;

fn call(command: &mut Command) -> Result<String> {
    let program = command.get_program().to_string_lossy().into_owned();
    let output = command.stdin(Stdio::null()).output().map_err(|error| {
        Error::new(format!("cannot start {program}: {error}")).hint("run kymo on a login node of the cluster")
    })?;
    if !output.status.success() {
        let error = Error::new(format!("{program} failed: {}", String::from_utf8_lossy(&output.stderr).trim()));
        return Err(error.hint("check the site profile against the cluster's rules; finished tasks are kept"));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

pub fn array_limit() -> usize {
    let settings = call(Command::new("scontrol").args(["show", "config"])).unwrap_or_default();
    let limit =
        settings.lines().filter_map(|line| line.split_once('=')).find(|(name, _)| name.trim() == "MaxArraySize");
    limit.and_then(|(_, value)| value.trim().parse().ok()).unwrap_or(ARRAY_LIMIT).max(1)
}

/// Submits the units from `first` on as one array, and returns its job id.
pub fn submit(slurm: &Slurm, name: &str, batch: &Path, first: usize, count: usize) -> Result<String> {
    let (profile, folder) = (&slurm.profile, batch.parent().unwrap_or(batch));
    // Paths and the user's text reach the script as arguments only, so no shell ever reads them.
    let script = folder.join("job.sh");
    let text = format!(
        "#!/bin/bash\n{}\nbatch=$1 first=$2\nshift 2\n\
         for ((waited = 0; waited < {}; waited++)); do [ -e \"$batch\" ] && break; sleep 1; done\n\
         exec \"$@\" \"$batch\" $((first + SLURM_ARRAY_TASK_ID))\n",
        profile.setup.iter().flatten().map(String::as_str).collect::<Vec<_>>().join("\n"),
        profile.latency().as_secs() + 1,
    );
    kymo_cache::replace_file(&script, folder, &[text])?;

    let mut sbatch = Command::new("sbatch");
    let asked = [
        ("partition", &profile.partition),
        ("account", &profile.account),
        ("qos", &profile.qos),
        ("time", &profile.time),
        ("mem", &profile.memory),
        ("cpus-per-task", &Some(profile.cpus.to_string())),
    ];
    sbatch.args(asked.iter().filter_map(|(option, value)| Some(format!("--{option}={}", value.as_ref()?))));
    sbatch.args(profile.options.iter().flatten());
    // A requeued job would start its events anew; kymo submits it again itself.
    sbatch.args(["--parsable", "--no-requeue", "--ntasks=1", &format!("--job-name={name}")]);
    sbatch.arg(format!("--array=0-{}", count - 1));
    sbatch.arg(format!("--output={}/%A_%a.log", folder.display().to_string().replace('%', "%%")));
    let answer = call(sbatch.arg(script).arg(batch).arg(first.to_string()).args(&slurm.job_command))?;
    let job = answer.lines().last().and_then(|line| line.trim().split(';').next()?.parse::<u64>().ok());
    job.map(|job| job.to_string()).ok_or_else(|| {
        Error::new(format!("sbatch gave no job id, but: {}", answer.trim())).hint("check `options` in the site profile")
    })
}

/// The array elements of this name that wait or run.
pub fn queue(name: &str) -> Result<HashSet<String>> {
    let mut squeue = Command::new("squeue");
    // Users set these to shape their own listings, and they would hide jobs from this one.
    for (variable, _) in std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("SQUEUE_")) {
        squeue.env_remove(variable);
    }
    let listed = call(squeue.args(["--noheader", "--array", "--all", "--format=%i", &format!("--name={name}")]))?;
    Ok(listed.split_whitespace().map(str::to_owned).collect())
}

pub fn cancel(name: &str) -> Result<()> {
    let cancelled = call(Command::new("scancel").arg(format!("--name={name}")));
    cancelled.map(drop).map_err(|error| error.hint(format!("if jobs are left, run `scancel --name={name}`")))
}
