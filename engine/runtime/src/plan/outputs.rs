//! Each output file becomes a task of the node that writes its format.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use kymo_sdk::host::{Form, Written};
use kymo_sdk::{Error, Kind, Result, text};

use super::planner::Planner;
use super::stream::{self, Known, Stream};
use super::tasks::{Call, Owner, PlannedOutput, Source, Task, TaskId};
use crate::keys::{self, Keys, Text};
use crate::paths::check_relative_path;
use crate::registry::Registered;
use crate::workflow::{Link, Name, Output};

/// Literal text, each piece followed by the name of a key except the last.
struct Template<'a> {
    pieces: Vec<(&'a str, &'a str)>,
    end: &'a str,
}

impl<'a> Template<'a> {
    fn parse(mut path: &'a str) -> Result<Self> {
        let mut pieces = Vec::new();
        while let Some((literal, rest)) = path.split_once('{') {
            let unclosed = || Error::new("a `{` in the path is never closed").hint("write a key as {subject}");
            let key;
            (key, path) = rest.split_once('}').ok_or_else(unclosed)?;
            pieces.push((literal, key));
        }
        Ok(Self { pieces, end: path })
    }

    fn render(&self, value: impl Fn(&str) -> &'a str) -> Result<String> {
        let mut path = String::new();
        for (literal, key) in &self.pieces {
            let value = value(key);
            if value.contains(['/', '\\']) {
                let error = Error::new(format!("{key}={value} cannot be part of a file name"));
                return Err(error.hint("remove the slash from the value, or leave the key out of the path"));
            }
            path.extend([literal, value]);
        }
        let path = (path + self.end).replace('\\', "/").trim_start_matches("./").to_owned();
        check_relative_path(&path).map(|()| path)
    }
}

impl Planner<'_> {
    pub fn expand_outputs<'a>(&mut self, outputs: impl Iterator<Item = &'a Output>) {
        let mut taken = Taken::default();
        for output in outputs {
            if let Err(error) = self.expand_output(output, &mut taken) {
                self.diagnostics.error(output.path.place, error);
            }
        }
    }

    fn expand_output(&mut self, output: &Output, taken: &mut Taken) -> Result<()> {
        let mut stream = self.resolve(&output.source);
        let template = Template::parse(&output.path.text)?;
        template.render(|_| "key")?;
        let before = self.diagnostics.error_count();
        for (_, key) in template.pieces.iter().filter(|_| stream.known >= Known::Keys) {
            stream::check_key(&Name { text: (*key).to_owned(), ..output.path }, &stream.keys, self.diagnostics);
        }
        let extension =
            Path::new(&format!("x{}", template.end)).extension().map(|end| end.to_string_lossy().into_owned());
        let extension = extension.unwrap_or_default();
        for &(_, source) in &stream.rows {
            self.writer(&extension, source, output)?;
        }
        let usable = stream.known == Known::Rows && self.diagnostics.error_count() == before;
        if !usable || !self.admit_tasks(stream.rows.len(), output.path.place) {
            return Ok(());
        }

        let named: BTreeSet<usize> =
            template.pieces.iter().filter_map(|(_, key)| keys::position(&stream.keys, key)).collect();
        let unnamed: Vec<usize> = (0..stream.keys.len()).filter(|key| !named.contains(key)).collect();
        let takes_tables =
            self.registry.writers(&extension).any(|writer| writer.declaration.inputs[0].takes(Kind::Table));
        if !unnamed.is_empty() && takes_tables && self.ungatherable(&stream).is_none() {
            stream = Rc::new(self.gather(&stream, &unnamed, output.allow_missing, output.path.place));
        }
        let (mut calls, written) = (HashMap::new(), Text::from(output.path.text.as_str()));
        for (values, source) in stream.rows.iter().filter(|_| stream.known == Known::Rows) {
            let path = template.render(|key| keys::position(&stream.keys, key).map_or("", |key| &values[key]))?;
            let keys = Keys::new(&stream.keys, values);
            taken.claim(&path, &keys, output, &stream)?;
            let writer = self.writer(&extension, *source, output)?;
            let stem = writer.declaration.find_param("stem").and(Path::new(&path).file_stem());
            let stem = stem.map(|stem| stem.to_string_lossy().into_owned());
            let call = calls.entry((writer.declaration.name.clone(), stem.clone()));
            let call = call.or_insert_with(|| self.writer_call(&writer, stem, output)).clone();
            let (owner, task) = (Owner::Output(self.plan.outputs.len()), TaskId(self.plan.tasks.len() as u32));
            let inputs = vec![(Text::from(call.declaration.inputs[0].name.as_str()), *source)];
            self.plan.tasks.push(Task { owner, call, inputs, keys, repeat: 0 });
            self.plan.outputs.push(PlannedOutput { path, task, template: written.clone(), is_narrowed: false });
        }
        Ok(())
    }

    fn writer(&self, extension: &str, source: Source, output: &Output) -> Result<Arc<Registered>> {
        let kinds = self.plan.kinds(source);
        let fits = |writer: &Registered| kinds.iter().any(|&kind| writer.declaration.inputs[0].takes(kind));
        let for_tables = |writer: &Registered| writer.declaration.inputs[0].takes(Kind::Table);
        let best =
            self.registry.writers(extension).filter(|writer| fits(writer)).max_by_key(|writer| for_tables(writer));
        best.cloned().ok_or_else(|| {
            let writers = self.registry.iter().filter(|node| !node.declaration.writes.is_empty() && fits(node));
            let endings: BTreeSet<String> =
                writers.flat_map(|node| &node.declaration.writes).map(|end| format!(".{end}")).collect();
            let from = output.source.text();
            let error = Error::new(match source {
                _ if extension.is_empty() => "the output's name has no extension to take the format from".to_owned(),
                Source::Unknown => format!("kymo cannot write .{extension} files"),
                _ => format!("`{from}` gives {}, which cannot be written as .{extension}", Kind::describe(kinds)),
            });
            match endings.is_empty() {
                true => error.hint("name a step that gives a table, an array, a signal or a figure"),
                false => error.hint(format!("end the name in one of {}", text::list(endings))),
            }
        })
    }

    fn writer_call(&mut self, writer: &Arc<Registered>, stem: Option<String>, output: &Output) -> Arc<Call> {
        let place = output.path.place;
        let link =
            Link { node: output.path.clone(), format: self.workflow.format, params: Vec::new(), inputs: Vec::new() };
        let stem = stem.map(|stem| ("stem".to_owned(), place, Written { place, form: Form::Text(stem) }));
        Arc::new(self.make_call(writer, &link, stem.into_iter().chain(output.params.iter().cloned()).collect()))
    }
}

/// The paths so far, in lower case, since many file systems do not tell cases apart.
#[derive(Default)]
struct Taken {
    /// With the output as written and the keys of the task.
    files: BTreeMap<String, (String, Keys)>,
    folders: BTreeSet<String>,
}

impl Taken {
    fn claim(&mut self, path: &str, keys: &Keys, output: &Output, stream: &Stream) -> Result<()> {
        let lower = path.to_lowercase();
        let folders: Vec<String> = lower.match_indices('/').map(|(end, _)| lower[..end].to_owned()).collect();
        if self.folders.contains(&lower) || folders.iter().any(|folder| self.files.contains_key(folder)) {
            let error = Error::new(format!("`{path}` needs one name to be both a file and a folder"));
            return Err(error.hint("rename one of the outputs"));
        }
        self.folders.extend(folders);
        match self.files.insert(lower, (output.path.text.clone(), keys.clone())) {
            None => Ok(()),
            Some((other, _)) if other != output.path.text => {
                let error = Error::new(format!("`{other}` and `{}` would both write `{path}`", output.path.text));
                Err(error.hint("rename one of the two; upper and lower case count as the same"))
            }
            Some((_, other)) => {
                let named = |key: &&Text| output.path.text.contains(&format!("{{{key}}}"));
                let hint =
                    match text::list(stream.keys.iter().filter(|key| !named(key)).map(|key| format!("{{{key}}}"))) {
                        missing if missing.is_empty() => {
                            "make the values differ by more than case, or separate the keys".into()
                        }
                        missing => format!("put {missing} into the path; only tables can share a file"),
                    };
                Err(Error::new(format!("two tasks would write `{path}`: {other} and {keys}")).hint(hint))
            }
        }
    }
}
