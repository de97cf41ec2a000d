//! Whether two results say the same, going by their labels and not by positions.

use std::cmp::Ordering;
use std::collections::{BTreeMap, HashSet};

use kymo_sdk::prelude::*;
use kymo_sdk::{MICROVOLTS, Role, site_identity};

use crate::variation::Variation;

type Verdict = Result<(), String>;

/// Of one port's result for the plain fixtures with that for varied ones.
pub struct Comparison<'a> {
    pub variation: Variation,
    pub port: &'a str,
    pub scaling: &'a BTreeMap<String, i32>,
}

impl Comparison<'_> {
    pub fn values(&self, plain: &Value, varied: &Value) -> Verdict {
        match (plain, varied) {
            (Value::Signal(plain), Value::Signal(varied)) => self.signals(plain, varied),
            (Value::Array(plain), Value::Array(varied)) => {
                self.tables(&plain.to_table().unwrap(), &varied.to_table().unwrap())
            }
            (Value::Table(plain), Value::Table(varied)) => self.tables(plain, varied),
            (Value::Figure(plain), Value::Figure(varied)) => self.figures(plain, varied),
            // A model is judged by what the node that applies it gives.
            _ => equal("the kind", plain.kind(), varied.kind()),
        }
    }

    /// By how much a column, or with `None` the port's own measurement, should have grown.
    fn factor(&self, column: Option<&Column>, unit: &str) -> f64 {
        let of_port = self.scaling.get(self.port).filter(|_| column.is_none_or(|own| own.role() == Role::Measurement));
        let declared = column.and_then(|column| self.scaling.get(&column.name)).or(of_port);
        let of_unit = unit.strip_prefix(MICROVOLTS).map_or(0, |rest| if rest.starts_with('²') { 2 } else { 1 });
        self.variation.gain().powi(declared.copied().unwrap_or(of_unit))
    }

    /// Fails with the first place at which `varied` is not `factor` times `plain`.
    fn numbers(&self, plain: &[f64], varied: &[f64], factor: f64, place: impl Fn(usize) -> String) -> Verdict {
        let largest = plain.iter().filter(|x| x.is_finite()).fold(0.0, |largest, x| x.abs().max(largest));
        let allowed = self.variation.tolerance() * largest * factor;
        let agree = |a: f64, b: f64| a * factor == b || (a * factor - b).abs() <= allowed || (a.is_nan() && b.is_nan());
        match plain.iter().zip(varied).position(|(&a, &b)| !agree(a, b)) {
            Some(at) => Err(format!("{} is {} and not {}", place(at), varied[at], plain[at] * factor)),
            None => Ok(()),
        }
    }

    fn signals(&self, plain: &Signal, varied: &Signal) -> Verdict {
        let lengths = |signal: &Signal| signal.segments().iter().map(|segment| segment.length).collect::<Vec<_>>();
        equal("the length of the segments", lengths(plain), lengths(varied))?;
        equal("what is not marked as bad", plain.good_ranges(), varied.good_ranges())?;
        let channels = |signal: &Signal| -> BTreeMap<String, usize> {
            signal.channels().iter().map(|channel| site_identity(&channel.name)).zip(0..).collect()
        };
        let (before, after) = (channels(plain), channels(varied));
        equal("the set of channels", Vec::from_iter(before.keys()), Vec::from_iter(after.keys()))?;
        for ((name, &a), &b) in before.iter().zip(after.values()) {
            equal(&format!("`bad` of {name}"), plain.channels()[a].bad, varied.channels()[b].bad)?;
            let [was, is] =
                [plain.row(a), varied.row(b)].map(|row| row.iter().map(|&x| f64::from(x)).collect::<Vec<_>>());
            self.numbers(&was, &is, self.factor(None, &plain.channels()[a].unit), |at| {
                format!("sample {at} of {name}")
            })?;
        }
        Ok(())
    }

    fn tables(&self, plain: &Table, varied: &Table) -> Verdict {
        let (plain, mut varied) = (canonical(plain), canonical(varied));
        if self.variation == Variation::FurtherAttributes {
            let is_shared =
                |own: &Column| own.role() != Role::Attribute || plain.iter().any(|other| other.name == own.name);
            varied.retain(is_shared);
        }
        let names = |columns: &[Column]| columns.iter().map(|column| column.name.clone()).collect::<Vec<_>>();
        equal("the set of columns", names(&plain), names(&varied))?;
        equal("the number of rows", plain[0].len(), varied[0].len())?;
        let (plain, varied) = (sorted(&plain), sorted(&varied));
        let keys = || plain.iter().filter(|column| column.role() == Role::Key);
        let label = |row: usize| keys().map(|key| format!(" {}={}", key.name, key.text_at(row))).collect::<String>();
        for (was, is) in plain.iter().zip(&varied) {
            let place = |row: usize| format!("`{}` for{}", was.name, label(row));
            match (&was.cells, &is.cells) {
                (Cells::Numbers(a), Cells::Numbers(b)) => {
                    self.numbers(a, b, self.factor(Some(was), &was.unit), place)?
                }
                _ => {
                    let differing = (0..was.len()).find(|&row| was.text_at(row) != is.text_at(row));
                    differing.map_or(Ok(()), |row| equal(&place(row), was.text_at(row), is.text_at(row)))?;
                }
            }
        }
        Ok(())
    }

    /// A figure follows the order of its table and the size of its numbers, but must say the same.
    fn figures(&self, plain: &Figure, varied: &Figure) -> Verdict {
        if self.variation == Variation::Amplified {
            return Ok(());
        }
        let [(was, drawn), (is, redrawn)] = [plain, varied].map(|figure| {
            let (marks, texts): (Vec<&str>, Vec<&str>) =
                figure.svg.split('<').filter_map(|piece| piece.split_once('>')).unzip();
            let words =
                texts.into_iter().chain([&*figure.caption]).flat_map(|text| text.split([' ', '\n', ',', ';', ':']));
            let mut counts = BTreeMap::<String, usize>::new();
            words.for_each(|word| *counts.entry(site_identity(word.trim_end_matches('.'))).or_default() += 1);
            (counts, marks)
        });
        if let Some(word) = was.keys().chain(is.keys()).find(|word| was.get(*word) != is.get(*word)) {
            return equal(&format!("the count of `{word}`"), was.get(word), is.get(word));
        }
        let keeps_layout = matches!(self.variation, Variation::OldNames(_) | Variation::FurtherAttributes);
        if keeps_layout && drawn != redrawn { Err("the drawing differs".to_owned()) } else { Ok(()) }
    }
}

fn equal<T: PartialEq + std::fmt::Debug>(what: &str, plain: T, varied: T) -> Verdict {
    let brief = |value: &T| format!("{value:?}").chars().take(160).collect::<String>();
    if plain == varied { Ok(()) } else { Err(format!("{what} is {} and not {}", brief(&varied), brief(&plain))) }
}

/// With one name for each site and one order for each undirected pair. The keys come first, and else names decide.
fn canonical(table: &Table) -> Vec<Column> {
    let mut columns = table.columns().to_vec();
    for column in &mut columns {
        column.name = site_identity(&column.name);
        if let Cells::Text(cells) = &mut column.cells {
            let mut known = std::collections::HashMap::new();
            for cell in cells {
                *cell = known
                    .entry(cell.clone())
                    .or_insert_with(|| std::sync::Arc::<str>::from(site_identity(cell)))
                    .clone();
            }
        }
    }
    if table.symmetry().is_some() {
        orient(&mut columns, table);
    }
    columns.sort_by_key(|column| {
        (column.role() != Role::Key, matches!(column.cells, Cells::Numbers(_)), column.name.clone())
    });
    columns
}

fn orient(columns: &mut [Column], table: &Table) {
    let end = |name: &str| columns.iter().find(|column| column.name == name).unwrap().clone();
    let (from, to) = (end("from"), end("to"));
    let pairs: HashSet<_> = (0..from.len()).map(|row| (from.text_at(row), to.text_at(row))).collect();
    let is_backward =
        |&row: &usize| from.text_at(row) > to.text_at(row) && !pairs.contains(&(to.text_at(row), from.text_at(row)));
    for row in (0..from.len()).filter(is_backward) {
        for column in &mut *columns {
            let negates = column.symmetry.and_then(|symmetry| symmetry.negates(table.columns(), row)) == Some(true);
            match (&mut column.cells, &*column.name) {
                (Cells::Text(cells), "from") => cells[row] = to.text_at(row).into(),
                (Cells::Text(cells), "to") => cells[row] = from.text_at(row).into(),
                (Cells::Numbers(cells), _) if negates => cells[row] *= -1.0,
                _ => {}
            }
        }
    }
}

fn sorted(columns: &[Column]) -> Vec<Column> {
    let mut rows: Vec<usize> = (0..columns[0].len()).collect();
    rows.sort_by(|&a, &b| {
        let mut orders = columns.iter().map(|column| match &column.cells {
            Cells::Numbers(cells) => cells[a].total_cmp(&cells[b]),
            Cells::Text(cells) => cells[a].cmp(&cells[b]),
        });
        orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    });
    columns.iter().map(|column| column.take(rows.iter().copied())).collect()
}
