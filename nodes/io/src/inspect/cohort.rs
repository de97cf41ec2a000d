//! A cohort at a glance: what is usual in it, and which recordings differ.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Display, Formatter};

use kymo_sdk::{File, Params, Result, site_identity, text};
use rayon::prelude::*;
use serde::Serialize;

use super::glance::Glance;
use super::page::brief;
use super::tally;

/// A length or an amplitude differs when it is so many times the median, or as much less.
const LENGTH_RATIO: f64 = 2.0;
const AMPLITUDE_RATIO: f64 = 10.0;

/// A recording to look at.
pub struct Member {
    pub name: String,
    pub file: Result<File>,
    /// Those with which a workflow reads it.
    pub params: Option<Params>,
}

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Cohort {
    /// What most recordings have, in words, by aspect.
    pub usual: Vec<(&'static str, String)>,
    pub recordings: Vec<Entry>,
}

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Entry {
    pub file: String,
    #[serde(flatten)]
    pub glance: Option<Glance>,
    /// Why it cannot be read.
    pub error: Option<String>,
    /// How it differs from the rest, by aspect.
    pub differs: BTreeMap<&'static str, String>,
}

impl Cohort {
    /// `rate` is for the files that hold none.
    pub fn of(members: Vec<Member>, rate: Option<f64>) -> Self {
        let entry = |Member { name, file, params }: Member| {
            let glance = file.and_then(|file| Glance::of(&file, rate, params.as_ref()));
            let error = glance.as_ref().err().map(|error| error.to_string().replace("\nhint: ", "; "));
            Entry { file: name, glance: glance.ok(), error, differs: BTreeMap::new() }
        };
        let mut cohort = Self { usual: Vec::new(), recordings: members.into_par_iter().map(entry).collect() };
        cohort.compare_words("format", |own| own.format.clone());
        cohort.compare_words("rate", |own| {
            own.rate.map_or("not stated".to_owned(), |rate| format!("{} Hz", brief(rate)))
        });
        cohort.compare_channels();
        let unit = if cohort.glances().all(|own| own.seconds.is_some()) { "s" } else { "samples" };
        let length = |own: &Glance| own.seconds.filter(|_| unit == "s").or(Some(own.samples as f64));
        cohort.compare_sizes("length", unit, LENGTH_RATIO, length);
        cohort.compare_words("unit", |own| own.unit.clone());
        cohort.compare_sizes("amplitude", "µV", AMPLITUDE_RATIO, |own| own.amplitude);
        cohort.compare_words("reference", |own| own.reference.clone());
        cohort.compare_words("gaps", |own| if own.gaps == 0 { "none" } else { "some" }.to_owned());
        cohort
    }

    pub fn glances(&self) -> impl Iterator<Item = &Glance> {
        self.recordings.iter().filter_map(|entry| entry.glance.as_ref())
    }

    fn note(&mut self, aspect: &'static str, usual: String, odd: impl Fn(&Glance) -> Option<String>) {
        for entry in &mut self.recordings {
            entry.differs.extend(entry.glance.as_ref().and_then(&odd).map(|words| (aspect, words)));
        }
        self.usual.push((aspect, usual));
    }

    fn compare_words(&mut self, aspect: &'static str, words: impl Fn(&Glance) -> String) {
        let counts = tally(self.glances().map(&words));
        let Some((usual, _)) = counts.into_iter().rev().max_by_key(|(_, count)| *count) else { return };
        self.note(aspect, usual.clone(), |own| Some(words(own)).filter(|own| *own != usual));
    }

    fn compare_sizes(&mut self, aspect: &'static str, unit: &str, ratio: f64, size: impl Fn(&Glance) -> Option<f64>) {
        let mut sizes: Vec<f64> = self.glances().filter_map(&size).collect();
        sizes.sort_by(f64::total_cmp);
        let Some(&median) = sizes.get(sizes.len() / 2) else { return };
        let shown = |size: f64| {
            text::number(if size >= 100.0 { size.round() } else { format!("{size:.1e}").parse().unwrap_or(size) })
        };
        let [least, most] = [sizes[0], sizes[sizes.len() - 1]].map(shown);
        let range = if least == most { String::new() } else { format!(" (from {least} to {most})") };
        let is_odd = |size: &f64| !(1.0 / ratio..=ratio).contains(&(size / median));
        let odd = |own: &Glance| size(own).filter(is_odd).map(|size| format!("{} {unit}", shown(size)));
        self.note(aspect, format!("{} {unit}{range}", shown(median)), odd);
    }

    /// Their order does not matter, and T3 is T7.
    fn compare_channels(&mut self) {
        let sites = |own: &Glance| -> BTreeMap<String, String> {
            own.channels.iter().map(|name| (site_identity(name).to_string(), name.clone())).collect()
        };
        let set = |own: &Glance| sites(own).into_keys().collect::<BTreeSet<_>>();
        let counts = tally(self.glances().map(set));
        let Some(model) = self.glances().max_by_key(|own| (counts[&set(own)], own.channels.len())).cloned() else {
            return;
        };
        let usual = sites(&model);
        let odd = |own: &Glance| {
            let own = sites(own);
            let beyond = |a: &BTreeMap<String, String>, b: &BTreeMap<_, _>, verb: &str| {
                let names = text::list(a.iter().filter(|(site, _)| !b.contains_key(*site)).map(|(_, name)| name));
                (!names.is_empty()).then(|| format!("{verb} {names}"))
            };
            let faults: Vec<String> =
                [beyond(&usual, &own, "lacks"), beyond(&own, &usual, "adds")].into_iter().flatten().collect();
            (!faults.is_empty()).then(|| faults.join(" and "))
        };
        self.note("channels", format!("{}: {}", model.channels.len(), text::list(&model.channels)), odd);
    }
}

impl Display for Cohort {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let plain = |text: &str| text.replace(char::is_control, " ");
        writeln!(f, "{}", text::count(self.recordings.len(), "recording"))?;
        self.usual.iter().try_for_each(|(aspect, usual)| writeln!(f, "{aspect:11}{}", plain(usual)))?;
        let odd: Vec<&Entry> = self.recordings.iter().filter(|entry| !entry.differs.is_empty()).collect();
        match odd.len() {
            0 if self.usual.is_empty() => {}
            0 => writeln!(f, "\nnone differs from the rest")?,
            count => writeln!(f, "\n{count} {} from the rest:", if count == 1 { "differs" } else { "differ" })?,
        }
        for entry in odd {
            let aspects: Vec<String> =
                entry.differs.iter().map(|(aspect, words)| format!("{aspect}: {words}")).collect();
            writeln!(f, "  {}  {}", plain(&entry.file), plain(&aspects.join("; ")))?;
        }
        let unread: Vec<_> =
            self.recordings.iter().filter_map(|entry| Some((&entry.file, entry.error.as_ref()?))).collect();
        if !unread.is_empty() {
            writeln!(f, "\n{} cannot be read:", unread.len())?;
        }
        unread.iter().try_for_each(|(file, error)| writeln!(f, "  {}  {}", plain(file), plain(error)))
    }
}
