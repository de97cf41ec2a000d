//! The points of `cluster_test`, by test and by cluster.

use kymo_sdk::Role;
use kymo_sdk::prelude::*;

use crate::data::Data;
use crate::data::panels::Panels;
use crate::draw::color::{ColorScale, Palette};
use crate::draw::scale::{Scale, readable};

pub struct Points<'a> {
    pub data: Data<'a>,
    /// The keys along which clusters grow.
    pub across: Vec<&'a Column>,
    /// One for each test.
    pub tests: Panels<'a>,
    /// For each row; missing where it is undefined.
    pub t: Vec<f64>,
    pub alpha: f64,
    numbers: Vec<f64>,
    p: Vec<f64>,
}

pub struct Cluster {
    pub rows: Vec<usize>,
    pub p: f64,
}

impl<'a> Points<'a> {
    pub fn new(data: Data<'a>) -> Result<Self> {
        let column = |name: &str| {
            data.table
                .column(name)
                .map_err(|error| error.hint("give it the main output of `cluster_test`, with all its columns"))
        };
        let listed = column("across")?;
        if data.rows().any(|row| listed.text_at(row) != listed.text_at(0)) {
            return Err(
                Error::new("the tests differ in what their clusters grow along").hint("draw each kind by itself")
            );
        }
        let across: Vec<&Column> = listed.text_at(0).split(", ").map(column).collect::<Result<_>>()?;
        let is_test = |own: &&Column| own.role() == Role::Key && across.iter().all(|axis| axis.name != own.name);
        let tests = Panels::by(&data, Vec::new(), data.table.columns().iter().filter(is_test).collect(), 3)?;
        let numbers = |name| Ok::<_, Error>(column(name)?.to_numbers()?.into_owned());
        let (t, alpha) = (data.numbers(column("statistic")?, false, &|_| false)?, data.task.param("alpha")?);
        for rows in &tests.rows {
            data.one_row_each("point", rows, &across, |row| {
                across.iter().map(|own| own.text_at(row)).collect::<Vec<_>>()
            })?;
        }
        Ok(Self { data, across, tests, t, alpha, numbers: numbers("cluster")?, p: numbers("p_corrected")? })
    }

    /// `from` and `to`, or the column of channels, or nothing.
    pub fn sites(&self) -> Vec<&'a Column> {
        let named = |name: &str| self.across.iter().copied().find(|own| own.name == name);
        match named("from").zip(named("to")) {
            Some((from, to)) => vec![from, to],
            None => self.across.iter().copied().filter(|own| own.names_sites()).take(1).collect(),
        }
    }

    /// Those of one test, the strongest first.
    pub fn clusters(&self, test: usize) -> Vec<Cluster> {
        let mut rows: Vec<usize> =
            self.tests.rows[test].iter().copied().filter(|&row| !self.numbers[row].is_nan()).collect();
        rows.sort_by(|&a, &b| self.numbers[a].total_cmp(&self.numbers[b]));
        let cluster = |rows: &[usize]| Cluster {
            rows: rows.to_vec(),
            p: rows.iter().map(|&row| self.p[row]).fold(1.0, f64::min),
        };
        rows.chunk_by(|&a, &b| self.numbers[a] == self.numbers[b]).map(cluster).collect()
    }

    pub fn is_significant(&self, row: usize) -> bool {
        !self.numbers[row].is_nan() && self.p[row] < self.alpha
    }

    pub fn level(&self) -> String {
        format!("corrected p < {}", readable(self.alpha, 6))
    }
}

pub const CAUTION: &str = "A cluster shows that the conditions differ, and not where the difference ends.";

/// Alike on both sides of 0, whatever the sign of the values.
pub fn colors(values: impl Iterator<Item = f64>) -> ColorScale {
    let reach = values.map(f64::abs).fold(1.0, f64::max);
    let scale = Scale { low: -reach, high: reach, log: false };
    ColorScale { label: "t".to_owned(), scale, palette: Palette::Diverging, exceeded: [false; 2] }
}
