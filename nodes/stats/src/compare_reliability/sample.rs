//! Which variants, people and measures are compared. Every variant is judged on the same ones.

use std::collections::{BTreeMap, BTreeSet};

use kymo_sdk::prelude::*;

use super::layout::{Columns, Layout};

/// The kurtosis of the jackknife needs as many.
const FEWEST_PEOPLE: usize = 4;

pub struct Sample {
    pub people: Vec<usize>,
    pub measures: Vec<usize>,
    /// Measures that are left out, with the reason.
    pub dropped: BTreeMap<&'static str, Vec<usize>>,
    /// For each variant, those who are incomplete in it and why.
    pub gaps: Vec<BTreeMap<usize, String>>,
    /// Those who are complete in some variant.
    pub able: BTreeSet<usize>,
    /// For each variant, why it is not compared.
    pub set_aside: Vec<Option<String>>,
}

impl Sample {
    pub fn new(columns: &Columns, layout: &Layout, most_lost: f64) -> Result<Self> {
        require_design(columns, layout)?;
        let (measures, scarce): (Vec<usize>, _) = {
            let common = common_measures(layout, most_lost);
            (0..layout.measures.count()).partition(|&measure| common[measure])
        };
        if measures.is_empty() {
            return Err(Error::new(format!("no `{}` is in most recordings of every variant", columns.value.name))
                .hint("give all variants the same channels and bands, as with `pick`"));
        }
        let gaps_of = |variant: usize| {
            let people = 0..layout.people.count();
            people.filter_map(|person| Some((person, layout.gap(variant, person, &measures)?))).collect()
        };
        let gaps: Vec<BTreeMap<usize, String>> = (0..layout.variants.count()).map(gaps_of).collect();
        let able = (0..layout.people.count()).filter(|person| gaps.iter().any(|gaps| !gaps.contains_key(person)));
        let (able, dropped) = (able.collect(), [("too many recordings lack it", scarce)].into());
        let mut sample = Self { people: Vec::new(), measures, dropped, gaps, able, set_aside: Vec::new() };
        sample.require_people(columns, layout, sample.able.len())?;

        sample.set_aside =
            (0..layout.variants.count()).map(|variant| sample.fault(layout, variant, most_lost)).collect();
        if sample.compared().next().is_none() {
            return Err(sample.none_is_left(layout));
        }
        let is_complete = |person: &usize| sample.compared().all(|variant| !sample.gaps[variant].contains_key(person));
        sample.people = sample.able.iter().copied().filter(is_complete).collect();
        sample.require_people(columns, layout, sample.people.len())?;

        let varies =
            |measure: &usize| sample.compared().all(|variant| varies(layout, variant, &sample.people, *measure));
        let (measures, constant): (Vec<usize>, _) = sample.measures.iter().partition(|measure| varies(measure));
        if measures.is_empty() {
            return Err(constant_values());
        }
        sample.measures = measures;
        sample.dropped.insert("it is the same for everybody", constant);
        sample.dropped.retain(|_, measures| !measures.is_empty());
        Ok(sample)
    }

    pub fn compared(&self) -> impl Iterator<Item = usize> {
        (0..self.set_aside.len()).filter(|&variant| self.set_aside[variant].is_none())
    }

    /// Those whom this variant lacks and another has.
    pub fn lost_to(&self, variant: usize) -> Vec<usize> {
        self.gaps[variant].keys().copied().filter(|person| self.able.contains(person)).collect()
    }

    fn fault(&self, layout: &Layout, variant: usize, most_lost: f64) -> Option<String> {
        let lost = self.lost_to(variant);
        if lost.len() == self.able.len() || lost.len() as f64 > most_lost * self.able.len() as f64 + 1e-9 {
            let (who, why) = (layout.people.name(lost[0]), &self.gaps[variant][&lost[0]]);
            return Some(format!("it loses {} of {} people, such as {who} ({why})", lost.len(), self.able.len()));
        }
        let own: Vec<usize> = self.able.iter().copied().filter(|person| !lost.contains(person)).collect();
        let is_constant = !self.measures.iter().any(|&measure| varies(layout, variant, &own, measure));
        is_constant.then(|| CONSTANT.to_owned())
    }

    fn none_is_left(&self, layout: &Layout) -> Error {
        if self.set_aside.iter().flatten().all(|why| why == CONSTANT) {
            return constant_values();
        }
        let faults = self.set_aside.iter().flatten().enumerate().take(3);
        let faults = faults.map(|(variant, why)| format!("`{}`: {why}", layout.variants.name(variant)));
        Error::new(format!("every variant is set aside. {}", faults.collect::<Vec<_>>().join("; ")))
            .hint("make the cleanings less strict, or raise `most_lost` to compare them on those who are left")
            .param("most_lost")
    }

    fn require_people(&self, columns: &Columns, layout: &Layout, complete: usize) -> Result<()> {
        if complete >= FEWEST_PEOPLE {
            return Ok(());
        }
        let (found, repeats) = (layout.people.count(), &columns.repeats.name);
        let message = format!(
            "the comparison needs at least {FEWEST_PEOPLE} people with every `{repeats}` in every variant, and has {complete}"
        );
        let gap = self.gaps.iter().enumerate().find_map(|(variant, gaps)| Some((variant, gaps.first_key_value()?)));
        Err(match gap.filter(|_| found >= FEWEST_PEOPLE) {
            Some((variant, (&person, why))) => {
                let (who, variant) = (layout.people.name(person), layout.variants.name(variant));
                Error::new(format!("{message} of {found}; for {who} in `{variant}`, {why}")).hint(format!(
                    "use `where` to keep the values of `{repeats}` and the variants that most people have"
                ))
            }
            None => Error::new(message).hint(format!("gather more people, with `{}` in `over`", columns.subjects.name)),
        })
    }
}

const CONSTANT: &str = "its values are the same for everybody";

fn constant_values() -> Error {
    Error::new("the values are the same for everybody, so there is no ICC")
        .hint("check that `value` names the measurement, and that the people do not share one recording")
        .param("value")
}

fn require_design(columns: &Columns, layout: &Layout) -> Result<()> {
    if layout.variants.count() < 2 {
        return Err(Error::new(format!("there is one variant only, {}", layout.variants.describe(0)))
            .hint("add another under `variants`; `icc` measures the repeatability of one")
            .param("between"));
    }
    if layout.repeats.count() < 2 {
        return Err(Error::new(format!("there is one repeat only, {}", layout.repeats.describe(0)))
            .hint("gather a second visit, or cut each recording in halves as the workflow `split-half` does")
            .param("repeats"));
    }
    if let (Some(seeds), 1) = (columns.seeds, layout.seeds.count()) {
        return Err(Error::new(format!("`{}` has one value only", seeds.name))
            .hint("sweep over several, as in `sweep: {seed: [1, 2, 3]}`")
            .param("seeds"));
    }
    Ok(())
}

/// For each measure, whether asking for it would lose no variant too many of the people that it has.
fn common_measures(layout: &Layout, most_lost: f64) -> Vec<bool> {
    let mut common = vec![true; layout.measures.count()];
    for variant in 0..layout.variants.count() {
        let (mut present, mut lacking) = (0, vec![0; common.len()]);
        for person in 0..layout.people.count() {
            let (mut recordings, mut counts) = (BTreeSet::new(), vec![0; common.len()]);
            for ([seed, repeat, measure], _) in layout.rows_of(variant, person) {
                recordings.insert([seed, repeat]);
                counts[measure] += 1;
            }
            present += usize::from(!recordings.is_empty());
            lacking.iter_mut().zip(counts).for_each(|(sum, count)| *sum += usize::from(count < recordings.len()));
        }
        let fits = |lacking: usize| lacking == 0 || lacking < present && lacking as f64 <= most_lost * present as f64;
        common.iter_mut().zip(lacking).for_each(|(common, lacking)| *common &= fits(lacking));
    }
    common
}

/// Whether, for every seed, people differ by more than rounding at some repeat.
fn varies(layout: &Layout, variant: usize, people: &[usize], measure: usize) -> bool {
    (0..layout.seeds.count()).all(|seed| {
        let grid = layout.grid(variant, people, seed, measure);
        grid.iter().any(|row| row.iter().zip(&grid[0]).any(|(a, b)| (a - b).abs() > 1e-12 * b.abs()))
    })
}
