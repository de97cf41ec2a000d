use std::collections::BTreeMap;

use kymo_dsp::rate::{nominal, samples};
use kymo_sdk::prelude::*;
use kymo_sdk::{QualityFigure, Role, json, text};

use crate::common::{MOST_INTERPOLATED, find_channels, tidy};

const COLUMNS: [&str; 6] = ["channel", "start", "stop", "onset", "duration", "label"];
/// What people call the columns that tell recordings apart,
const KEYS: &str =
    "subject participant participant_id sub animal session ses visit day run task condition recording file";
/// and those that only remark on a row.
const NOTES: &str = "comment comments note notes remark remarks reason reasons description";

pub struct MarkBad;

impl Node for MarkBad {
    fn declare(&self) -> Declaration {
        Declaration::new("mark_bad", "Marks channels and spans of time as unusable: visual inspection, written down.")
            .describe(
                "No sample changes, and earlier marks stay. Later nodes leave the marked channels and spans out of \
                 their results. Times are on the recording's clock: seconds from the first sample of the file, running \
                 on through gaps and unchanged by `crop`. A span holds for all channels. One that misses the signal \
                 earns a warning, and a channel that the signal lacks is an error, so mark before `pick`. The marks \
                 of `kymo review` go to `apply_marks`.",
            )
            .describe(
                "Each row of the table names a `channel`, or a span by `start` and `stop` or by `onset` and \
                 `duration`, with an optional `label`. A row with both marks only the span. For one table that covers \
                 a whole study, give it a column for each key and choose this recording's rows with \
                 `rows: {subject: \"${subject}\"}`; a recording without rows is left as it is. A column such as \
                 `session` that `rows` does not name is invalid, since the marks of one visit would go to another. \
                 MNE: `raw.info[\"bads\"]` and annotations that begin with `BAD`.",
            )
            .input(Port::new("signal", Kind::Signal, "Continuous or in epochs."))
            .input(Port::new("table", Kind::Table, "Bad channels and spans, one in each row.").optional())
            .output(Port::new("signal", Kind::Signal, "The same samples with the marks.").cheap())
            .param(Param::new("channels", Type::list(Type::Text), "Bad channels."))
            .param(
                Param::new("spans", Type::list(Type::span()), "Bad spans, such as [[10, 12.5], [40, 41]].").unit("s"),
            )
            .param(Param::new("rows", Type::map(Type::Text), "Use only the table's rows that have these cells."))
            .param(Param::new("label", Type::Text, "The reason for spans that have none of their own.").default("bad"))
            .param(Param::if_invalid())
            .example(json!({"channels": ["T7"], "spans": [[10, 12.5]]}))
            .methods("Channels that were listed as bad ({listed_channels} in a recording) were left out.")
            .methods("Spans of time that were listed as bad ({listed_spans} in a recording) were left out.")
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let signal = task.signal("signal")?;
        let label: String = task.param("label")?;
        let (names, spans): (Option<Vec<String>>, Option<Vec<Span>>) = (task.param("channels")?, task.param("spans")?);
        let has_table = task.input("table").is_some();
        if !has_table && ((names.is_none() && spans.is_none()) || task.params().json("rows").is_some()) {
            let error = Error::new("`mark_bad` has no table to read");
            return Err(error.hint("connect one with `in: {table: STEP}`, or give only `channels` and `spans`"));
        }
        let mut marks = Marks {
            channels: find_channels(signal, &names.unwrap_or_default(), "channels")?,
            spans: spans.iter().flatten().map(|span| Event::new(span.low, span.high - span.low, &label)).collect(),
        };
        if has_table {
            marks.read_table(task, signal, &label)?;
        }
        Ok(Outputs::new("signal", marks.apply(task, signal)))
    }
}

#[derive(Default)]
pub struct Marks {
    pub channels: Vec<usize>,
    pub spans: Vec<Event>,
}

impl Marks {
    fn read_table(&mut self, task: &Task, signal: &Signal, default_label: &str) -> Result<()> {
        let table = task.table("table")?;
        let (channel, label) = (table.column("channel").ok(), table.column("label").ok());
        let times = Times::find(table)?;
        if channel.is_none() && times.is_none() {
            let error =
                Error::new(format!("the table names no channels or spans: it has {}", text::list(table.names())));
            return Err(error.hint("give it a column `channel`, or `start` and `stop`, or `onset` and `duration`"));
        }
        let cell = |column: Option<&Column>, row| {
            column.map(|column| column.text_at(row).trim().to_owned()).filter(|cell| !cell.is_empty())
        };
        for row in chosen_rows(task, table)? {
            let in_row = |mut error: Error| {
                error.message = format!("row {} of the table: {}", row + 1, error.message);
                error
            };
            let span = times.as_ref().map_or(Ok(None), |times| times.at(row)).map_err(in_row)?;
            match (span, cell(channel, row)) {
                (Some((onset, duration)), channel) => {
                    let label = cell(label, row).unwrap_or_else(|| default_label.to_owned());
                    self.spans.push(Event::new(onset, duration, label));
                    if channel.is_some() {
                        task.warn("a row with both a channel and a span marks that span in all channels, and no more");
                    }
                }
                (None, Some(name)) => self.channels.push(signal.find_channel(&name).map_err(in_row)?),
                (None, None) => {}
            }
        }
        Ok(())
    }

    pub fn apply(mut self, task: &Task, signal: &Signal) -> Signal {
        // A border that is meant to lie on a sample stays there if the clock is slightly off.
        let rate = signal.rate();
        for span in self.spans.iter_mut().filter(|_| nominal(rate) != rate) {
            let [start, end] = [span.onset, span.onset + span.duration].map(|time| samples(time, rate) / rate);
            (span.onset, span.duration) = (start, (end - start).max(0.0));
        }
        let touches = |span: &Event| {
            let overlaps =
                |own: &Segment| span.onset < own.end(signal.rate()) && span.onset + span.duration >= own.start;
            signal.segments().iter().any(overlaps)
        };
        let outside = text::list(self.spans.iter().filter(|span| !touches(span)).map(|span| tidy(span.onset)));
        if !outside.is_empty() {
            let (first, last) = (&signal.segments()[0], &signal.segments()[signal.segments().len() - 1]);
            let (start, end) = (tidy(first.start), tidy(last.end(signal.rate())));
            task.warn(format!(
                "the spans from {outside} s touch no sample; the signal runs from {start} to {end} s on the \
                 recording's clock"
            ));
        }
        self.channels.sort_unstable();
        self.channels.dedup();
        let spans = self.spans.iter().filter(|span| touches(span)).count();
        for (name, count) in [("listed_channels", self.channels.len()), ("listed_spans", spans)] {
            task.record(name, (count > 0).then_some(count));
        }
        let mut marked = signal.clone();
        self.channels.iter().for_each(|&index| marked.channels_mut()[index].bad = true);
        // In one order, so that rearranging the table changes nothing further down.
        marked.bad_spans.append(&mut self.spans);
        marked.bad_spans.sort_by(|a, b| {
            a.onset.total_cmp(&b.onset).then(a.duration.total_cmp(&b.duration)).then_with(|| a.label.cmp(&b.label))
        });
        marked.bad_spans.dedup();
        let bad = marked.channels().iter().filter(|channel| channel.bad).count();
        let most = (MOST_INTERPOLATED * marked.channels().len() as f64).floor();
        task.assess(QualityFigure::new("bad_channels", bad).at_most(most));
        task.record("bad_spans", marked.bad_spans.len());
        marked
    }
}

fn chosen_rows(task: &Task, table: &Table) -> Result<Vec<usize>> {
    let mut rows: Vec<usize> = (0..table.row_count()).collect();
    let wanted = task.param::<Option<BTreeMap<String, String>>>("rows")?.unwrap_or_default();
    for (name, value) in &wanted {
        let column = table.column(name).map_err(|error| error.param("rows"))?;
        let cells = || (0..table.row_count()).map(|row| column.text_at(row));
        let has_mark =
            |row: usize| COLUMNS.iter().flat_map(|name| table.column(name)).any(|it| !it.text_at(row).is_empty());
        if let Some(row) = rows.iter().find(|&&row| column.text_at(row).trim().is_empty() && has_mark(row)) {
            let error = Error::new(format!("row {} of the table has no `{name}`, so it marks no recording", row + 1));
            task.object(error.hint("fill in that column in every row").param("rows"))?;
        }
        let is_alike = |cell: &str| !cell.is_empty() && cell != value && plain(cell) == plain(value);
        if let Some(alike) = cells().find(|cell| is_alike(cell)) {
            if cells().all(|cell| cell != *value) {
                let error = Error::new(format!("no row has `{value}` as its `{name}`, but some have `{alike}`"));
                return Err(error.hint("spell it in the table exactly as in the key").param("rows"));
            }
            task.warn(format!("rows with `{alike}` as their `{name}` were not used, only those with `{value}`"));
        }
        rows.retain(|&row| column.text_at(row) == *value);
    }
    task.record("rows_used", rows.len());
    let is_named = |column: &&Column| {
        COLUMNS.into_iter().chain(wanted.keys().map(String::as_str)).any(|name| name.eq_ignore_ascii_case(&column.name))
    };
    for column in table.columns().iter().filter(|column| !is_named(column) && !rows.is_empty()) {
        check_unnamed(task, column, &rows)?;
    }
    Ok(rows)
}

/// What `01`, `1` and `sub-01` share. A recording's marks must not get lost to such spellings in silence.
fn plain(key: &str) -> String {
    let key = key.trim().to_lowercase();
    let label = ["sub-", "ses-", "run-", "task-"].iter().find_map(|prefix| key.strip_prefix(prefix)).unwrap_or(&key);
    let (letters, number) = label.split_at(label.find(|c: char| c.is_ascii_digit()).unwrap_or(label.len()));
    format!("{letters}{}", number.trim_start_matches('0'))
}

/// A column that `rows` does not name may say that some of the chosen rows are another recording's.
fn check_unnamed(task: &Task, column: &Column, chosen: &[usize]) -> Result<()> {
    let name = &column.name;
    let is_among = |names: &str| names.split(' ').any(|known| known.eq_ignore_ascii_case(name));
    let differs = |row: usize| column.text_at(row) != column.text_at(chosen[0]);
    let applied = format!("rows of the table were applied whatever their `{name}`");
    if is_among(NOTES) {
        return Ok(());
    } else if (is_among(KEYS) || column.role == Some(Role::Key)) && (0..column.len()).any(differs) {
        let hint = format!("choose this recording's with `rows: {{{name}: \"${{{name}}}\"}}`, or drop that column");
        task.object(Error::new(applied).hint(hint).param("rows"))?;
    } else if chosen.iter().copied().any(differs) {
        task.warn(format!("{applied}; `rows` chooses among them"));
    }
    Ok(())
}

/// A table's two columns of times.
struct Times {
    from: Vec<f64>,
    second: Vec<f64>,
    second_is_duration: bool,
}

impl Times {
    fn find(table: &Table) -> Result<Option<Self>> {
        let either = |names: [&str; 2]| names.iter().find_map(|name| table.column(name).ok());
        match (either(["start", "onset"]), either(["stop", "duration"])) {
            (Some(from), Some(second)) => Ok(Some(Self {
                from: from.to_numbers()?.into_owned(),
                second: second.to_numbers()?.into_owned(),
                second_is_duration: second.name.eq_ignore_ascii_case("duration"),
            })),
            (Some(alone), None) | (None, Some(alone)) => {
                let error = Error::new(format!("the table's column `{}` is only half of a span", alone.name));
                Err(error.hint("give it `start` and `stop`, or `onset` and `duration`"))
            }
            (None, None) => Ok(None),
        }
    }

    /// The onset and duration in a row, unless both its cells are empty.
    fn at(&self, row: usize) -> Result<Option<(f64, f64)>> {
        let (onset, second) = (self.from[row], self.second[row]);
        let duration = if self.second_is_duration { second } else { second - onset };
        if onset.is_nan() && second.is_nan() {
            Ok(None)
        } else if !(onset + duration).is_finite() {
            Err(Error::new("one end of the span is missing").hint("fill in both times, in seconds"))
        } else if duration < 0.0 {
            Err(Error::new("the span ends before it begins").hint("`stop` is a time, and `duration` a length of time"))
        } else {
            Ok(Some((onset, duration)))
        }
    }
}
