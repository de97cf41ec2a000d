//! Takes a mark only if the workflow will act on it, and saves it.

use kymo_marks::Mark;
use kymo_runtime::{MarkTable, Recording};
use kymo_sdk::{Error, Result, Signal};

use super::shelf::{Shelf, as_signal};
use super::views::View;
use crate::advice::entrances;
use crate::components::Components;
use crate::naming::Naming;
use crate::table::{Entry, ReadSheet, TableFile};
use crate::traces;

pub struct Marking<'a> {
    table: Option<TableFile<'a>>,
    /// The entries that the plan was made with; `None` if the table had changed again before they could be read.
    planned: Option<Vec<Entry>>,
}

impl<'a> Marking<'a> {
    pub fn new(table: Option<&'a MarkTable>, read_sheet: ReadSheet) -> Self {
        let mut table = table.map(|table| TableFile::new(table, read_sheet));
        let planned = table.as_mut().map_or(Some(Vec::new()), |table| {
            (table.refresh().is_ok() && table.is_as_planned()).then(|| table.entries.clone())
        });
        Self { table, planned }
    }

    /// Whether another program has changed the table.
    pub fn refresh(&mut self, naming: &Naming) -> Result<bool> {
        let refreshed = self.table.as_mut().map_or(Ok(false), TableFile::refresh);
        refreshed.map_err(|error| naming.error(error, "the table of marks cannot be read"))
    }

    fn entries(&self) -> &[Entry] {
        self.table.as_ref().map_or(&[], |table| &table.entries)
    }

    /// Each with the analysis that it is for, if it is not for all.
    pub fn marks(&self, recording: &Recording) -> Vec<(Option<String>, Mark)> {
        let own = self.entries().iter().filter(|entry| is_about(entry, recording));
        own.map(|entry| (entry.analysis.clone(), entry.mark.clone())).collect()
    }

    /// Whether the plan lacks some change to the recording's marks.
    pub fn is_pending(&self, recording: &Recording) -> bool {
        self.has_changed(|entry| is_about(entry, recording))
    }

    /// The same for any recording's, since one may go into another. The marks of one analysis may be set aside.
    pub fn is_plan_outdated(&self, aside: Option<(&Recording, &str)>) -> bool {
        let is_aside = |entry: &Entry| {
            aside.is_some_and(|(own, analysis)| is_about(entry, own) && entry.analysis.as_deref() == Some(analysis))
        };
        self.has_changed(|entry| !is_aside(entry))
    }

    fn has_changed(&self, counts: impl Fn(&Entry) -> bool) -> bool {
        let acts = |entry: &&Entry| entry.mark != Mark::Include && counts(entry);
        self.planned.as_ref().is_none_or(|planned| planned.iter().filter(acts).ne(self.entries().iter().filter(acts)))
    }

    /// A new mark replaces any other about the same thing. `view` is needed for components.
    pub fn change(
        &mut self,
        recording: &Recording,
        view: Option<&View>,
        add: &[Mark],
        remove: &[Mark],
        shelf: &mut Shelf,
        naming: &mut Naming,
    ) -> Result<()> {
        if self.refresh(naming)? {
            return Err(Error::new("the table of marks was changed by another program, so this mark was not saved")
                .hint("the page now shows what the table holds; check that, and mark again"));
        }
        let link = view.and_then(|view| view.link);
        let entry = |mark: Mark| {
            let (_, first) = recording.marked.first().ok_or_else(unread)?;
            let analysis = mark.component().and(link).map(|link| link.analysis.clone());
            Ok(Entry { recording: first.addresses[0].clone(), analysis, mark })
        };
        let mut added = Vec::new();
        for mark in add {
            added.push(entry(admit(mark.clone(), recording, view, shelf, naming)?)?);
        }
        let removed = remove.iter().cloned().map(entry).collect::<Result<Vec<_>>>()?;
        let goes = |&index: &usize| {
            let old = &self.entries()[index];
            is_about(old, recording) && added.iter().chain(&removed).any(|new| is_same_subject(old, new))
        };
        let dropped: Vec<usize> = (0..self.entries().len()).filter(goes).collect();
        if dropped.is_empty() && added.is_empty() {
            return Ok(());
        }
        let saved = self.table.as_mut().ok_or_else(unread)?.change(&dropped, &added);
        // Saving quotes nothing from the table, so even a blind reviewer may hear why it fails.
        saved.map_err(|error| Error::new(format!("not saved: {}", error.message)).hint(error.hint.unwrap_or_default()))
    }
}

fn is_about(entry: &Entry, recording: &Recording) -> bool {
    recording.marked.first().is_some_and(|(_, link)| link.addresses.contains(&entry.recording))
}

fn is_same_subject(a: &Entry, b: &Entry) -> bool {
    match (&a.mark, &b.mark) {
        (Mark::BadChannel { channel }, Mark::BadChannel { channel: other }) => channel == other,
        (Mark::BadSpan { start, stop, .. }, Mark::BadSpan { start: from, stop: to, .. }) => (start, stop) == (from, to),
        (Mark::Exclude { .. } | Mark::Include, Mark::Exclude { .. } | Mark::Include) => true,
        (one, other) => one.component().is_some() && one.component() == other.component() && a.analysis == b.analysis,
    }
}

fn unread() -> Error {
    Error::new("the workflow would not act on this mark, so it was not saved")
        .hint("it needs `marks: marks.csv` at its top, and `apply_marks` right after this recording is read")
}

/// The mark as it is to be saved.
fn admit(
    mut mark: Mark,
    recording: &Recording,
    view: Option<&View>,
    shelf: &mut Shelf,
    naming: &mut Naming,
) -> Result<Mark> {
    if let Some((number, decomposition)) = mark.component() {
        let input = shelf.input(view.filter(|view| view.link.is_some()).ok_or_else(unread)?.task, naming)?;
        let components = Components::of(as_signal(&input)?)?;
        if components.name()? != decomposition || !(1..=components.count()).contains(&number) {
            return Err(Error::new("the decomposition has changed, so this mark was not saved")
                .hint("a bad channel or span gives new components; look at those"));
        }
        return Ok(mark);
    }
    if let Mark::BadSpan { reason, .. } | Mark::Exclude { reason } = &mut mark {
        let words = reason.iter().flat_map(|reason| reason.split(|c: char| c.is_whitespace() || c.is_control()));
        *reason =
            Some(words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ")).filter(|all| !all.is_empty());
        reason.iter().for_each(|reason| naming.note_typed(reason));
    }
    let entrances = entrances(recording);
    if entrances.is_empty() {
        return Err(unread());
    }
    for task in recording.tasks.iter().filter(|task| entrances.contains(&task.id)) {
        let input = shelf.input(task, naming).map_err(|cause| {
            Error::new(format!("the recording does not get as far as its marks: {}", cause.message))
                .hint("mend that, or leave the recording out with `where:`")
        })?;
        fit(&mut mark, as_signal(&input)?)?;
    }
    Ok(mark)
}

/// To the signal that the mark will be applied to.
fn fit(mark: &mut Mark, signal: &Signal) -> Result<()> {
    match mark {
        Mark::BadChannel { channel } => {
            let index = signal.find_channel(channel).map_err(|_| {
                Error::new(format!("there is no channel `{channel}` where the marks are applied, so it was not saved"))
                    .hint("it was dropped earlier or is made later; mark the channels that it is made from")
            })?;
            channel.clone_from(&signal.channels()[index].name);
        }
        Mark::BadSpan { start, stop, .. } => {
            // Two decimals, since a spreadsheet may take three for thousands.
            let (hundredths, [first, last]) = (|time: f64| (100.0 * time).round() / 100.0, traces::extent(signal));
            (*start, *stop) = (hundredths(*start), hundredths(*stop));
            if start.max(first) >= stop.min(last) {
                return Err(Error::new("the span covers nothing of the recording").hint("drag across the traces"));
            }
        }
        _ => {}
    }
    Ok(())
}
