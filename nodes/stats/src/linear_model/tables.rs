//! The outputs.

use std::collections::BTreeMap;

use kymo_sdk::prelude::*;
use kymo_sdk::{Grouping, Role};

use super::fit::Fit;
use super::formula::{Formula, Transform};
use super::inference::Estimate;
use crate::correction;

pub struct Tables<'a> {
    pub task: &'a Task<'a>,
    pub table: &'a Table,
    pub formula: &'a Formula,
    pub grouping: &'a Grouping<'a>,
    pub fits: &'a [Fit],
}

fn key(name: &str, cells: impl IntoIterator<Item = impl AsRef<str>>) -> Column {
    Column::text(name, cells).with_role(Role::Key)
}

impl<'a> Tables<'a> {
    /// Of the response, unless a function has changed it.
    fn unit(&self) -> &str {
        let response = Some(&self.formula.variables[0]).filter(|response| response.transform == Transform::None);
        response.and_then(|response| self.table.column(&response.column).ok()).map_or("", |column| &column.unit)
    }

    fn each<Item>(&self, items: impl Fn(&'a Fit) -> &'a [Item]) -> Vec<(&'a Fit, &'a Item)> {
        self.fits.iter().flat_map(|fit| items(fit).iter().map(move |item| (fit, item))).collect()
    }

    fn table<Item>(&self, rows: &[(&Fit, Item)], results: impl IntoIterator<Item = Column>) -> Result<Table> {
        self.grouping.table(self.task, rows.iter().map(|(fit, _)| fit.rows[0]), results)
    }

    /// Within each family.
    fn corrected<Family: Ord>(&self, p: &[f64], family: impl Fn(usize) -> Family) -> Result<Column> {
        let (mut families, mut corrected) = (BTreeMap::<_, Vec<usize>>::new(), p.to_vec());
        (0..p.len()).for_each(|row| families.entry(family(row)).or_default().push(row));
        let choice: String = self.task.param("correction")?;
        for rows in families.values() {
            let own = correction::apply(&choice, &rows.iter().map(|&row| p[row]).collect::<Vec<_>>());
            rows.iter().zip(own).for_each(|(&row, p)| corrected[row] = p);
        }
        Ok(Column::numbers("p_corrected", corrected))
    }

    /// `is_tested` says where a difference from zero means something.
    fn estimates<Family: Ord>(
        &self,
        rows: &[(Estimate, [f64; 2])],
        is_tested: impl Fn(usize) -> bool,
        family: impl Fn(usize) -> Family,
    ) -> Result<[Column; 8]> {
        let numbers = |name: &str, of: fn(&(Estimate, [f64; 2])) -> f64| Column::numbers(name, rows.iter().map(of));
        let tested = |of: fn(Estimate) -> f64| -> Vec<f64> {
            (0..rows.len()).map(|row| if is_tested(row) { of(rows[row].0) } else { f64::NAN }).collect()
        };
        let p = tested(Estimate::p);
        Ok([
            numbers("estimate", |row| row.0.value).with_unit(self.unit()),
            numbers("se", |row| row.0.error).with_unit(self.unit()),
            numbers("df", |row| row.0.freedom),
            Column::numbers("statistic", tested(Estimate::statistic)),
            Column::numbers("p", p.clone()),
            self.corrected(&p, family)?,
            numbers("ci_low", |row| row.1[0]).with_unit(self.unit()),
            numbers("ci_high", |row| row.1[1]).with_unit(self.unit()),
        ])
    }

    pub fn coefficients(&self) -> Result<Table> {
        let rows = self.each(|fit| &fit.coefficients);
        let estimates: Vec<_> = rows.iter().map(|(_, own)| (own.estimate, own.interval)).collect();
        let results = [key("term", rows.iter().map(|(_, own)| &own.name))].into_iter();
        let results = results.chain(self.estimates(&estimates, |_| true, |row| &rows[row].1.name)?);
        self.table(&rows, results.chain([Column::numbers("n", rows.iter().map(|(fit, _)| fit.rows.len() as f64))]))
    }

    pub fn anova(&self) -> Result<Table> {
        let rows = self.each(|fit| &fit.tests);
        let tests = || rows.iter().map(|(_, (_, test))| test);
        let p: Vec<f64> = tests().map(|test| test.p()).collect();
        let results = [
            key("term", rows.iter().map(|(_, (term, _))| self.formula.term_name(&self.formula.fixed[*term]))),
            Column::numbers("df_term", tests().map(|test| test.freedom[0])),
            Column::numbers("df", tests().map(|test| test.freedom[1])),
            Column::numbers("statistic", tests().map(|test| test.statistic)),
            Column::numbers("p", p.clone()),
            self.corrected(&p, |row| rows[row].1.0)?,
        ];
        self.table(&rows, results)
    }

    pub fn means(&self) -> Result<Table> {
        let rows = self.each(|fit| &fit.marginals);
        let marginals = || rows.iter().map(|(_, (marginal, ..))| marginal);
        let keys = [
            key("term", marginals().map(|own| &own.term)),
            key("kind", marginals().map(|own| own.kind)),
            key("level", marginals().map(|own| &own.level)),
        ];
        let estimates: Vec<_> = rows.iter().map(|(_, (_, estimate, interval))| (*estimate, *interval)).collect();
        let family = |row: usize| (&rows[row].1.0.term, rows[row].1.0.kind);
        self.table(&rows, keys.into_iter().chain(self.estimates(&estimates, |row| family(row).1 != "mean", family)?))
    }

    /// `factors` are the columns that have a curve for each value.
    pub fn curves(&self, along: Option<&str>, factors: &[&str]) -> Result<Table> {
        let rows = self.each(|fit| &fit.curves);
        let points = || rows.iter().map(|(_, point)| point);
        let levels = factors.iter().enumerate().map(|(at, name)| key(name, points().map(|own| &own.0.levels[at])));
        let places = along.map(|along| Column::numbers(along, points().map(|own| own.0.place)).with_role(Role::Key));
        let results = [
            Column::numbers("estimate", points().map(|own| own.1.value)).with_unit(self.unit()),
            Column::numbers("ci_low", points().map(|own| own.2[0])).with_unit(self.unit()),
            Column::numbers("ci_high", points().map(|own| own.2[1])).with_unit(self.unit()),
        ];
        self.table(&rows, levels.chain(places).chain(results))
    }

    pub fn variance(&self) -> Result<Table> {
        let rows = self.each(|fit| &fit.components);
        let components = || rows.iter().map(|(_, component)| component);
        let deviations = components().map(|own| if own.other.is_empty() { own.variance.sqrt() } else { f64::NAN });
        let results = [
            key("grouping", components().map(|own| &own.grouping)),
            key("term", components().map(|own| &own.effect)),
            key("with", components().map(|own| &own.other)),
            Column::numbers("variance", components().map(|own| own.variance)),
            Column::numbers("sd", deviations).with_unit(self.unit()),
            Column::numbers("correlation", components().map(|own| own.correlation)),
        ];
        self.table(&rows, results)
    }

    /// The rows that were used, in the table's order, with what the model makes of them.
    pub fn residuals(&self) -> Result<Table> {
        let mut rows: Vec<(usize, [f64; 4])> =
            self.fits.iter().flat_map(|fit| fit.rows.iter().copied().zip(fit.fitted.iter().copied())).collect();
        rows.sort_unstable_by_key(|(row, _)| *row);
        let names = ["observed", "fitted_fixed", "fitted", "residual"];
        let own = self.table.columns().iter().filter(|column| !names.contains(&column.name.as_str()));
        let mut columns: Vec<Column> = own.map(|column| column.take(rows.iter().map(|(row, _)| *row))).collect();
        columns.extend(names.into_iter().enumerate().map(|(part, name)| {
            Column::numbers(name, rows.iter().map(|(_, own)| own[part]))
                .with_unit(self.unit())
                .with_role(Role::Measurement)
        }));
        Table::new(columns)
    }
}
