//! Slurm's own programs, and what their answers mean. None is called through a shell.

use std::collections::{BTreeSet, HashMap};
use std::ffi::OsString;
use std::ops::Range;
use std::path::Path;
use std::process::{Command, Stdio};

use kymo_sdk::{Error, Result};

use super::profile::Profile;

/// Slurm's own default.
const ARRAY_LIMIT: usize = 1001;

/// Users set these for their own work. They would hide jobs from `squeue` and `scancel`, or make `sbatch` block or
/// signal its jobs. The other `SBATCH_` variables, such as the account, are the site's way to set defaults, and stay.
const UNWANTED_PREFIXES: [&str; 3] = ["SQUEUE_", "SCANCEL_", "SACCT_"];
const UNWANTED_VARIABLES: [&str; 7] = [
    "SBATCH_WAIT",
    "SBATCH_SIGNAL",
    "SBATCH_EXPORT",
    "SBATCH_GET_USER_ENV",
    "SBATCH_INPUT",
    "SBATCH_ERROR",
    "SBATCH_REQUEUE",
];

/// In lower case, as are the lists below.
const SIGNS_OF_BUSY: [&str; 5] =
    ["timed out", "unable to contact slurm controller", "zero bytes were", "standby mode", "connection refused"];
const SIGNS_OF_FULL: [&str; 2] = ["submitjob", "temporarily un"];
/// Reasons for waiting that do not pass by themselves.
const SIGNS_OF_HELD: [&str; 12] = [
    "held",
    "hold",
    "perjob",
    "pernode",
    "qosmin",
    "notallowed",
    "neversatisfied",
    "badconstraints",
    "invalidaccount",
    "invalidqos",
    "partitiontimelimit",
    "partitionconfig",
];

/// Why `sbatch` failed.
#[derive(Clone, Copy, PartialEq)]
pub enum Refusal {
    /// The controller gave no answer, so it may have taken the jobs all the same.
    Busy,
    /// The user has as many jobs in the queue as the site allows.
    Full,
    /// Some limit of the site, which Slurm does not name. It may be that on the number of jobs.
    Policy,
    Other,
}

/// The jobs of one run, which all have one name.
pub struct Jobs {
    pub name: String,
    /// Where `SBATCH_CLUSTERS` or `--clusters` has sent them.
    clusters: BTreeSet<String>,
}

fn shows_any(text: &str, signs: &[&str]) -> bool {
    signs.iter().any(|sign| text.to_lowercase().contains(sign))
}

fn call(command: &mut Command) -> Result<String> {
    let program = command.get_program().to_string_lossy().into_owned();
    for (variable, _) in std::env::vars_os() {
        let name = variable.to_string_lossy();
        if UNWANTED_VARIABLES.contains(&&*name) || UNWANTED_PREFIXES.iter().any(|prefix| name.starts_with(prefix)) {
            command.env_remove(&variable);
        }
    }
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
    array_limit_in(&call(Command::new("scontrol").args(["show", "config"])).unwrap_or_default())
}

fn array_limit_in(configuration: &str) -> usize {
    let setting = |name: &str| {
        let mut settings = configuration.lines().filter_map(|line| line.split_once('='));
        settings.find(|(found, _)| found.trim() == name).map_or("", |(_, value)| value.trim())
    };
    let scheduler = setting("SchedulerParameters").to_lowercase();
    let tasks = scheduler.split(',').find_map(|item| item.strip_prefix("max_array_tasks=")?.parse().ok());
    setting("MaxArraySize").parse().unwrap_or(ARRAY_LIMIT).min(tasks.unwrap_or(usize::MAX)).max(1)
}

/// Whether a job that waits for this reason will do so until somebody steps in.
pub fn is_held(reason: &str) -> bool {
    shows_any(reason, &SIGNS_OF_HELD) && !shows_any(reason, &["threshold"])
}

impl Refusal {
    pub fn of(error: &Error) -> Self {
        let kinds: [(&[&str], Self); 3] =
            [(&SIGNS_OF_FULL, Self::Full), (&["job submit limit"], Self::Policy), (&SIGNS_OF_BUSY, Self::Busy)];
        kinds.iter().find(|(signs, _)| shows_any(&error.message, signs)).map_or(Self::Other, |&(_, kind)| kind)
    }
}

impl Jobs {
    pub fn named(name: String) -> Self {
        Self { name, clusters: BTreeSet::new() }
    }

    fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        if !self.clusters.is_empty() {
            command.arg(format!("--clusters={}", Vec::from_iter(self.clusters.iter().cloned()).join(",")));
        }
        command
    }

    /// Submits these units as one array of `program`, and returns its job id.
    pub fn submit(
        &mut self,
        profile: &Profile,
        program: &[OsString],
        batch: &Path,
        units: Range<usize>,
    ) -> Result<String> {
        let folder = batch.parent().unwrap_or(batch);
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
        sbatch.args(["--parsable", "--no-requeue", "--ntasks=1", &format!("--job-name={}", self.name)]);
        sbatch.arg(format!("--array=0-{}", units.len() - 1));
        sbatch.arg(format!("--output={}/%A_%a.log", folder.display().to_string().replace('%', "%%")));
        let answer = call(sbatch.arg(script).arg(batch).arg(units.start.to_string()).args(program))?;
        let mut fields = answer.lines().last().unwrap_or_default().trim().split(';');
        let job = fields.next().filter(|job| job.parse::<u64>().is_ok()).ok_or_else(|| {
            Error::new(format!("sbatch gave no job id, but: {}", answer.trim()))
                .hint("check `options` in the site profile")
        })?;
        self.clusters.extend(fields.next().map(str::to_owned));
        Ok(job.to_owned())
    }

    /// The array elements that wait or run, each with the reason for its state.
    pub fn queued(&self) -> Result<HashMap<String, String>> {
        self.list(&["--format=%i %r"])
    }

    fn list(&self, options: &[&str]) -> Result<HashMap<String, String>> {
        let name = format!("--name={}", self.name);
        let listed = call(self.command("squeue").args(["--noheader", "--array", "--all", &name]).args(options))?;
        let entries = listed.lines().map(|line| line.trim().split_once(' ').unwrap_or((line.trim(), "")));
        Ok(entries.map(|(id, fact)| (id.to_owned(), fact.to_owned())).collect())
    }

    /// How these array elements ended, such as `TIMEOUT`, where Slurm still knows. The controller forgets after some
    /// minutes, and many sites keep no accounts.
    pub fn end_states(&self, ids: &[&str]) -> HashMap<String, String> {
        let mut states = self.list(&["--states=all", "--format=%i %T"]).unwrap_or_default();
        let forgotten: Vec<&str> = ids.iter().copied().filter(|id| !states.contains_key(*id)).collect();
        if !forgotten.is_empty() {
            let mut sacct = self.command("sacct");
            sacct.args(["--noheader", "--parsable2", "--allocations", "--format=JobID,State"]);
            let listed = call(sacct.arg(format!("--jobs={}", forgotten.join(",")))).unwrap_or_default();
            let entries = listed.lines().filter_map(|line| line.split_once('|'));
            states.extend(entries.filter_map(|(id, state)| Some((id.into(), state.split(' ').next()?.into()))));
        }
        states
    }

    pub fn cancel(&self) -> Result<()> {
        let name = format!("--name={}", self.name);
        let cancel = || call(self.command("scancel").arg(&name));
        let cancelled = cancel().or_else(|_| cancel()).or_else(|_| cancel());
        cancelled.map(drop).map_err(|error| error.hint(format!("if jobs are left, run `scancel {name}`")))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lower_of_the_two_array_limits_holds() {
        let size = "MaxArraySize            = 100001\n";
        assert_eq!(array_limit_in(size), 100_001);
        assert_eq!(
            array_limit_in(&format!("{size}SchedulerParameters     = defer,max_array_tasks=500,bf_continue")),
            500
        );
        assert_eq!(array_limit_in(""), ARRAY_LIMIT);
    }

    #[test]
    fn only_reasons_that_never_pass_count_as_held() {
        for reason in
            ["JobHeldAdmin", "launch failed requeued held", "QOSMaxWallDurationPerJobLimit", "QOSMinCpuNotSatisfied"]
        {
            assert!(is_held(reason), "{reason}");
        }
        for reason in
            ["Priority", "Resources", "PartitionNodeLimit", "QOSUsageThreshold", "QOSMaxJobsPerUserLimit", "None"]
        {
            assert!(!is_held(reason), "{reason}");
        }
    }
}
