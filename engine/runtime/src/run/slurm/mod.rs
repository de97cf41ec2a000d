//! Runs what the cache lacks as Slurm job arrays. The jobs leave their results in the cache, which all nodes share.
//!
//! Work goes out in waves, each of which holds all that can run without waiting for another job. Whatever a lost job
//! left undone is simply still missing when the next wave is made up.

mod batch;
mod commands;
mod job;
mod profile;
mod units;
mod wave;

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use kymo_cache::RecordKey;
use kymo_sdk::{Error, Result, text};

use super::engine::Engine;
use super::record::Record;
use super::storage_error;
use super::summary::State;
use crate::plan::TaskId;
pub use batch::Batch;
pub use job::run_job;
pub use profile::Profile;

/// How often a wait looks whether the user has asked to stop.
const GLANCE: Duration = Duration::from_millis(50);

pub struct Slurm {
    pub profile: Profile,
    /// The program and arguments that call [`run_job`]. The batch's file and the index of a unit are added.
    pub job_command: Vec<OsString>,
    /// Whatever that program needs to plan the same workflow.
    pub study: kymo_sdk::Json,
}

struct Driver<'a> {
    engine: &'a Engine<'a>,
    slurm: &'a Slurm,
    /// Holds batches, events and logs. Its name is also that of the jobs.
    folder: PathBuf,
    /// What the jobs say they have finished.
    finished: HashMap<TaskId, (State, RecordKey)>,
    /// The tasks that the observer knows to be settled.
    shown: HashSet<TaskId>,
    /// How often each task was in a job that should have finished it and did not.
    setbacks: HashMap<TaskId, usize>,
    /// The logs of the jobs that were lost, by the task that they failed to finish.
    lost: BTreeMap<TaskId, PathBuf>,
}

/// Settles every task, except for outputs that are left over at the end.
pub(super) fn run_all(engine: &Engine, slurm: &Slurm) {
    let (finished, shown, setbacks, lost) = Default::default();
    let mut driver = Driver { engine, slurm, folder: PathBuf::new(), finished, shown, setbacks, lost };
    if let Err(error) = driver.run() {
        let _ = engine.fatal.set(error);
    }
    if driver.folder.as_os_str().is_empty() {
        return;
    }
    if let Err(error) = if engine.is_stopped() { commands::cancel(&driver.name()) } else { Ok(()) } {
        engine.options.observer.tell(&error.to_string());
    }
    if driver.lost.is_empty() {
        let _ = std::fs::remove_dir_all(&driver.folder);
    }
}

impl Driver<'_> {
    fn run(&mut self) -> Result<()> {
        for number in 1.. {
            self.take_stock();
            let units = units::next_wave(self.engine);
            if self.engine.is_stopped() || units.iter().flatten().all(|&id| self.engine.plan.is_output(id)) {
                break;
            }
            let suspects = self.run_wave(number, &units)?;
            let due = Instant::now() + self.slurm.profile.latency();
            self.finished.values().for_each(|&(_, key)| await_record(self.engine, key, due));
            self.take_stock();
            if !self.engine.is_stopped() {
                suspects.into_iter().for_each(|(tasks, log)| self.charge(&tasks, &log));
            }
        }
        Ok(())
    }

    fn name(&self) -> String {
        self.folder.file_name().unwrap_or_default().to_string_lossy().into_owned()
    }

    fn make_folder(&mut self) -> Result<()> {
        let store = self.engine.options.store;
        if self.folder.as_os_str().is_empty() {
            let made = store.new_folder("kymo-").and_then(std::path::absolute);
            self.folder = made.map_err(|error| storage_error("the cache", store.root(), &error, "--cache"))?;
        }
        Ok(())
    }

    /// Settles all that the cache has by now.
    fn take_stock(&mut self) {
        self.engine.settle_cached();
        for id in self.engine.plan.ids() {
            let mut outcome = self.engine.outcome(id);
            if outcome.state == Some(State::Cached) {
                outcome.state = self.finished.get(&id).map(|&(state, _)| state).or(outcome.state);
            }
            let state = outcome.state;
            drop(outcome);
            state.into_iter().for_each(|state| self.show(id, state));
        }
    }

    fn show(&mut self, id: TaskId, state: State) {
        if self.shown.insert(id) {
            self.engine.options.observer.settled(id, state);
        }
    }

    /// Counts a job against the first of its tasks that could have been finished and is not.
    fn charge(&mut self, tasks: &[TaskId], log: &Path) {
        let engine = self.engine;
        let Some(&id) = tasks.iter().find(|&&id| engine.is_ready(id)) else { return };
        let tries = *self.setbacks.entry(id).and_modify(|tries| *tries += 1).or_insert(1);
        self.lost.insert(id, log.to_owned());
        if tries <= self.slurm.profile.retries {
            let label = engine.plan.label(id);
            return engine
                .options
                .observer
                .tell(&format!("a job ended before {label}; trying again; see {}", log.display()));
        }
        let error =
            Error::new(format!("{} ended without finishing it; {}", text::count(tries, "Slurm job"), tail(log)));
        engine.fail(id, error.hint("if time or memory ran out, raise them in the site profile; then run again"));
    }
}

/// A shared file system may show a file some time after another machine wrote it.
fn await_record(engine: &Engine, key: RecordKey, due: Instant) {
    let store = engine.options.store;
    while Record::load(store, key).is_none() && Instant::now() < due && !engine.is_stopped() {
        std::thread::sleep(GLANCE);
    }
}

fn tail(log: &Path) -> String {
    let Ok(bytes) = std::fs::read(log) else { return format!("there is no log at {}", log.display()) };
    let text = String::from_utf8_lossy(&bytes[bytes.len().saturating_sub(2000)..]);
    let lines: Vec<&str> = text.lines().filter(|line| !line.trim().is_empty()).collect();
    format!("the log {} ends:\n    {}", log.display(), lines[lines.len().saturating_sub(8)..].join("\n    "))
}
