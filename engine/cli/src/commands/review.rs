use kymo_review::{Review, Server};
use kymo_runtime::{Browser, Observer, Resources, RunOptions, State, TaskId};
use kymo_sdk::{Error, Result, text};

use crate::arguments::{Executor, Run};
use crate::failure::{Failure, Outcome};
use crate::session::{Publish, Session};
use crate::{builtin, console, interrupt};

pub fn review(arguments: &Run, is_blind: bool, port: Option<u16>) -> Outcome {
    if arguments.resources.executor == Some(Executor::Slurm) {
        let error = Error::new("`kymo review` computes on this machine");
        return Err(Failure::usage(error.hint("first `kymo run --executor slurm`, then review without that flag")));
    }
    let mut session = Session::open(arguments)?;
    let mut review = Review::new(builtin::CONVENTIONS.read_sheet, is_blind).map_err(Failure::work)?;
    let server = Server::start(port.unwrap_or(0)).map_err(Failure::usage)?;
    console::say("computing what the cache lacks of the recordings");
    let count = browse(&session, !is_blind, |browser| review.survey(&session.plan, browser));
    let count = count.map_err(|failure| if interrupt::happened() { Failure::Interrupted } else { failure })?;
    if count == 0 {
        let error = Error::new("no step of the workflow gives a signal, so there is nothing to review");
        return Err(Failure::usage(error.hint("name the workflow that reads the recordings")));
    }
    say_advice(&session);
    console::say(format!("\n{} to review; open this address, and end with Ctrl-C:", text::count(count, "recording")));
    console::print(&server.address)?;

    let mut waiting = None;
    while let Some(exchange) = browse(&session, false, |browser| {
        Ok(review.serve(&server, (&session.plan, browser), waiting.take(), interrupt::happened))
    })? {
        match session.reopen() {
            Ok(again) => (session, waiting) = (again, Some(exchange)),
            Err(mistake) => review.refuse(exchange, mistake),
        }
    }
    if let Some(table) = session.plan.mark_table().filter(|table| table.path.exists()) {
        let (table, workflow) = (table.path.display(), arguments.study.file.display());
        console::say(format!("\nthe marks are in {table}; `kymo run {workflow}` brings the results up to date"));
    }
    Ok(())
}

fn say_advice(session: &Session) {
    let edits = kymo_review::advice(&session.plan);
    if !edits.is_empty() {
        console::say(format!(
            "\nwarning: {} does not read marks yet, so you can look but not mark. To mark:\n  - {}\n\
             hint: then press Recompute on the page; there is no need to start again",
            session.workflow.path.display(),
            edits.join("\n  - ")
        ));
    }
}

fn browse<T>(session: &Session, shows_progress: bool, look: impl FnOnce(&Browser) -> Result<T>) -> Outcome<T> {
    session.with_options(Publish::Nothing, |options| {
        let observer = if shows_progress { options.resources.observer } else { &Silent };
        look(&Browser::new(
            &session.plan,
            &RunOptions { resources: Resources { observer, ..options.resources }, ..*options },
        )?)
    })
}

/// A line of progress names its recording, and so would tell a blind reviewer which one they have just opened.
struct Silent;

impl Observer for Silent {
    fn started(&self, _: TaskId) {}
    fn progress(&self, _: TaskId, _: f64) {}
    fn stopped(&self, _: TaskId) {}
    fn settled(&self, _: TaskId, _: State) {}
    fn tell(&self, _: &str) {}

    fn cancelled(&self) -> bool {
        interrupt::happened()
    }
}
