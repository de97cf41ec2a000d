//! From parameters as someone wrote them to their one canonical form.

use std::collections::BTreeMap;

use super::{Bounds, Param, Params, Type};
use crate::{Error, Json, text};

/// Up to here every whole number is exact in an `f64`.
const LARGEST_INTEGER: f64 = 9_007_199_254_740_991.0;

/// Where something was written, in terms that only the host understands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Place {
    pub file: u32,
    pub offset: u32,
    pub length: u32,
}

/// A value as written, with its place.
#[derive(Clone, Debug, PartialEq)]
pub struct Written {
    pub place: Place,
    pub form: Form,
}

/// Flags and numbers keep their spelling, for where text is wanted.
#[derive(Clone, Debug, PartialEq)]
pub enum Form {
    Nothing,
    Flag(bool, String),
    Number(f64, String),
    Text(String),
    List(Vec<Written>),
    Map(Vec<(String, Place, Written)>),
    /// Not known yet; fits every type.
    Pending,
}

#[derive(Clone, Debug)]
pub struct Problem {
    pub place: Place,
    pub error: Error,
}

#[derive(Debug, Default)]
pub struct Resolution {
    pub params: Params,
    /// The paths given for each file parameter.
    pub files: BTreeMap<String, Vec<(String, Place)>>,
    pub errors: Vec<Problem>,
    pub warnings: Vec<Problem>,
}

impl Written {
    pub fn from_json(json: &Json, place: Place) -> Self {
        let form = match json {
            Json::Null => Form::Nothing,
            Json::Bool(flag) => Form::Flag(*flag, flag.to_string()),
            Json::Number(number) => Form::Number(number.as_f64().unwrap_or(f64::NAN), number.to_string()),
            Json::String(text) => Form::Text(text.clone()),
            Json::Array(items) => Form::List(items.iter().map(|item| Self::from_json(item, place)).collect()),
            Json::Object(entries) => Form::Map(
                entries.iter().map(|(name, value)| (name.clone(), place, Self::from_json(value, place))).collect(),
            ),
        };
        Self { place, form }
    }

    /// The spelling of a single value.
    pub fn text(&self) -> Option<&str> {
        match &self.form {
            Form::Flag(_, text) | Form::Number(_, text) | Form::Text(text) => Some(text),
            _ => None,
        }
    }

    pub fn flag(&self) -> Option<bool> {
        match self.text()?.to_lowercase().as_str() {
            "true" | "yes" | "on" => Some(true),
            "false" | "no" | "off" => Some(false),
            _ => None,
        }
    }

    /// The items of a list; anything else counts as a list of one.
    pub fn items(&self) -> &[Written] {
        match &self.form {
            Form::List(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    /// For messages: "`30`", "a list".
    pub fn describe(&self) -> String {
        match &self.form {
            Form::Flag(_, text) | Form::Number(_, text) | Form::Text(text) => format!("`{text}`"),
            Form::List(items) if items.is_empty() => "an empty list".to_owned(),
            Form::List(items) => format!("a list of {}", items.len()),
            Form::Map(entries) if entries.is_empty() => "an empty mapping".to_owned(),
            Form::Map(_) => "a mapping".to_owned(),
            Form::Nothing | Form::Pending => "nothing".to_owned(),
        }
    }

    /// Sorted names, and whole numbers without a fraction.
    fn canonical(&self) -> Option<Json> {
        Some(match &self.form {
            Form::Nothing | Form::Pending => Json::Null,
            Form::Flag(flag, _) => Json::Bool(*flag),
            Form::Number(number, _) => number.is_finite().then(|| json_number(*number))?,
            Form::Text(text) => text.as_str().into(),
            Form::List(items) => items.iter().map(Self::canonical).collect::<Option<_>>()?,
            Form::Map(entries) => {
                let entries = entries.iter().map(|(name, _, value)| Some((name.clone(), value.canonical()?)));
                object(entries.collect::<Option<_>>()?)
            }
        })
    }
}

pub(super) fn canonical(json: &Json) -> Json {
    Written::from_json(json, Place::default()).canonical().unwrap_or_default()
}

fn json_number(number: f64) -> Json {
    if number.fract() == 0.0 && number.abs() <= LARGEST_INTEGER { (number as i64).into() } else { number.into() }
}

fn object(entries: BTreeMap<String, Json>) -> Json {
    Json::Object(entries.into_iter().collect())
}

/// Checks what was `given` to `owner` (written at `place`) against what it `declared`, and fills in the defaults.
pub fn resolve(owner: &str, place: Place, declared: &[Param], given: &[(String, Place, Written)]) -> Resolution {
    let mut resolution = Resolution::default();
    let mut misspelt = false;
    for (name, place, _) in given.iter().filter(|(name, ..)| declared.iter().all(|param| param.name != *name)) {
        let hint = text::suggest(name, declared.iter().map(|param| &param.name));
        let error = Error::new(format!("`{owner}` has no parameter `{name}`")).hint(hint);
        resolution.errors.push(Problem { place: *place, error });
        misspelt = true;
    }
    let written = |param: &Param| {
        given.iter().find(|(name, _, value)| *name == param.name && value.form != Form::Nothing).map(|entry| &entry.2)
    };
    for param in declared {
        let value = match written(param) {
            Some(written) => convert(&param.name, &param.kind, written).inspect(|_| {
                if param.kind.is_file() {
                    let paths = written.items().iter().filter_map(|path| Some((path.text()?.to_owned(), path.place)));
                    resolution.files.insert(param.name.clone(), paths.collect());
                }
            }),
            None if param.required && !misspelt => {
                let error = Error::new(format!("`{owner}` needs `{}`", param.name));
                Err(Problem { place, error: error.hint(format!("give {}. {}", param.kind, param.summary)) })
            }
            None => default_of(param),
        };
        let value = value.unwrap_or_else(|problem| {
            resolution.errors.push(problem);
            Json::Null
        });
        resolution.params.0.insert(param.name.clone(), value);
    }
    for param in declared {
        let (Some(condition), Some(written)) = (&param.only_for, written(param)) else { continue };
        let changed = resolution.params.json(&param.name) != default_of(param).ok().as_ref();
        if changed && !condition.holds(&resolution.params) {
            let values = condition.values.iter().map(|value| value.to_string().replace('"', ""));
            let when = format!("`{}` is {}", condition.param, values.collect::<Vec<_>>().join(" or "));
            let error = Error::new(format!("`{}` has an effect only when {when}", param.name));
            resolution.warnings.push(Problem { place: written.place, error: error.hint("change that, or remove it") });
        }
    }
    resolution
}

pub(super) fn default_of(param: &Param) -> Result<Json, Problem> {
    match &param.default {
        Some(default) => convert(&param.name, &param.kind, &Written::from_json(default, Place::default())),
        None => Ok(Json::Null),
    }
}

fn convert(name: &str, kind: &Type, written: &Written) -> Result<Json, Problem> {
    let refuse = |hint: String| {
        let error = Error::new(format!("`{name}` must be {kind}, not {}", written.describe())).hint(hint);
        Problem { place: written.place, error }
    };
    let misfit = || refuse(format!("write {}", example(kind)));
    let number = |bounds: &Bounds| {
        // Text counts too, since the values of keys are text.
        let value = match &written.form {
            Form::Number(value, _) => Some(*value),
            Form::Text(text) => text.parse().ok(),
            _ => None,
        };
        let value = value.filter(|value: &f64| value.is_finite()).ok_or_else(misfit)?;
        if bounds.contains(value) { Ok(value) } else { Err(refuse(format!("choose a value{bounds}"))) }
    };
    match (kind, &written.form) {
        (_, Form::Pending) => Ok(Json::Null),
        (Type::Flag, _) => written.flag().map(Json::Bool).ok_or_else(misfit),
        (Type::Number(bounds), _) => number(bounds).map(json_number),
        (Type::Integer(bounds), _) => Some(json_number(number(bounds)?)).filter(Json::is_i64).ok_or_else(misfit),
        (Type::Span(bounds), Form::List(ends)) if ends.len() == 2 => {
            let end = |index: usize| convert(name, &Type::Number(*bounds), &ends[index]);
            let (low, high) = (end(0)?, end(1)?);
            if low.as_f64().zip(high.as_f64()).is_some_and(|(low, high)| low >= high) {
                let error = Error::new(format!("`{name}` runs from {low} to {high}, which leaves nothing"));
                return Err(Problem { place: written.place, error: error.hint("write the smaller number first") });
            }
            Ok(Json::Array(vec![low, high]))
        }
        (Type::Text, _) => written.text().map(Json::from).ok_or_else(misfit),
        (Type::Choice { choices }, _) => match written.text() {
            Some(text) if choices.iter().any(|choice| choice == text) => Ok(text.into()),
            Some(text) => Err(refuse(text::suggest(text, choices))),
            None => Err(misfit()),
        },
        (Type::List { item }, _) if !written.items().is_empty() => {
            let each = written.items().iter().map(|written| convert(name, item, written));
            // `[8, 13]` where a list of spans is wanted is one span.
            each.collect::<Result<Json, _>>()
                .or_else(|problem| convert(name, item, written).map(|item| Json::Array(vec![item])).or(Err(problem)))
        }
        (Type::Map { item }, Form::Map(entries)) if !entries.is_empty() => {
            let entry = |(key, _, value): &(String, Place, Written)| {
                Ok((key.clone(), convert(&format!("{name}.{key}"), item, value)?))
            };
            entries.iter().map(entry).collect::<Result<_, _>>().map(object)
        }
        (Type::Record { fields }, Form::Map(entries)) => {
            let resolution = resolve(name, written.place, fields, entries);
            resolution.errors.into_iter().next().map_or(Ok(object(resolution.params.0)), Err)
        }
        (Type::Either { options }, _) => {
            options.iter().find_map(|option| convert(name, option, written).ok()).ok_or_else(|| {
                // With one option of the right shape, its own complaint is the more precise.
                let mut shaped = options.iter().filter(|option| has_shape(option, &written.form));
                match (shaped.next(), shaped.next()) {
                    (Some(option), None) => convert(name, option, written).err().unwrap_or_else(misfit),
                    _ => misfit(),
                }
            })
        }
        (Type::Any, _) => written.canonical().ok_or_else(|| refuse("use finite numbers".to_owned())),
        (Type::File, _) => written.text().map(|_| Json::Bool(true)).ok_or_else(misfit),
        (Type::Files, _) => {
            written.items().iter().try_for_each(|path| convert(name, &Type::File, path).map(drop))?;
            Ok(Json::Bool(true))
        }
        _ => Err(misfit()),
    }
}

fn has_shape(kind: &Type, form: &Form) -> bool {
    match kind {
        Type::Map { .. } | Type::Record { .. } => matches!(form, Form::Map(_)),
        Type::List { .. } | Type::Span(_) => matches!(form, Form::List(_)),
        _ => !matches!(form, Form::Map(_) | Form::List(_)),
    }
}

fn example(kind: &Type) -> String {
    match kind {
        Type::Integer(_) => "digits only, such as 4".to_owned(),
        Type::Number(_) => "a number with a decimal point and no unit, such as 0.5".to_owned(),
        Type::Span(_) => "two numbers in brackets, such as [8, 13]".to_owned(),
        Type::List { .. } | Type::Files => "one or more items in brackets: [first, second]".to_owned(),
        Type::Map { .. } | Type::Record { .. } => "names and values in braces: {name: value}".to_owned(),
        Type::Text | Type::File => "a single value".to_owned(),
        other => other.to_string(),
    }
}
