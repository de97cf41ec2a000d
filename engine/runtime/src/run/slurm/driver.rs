//! Makes up the waves, and settles the tasks by what their jobs did.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::ffi::OsString;
use std::path::Path;
use std::time::Instant;

use kymo_cache::{RecordKey, replace_file};
use kymo_sdk::{Error, Result, text};

use super::batch::{self, Batch, Event, Unit};
use super::commands::Jobs;
use super::profile::Profile;
use super::units;
use super::wave::{Element, Listener, Wave};
use crate::json::to_json;
use crate::paths::storage_error;
use crate::plan::TaskId;
use crate::settle::{Settler, State};

pub struct Slurm {
    pub profile: Profile,
    /// The program and arguments that call `run_job`. The batch's file and the index of a unit are added.
    pub job_command: Vec<OsString>,
    /// Whatever that program needs to plan the same workflow.
    pub study: kymo_sdk::Json,
}

struct Driver<'a> {
    settler: &'a Settler<'a>,
    slurm: &'a Slurm,
    /// What the jobs say they have finished.
    finished: HashMap<TaskId, (State, RecordKey)>,
    /// The tasks that the observer knows to be settled.
    shown: HashSet<TaskId>,
    /// How often each task was in a job that should have finished it and did not.
    setbacks: HashMap<TaskId, usize>,
}

/// Settles every task, except for outputs that are left over at the end.
pub fn run_all(settler: &Settler, slurm: &Slurm) {
    let (finished, shown, setbacks) = Default::default();
    let (mut driver, store) = (Driver { settler, slurm, finished, shown, setbacks }, settler.resources().store);
    if driver.next_wave().is_none() {
        return;
    }
    // It holds batches, events and logs. Its name is also that of the jobs.
    let folder = match store.new_folder("kymo-").and_then(std::path::absolute) {
        Ok(folder) => folder,
        Err(error) => {
            settler.abort(storage_error("the cache", store.root(), &error, "--cache"));
            return;
        }
    };
    let mut jobs = Jobs::named(folder.file_name().unwrap_or_default().to_string_lossy().into_owned());
    if let Err(error) = driver.run(&folder, &mut jobs) {
        settler.abort(error);
    }
    if let Err(error) = if settler.is_stopped() { jobs.cancel() } else { Ok(()) } {
        driver.tell(&error.to_string());
    }
    if driver.setbacks.is_empty() {
        let _ = std::fs::remove_dir_all(&folder);
    }
}

impl Driver<'_> {
    fn run(&mut self, folder: &Path, jobs: &mut Jobs) -> Result<()> {
        let (settler, Slurm { profile, job_command, .. }) = (self.settler, self.slurm);
        for number in 1.. {
            let Some(units) = self.next_wave() else { break };
            let path = folder.join(format!("wave-{number}.json"));
            // Spares each job the reading of its inputs for their digests.
            let _ = settler.preparer().stamps().save();
            replace_file(&path, folder, &[to_json(&self.batch(&units))])
                .map_err(|error| storage_error("the cache", folder, &error, "--cache"))?;
            self.tell(&format!("submitting {} as {}", text::count(units.len(), "job"), jobs.name));
            let ended = Wave::new(jobs, profile, job_command, &path).run(units.len(), self)?;
            ended.iter().flat_map(|job| &job.running).for_each(|&id| settler.resources().observer.stopped(id));
            let due = Instant::now() + profile.latency();
            self.finished.values().for_each(|&(_, key)| batch::await_record(settler, key, due));
            self.take_stock();
            if !settler.is_stopped() {
                ended.iter().for_each(|job| self.charge(job, &units[job.unit], folder));
            }
        }
        Ok(())
    }

    fn next_wave(&mut self) -> Option<Vec<Vec<TaskId>>> {
        self.take_stock();
        let has_work = |units: &Vec<Vec<TaskId>>| units.iter().flatten().any(|&id| !self.settler.plan().is_output(id));
        Some(units::next_wave(self.settler)).filter(|units| !self.settler.is_stopped() && has_work(units))
    }

    fn batch(&self, units: &[Vec<TaskId>]) -> Batch {
        let (settler, plan) = (self.settler, self.settler.plan());
        let unit = |tasks: &Vec<TaskId>| {
            let needed: BTreeSet<TaskId> = tasks.iter().flat_map(|&id| plan.dependencies(id)).collect();
            Unit { tasks: tasks.clone(), awaited: needed.into_iter().filter_map(|id| settler.key(id)).collect() }
        };
        Batch {
            study: self.slurm.study.clone(),
            plan: batch::plan_digest(plan),
            latency: self.slurm.profile.latency().as_secs_f64(),
            failed: plan.ids().filter(|&id| settler.state(id) == Some(State::Failed)).collect(),
            units: units.iter().map(unit).collect(),
        }
    }

    /// Settles all that the cache has by now.
    fn take_stock(&mut self) {
        self.settler.settle_cached();
        for id in self.settler.plan().ids() {
            if matches!(self.finished.get(&id), Some((State::Computed, _))) {
                self.settler.count_as_computed(id);
            }
            self.settler.state(id).into_iter().for_each(|state| self.show(id, state));
        }
    }

    fn show(&mut self, id: TaskId, state: State) {
        if self.shown.insert(id) {
            self.settler.resources().observer.settled(id, state);
        }
    }

    /// Counts a job against the first of its tasks that could have been finished and is not.
    fn charge(&mut self, job: &Element, tasks: &[TaskId], folder: &Path) {
        let (settler, log) = (self.settler, folder.join(format!("{}.log", job.id)));
        let Some(&id) = job.running.iter().chain(tasks).find(|&&id| settler.is_ready(id)) else { return };
        let tries = *self.setbacks.entry(id).and_modify(|tries| *tries += 1).or_insert(1);
        let (cause, remedy) = explain(job.end_state.as_deref());
        if tries <= self.slurm.profile.retries {
            let label = settler.plan().label(id);
            return self.tell(&format!("a job ended before {label}{cause}; trying again; see {}", log.display()));
        }
        let message = format!("{} ended without finishing it{cause}; {}", text::count(tries, "Slurm job"), tail(&log));
        settler.fail(id, Error::new(message).hint(format!("{remedy}; then run again")));
    }
}

impl Listener for Driver<'_> {
    fn hear(&mut self, event: Event) {
        let observer = self.settler.resources().observer;
        let (id, state) = match event {
            Event::Started(id) => return observer.started(id),
            Event::Progress(id, fraction) => return observer.progress(id, fraction),
            Event::Done => return,
            Event::Finished(id, state, key) => {
                self.finished.insert(id, (state, key));
                (id, state)
            }
            Event::Failed(id, error) => {
                self.settler.fail(id, error);
                (id, State::Failed)
            }
        };
        observer.stopped(id);
        self.show(id, state);
    }

    fn tell(&self, message: &str) {
        self.settler.resources().observer.tell(message);
    }

    fn is_stopped(&self) -> bool {
        self.settler.is_stopped()
    }
}

/// What a job's end state means, and what to do about it.
fn explain(state: Option<&str>) -> (String, &'static str) {
    let (meaning, remedy) = match state.unwrap_or_default() {
        "TIMEOUT" | "DEADLINE" => ("it ran out of time", "raise `time` in the site profile"),
        "OUT_OF_MEMORY" => ("it ran out of memory", "raise `memory` in the site profile"),
        "PREEMPTED" => ("it had to give way to another job", "raise `retries`, or choose another `partition` or `qos`"),
        "NODE_FAIL" | "BOOT_FAIL" => ("its node failed", "raise `retries`, or tell the cluster's staff"),
        "CANCELLED" => ("somebody cancelled it", "ask the cluster's staff if it was not you"),
        _ => return (String::new(), "if time or memory ran out, raise them in the site profile"),
    };
    (format!(" ({}: {meaning})", state.unwrap_or_default()), remedy)
}

fn tail(log: &Path) -> String {
    let Ok(bytes) = std::fs::read(log) else { return format!("there is no log at {}", log.display()) };
    let text = String::from_utf8_lossy(&bytes[bytes.len().saturating_sub(2000)..]);
    let lines: Vec<&str> = text.lines().filter(|line| !line.trim().is_empty()).collect();
    format!("the log {} ends:\n    {}", log.display(), lines[lines.len().saturating_sub(8)..].join("\n    "))
}
