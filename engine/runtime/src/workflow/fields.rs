//! Taking typed pieces out of the YAML tree, with an error for each piece that does not fit.

use kymo_sdk::host::{Form, Place, Problem, Written};
use kymo_sdk::{Error, text};

use super::model::{Filter, Name, Reference, check_name};
use crate::diagnostic::{Diagnostics, problem};

pub type Entry = (String, Place, Written);

/// A mapping with fixed names.
pub struct Fields<'a>(&'a [Entry]);

impl<'a> Fields<'a> {
    pub fn of(what: &str, value: &'a Written, known: &[&str], diagnostics: &mut Diagnostics) -> Self {
        let (fields, others) = Self::with_others(what, value, known, diagnostics);
        for (name, place, _) in others {
            diagnostics.error(*place, Error::new(format!("{what} has no `{name}:`")).hint(text::suggest(name, known)));
        }
        fields
    }

    /// For a mapping that may have entries besides the `known` ones.
    pub fn with_others<'k>(
        what: &str,
        value: &'a Written,
        known: &'k [&'k str],
        diagnostics: &mut Diagnostics,
    ) -> (Self, impl Iterator<Item = &'a Entry> + use<'a, 'k>) {
        let entries = entries(what, value, diagnostics);
        (Self(entries), entries.iter().filter(|(name, ..)| !known.contains(&name.as_str())))
    }

    /// `None` also for a name with nothing after its colon.
    pub fn get(&self, name: &str) -> Option<&'a Written> {
        self.0.iter().find(|(own, _, value)| own == name && value.form != Form::Nothing).map(|(_, _, value)| value)
    }

    pub fn name(&self, name: &str, diagnostics: &mut Diagnostics) -> Option<Name> {
        diagnostics.take(scalar(&format!("`{name}:`"), self.get(name)?))
    }

    pub fn names(&self, name: &str, diagnostics: &mut Diagnostics) -> Vec<Name> {
        self.get(name).map_or_else(Vec::new, |value| scalars(&format!("`{name}:`"), value, diagnostics))
    }

    pub fn entries(&self, name: &str, diagnostics: &mut Diagnostics) -> &'a [Entry] {
        self.get(name).map_or(&[], |value| entries(&format!("`{name}:`"), value, diagnostics))
    }

    pub fn flag(&self, name: &str, diagnostics: &mut Diagnostics) -> bool {
        let Some(value) = self.get(name) else { return false };
        value.flag().unwrap_or_else(|| {
            let message = format!("`{name}:` must be true or false, not {}", value.describe());
            diagnostics.error(value.place, Error::new(message).hint(format!("write `{name}: true`")));
            false
        })
    }

    pub fn filters(&self, diagnostics: &mut Diagnostics) -> Vec<Filter> {
        self.entries("where", diagnostics).iter().map(|entry| filter(entry, diagnostics)).collect()
    }
}

pub fn filter((key, place, values): &Entry, diagnostics: &mut Diagnostics) -> Filter {
    let (what, negated) = (format!("`{key}`"), matches!(values.form, Form::Map(_)));
    let before = diagnostics.error_count();
    let listed = if negated {
        Fields::of(&format!("the condition on {what}"), values, &["not"], diagnostics).get("not")
    } else {
        Some(values)
    };
    if listed.is_none() && diagnostics.error_count() == before {
        let error = Error::new(format!("the condition on {what} names no value"));
        diagnostics.error(values.place, error.hint("write `{not: [first, second]}`, or remove it"));
    }
    // To leave out nothing is a choice that a param may make.
    let listed = listed.filter(|listed| !(negated && matches!(&listed.form, Form::List(items) if items.is_empty())));
    let values = listed.map_or_else(Vec::new, |listed| scalars(&what, listed, diagnostics));
    Filter { key: Name { text: key.clone(), place: *place }, values, negated }
}

pub fn entries<'a>(what: &str, value: &'a Written, diagnostics: &mut Diagnostics) -> &'a [Entry] {
    match &value.form {
        Form::Map(entries) => return entries,
        Form::Nothing => {}
        _ => diagnostics.error(
            value.place,
            Error::new(format!("{what} must be a mapping, not {}", value.describe()))
                .hint("write `name: value` lines, indented alike, with no dash and a space after each colon"),
        ),
    }
    &[]
}

pub fn scalar(what: &str, value: &Written) -> Result<Name, Problem> {
    let text = value.text().ok_or_else(|| {
        let message = format!("{what} must be a single value, not {}", value.describe());
        problem(value.place, message, "write one value, in quotes if it starts with { or [")
    })?;
    Ok(Name { text: text.to_owned(), place: value.place })
}

fn scalars(what: &str, value: &Written, diagnostics: &mut Diagnostics) -> Vec<Name> {
    if value.items().is_empty() {
        diagnostics.error(value.place, Error::new(format!("{what} is an empty list")).hint("fill it, or remove it"));
    }
    value.items().iter().filter_map(|item| diagnostics.take(scalar(what, item))).collect()
}

/// The name of an entry, which must be usable as `what`.
pub fn identifier(what: &str, (text, place, _): &Entry, diagnostics: &mut Diagnostics) -> Name {
    if let Err(error) = check_name(what, text) {
        diagnostics.error(*place, error);
    }
    Name { text: text.clone(), place: *place }
}

pub fn reference(value: &Written) -> Result<Reference, Problem> {
    let text = value.text().ok_or_else(|| {
        let message = format!("expected the name of one step or input, not {}", value.describe());
        problem(value.place, message, "name further inputs on the node that takes them: `join: {in: {with: scores}}`")
    })?;
    let (step, port) = text.split_once('.').map_or((text, None), |(step, port)| (step, Some(port.to_owned())));
    Ok(Reference { step: step.to_owned(), port, place: value.place })
}
