//! Submits one wave as the site lets it, and follows it to its end. Knows jobs, and of tasks only their ids.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::ffi::OsString;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;
use std::time::{Duration, Instant};

use kymo_sdk::{Error, Result};

use super::batch::{self, Event, GLANCE};
use super::commands::{self, Jobs, Refusal};
use super::profile::Profile;
use crate::plan::TaskId;

/// Whoever the wave works for.
pub trait Listener {
    fn hear(&mut self, event: Event);
    fn tell(&self, message: &str);
    fn is_stopped(&self) -> bool;
}

/// One job of an array.
pub struct Element {
    pub unit: usize,
    /// As `squeue` lists it.
    pub id: String,
    /// The tasks that it has started and not ended.
    pub running: BTreeSet<TaskId>,
    /// What Slurm says of a job that ended before its work did.
    pub end_state: Option<String>,
    /// How much of its events has been read.
    offset: u64,
    unlisted_since: Option<Instant>,
    done: bool,
}

pub struct Wave<'a> {
    jobs: &'a mut Jobs,
    profile: &'a Profile,
    program: &'a [OsString],
    batch: &'a Path,
    active: Vec<Element>,
    submitted: usize,
    /// The ids of the arrays so far.
    arrays: HashSet<String>,
    /// The size of an array that the controller may or may not have taken.
    in_doubt: Option<usize>,
    /// Since when, and why, submitting, asking and starting have not worked.
    refused: Option<Setback>,
    silent: Option<Setback>,
    held: Option<Setback>,
}

struct Setback(Instant, Error);

impl<'a> Wave<'a> {
    pub fn new(jobs: &'a mut Jobs, profile: &'a Profile, program: &'a [OsString], batch: &'a Path) -> Self {
        let (active, submitted, arrays, in_doubt, refused, silent, held) = Default::default();
        Self { jobs, profile, program, batch, active, submitted, arrays, in_doubt, refused, silent, held }
    }

    /// Runs this many units of the batch, and returns their jobs.
    pub fn run(mut self, units: usize, listener: &mut dyn Listener) -> Result<Vec<Element>> {
        let array_limit = self.profile.array_limit.unwrap_or_else(commands::array_limit);
        let mut ended = Vec::new();
        while (self.submitted < units || !self.active.is_empty()) && !listener.is_stopped() {
            if self.in_doubt.is_none() {
                self.submit(units, array_limit, listener)?;
            }
            let paused = Instant::now();
            while paused.elapsed().as_secs_f64() < self.profile.poll && !listener.is_stopped() {
                std::thread::sleep(GLANCE);
            }
            ended.append(&mut self.look(listener));
            let mut setbacks = [&self.refused, &self.silent, &self.held].into_iter().flatten();
            if let Some(Setback(_, error)) = setbacks.find(|setback| setback.0.elapsed() >= self.profile.patience()) {
                return Err(error.clone());
            }
        }
        Ok(ended)
    }

    /// Submits as many units as the site takes now.
    fn submit(&mut self, units: usize, mut most: usize, listener: &dyn Listener) -> Result<()> {
        while !listener.is_stopped() {
            let room = self.profile.max_jobs.map_or(usize::MAX, |jobs| jobs.saturating_sub(self.active.len()));
            let count = (units - self.submitted).min(most).min(room);
            if count == 0 {
                break;
            }
            let error = match self.jobs.submit(
                self.profile,
                self.program,
                self.batch,
                self.submitted..self.submitted + count,
            ) {
                Ok(array) => {
                    self.adopt(array, count);
                    continue;
                }
                Err(error) => error,
            };
            let hint = match Refusal::of(&error) {
                Refusal::Full | Refusal::Policy if count > 1 => {
                    most = count / 2;
                    continue;
                }
                // There will be room once one of those has ended.
                Refusal::Full | Refusal::Policy if !self.active.is_empty() => break,
                Refusal::Full => "let your other jobs end; `max_jobs` in the site profile limits kymo's own",
                Refusal::Busy => {
                    self.in_doubt = Some(count);
                    "run again once the controller answers; finished tasks are kept"
                }
                Refusal::Policy => return Err(error.hint("check `time`, `memory` and `max_jobs` in the site profile")),
                Refusal::Other => return Err(error),
            };
            note(&mut self.refused, Some(error.hint(hint)), self.profile, listener);
            break;
        }
        Ok(())
    }

    fn adopt(&mut self, array: String, count: usize) {
        self.active.extend((0..count).map(|index| Element::new(self.submitted + index, format!("{array}_{index}"))));
        self.submitted += count;
        self.arrays.insert(array);
        self.refused = None;
    }

    /// Returns the jobs that have ended since the last look.
    fn look(&mut self, listener: &mut dyn Listener) -> Vec<Element> {
        // The queue first: the events of a job that has left it are then complete, if not yet visible.
        let queued = self.jobs.queued();
        for element in &mut self.active {
            element.new_events(self.batch).into_iter().for_each(|event| listener.hear(event));
        }
        note(&mut self.silent, queued.as_ref().err().cloned(), self.profile, listener);
        let Ok(queued) = queued else { return Vec::new() };
        if let Some(count) = self.in_doubt.take() {
            let mut arrays = queued.keys().filter_map(|id| Some(id.split_once('_')?.0));
            if let Some(array) = arrays.find(|array| !self.arrays.contains(*array)) {
                self.adopt(array.to_owned(), count);
            }
        }
        let held = self.active.iter().find_map(|element| {
            let (id, reason) = queued.get_key_value(&element.id).filter(|(_, reason)| commands::is_held(reason))?;
            let hint = format!("see `scontrol show job {id}`; release it, or mend what the site profile asks for");
            Some(Error::new(format!("the Slurm job {id} is held and will not start by itself: {reason}")).hint(hint))
        });
        note(&mut self.held, held, self.profile, listener);

        let latency = self.profile.latency();
        let mut ended: Vec<Element> =
            self.active.extract_if(.., |element| element.has_ended(&queued, latency)).collect();
        let lost: Vec<&str> = ended.iter().filter(|element| !element.done).map(|element| element.id.as_str()).collect();
        if !lost.is_empty() {
            let mut states = self.jobs.end_states(&lost);
            ended.iter_mut().filter(|element| !element.done).for_each(|lost| lost.end_state = states.remove(&lost.id));
        }
        ended
    }
}

/// Keeps track of how long a trouble has lasted, and tells of it when it begins.
fn note(setback: &mut Option<Setback>, trouble: Option<Error>, profile: &Profile, listener: &dyn Listener) {
    let since = setback.take().map(|setback| setback.0);
    *setback = trouble.map(|error| {
        if since.is_none() {
            listener.tell(&format!("{}; waiting for up to {} s", error.message, profile.patience().as_secs_f64()));
        }
        Setback(since.unwrap_or_else(Instant::now), error)
    });
}

impl Element {
    fn new(unit: usize, id: String) -> Self {
        Self { unit, id, running: BTreeSet::new(), end_state: None, offset: 0, unlisted_since: None, done: false }
    }

    /// A line that is not whole yet is left for the next time.
    fn new_events(&mut self, batch: &Path) -> Vec<Event> {
        let mut bytes = Vec::new();
        let _ = std::fs::File::open(batch::events_path(batch, self.unit))
            .and_then(|mut file| file.seek(SeekFrom::Start(self.offset)).and_then(|_| file.read_to_end(&mut bytes)));
        let lines = bytes.split_inclusive(|&byte| byte == b'\n').filter(|line| line.ends_with(b"\n"));
        let events = lines.map_while(|line| {
            let event = serde_json::from_slice(line).ok()?;
            self.offset += line.len() as u64;
            match event {
                Event::Started(id) => _ = self.running.insert(id),
                Event::Finished(id, ..) | Event::Failed(id, _) => _ = self.running.remove(&id),
                Event::Done => self.done = true,
                Event::Progress(..) => {}
            }
            Some(event)
        });
        events.collect()
    }

    fn has_ended(&mut self, queued: &HashMap<String, String>, latency: Duration) -> bool {
        if queued.contains_key(&self.id) {
            self.unlisted_since = None;
            return false;
        }
        self.done || self.unlisted_since.get_or_insert_with(Instant::now).elapsed() >= latency
    }
}
