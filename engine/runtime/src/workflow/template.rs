//! `${name}`. Params are put in as soon as a file is read; keys and sweep values later, for each task.

use std::collections::BTreeSet;

use kymo_sdk::host::{Form, Place, Problem, Written};

use crate::diagnostic::problem;
use crate::limits;

enum Piece<'a> {
    Literal(&'a str),
    /// `$${`, which stands for `${`.
    Escape,
    Name(&'a str),
}

fn pieces(mut text: &str) -> Vec<Piece<'_>> {
    let mut pieces = Vec::new();
    while let Some((before, after)) = text.split_once("${") {
        if let Some(before) = before.strip_suffix('$') {
            pieces.extend([Piece::Literal(before), Piece::Escape]);
            text = after;
        } else if let Some((name, rest)) = after.split_once('}') {
            pieces.extend([Piece::Literal(before), Piece::Name(name.trim())]);
            text = rest;
        } else {
            break;
        }
    }
    pieces.push(Piece::Literal(text));
    pieces.retain(|piece| !matches!(piece, Piece::Literal("")));
    pieces
}

/// Adds the names that `value` refers to.
pub fn names(value: &Written, found: &mut BTreeSet<String>) {
    let mut in_text = |text: &str| {
        found.extend(pieces(text).iter().filter_map(|piece| match piece {
            Piece::Name(name) => Some((*name).to_owned()),
            _ => None,
        }));
    };
    match &value.form {
        Form::Text(text) => in_text(text),
        Form::List(items) => items.iter().for_each(|item| names(item, found)),
        Form::Map(entries) => {
            entries.iter().for_each(|(name, ..)| in_text(name));
            entries.iter().for_each(|(_, _, value)| names(value, found));
        }
        _ => {}
    }
}

/// Gives the value of a name written at a place, or `None` to leave it for a later pass.
pub type Lookup<'a> = dyn FnMut(&str, Place) -> Result<Option<Written>, Problem> + 'a;

pub struct Substitution<'a> {
    pub lookup: &'a mut Lookup<'a>,
    /// No pass follows this one.
    pub last: bool,
    /// Bytes that may still be put in.
    pub budget: &'a mut usize,
}

impl Substitution<'_> {
    pub fn apply(&mut self, value: &Written) -> Result<Written, Problem> {
        self.apply_at(value, 0)
    }

    fn apply_at(&mut self, value: &Written, depth: usize) -> Result<Written, Problem> {
        let place = value.place;
        let form = match &value.form {
            Form::Text(text) => {
                if let [Piece::Name(name)] = pieces(text)[..]
                    && let Some(found) = self.find(name, place, depth)?
                {
                    return Ok(found);
                }
                self.interpolate(text, place)?.map_or(Form::Pending, Form::Text)
            }
            Form::List(items) => {
                Form::List(items.iter().map(|item| self.apply_at(item, depth + 1)).collect::<Result<_, _>>()?)
            }
            Form::Map(entries) => {
                let (mut substituted, mut seen) = (Vec::new(), BTreeSet::new());
                for (name, place, value) in entries {
                    let name = self.interpolate(name, *place)?.unwrap_or_else(|| name.clone());
                    if !seen.insert(name.clone()) {
                        let message = format!("duplicate key: `{name}` is given twice once ${{…}} is filled in");
                        return Err(problem(*place, message, "remove or rename one of the two"));
                    }
                    substituted.push((name, *place, self.apply_at(value, depth + 1)?));
                }
                Form::Map(substituted)
            }
            other => other.clone(),
        };
        Ok(Written { place, form })
    }

    fn find(&mut self, name: &str, place: Place, depth: usize) -> Result<Option<Written>, Problem> {
        let Some(found) = (self.lookup)(name, place)? else { return Ok(None) };
        let (bytes, height) = extent(&found);
        match self.budget.checked_sub(bytes) {
            Some(left) if depth + height <= limits::NESTING => *self.budget = left,
            _ => {
                let (size, nesting) = (limits::EXPANDED_BYTES >> 20, limits::NESTING);
                let message = format!("the params expand to more than {size} MiB, or nest more than {nesting} deep");
                return Err(problem(place, message, "let them refer to each other less"));
            }
        }
        Ok(Some(found))
    }

    /// `None` while a value in the text is pending.
    fn interpolate(&mut self, text: &str, place: Place) -> Result<Option<String>, Problem> {
        let (mut filled, mut pending) = (String::new(), false);
        for piece in pieces(text) {
            match piece {
                Piece::Literal(literal) => filled += literal,
                Piece::Escape => filled += if self.last { "${" } else { "$${" },
                Piece::Name(name) => match self.find(name, place, 0)? {
                    None => filled += &format!("${{{name}}}"),
                    Some(Written { form: Form::Pending, .. }) => pending = true,
                    Some(found) => {
                        filled += found.text().ok_or_else(|| {
                            let message = format!("`{name}` is {}, which cannot stand inside text", found.describe());
                            problem(place, message, format!("give it a single value, as with --set {name}=VALUE"))
                        })?;
                    }
                },
            }
        }
        Ok((!pending).then_some(filled))
    }
}

/// The size of a value in the terms of [`limits::EXPANDED_BYTES`], and how deep it nests.
pub fn extent(value: &Written) -> (usize, usize) {
    let around = |(bytes, height): (usize, usize), (more, inner): (usize, usize)| (bytes + more, height.max(inner + 1));
    let own = (limits::VALUE_BYTES + value.text().map_or(0, str::len), 0);
    match &value.form {
        Form::List(items) => items.iter().map(extent).fold(own, around),
        Form::Map(entries) => entries.iter().fold(own, |sum, (name, _, value)| {
            let (bytes, height) = extent(value);
            around(sum, (bytes + name.len(), height))
        }),
        _ => own,
    }
}
