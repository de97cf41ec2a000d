//! Shows a run as it goes: a bar on a terminal, and plain lines anywhere else.

use std::collections::BTreeMap;
use std::io::{self, IsTerminal};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use kymo_runtime::{Observer, Plan, State, TaskId};

use crate::{console, interrupt};

/// Plain lines come at most this often, so that a log stays readable.
const LINE_INTERVAL: Duration = Duration::from_secs(2);

pub struct Progress<'a> {
    plan: &'a Plan,
    bar: ProgressBar,
    activity: Mutex<Activity>,
}

#[derive(Default)]
struct Activity {
    /// With the percentage that each has reported.
    running: BTreeMap<TaskId, Option<u8>>,
    last_line: Option<Instant>,
}

impl<'a> Progress<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        let target =
            if io::stderr().is_terminal() { ProgressDrawTarget::stderr() } else { ProgressDrawTarget::hidden() };
        let style = ProgressStyle::with_template("{bar:24} {pos}/{len} {elapsed:>4}  {wide_msg}");
        let bar = ProgressBar::with_draw_target(Some(plan.task_count() as u64), target);
        let bar = bar.with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        Self { plan, bar, activity: Mutex::default() }
    }

    pub fn finish(&self) {
        self.bar.finish_and_clear();
    }

    fn activity(&self) -> MutexGuard<'_, Activity> {
        self.activity.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn show(&self, activity: &Activity) {
        let describe = |(&task, percent): (&TaskId, &Option<u8>)| {
            self.plan.label(task) + &percent.map(|percent| format!(" {percent}%")).unwrap_or_default()
        };
        if !self.bar.is_hidden() {
            self.bar.set_message(console::printable(
                &activity.running.iter().map(describe).collect::<Vec<_>>().join(" | "),
            ));
        }
    }
}

impl Observer for Progress<'_> {
    fn started(&self, task: TaskId) {
        let mut activity = self.activity();
        activity.running.insert(task, None);
        self.show(&activity);
        if activity.last_line.is_none() && !self.bar.is_hidden() {
            // Not before now, since nothing must draw over a question about trust.
            self.bar.enable_steady_tick(Duration::from_millis(250));
        }
        if activity.last_line.is_none_or(|last| last.elapsed() >= LINE_INTERVAL) {
            activity.last_line = Some(Instant::now());
            if self.bar.is_hidden() {
                console::say(format!("[{}/{}] {}", self.bar.position(), self.plan.task_count(), self.plan.label(task)));
            }
        }
    }

    fn progress(&self, task: TaskId, fraction: f64) {
        let (mut activity, percent) = (self.activity(), Some((fraction.min(1.0) * 100.0) as u8));
        if activity.running.insert(task, percent) != Some(percent) {
            self.show(&activity);
        }
    }

    fn stopped(&self, task: TaskId) {
        self.activity().running.remove(&task);
    }

    fn settled(&self, task: TaskId, _: State) {
        self.bar.inc(u64::from(!self.plan.is_output(task)));
    }

    fn tell(&self, message: &str) {
        self.bar.suspend(|| console::say(message));
    }

    fn cancelled(&self) -> bool {
        interrupt::happened()
    }
}
