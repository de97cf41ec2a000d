//! How two runs differ: which numbers moved, and what had changed to move them.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::run::{FileKind, PastRun, RunFile};
use super::store::History;
use super::tables::{TableChanges, is_delimited};
use crate::lock::{Comparison, OutputVerdict, Verdict};

#[derive(Serialize)]
pub struct RunComparison {
    #[serde(flatten)]
    pub comparison: Comparison,
    /// By path, for the CSV and TSV files that differ.
    pub tables: BTreeMap<String, TableChanges>,
}

impl RunComparison {
    pub fn of(history: &History, before: &PastRun, now: &PastRun, tolerance: f64) -> Self {
        let locks = before.lock.as_ref().zip(now.lock.as_ref());
        let mut comparison =
            locks.map_or_else(Comparison::default, |(before, now)| Comparison::of(before, now, tolerance));
        // A selection's lock does not cover the files that it left as they were.
        let by_sketch = std::mem::take(&mut comparison.outputs).into_iter();
        let by_sketch = by_sketch.filter(|output| output.distance.is_some() && !before.is_partial && !now.is_partial);
        let mut by_sketch: BTreeMap<String, OutputVerdict> =
            by_sketch.map(|output| (output.path.clone(), output)).collect();
        let files = before.files.iter().chain(&now.files).filter(|(_, file)| file.kind != FileKind::Report);
        let mut tables = BTreeMap::new();
        for path in files.map(|(path, _)| path).collect::<BTreeSet<_>>() {
            let read =
                |file: &RunFile| std::fs::read(history.find(path, file.blake3).filter(|_| is_delimited(path))?).ok();
            let (verdict, distance, detail) = match (before.files.get(path), now.files.get(path)) {
                (None, _) => (Verdict::Different, None, "it is new".to_owned()),
                (_, None) => (Verdict::Different, None, "it is gone".to_owned()),
                (Some(old), Some(new)) if old.blake3 == new.blake3 => (Verdict::Identical, Some(0.0), String::new()),
                (Some(old), Some(new)) => {
                    match read(old).zip(read(new)).and_then(|(old, new)| TableChanges::of(path, &old, &new)) {
                        Some(changes) => {
                            let distance = changes.distance();
                            let is_close = distance.is_some_and(|distance| distance <= tolerance);
                            let detail = changes.summary();
                            tables.insert(path.clone(), changes);
                            (if is_close { Verdict::WithinTolerance } else { Verdict::Different }, distance, detail)
                        }
                        None => match by_sketch.remove(path).filter(|output| output.verdict != Verdict::Identical) {
                            Some(output) => (output.verdict, output.distance, output.detail),
                            None => (Verdict::Different, None, "its bytes differ".to_owned()),
                        },
                    }
                }
            };
            comparison.outputs.push(OutputVerdict { path: path.clone(), verdict, distance, detail });
        }
        Self { comparison, tables }
    }
}
