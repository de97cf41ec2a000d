//! `files:` patterns: `{key}`, `*` and `**`.

use std::collections::BTreeSet;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use kymo_sdk::{Error, Result, text};

use super::{Found, InputFile, listing, or_here, what_is_near};
use crate::diagnostic::Findings;
use crate::keys::{Keys, Text};
use crate::limits;
use crate::workflow::{Name, check_name};

/// Backtracking is exponential in the number of wildcards, so it gets a budget for each name.
const STEPS_PER_NAME: usize = 200_000;
const MOST_PARTS: usize = 256;

#[derive(PartialEq)]
enum Token {
    Literal(String),
    Star,
    /// By index into the pattern's keys.
    Key(usize),
}

enum Level {
    AnyFolders,
    Name(Vec<Token>),
}

/// A value for each key; empty while it has none.
type Bindings = Vec<String>;

pub fn find(pattern: &Name, out: &Path, findings: &mut Findings) -> Found {
    let written = pattern.text.replace('\\', "/");
    let fixed = written.find(['{', '*']).map_or(written.len(), |wild| written[..wild].rfind('/').map_or(0, |i| i + 1));
    let root = findings.path(pattern.place, &written[..fixed]);
    let (levels, keys) = match parse(&written[fixed..]) {
        Ok(parsed) => parsed,
        Err(error) => {
            findings.error(pattern.place, error);
            return Found::default();
        }
    };
    let mut walk = Walk { keys: &keys, out: out.canonicalize().ok(), deepest: root.clone(), ..Walk::default() };
    let walked = walk.visit(&root, &levels, &vec![String::new(); keys.len()]);
    let Walk { matches, deepest, miscased, ambiguous, .. } = walk;
    match walked {
        Err(error) => findings.error(pattern.place, error),
        Ok(()) if matches.is_empty() => {
            findings
                .error(pattern.place, Error::new(format!("no file matches {written}")).hint(what_is_near(&deepest)));
        }
        Ok(()) => {}
    }
    if !miscased.is_empty() {
        let message = format!("left out, as they match only if case is ignored: {}", text::list(miscased));
        findings.warning(pattern.place, Error::new(message).hint("rename them if they belong to the study"));
    }
    if let Some(warning) = ambiguous {
        findings.warning(pattern.place, warning);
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
        levels.push(Level::Name(tokens));
    }
    Ok((levels, keys))
}

#[derive(Default)]
struct Walk<'a> {
    keys: &'a [Text],
    out: Option<PathBuf>,
    matches: BTreeSet<(PathBuf, Bindings)>,
    /// How far the search came, for saying what is there instead.
    deepest: PathBuf,
    miscased: Vec<String>,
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
            [] => {}
            [Level::AnyFolders, rest @ ..] => {
                let Some(real) = or_here(path).canonicalize().ok().filter(|real| !self.inside.contains(real)) else {
                    return Ok(());
                };
                self.visit(path, rest, bound)?;
                self.inside.push(real);
                for (_, entry) in self.entries(path)? {
                    if rest.is_empty() || entry.is_dir() {
                        self.visit(&entry, levels, bound)?;
                    }
                }
                self.inside.pop();
            }
            [Level::Name(tokens), rest @ ..] => match &tokens[..] {
                [Token::Literal(name)] => self.visit(&path.join(name), rest, bound)?,
                _ => {
                    for (name, entry) in self.entries(path)? {
                        let before = self.matches.len();
                        let readings = readings(tokens, &name, bound, false)?;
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
                        } else if readings.is_empty() && !self::readings(tokens, &name, bound, true)?.is_empty() {
                            self.miscased.push(entry.display().to_string());
                        }
                    }
                }
            },
        }
        Ok(())
    }

    fn entries(&mut self, folder: &Path) -> Result<Vec<(String, PathBuf)>> {
        let mut entries = match listing(folder) {
            Ok(entries) => entries,
            Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => Vec::new(),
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

/// The distinct ways in which `name` fits the tokens, starting with the one in which earlier keys are shortest.
fn readings(tokens: &[Token], name: &str, bound: &Bindings, ignore_case: bool) -> Result<Vec<Bindings>> {
    let mut search = Search { bound: bound.clone(), found: Vec::new(), steps: 0, ignore_case };
    search.fit(tokens, name);
    if search.steps > STEPS_PER_NAME {
        let message = format!("the pattern can be fitted to {name} in too many ways");
        return Err(Error::new(message).hint("use fewer wildcards in one name"));
    }
    Ok(search.found)
}

struct Search {
    bound: Bindings,
    found: Vec<Bindings>,
    steps: usize,
    ignore_case: bool,
}

impl Search {
    fn fit(&mut self, tokens: &[Token], name: &str) {
        self.steps += 1 + if name.is_empty() { self.found.len() } else { 0 };
        if self.steps > STEPS_PER_NAME {
            return;
        }
        let splits = name.char_indices().map(|(at, letter)| name.split_at(at + letter.len_utf8()));
        match tokens {
            [] if name.is_empty() && !self.found.contains(&self.bound) => self.found.push(self.bound.clone()),
            [] => {}
            [Token::Star, rest @ ..] => {
                [("", name)].into_iter().chain(splits).for_each(|(_, tail)| self.fit(rest, tail))
            }
            [Token::Key(key), rest @ ..] if self.bound[*key].is_empty() => {
                for (value, tail) in splits {
                    value.clone_into(&mut self.bound[*key]);
                    self.fit(rest, tail);
                }
                self.bound[*key].clear();
            }
            [Token::Key(key), rest @ ..] => self.fit_literal(&self.bound[*key].clone(), rest, name),
            [Token::Literal(literal), rest @ ..] => self.fit_literal(literal, rest, name),
        }
    }

    fn fit_literal(&mut self, literal: &str, rest: &[Token], name: &str) {
        if let Some((head, tail)) = name.split_at_checked(literal.len())
            && (head == literal || (self.ignore_case && head.eq_ignore_ascii_case(literal)))
        {
            self.fit(rest, tail);
        }
    }
}
