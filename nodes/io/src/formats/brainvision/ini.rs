//! The `key=value` text of BrainVision's header and marker files.

use std::collections::BTreeMap;

use kymo_sdk::prelude::*;

use crate::recording::damaged;
use crate::sheet::number;

pub struct Ini<'a> {
    /// By section and key, both in lower case. A key that is repeated keeps all its values.
    entries: BTreeMap<(String, String), Vec<&'a str>>,
    /// The lines of the free text that ends a header.
    pub comment: Vec<&'a str>,
}

impl<'a> Ini<'a> {
    /// Entries above the first heading belong to `section`.
    pub fn parse(text: &'a str, section: &str) -> Self {
        let mut ini = Self { entries: BTreeMap::new(), comment: Vec::new() };
        let mut section = section.to_owned();
        for line in text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with(';')) {
            if let Some((heading, _)) = line.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
                section = heading.trim().to_lowercase().chars().take(32).collect();
            } else if section == "comment" {
                ini.comment.push(line);
            } else if let Some((key, value)) = line.split_once('=') {
                ini.entries.entry((section.clone(), key.trim().to_lowercase())).or_default().push(value.trim());
            }
        }
        ini
    }

    pub fn text(&self, section: &str, key: &str) -> Option<&'a str> {
        self.entries.get(&(section.to_owned(), key.to_lowercase()))?.last().copied().filter(|value| !value.is_empty())
    }

    /// In upper case, and empty if absent.
    pub fn word(&self, section: &str, key: &str) -> String {
        self.text(section, key).unwrap_or_default().to_uppercase()
    }

    pub fn number(&self, section: &str, key: &str) -> Result<Option<f64>> {
        let parse = |value| {
            number(value)
                .filter(|&number| number >= 0.0)
                .ok_or_else(|| damaged(format!("in the header, {key} is `{value}`")))
        };
        self.text(section, key).map(parse).transpose()
    }

    pub fn required(&self, section: &str, key: &str) -> Result<f64> {
        self.number(section, key)?.ok_or_else(|| damaged(format!("the header has no {key}")))
    }

    pub fn section(&self, name: &str) -> impl Iterator<Item = (&str, &'a str)> {
        let entries = self.entries.iter().filter(move |((section, _), _)| section == name);
        entries.flat_map(|((_, key), values)| values.iter().map(move |value| (key.as_str(), *value)))
    }
}

/// The first fields of a value; those that it lacks are empty.
pub fn fields<const COUNT: usize>(value: &str) -> [String; COUNT] {
    let mut fields = value.split(',');
    std::array::from_fn(|_| fields.next().unwrap_or_default().trim().replace("\\1", ","))
}
