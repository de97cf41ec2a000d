//! All that a task's result depends on. The cache key is its digest and "why does this run?" is its difference from
//! an earlier one, so the two cannot disagree.

use std::collections::{BTreeMap, BTreeSet};

use kymo_cache::{Digest, RecordKey};
use kymo_sdk::{Absentee, Json, Params, text};
use serde::{Deserialize, Serialize};

use crate::json::to_json;
use crate::keys::{Keys, Text};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Recipe {
    pub node: String,
    /// The node's code identity.
    pub code: String,
    /// The identity of this crate, when it reshapes an input on the way by gathering it or making it a table.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub engine: Option<String>,
    pub params: Params,
    pub inputs: BTreeMap<Text, InputDigest>,
    /// The members that its gathers go without, of whom the node is told.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub absent: Vec<Absentee>,
    /// The user's own programs that the parameters name.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub programs: Vec<Digest>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum InputDigest {
    Value(Digest),
    File {
        extension: String,
        content: Option<Digest>,
        #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
        companions: BTreeMap<String, Digest>,
    },
    Gathered {
        keys: Vec<Text>,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        attributes: Vec<Text>,
        members: Vec<(Vec<Text>, InputDigest)>,
    },
}

impl Recipe {
    pub fn key(&self) -> RecordKey {
        RecordKey(Digest::of(&to_json(self)))
    }

    /// How this differs from `earlier`. `describe` names what feeds a port.
    pub fn changes(&self, earlier: &Self, describe: impl Fn(&str) -> String) -> Vec<String> {
        // Taken apart in full, so that a new field cannot be forgotten here.
        let Self { node, code, engine, params, inputs, absent, programs } = self;
        let mut changes = param_changes(&earlier.params, params);
        if (node, code) != (&earlier.node, &earlier.code) {
            changes.push(format!("the code of `{node}` changed"));
        } else if engine.is_some() && earlier.engine.is_some() && *engine != earlier.engine {
            changes.push("kymo's own code changed".to_owned());
        }
        if *programs != earlier.programs {
            changes.push("a program that it runs changed".to_owned());
        }
        for port in inputs.keys().chain(earlier.inputs.keys()).collect::<BTreeSet<_>>() {
            match (earlier.inputs.get(port), inputs.get(port)) {
                (Some(before), Some(now)) if before != now => changes.push(now.change(before, &describe(port))),
                (None, Some(_)) => changes.push(format!("input `{port}` is new")),
                (Some(_), None) => changes.push(format!("input `{port}` is gone")),
                _ => {}
            }
        }
        if changes.is_empty() && *absent != earlier.absent {
            changes.push("others are missing from what it gathers, or for another reason".to_owned());
        }
        changes
    }
}

pub fn param_changes(earlier: &Params, now: &Params) -> Vec<String> {
    let show = |value: Option<&Json>| value.map_or("unset".to_owned(), |value| value.to_string().replace('"', ""));
    let names: BTreeSet<&str> = earlier.iter().chain(now.iter()).map(|(name, _)| name).collect();
    let changed = names.into_iter().filter(|name| earlier.json(name) != now.json(name));
    changed.map(|name| format!("`{name}` {} → {}", show(earlier.json(name)), show(now.json(name)))).collect()
}

impl InputDigest {
    fn change(&self, earlier: &Self, source: &str) -> String {
        match (earlier, self) {
            (Self::File { content: a, companions: before, .. }, Self::File { content: b, companions: now, .. })
                if a == b && before != now =>
            {
                let names: BTreeSet<&String> = before.keys().chain(now.keys()).collect();
                let changed = names.into_iter().filter(|name| before.get(*name) != now.get(*name));
                format!("{} of {source} changed", text::list(changed.map(|name| name.replace("{stem}", "the "))))
            }
            (Self::Gathered { keys: a, members: before, .. }, Self::Gathered { keys, members: now, .. })
                if a == keys && before != now =>
            {
                let index = |members: &'_ [(Vec<Text>, Self)]| members.iter().cloned().collect::<BTreeMap<_, _>>();
                let (before, now) = (index(before), index(now));
                let added = now.keys().filter(|who| !before.contains_key(*who)).collect();
                let removed = before.keys().filter(|who| !now.contains_key(*who)).collect();
                let changed = now.keys().filter(|who| before.get(*who).is_some_and(|old| *old != now[*who])).collect();
                let groups: [(&str, Vec<&Vec<Text>>); 3] =
                    [("added", added), ("removed", removed), ("changed", changed)];
                let phrases = groups.iter().filter(|(_, who)| !who.is_empty()).map(|(verb, who)| {
                    format!("{} {verb}", text::list(who.iter().map(|values| Keys::new(keys, values).to_string())))
                });
                phrases.collect::<Vec<_>>().join("; ")
            }
            _ => format!("{source} changed"),
        }
    }
}
