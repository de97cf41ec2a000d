//! The only module that knows the YAML library.
//!
//! The library tells neither where a value stands nor how a number was spelled, so the text is read twice: once for
//! its shape, and once asking for every scalar as a string. Those come back as slices of the text itself, whose
//! addresses give the places.

use std::cell::Cell;
use std::collections::HashSet;
use std::fmt;

use kymo_sdk::host::{Form, Place, Problem, Written};
use serde::de::{self, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_yaml as library;

use crate::diagnostic::problem;
use crate::limits;

/// The tree of `text`, and the duplicate keys in it (of which the first is kept).
pub fn parse(text: &str, file: u32) -> Result<(Written, Vec<Problem>), Problem> {
    let place = |offset: usize| Place { file, offset: offset as u32, length: 1 };
    if let Some(offset) = too_deep(text) {
        return Err(problem(place(offset), nesting_message(), "close the brackets that are no longer needed"));
    }
    let syntax = |error: library::Error| {
        let offset = error.location().map_or(0, |at| offset_of(text, at.line(), at.column()));
        explain(&error.to_string(), text, place(offset))
    };
    let budget = Cell::new(limits::EXPANDED_BYTES);
    let shape = Shape { budget: &budget, depth: 0 };
    let mut root = shape.deserialize(library::Deserializer::from_str(text)).map_err(syntax)?;
    root.place = place(0);
    if root.form != Form::Nothing {
        let cursor = Cursor { text, file, offset: Cell::new(0) };
        Spelling { cursor: &cursor, node: &mut root }
            .deserialize(library::Deserializer::from_str(text))
            .map_err(syntax)?;
    }
    let mut duplicates = Vec::new();
    settle_keys(&mut root, &mut duplicates);
    Ok((root, duplicates))
}

fn nesting_message() -> String {
    format!("lists and mappings nest more than {} deep", limits::NESTING)
}

/// The library takes quadratic time over open brackets before it counts them, so count first.
fn too_deep(text: &str) -> Option<usize> {
    let (mut depth, mut closer, mut previous, mut before) = (0usize, None, b'\n', b'\n');
    text.bytes().position(|byte| {
        match (closer, byte) {
            (Some(b'"'), b'"') if before == b'\\' => {}
            (Some(end), _) if byte == end || byte == b'\n' => closer = None,
            (Some(_), _) => {}
            (None, b'#') if before.is_ascii_whitespace() => closer = Some(b'\n'),
            (None, b'"' | b'\'') if b"[{,:-\n".contains(&previous) => closer = Some(byte),
            (None, b'[' | b'{') => depth += 1,
            (None, b']' | b'}') => depth = depth.saturating_sub(1),
            (None, _) => {}
        }
        (previous, before) = (if byte == b' ' { previous } else { byte }, byte);
        depth > limits::NESTING
    })
}

fn offset_of(text: &str, line: usize, column: usize) -> usize {
    let start: usize = text.split_inclusive('\n').take(line.saturating_sub(1)).map(str::len).sum();
    start + text[start..].chars().take(column.saturating_sub(1)).map(char::len_utf8).sum::<usize>()
}

fn explain(message: &str, text: &str, place: Place) -> Problem {
    if message.contains("limit exceeded") || message.contains("expand to more") {
        let message = format!("the file's aliases expand to more than {} MiB", limits::EXPANDED_BYTES >> 20);
        return problem(place, message, "repeat less, or use `chains:` and `sweep:`");
    }
    if message.contains(&nesting_message()) {
        return problem(place, nesting_message(), "write it flatter");
    }
    let start = text[..place.offset as usize].rfind('\n').map_or(0, |end| end + 1);
    let line = text[start..].lines().next().unwrap_or_default();
    let hint = if line.contains('\t') {
        "indent with spaces: YAML does not allow tabs"
    } else if line.starts_with("```") {
        "remove the lines of ``` that were copied along with it"
    } else if line.contains(['\u{a0}', '“', '”', '‘', '’']) {
        "this line has curly quotes or no-break spaces, as word processors write them; type plain ones"
    } else if text[..start].lines().next_back().is_some_and(|above| above.contains('\u{a0}')) {
        "the line above has no-break spaces, as word processors write them; type plain ones"
    } else if line.contains("${") {
        "inside [ ] or { }, put quotes around a value with ${…}, as in \"${name}\""
    } else if line.trim_start().starts_with('{') || line.contains(": {") && line.contains("}.") || line.contains(": *")
    {
        "put quotes around a path that starts with { or *"
    } else if line.contains('\\') {
        "write paths with /, since \\ has a meaning inside double quotes"
    } else {
        "check the indentation here and just above, that brackets and quotes are closed, and that a space follows each colon"
    };
    problem(place, format!("this is not valid YAML: {message}"), hint)
}

/// Reports keys given twice and splices in `<<` merges.
fn settle_keys(node: &mut Written, duplicates: &mut Vec<Problem>) {
    match &mut node.form {
        Form::List(items) => items.iter_mut().for_each(|item| settle_keys(item, duplicates)),
        Form::Map(entries) => {
            entries.iter_mut().for_each(|(_, _, value)| settle_keys(value, duplicates));
            let mut seen = HashSet::new();
            entries.retain(|(name, place, _)| {
                let first = seen.insert(name.clone());
                if !first {
                    let hint = "remove or rename one of the two";
                    duplicates.push(problem(*place, format!("duplicate key: `{name}` is given twice"), hint));
                }
                first
            });
            let is_map = |value: &Written| matches!(value.form, Form::Map(_));
            let merge = entries.iter().position(|(name, _, value)| name == "<<" && value.items().iter().all(is_map));
            for merged in merge.map(|index| entries.remove(index).2).iter().flat_map(Written::items) {
                if let Form::Map(more) = &merged.form {
                    entries.extend(more.iter().filter(|(name, ..)| seen.insert(name.clone())).cloned());
                }
            }
        }
        _ => {}
    }
}

/// The first reading.
#[derive(Clone, Copy)]
struct Shape<'a> {
    budget: &'a Cell<usize>,
    depth: usize,
}

impl Shape<'_> {
    fn spend<E: de::Error>(self, bytes: usize) -> Result<(), E> {
        let left = self.budget.get().checked_sub(bytes).ok_or_else(|| E::custom("aliases expand to more than fits"))?;
        self.budget.set(left);
        Ok(())
    }

    fn inner<E: de::Error>(self) -> Result<Self, E> {
        if self.depth == limits::NESTING {
            return Err(E::custom(nesting_message()));
        }
        Ok(Self { depth: self.depth + 1, ..self })
    }
}

impl<'de> DeserializeSeed<'de> for Shape<'_> {
    type Value = Written;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Written, D::Error> {
        self.spend(limits::VALUE_BYTES)?;
        Ok(Written { place: Place::default(), form: deserializer.deserialize_any(self)? })
    }
}

macro_rules! visit_numbers {
    ($($method:ident $number:ty),*) => {$(
        fn $method<E>(self, number: $number) -> Result<Form, E> {
            Ok(Form::Number(number as f64, String::new()))
        }
    )*};
}

impl<'de> Visitor<'de> for Shape<'_> {
    type Value = Form;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a value without a !tag")
    }

    visit_numbers!(visit_u64 u64, visit_i64 i64, visit_u128 u128, visit_i128 i128, visit_f64 f64);

    fn visit_unit<E>(self) -> Result<Form, E> {
        Ok(Form::Nothing)
    }

    fn visit_none<E>(self) -> Result<Form, E> {
        Ok(Form::Nothing)
    }

    fn visit_bool<E>(self, flag: bool) -> Result<Form, E> {
        Ok(Form::Flag(flag, String::new()))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Form, E> {
        self.spend(text.len()).map(|()| Form::Text(String::new()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut access: A) -> Result<Form, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = access.next_element_seed(self.inner()?)? {
            items.push(item);
        }
        Ok(Form::List(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut access: A) -> Result<Form, A::Error> {
        let mut entries = Vec::new();
        while let Some((_, value)) = access.next_entry_seed(self.inner()?, self.inner()?)? {
            entries.push((String::new(), Place::default(), value));
        }
        Ok(Form::Map(entries))
    }
}

struct Cursor<'a> {
    text: &'a str,
    file: u32,
    /// The end of the last scalar that could be placed.
    offset: Cell<usize>,
}

impl Cursor<'_> {
    fn place(&self, scalar: &str) -> Place {
        let offset = (scalar.as_ptr() as usize).wrapping_sub(self.text.as_ptr() as usize);
        if scalar.is_empty() || offset >= self.text.len() {
            return self.guess();
        }
        self.offset.set(offset + scalar.len());
        Place { file: self.file, offset: offset as u32, length: scalar.len() as u32 }
    }

    /// For what is no slice of the text (escapes, several lines, nothing at all): just after the previous scalar.
    fn guess(&self) -> Place {
        let rest = &self.text[self.offset.get()..];
        let skipped = rest.len() - rest.trim_start_matches([':', ',', ' ']).len();
        Place { file: self.file, offset: (self.offset.get() + skipped) as u32, length: 1 }
    }
}

/// The second reading, which fills in the text and place of `node`.
struct Spelling<'a> {
    cursor: &'a Cursor<'a>,
    node: &'a mut Written,
}

impl<'de> DeserializeSeed<'de> for Spelling<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        match self.node.form {
            Form::List(_) | Form::Map(_) => deserializer.deserialize_any(self),
            _ => deserializer.deserialize_str(self),
        }
    }
}

impl<'de> Visitor<'de> for Spelling<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a name")
    }

    fn visit_str<E>(self, scalar: &str) -> Result<(), E> {
        self.node.place = self.cursor.place(scalar);
        if let Form::Flag(_, text) | Form::Number(_, text) | Form::Text(text) = &mut self.node.form {
            scalar.clone_into(text);
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut access: A) -> Result<(), A::Error> {
        self.node.place = self.cursor.guess();
        if let Form::List(items) = &mut self.node.form {
            for node in items.iter_mut() {
                access.next_element_seed(Spelling { cursor: self.cursor, node })?;
            }
            self.node.place = items.first().map_or(self.node.place, |first| first.place);
        }
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut access: A) -> Result<(), A::Error> {
        self.node.place = self.cursor.guess();
        if let Form::Map(entries) = &mut self.node.form {
            for (name, place, node) in entries.iter_mut() {
                let mut key = Written { place: *place, form: Form::Text(String::new()) };
                access.next_key_seed(Spelling { cursor: self.cursor, node: &mut key })?;
                (*name, *place) = (key.text().unwrap_or_default().to_owned(), key.place);
                access.next_value_seed(Spelling { cursor: self.cursor, node })?;
            }
            self.node.place = entries.first().map_or(self.node.place, |first| first.1);
        }
        Ok(())
    }
}
