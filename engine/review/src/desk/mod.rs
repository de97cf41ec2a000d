//! Answers the page for as long as one plan holds.

mod marking;
mod shelf;
mod views;

use std::collections::{BTreeMap, BTreeSet};

use kymo_marks::Mark;
use kymo_runtime::{Browser, Plan, Recording};
use kymo_sdk::{Error, Json, Result, Value, json, text};

use crate::advice::{advice, entrances};
use crate::components::Components;
use crate::naming::{Naming, REASONS};
use crate::request::{Reply, Request};
use crate::roster::{Roster, Standing};
use crate::table::ReadSheet;
use crate::traces;
use marking::Marking;
use shelf::{Shelf, as_signal};
use views::View;

pub struct Desk<'a> {
    plan: &'a Plan,
    browser: &'a Browser<'a>,
    /// By code.
    recordings: &'a BTreeMap<String, Recording<'a>>,
    naming: &'a mut Naming,
    roster: &'a mut Roster,
    marking: Marking<'a>,
    shelf: Shelf<'a>,
}

impl<'a> Desk<'a> {
    pub fn new(
        plan: &'a Plan,
        browser: &'a Browser<'a>,
        recordings: &'a BTreeMap<String, Recording<'a>>,
        naming: &'a mut Naming,
        roster: &'a mut Roster,
        read_sheet: ReadSheet,
    ) -> Self {
        let (marking, shelf) = (Marking::new(plan.mark_table(), read_sheet), Shelf::new(browser));
        Self { plan, browser, recordings, naming, roster, marking, shelf }
    }

    /// Whether the answer would be out of date without a new plan.
    pub fn needs_new_plan(&mut self, request: &Request) -> bool {
        match request {
            Request::Open { afresh, .. } => {
                self.marking.refresh(self.naming).is_err() || *afresh || self.marking.is_plan_outdated(None)
            }
            // Other marks may have changed the decomposition.
            Request::Mark { recording, view: Some(view), .. } | Request::Components { recording, view } => {
                let found = self.view(recording, view);
                found.is_ok_and(|(own, view)| {
                    self.marking.is_plan_outdated(view.link.map(|link| (own, &*link.analysis)))
                })
            }
            _ => false,
        }
    }

    pub fn answer(&mut self, request: &Request) -> Result<Reply> {
        let json = match request {
            Request::List => self.list()?,
            Request::Open { recording, .. } => self.open(recording)?,
            Request::Signal { recording, view } => {
                let shown = self.shelf.shown(&self.view(recording, view)?.1, self.naming)?;
                traces::outline(as_signal(&shown)?, self.naming)
            }
            Request::Traces { recording, view, window } => {
                let shown = self.shelf.shown(&self.view(recording, view)?.1, self.naming)?;
                return Ok(Reply::Bytes(traces::window(as_signal(&shown)?, window)));
            }
            Request::Components { recording, view } => self.components(&self.view(recording, view)?.1)?,
            Request::Mark { recording: code, view, add, remove } => {
                let view = view.as_ref().map(|view| self.view(code, view)).transpose()?.map(|(_, view)| view);
                let recording = self.recording(code)?;
                self.marking.change(recording, view.as_ref(), add, remove, &mut self.shelf, self.naming)?;
                self.marks(recording)
            }
        };
        Ok(Reply::Json(json))
    }

    fn recording(&self, code: &str) -> Result<&'a Recording<'a>> {
        self.recordings
            .get(code)
            .ok_or_else(|| Error::new("the workflow has no such recording").hint("reload the page"))
    }

    fn view(&self, recording: &str, code: &str) -> Result<(&'a Recording<'a>, View<'a>)> {
        let recording = self.recording(recording)?;
        let view = views::of(recording, self.naming).into_iter().find(|view| view.code == code);
        Ok((recording, view.ok_or_else(|| Error::new("the workflow has no such step").hint("reload the page"))?))
    }

    fn list(&mut self) -> Result<Json> {
        self.marking.refresh(self.naming)?;
        self.roster.standings.retain(|code, _| self.recordings.contains_key(code));
        self.recordings.keys().for_each(|code| _ = self.roster.standings.entry(code.clone()).or_default());
        let with_origin = self.recordings.values().map(|own| own.origin).collect::<BTreeSet<_>>().len() > 1;
        let row = |(code, recording)| {
            (
                code,
                self.naming.recording(recording, with_origin),
                self.marking.marks(recording),
                &self.roster.standings[code],
            )
        };
        let mut rows: Vec<_> = self.recordings.iter().map(row).collect();
        rows.sort_by(|a, b| text::natural_order(&a.1, &b.1));
        // What the reviewer has excluded needs no further look.
        let is_out = |marks: &[(_, Mark)]| marks.iter().any(|(_, mark)| matches!(mark, Mark::Exclude { .. }));
        rows.sort_by_cached_key(|(_, _, marks, standing)| (is_out(marks), standing.badness()));
        let rows = rows.into_iter().map(|(code, name, marks, standing)| {
            let flags: BTreeSet<&String> = standing.past_limits.iter().chain(&standing.unusual).collect();
            let kinds: Vec<&str> = marks.iter().map(|(_, mark)| mark.kind()).collect();
            json!({"code": code, "name": name, "state": standing.state(), "flags": flags, "marks": kinds})
        });
        Ok(json!({
            "title": self.plan.title,
            "is_blind": self.naming.is_blind,
            "table": self.plan.mark_table().and_then(|table| table.path.file_name()?.to_str()),
            "advice": advice(self.plan),
            "reasons": REASONS,
            "recordings": rows.collect::<Json>(),
        }))
    }

    fn open(&mut self, code: &str) -> Result<Json> {
        let recording = self.recording(code)?;
        let settled = self.browser.settle(&recording.tasks.iter().map(|task| task.id).collect::<Vec<_>>());
        settled.map_err(|error| self.naming.error(error, "the recording cannot be computed"))?;
        self.roster.standings.insert(code.to_owned(), Standing::of(recording, self.browser));
        self.roster.compare();
        let standing = &self.roster.standings[code];
        let (mut figures, mut notices) = (Vec::new(), Vec::new());
        for task in &recording.tasks {
            let (report, step) = (self.browser.report(task.id), self.naming.step(recording, task));
            let is_first = task.fed_by.is_none_or(|(earlier, _)| self.browser.report(earlier).exclusion.is_none());
            let said = (report.error.map(|error| ("failed", error.to_string())).into_iter())
                .chain(report.exclusion.filter(|_| is_first).map(|reason| ("excluded", reason)))
                .chain(report.warnings.into_iter().map(|warning| ("warning", warning)));
            notices.extend(said.map(|(kind, text)| {
                json!({"kind": kind, "step": step, "node": task.declaration.name, "text": self.naming.text(&text)})
            }));
            for figure in report.quality.iter().filter(|figure| self.naming.may_show(&figure.value)) {
                let name = figure.name.replace('_', " ");
                let stands_out = figure.is_outside_limits() || standing.unusual.contains(&name);
                figures.push(json!({"step": step, "name": name, "value": figure.value, "stands_out": stands_out,
                                    "at_least": figure.at_least, "at_most": figure.at_most}));
            }
        }
        Ok(json!({
            "file": recording.file.as_deref().and_then(|file| self.naming.text(file)),
            "state": standing.state(),
            "flags": standing.past_limits.union(&standing.unusual).collect::<Vec<_>>(),
            "views": views::describe(recording, self.browser, self.naming),
            "figures": figures,
            "notices": notices,
            "takes_marks": !entrances(recording).is_empty(),
            "marked": self.marks(recording),
        }))
    }

    fn marks(&self, recording: &'a Recording<'a>) -> Json {
        let views = views::of(recording, self.naming);
        let shown = |(analysis, mut mark): (Option<String>, Mark)| {
            if let Mark::BadSpan { reason, .. } | Mark::Exclude { reason } = &mut mark {
                *reason = self.naming.reason(reason.take());
            }
            let view =
                views.iter().find(|view| view.link.is_some_and(|link| Some(&link.analysis) == analysis.as_ref()));
            json!({"mark": mark, "view": view.map(|view| &view.code)})
        };
        let marks: Json = self.marking.marks(recording).into_iter().map(shown).collect();
        json!({"marks": marks, "is_pending": self.marking.is_pending(recording)})
    }

    fn components(&mut self, view: &View) -> Result<Json> {
        let (input, courses) = (self.shelf.input(view.task, self.naming)?, self.shelf.shown(view, self.naming)?);
        let port = view.task.declaration.outputs.iter().position(|port| port.name == "components");
        let choices = port.and_then(|port| self.browser.value(view.task.id, port).ok());
        let choices =
            choices.as_deref().and_then(|value| if let Value::Table(table) = value { Some(table) } else { None });
        Components::of(as_signal(&input)?)?.cards(as_signal(&courses)?, choices)
    }
}
