//! Finds the files that an input stands for, and their keys.

mod bids;
mod found;
mod marks;
mod names;
mod passed_over;
mod pattern;
mod sheet;

use std::collections::BTreeMap;
use std::path::Path;

use kymo_sdk::Error;

use crate::diagnostic::Diagnostics;
use crate::keys::{Keys, Text};
use crate::workflow::{Input, Origin, Workflow};
pub use found::{Conventions, Sheet};
pub(crate) use found::{Found, InputFile};
pub use marks::{Address, KeyValues, MarkRow, MarkRows};

/// Wildcards do not enter the folder `out`, so that results are never taken for recordings.
pub(crate) fn find(
    input: &Input,
    workflow: &Workflow,
    out: &Path,
    conventions: &Conventions,
    diagnostics: &mut Diagnostics,
) -> Found {
    let before = diagnostics.error_count();
    let mut found = match &input.origin {
        Some(Origin::Pattern(pattern)) => pattern::find(pattern, &input.defaults, out, diagnostics),
        Some(Origin::Sheet { path, keys }) => sheet::find(path, keys, workflow, conventions, diagnostics),
        Some(Origin::Bids { root, participants }) => {
            bids::find(root, participants, workflow.format >= 2, conventions, diagnostics)
        }
        Some(Origin::Url(remote)) => {
            let files = vec![(Vec::new(), InputFile { remote: Some(remote.clone()), ..InputFile::default() })];
            Found { keys: Some(Vec::new()), files, ..Found::default() }
        }
        None => Found::default(),
    };
    for (key, default) in &input.defaults {
        if let Some(keys) = found.keys.as_mut().filter(|keys| keys.iter().all(|own| **own != *key.text)) {
            keys.push(key.text.as_str().into());
            found.files.iter_mut().for_each(|(values, _)| values.push(default.text.as_str().into()));
        }
    }
    let telling = |values: &[Text]| {
        let mut keys = Keys::new(found.keys.as_deref().unwrap_or_default(), values);
        keys.0.retain(|(name, _)| !found.attributes.contains(name));
        keys
    };
    let mut files: Vec<_> = found.files.drain(..).map(|(values, file)| (telling(&values), values, file)).collect();
    files.sort_by(|a, b| a.0.order(&b.0).then_with(|| a.2.path.cmp(&b.2.path)));
    if let Some(pair) = files.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        let keys = &pair[0].0;
        let same =
            if keys.is_empty() { "no keys to tell them apart".to_owned() } else { format!("the same keys, {keys}") };
        let error = Error::new(format!("{} and {} have {same}", pair[0].2.name(), pair[1].2.name()));
        let hint = "give what differs a key of its own (a {placeholder} or a column), or leave one of them out";
        diagnostics.error(input.name.place, error.hint(hint));
    }
    found.files = files.into_iter().map(|(_, values, file)| (values, file)).collect();
    for (index, key) in found.keys.iter().flatten().enumerate() {
        if let Some((one, other)) = look_alikes(found.files.iter().map(|(values, _)| &values[index])) {
            let warning = Error::new(format!("`{one}` and `{other}` count as different values of `{key}`"));
            diagnostics.warning(input.name.place, warning.hint("if they mean the same, spell them the same"));
        }
    }
    if diagnostics.error_count() > before {
        found.files.clear();
    }
    found
}

/// Two values that differ only in case, or are one number in two spellings. They would split a group unnoticed.
fn look_alikes<'a>(mut values: impl Iterator<Item = &'a Text>) -> Option<(&'a Text, &'a Text)> {
    let mut spellings = BTreeMap::new();
    values.find_map(|value| {
        let widened = |letter| match letter {
            '０'..='９' => char::from(b'0' + (letter as u32 - '０' as u32) as u8),
            other => other,
        };
        let plain: String = value.to_lowercase().chars().map(widened).collect();
        let first = *spellings.entry(plain.parse::<f64>().map_or(plain, |number| number.to_string())).or_insert(value);
        (first != value).then_some((first, value))
    })
}
