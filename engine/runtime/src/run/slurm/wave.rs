//! Submits one wave and follows it to its end.

use std::collections::{BTreeSet, HashSet};
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use kymo_cache::replace_file;
use kymo_sdk::{Result, text};

use super::batch::{self, Batch, Event, Unit};
use super::{Driver, GLANCE, commands};
use crate::plan::TaskId;
use crate::run::summary::State;
use crate::run::{storage_error, to_json};

/// A busy controller fails to answer now and then. Only this long a silence ends the run.
const LONGEST_SILENCE: Duration = Duration::from_secs(600);

struct Element {
    unit: usize,
    /// As `squeue` lists it.
    id: String,
    /// How much of its events has been read.
    offset: u64,
    running: BTreeSet<TaskId>,
    unlisted_since: Option<Instant>,
    done: bool,
}

impl Driver<'_> {
    /// For each job, its tasks (first those that it was working on when it ended) and its log.
    pub(super) fn run_wave(&mut self, number: usize, units: &[Vec<TaskId>]) -> Result<Vec<(Vec<TaskId>, PathBuf)>> {
        let (engine, profile) = (self.engine, &self.slurm.profile);
        let path = self.write_batch(number, units)?;
        let array_limit = profile.array_limit.unwrap_or_else(commands::array_limit);
        engine.options.observer.tell(&format!("submitting {} as {}", text::count(units.len(), "job"), self.name()));
        let (mut active, mut ended, mut submitted) = (Vec::<Element>::new(), Vec::new(), 0);
        let (mut answered, mut asked) = (Instant::now(), Instant::now());
        while (submitted < units.len() || !active.is_empty()) && !engine.is_stopped() {
            let room = profile.max_jobs.map_or(usize::MAX, |most| most.saturating_sub(active.len()));
            let count = (units.len() - submitted).min(array_limit).min(room);
            if count > 0 {
                let job = commands::submit(self.slurm, &self.name(), &path, submitted, count)?;
                active.extend((0..count).map(|index| Element::new(submitted + index, format!("{job}_{index}"))));
                submitted += count;
                continue;
            }
            if asked.elapsed().as_secs_f64() < profile.poll {
                std::thread::sleep(GLANCE);
                continue;
            }
            // The queue first: the events of a job that has left it are then complete, if not yet visible.
            let listed = commands::queue(&self.name());
            asked = Instant::now();
            active.iter_mut().for_each(|element| self.follow(element, &path));
            let listed: HashSet<String> = match listed {
                Ok(listed) => listed,
                Err(error) if answered.elapsed() > LONGEST_SILENCE => return Err(error),
                Err(_) => continue,
            };
            answered = asked;
            for element in active.extract_if(.., |element| element.has_ended(&listed, profile.latency())) {
                element.running.iter().for_each(|&id| engine.options.observer.stopped(id));
                let tasks = element.running.iter().chain(&units[element.unit]).copied().collect();
                ended.push((tasks, self.folder.join(format!("{}.log", element.id))));
            }
        }
        Ok(ended)
    }

    fn write_batch(&mut self, number: usize, units: &[Vec<TaskId>]) -> Result<PathBuf> {
        self.make_folder()?;
        let (engine, plan) = (self.engine, self.engine.plan);
        let unit = |tasks: &Vec<TaskId>| {
            let needed: BTreeSet<TaskId> = tasks.iter().flat_map(|&id| plan.dependencies(id)).collect();
            let awaited = needed.into_iter().filter_map(|id| Some(engine.outcome(id).result.as_ref()?.0));
            Unit { tasks: tasks.clone(), awaited: awaited.collect() }
        };
        let batch = Batch {
            study: self.slurm.study.clone(),
            plan: batch::plan_digest(plan),
            latency: self.slurm.profile.latency().as_secs_f64(),
            failed: plan.ids().filter(|&id| engine.outcome(id).state == Some(State::Failed)).collect(),
            units: units.iter().map(unit).collect(),
        };
        // Spares each job the reading of its inputs for their digests.
        let _ = engine.pantry.stamps.save();
        let path = self.folder.join(format!("wave-{number}.json"));
        replace_file(&path, &self.folder, &[to_json(&batch)])
            .map_err(|error| storage_error("the cache", &self.folder, &error, "--cache"))?;
        Ok(path)
    }

    fn follow(&mut self, element: &mut Element, batch: &Path) {
        let observer = self.engine.options.observer;
        for event in element.new_events(batch) {
            let (id, state) = match event {
                Event::Started(id) => {
                    element.running.insert(id);
                    observer.started(id);
                    continue;
                }
                Event::Progress(id, fraction) => {
                    observer.progress(id, fraction);
                    continue;
                }
                Event::Done => {
                    element.done = true;
                    continue;
                }
                Event::Finished(id, state, key) => {
                    self.finished.insert(id, (state, key));
                    (id, state)
                }
                Event::Failed(id, error) => {
                    self.engine.fail(id, error);
                    (id, State::Failed)
                }
            };
            element.running.remove(&id);
            observer.stopped(id);
            self.show(id, state);
        }
    }
}

impl Element {
    fn new(unit: usize, id: String) -> Self {
        Self { unit, id, offset: 0, running: BTreeSet::new(), unlisted_since: None, done: false }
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
            Some(event)
        });
        events.collect()
    }

    fn has_ended(&mut self, listed: &HashSet<String>, latency: Duration) -> bool {
        if listed.contains(&self.id) {
            self.unlisted_since = None;
            return false;
        }
        self.done || self.unlisted_since.get_or_insert_with(Instant::now).elapsed() >= latency
    }
}
