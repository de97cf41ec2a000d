//! `files:` patterns: `{key}`, `*` and `**`.

use std::collections::{BTreeSet, HashSet};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use kymo_sdk::{Error, Result};

use super::found::{Found, InputFile};
use super::names::{Bindings, Leniency, Token, readings};
use super::passed_over::{Cause, PassedOver};
use crate::diagnostic::Diagnostics;
use crate::keys::{Keys, Text};
use crate::limits;
use crate::paths::{listing, or_here, what_is_near};
use crate::workflow::{Name, check_name};

const MOST_PARTS: usize = 256;

enum Level {
    AnyFolders,
    Name(Vec<Token>, Option<Short>),
}

/// A name without its optional key. With no tokens, the whole folder is optional.
struct Short {
    tokens: Vec<Token>,
    key: usize,
    default: String,
}

impl Short {
    /// A key can be absent as a whole folder, or with the text between it and the key before.
    fn of(tokens: &[Token], key: usize, default: &str, is_last: bool) -> Option<Self> {
        let place = tokens.iter().take_while(|token| **token != Token::Key(key)).count();
        let tokens = match tokens[..place] {
            [] if tokens.len() == 1 && !is_last => Vec::new(),
            [.., Token::Key(_), Token::Literal(_)] => [&tokens[..place - 1], &tokens[place + 1..]].concat(),
            _ => return None,
        };
        Some(Self { tokens, key, default: default.to_owned() })
    }

    fn bind(&self, bound: &Bindings) -> Bindings {
        let mut bound = bound.clone();
        bound[self.key].clone_from(&self.default);
        bound
    }
}

pub fn find(pattern: &Name, defaults: &[(Name, Name)], out: &Path, diagnostics: &mut Diagnostics) -> Found {
    let written = pattern.text.replace('\\', "/");
    let fixed = written.find(['{', '*']).map_or(written.len(), |wild| written[..wild].rfind('/').map_or(0, |i| i + 1));
    let root = diagnostics.path(pattern.place, &written[..fixed]);
    let parsed = parse(&written[fixed..])
        .and_then(|(mut levels, keys)| allow_absence(&mut levels, &keys, defaults).map(|()| (levels, keys)));
    let (levels, keys) = match parsed {
        Ok(parsed) => parsed,
        Err(error) => {
            diagnostics.error(pattern.place, error);
            return Found::default();
        }
    };
    let mut walk = Walk { keys: &keys, out: out.canonicalize().ok(), deepest: root.clone(), ..Walk::default() };
    let walked = walk.visit(&root, &levels, &vec![String::new(); keys.len()]);
    walk.judge_suspects();
    let Walk { matches, deepest, passed_over, ambiguous, .. } = walk;
    match walked {
        Err(error) => diagnostics.error(pattern.place, error),
        Ok(()) if matches.is_empty() => {
            diagnostics
                .error(pattern.place, Error::new(format!("no file matches {written}")).hint(what_is_near(&deepest)));
        }
        Ok(()) => {}
    }
    passed_over.warn(pattern.place, diagnostics);
    if let Some(warning) = ambiguous {
        diagnostics.warning(pattern.place, warning);
    }
    let file =
        |(path, values): (PathBuf, Bindings)| (values.into_iter().map(Text::from).collect(), InputFile::at(path));
    Found { files: matches.into_iter().map(file).collect(), keys: Some(keys), ..Found::default() }
}

fn parse(pattern: &str) -> Result<(Vec<Level>, Vec<Text>)> {
    let (mut levels, mut keys) = (Vec::new(), Vec::<Text>::new());
    if pattern.matches(['/', '*', '{']).count() > MOST_PARTS {
        let message = format!("the pattern has more than the limit of {MOST_PARTS} folders and wildcards");
        return Err(Error::new(message).hint("list the files in a `sheet:`"));
    }
    for mut rest in pattern.split('/').filter(|name| !name.is_empty()) {
        if rest == "**" {
            levels.push(Level::AnyFolders);
            continue;
        }
        let mut tokens = Vec::new();
        while let Some(wild) = rest.find(['{', '*']) {
            tokens.push(Token::Literal(rest[..wild].to_owned()));
            if rest[wild..].starts_with('*') {
                tokens.push(Token::Star);
                rest = rest[wild..].trim_start_matches('*');
                continue;
            }
            let unclosed = || Error::new("a `{` in the pattern is never closed").hint("write a key as {subject}");
            let (key, after) = rest[wild + 1..].split_once('}').ok_or_else(unclosed)?;
            check_name("a key", key)?;
            let index = keys.iter().position(|known| **known == *key).unwrap_or_else(|| {
                keys.push(key.into());
                keys.len() - 1
            });
            tokens.push(Token::Key(index));
            rest = after;
        }
        tokens.push(Token::Literal(rest.to_owned()));
        tokens.retain(|token| *token != Token::Literal(String::new()));
        levels.push(Level::Name(tokens, None));
    }
    Ok((levels, keys))
}

/// Lets the keys that have a default be absent from the paths.
fn allow_absence(levels: &mut [Level], keys: &[Text], defaults: &[(Name, Name)]) -> Result<()> {
    let last = levels.len().saturating_sub(1);
    for (name, default) in defaults {
        let Some(key) = keys.iter().position(|key| **key == *name.text) else { continue };
        let mut uses = levels.iter_mut().enumerate().filter_map(|(depth, level)| match level {
            Level::Name(tokens, short) if tokens.contains(&Token::Key(key)) => Some((depth, tokens, short)),
            _ => None,
        });
        let only_use = uses.next().filter(|(.., short)| short.is_none() && uses.next().is_none());
        let allowed = only_use.and_then(|(depth, tokens, short)| {
            Short::of(tokens, key, &default.text, depth == last).map(|own| *short = Some(own))
        });
        allowed.ok_or_else(|| {
            Error::new(format!("`{}` has a default, but cannot be left out of this pattern", name.text)).hint(
                "make it a folder, as in {cohort}/{subject}.edf, or put it once after another key, as in \
                 {subject}_{take}.edf; or remove the default",
            )
        })?;
    }
    Ok(())
}

#[derive(Default)]
struct Walk<'a> {
    keys: &'a [Text],
    out: Option<PathBuf>,
    matches: BTreeSet<(PathBuf, Bindings)>,
    /// How far the search came, for saying what is there instead.
    deepest: PathBuf,
    passed_over: PassedOver,
    /// What would have had these keys, and is worth a word if they look like the others' and nothing else has them.
    suspects: Vec<(Cause, PathBuf, Bindings)>,
    /// How often something could not be looked at.
    obstacles: usize,
    ambiguous: Option<Error>,
    /// The real paths of the folders that `**` is inside, to notice links that lead back.
    inside: Vec<PathBuf>,
    entries_seen: usize,
}

impl Walk<'_> {
    fn visit(&mut self, path: &Path, levels: &[Level], bound: &Bindings) -> Result<()> {
        if path.components().count() > self.deepest.components().count() && path.is_dir() {
            self.deepest = path.to_owned();
        }
        match levels {
            // A dangling link counts: it is a recording that should be there, and its tasks will say so.
            [] if path.symlink_metadata().is_ok() => drop(self.matches.insert((path.to_owned(), bound.clone()))),
            [] => self.note_unreachable(path),
            [Level::AnyFolders, rest @ ..] => {
                let real = or_here(path).canonicalize().inspect_err(|_| self.note_unreachable(path));
                let Some(real) = real.ok().filter(|real| !self.inside.contains(real)) else { return Ok(()) };
                self.visit(path, rest, bound)?;
                self.inside.push(real);
                for (_, entry) in self.entries(path)? {
                    if rest.is_empty() || entry.is_dir() {
                        self.visit(&entry, levels, bound)?;
                    } else if entry.extension().is_none() {
                        // It may be meant for a folder.
                        self.note_unreachable(&entry);
                    }
                }
                self.inside.pop();
            }
            [Level::Name(tokens, short), rest @ ..] => match &tokens[..] {
                [Token::Literal(name)] => self.visit(&path.join(name), rest, bound)?,
                _ => {
                    if let Some(short) = short.as_ref().filter(|short| short.tokens.is_empty()) {
                        self.visit(path, rest, &short.bind(bound))?;
                    }
                    for (name, entry) in self.entries(path)? {
                        let (before, obstacles) = (self.matches.len(), self.obstacles);
                        let readings = level_readings(tokens, short.as_ref(), &name, bound, Leniency::None)?;
                        // A key that comes again further on can settle which reading is right.
                        let mut fitting = Vec::new();
                        for reading in &readings {
                            let matched = self.matches.len();
                            if fitting.is_empty() || !rest.is_empty() {
                                self.visit(&entry, rest, reading)?;
                            }
                            if rest.is_empty() || self.matches.len() > matched {
                                fitting.push(reading);
                            }
                        }
                        if let [first, second, ..] = fitting[..]
                            && self.matches.len() > before
                        {
                            self.note_ambiguity(&name, first, second);
                        } else if readings.is_empty() {
                            self.note_misfit((tokens, short.as_ref()), &name, entry, bound, rest.is_empty())?;
                        } else if (self.matches.len(), self.obstacles) == (before, obstacles)
                            && readings[0] != *bound
                            && entry.is_dir()
                        {
                            self.suspects.push((Cause::NothingInside, entry, readings[0].clone()));
                        }
                    }
                }
            },
        }
        Ok(())
    }

    fn note_unreachable(&mut self, path: &Path) {
        self.obstacles += usize::from(self.passed_over.note_unreachable(path));
    }

    fn note_misfit(
        &mut self,
        (tokens, short): (&[Token], Option<&Short>),
        name: &str,
        entry: PathBuf,
        bound: &Bindings,
        is_last: bool,
    ) -> Result<()> {
        if !level_readings(tokens, short, name, bound, Leniency::Case)?.is_empty() {
            self.passed_over.note(Cause::Miscased, &entry);
            self.obstacles += 1;
            return Ok(());
        }
        let near = level_readings(tokens, short, name, bound, Leniency::Slip).unwrap_or_default();
        let near = near.into_iter().filter(|reading| reading != bound && (is_last || entry.is_dir()));
        self.suspects.extend(near.map(|reading| (Cause::NearMiss, entry.clone(), reading)));
        Ok(())
    }

    fn judge_suspects(&mut self) {
        if self.suspects.is_empty() {
            return;
        }
        let (mut shapes, mut taken) = (HashSet::new(), HashSet::new());
        for (_, values) in &self.matches {
            shapes.extend(values.iter().map(|value| shape(value)).enumerate());
            // Keys are bound in the order of their indices.
            taken.extend((1..=values.len()).map(|count| &values[..count]));
        }
        let bound = |values: &Bindings| values.iter().take_while(|value| !value.is_empty()).count();
        let accounted_for: HashSet<_> = self
            .suspects
            .iter()
            .filter(|(_, _, values)| taken.contains(&values[..bound(values)]))
            .map(|(_, path, _)| path)
            .collect();
        for (cause, path, values) in self.suspects.iter().filter(|(_, path, _)| !accounted_for.contains(path)) {
            if values[..bound(values)].iter().map(|value| shape(value)).enumerate().all(|shape| shapes.contains(&shape))
            {
                self.passed_over.note(*cause, path);
            }
        }
    }

    fn entries(&mut self, folder: &Path) -> Result<Vec<(String, PathBuf)>> {
        let mut entries = match listing(folder) {
            Ok(entries) => entries,
            Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
                self.note_unreachable(folder);
                Vec::new()
            }
            Err(error) => {
                let message = format!("cannot look into {}: {error}", folder.display());
                return Err(Error::new(message).hint("allow reading it, or narrow the pattern"));
            }
        };
        self.entries_seen += entries.len() + 1;
        if self.entries_seen > limits::FOLDER_ENTRIES {
            let message = format!("the pattern looks at more than the limit of {} files", limits::FOLDER_ENTRIES);
            return Err(Error::new(message).hint("start it from a folder nearer to the recordings"));
        }
        if let Some(out) = &self.out {
            entries.retain(|(_, path)| {
                path.file_name() != out.file_name() || path.canonicalize().ok().as_ref() != Some(out)
            });
        }
        Ok(entries)
    }

    fn note_ambiguity(&mut self, name: &str, first: &Bindings, second: &Bindings) {
        let keys = |values: &Bindings| {
            let mut keys = Keys::new(self.keys, &values.iter().map(|value| value.as_str().into()).collect::<Vec<_>>());
            keys.0.retain(|(_, value)| !value.is_empty());
            keys
        };
        let message = format!("{name} is read as {}, but could also mean {}", keys(first), keys(second));
        let hint = "if that is wrong, spell out more of the name in the pattern, or list the files in a `sheet:`";
        self.ambiguous.get_or_insert(Error::new(message).hint(hint));
    }
}

/// A name is read without its optional key only if it does not fit with it.
fn level_readings(
    tokens: &[Token],
    short: Option<&Short>,
    name: &str,
    bound: &Bindings,
    leniency: Leniency,
) -> Result<Vec<Bindings>> {
    let full = readings(tokens, name, bound, leniency)?;
    match short {
        Some(short) if full.is_empty() => readings(&short.tokens, name, &short.bind(bound), leniency),
        _ => Ok(full),
    }
}

/// What the values of one key have in common: `P07` and `p112` give `p#`, and every plain word gives nothing.
fn shape(value: &str) -> String {
    let mut letters: Vec<char> =
        value.to_lowercase().replace(|letter: char| letter.is_ascii_digit(), "#").chars().collect();
    letters.dedup_by(|a, b| (*a, *b) == ('#', '#'));
    let is_numbered = letters.contains(&'#');
    letters.into_iter().filter(|letter| is_numbered || !letter.is_alphabetic()).collect()
}
