//! One group's test: its people, its map of t, and the clusters against their permutation distribution.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use kymo_sdk::prelude::*;
use rayon::prelude::*;
use serde::Deserialize;

use super::clusters::{self, LARGEST_T};
use super::space::{Axis, Space};
use crate::answer::ALPHA;
use crate::design::Design;
use crate::distribution::student_critical;
use crate::moments::mean;
use crate::permutation::{Relabellings, Sample, Scheme};

#[derive(Deserialize)]
pub struct Settings {
    pub paired: Option<bool>,
    pub method: Method,
    variances: String,
    tail: String,
    threshold: Option<f64>,
    permutations: usize,
    seed: u64,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Method {
    Mass,
    Extent,
    Tfce,
}

/// What is compared.
pub struct Sides<'a> {
    pub subjects: &'a Column,
    pub between: &'a Column,
    pub levels: [Cow<'a, str>; 2],
    pub paired: bool,
}

pub struct Test<'a> {
    pub points: Vec<Point>,
    /// The strongest first.
    pub clusters: Vec<Cluster>,
    pub analysed: Vec<Cow<'a, str>>,
    pub left_out: Vec<Cow<'a, str>>,
    /// A row of each point that was not tested, since most recordings lack it.
    pub rare: Vec<usize>,
    pub threshold: f64,
    pub relabellings: Relabellings,
}

pub struct Point {
    /// One of its rows.
    pub row: usize,
    pub t: f64,
    pub difference: f64,
    pub p: f64,
}

pub struct Cluster {
    pub points: Vec<usize>,
    /// The sum of t.
    pub mass: f64,
    pub p: f64,
}

impl<'a> Test<'a> {
    /// `None` with too few people.
    pub fn new(
        design: &Design<'a>,
        rows: &[usize],
        sides: &Sides<'a>,
        axes: &[Axis],
        settings: &Settings,
    ) -> Result<Option<Self>> {
        let side_of = |row: usize| sides.levels.iter().position(|level| *level == sides.between.text_at(row));
        let compared = || rows.iter().copied().filter(|&row| side_of(row).is_some());
        let mut maps: BTreeMap<_, Vec<f64>> =
            compared().map(|row| ((side_of(row), sides.subjects.text_at(row)), Vec::new())).collect();
        let mut space = Space::new(axes, compared().filter(|&row| !design.values[row].is_nan()));
        // One person's further channel must not cost all the others their place.
        let is_rare = |rows: &&Vec<usize>| 2 * rows.len() < maps.len();
        let rare: Vec<usize> = space.rows.iter().filter(is_rare).map(|rows| rows[0]).collect();
        if !rare.is_empty() {
            space = Space::new(axes, space.rows.iter().filter(|rows| !is_rare(rows)).flatten().copied());
        }
        maps.values_mut().for_each(|map| map.resize(space.rows.len(), f64::NAN));
        for (point, &row) in
            space.rows.iter().enumerate().flat_map(|(point, rows)| rows.iter().map(move |row| (point, row)))
        {
            let map = maps.entry((side_of(row), sides.subjects.text_at(row))).or_default();
            if !std::mem::replace(&mut map[point], design.values[row]).is_nan() {
                return Err(design.ambiguous(row));
            }
        }
        let is_whole = |side, who: &Cow<'a, str>| {
            maps.get(&(side, who.clone())).is_some_and(|map| !map.iter().any(|own| own.is_nan()))
        };
        let counts = |(side, who): &(Option<usize>, Cow<'a, str>)| match sides.paired {
            true => is_whole(Some(0), who) && is_whole(Some(1), who),
            false => is_whole(*side, who),
        };
        let of_side = |side: usize| {
            maps.iter().filter(|(key, _)| key.0 == Some(side) && counts(key)).map(|(_, map)| map).collect()
        };
        let [a, b]: [Vec<&Vec<f64>>; 2] = [0, 1].map(of_side);
        if a.len().min(b.len()) < 2 || space.rows.is_empty() {
            return Ok(None);
        }
        let names = |wanted: bool| -> BTreeSet<_> {
            maps.keys().filter(|key| counts(key) == wanted).map(|key| key.1.clone()).collect()
        };
        let sample = |point: usize| {
            let [a, b] = [&a, &b].map(|maps| maps.iter().map(|map| map[point]).collect::<Vec<_>>());
            let is_welch = !sides.paired && settings.variances == "unequal";
            (if is_welch { Sample::welch(&a, &b) } else { Sample::new(&a, &b, sides.paired) }, mean(&a) - mean(&b))
        };
        let (samples, differences): (Vec<Option<Sample>>, Vec<f64>) = (0..space.rows.len()).map(sample).unzip();
        let (scheme, freedom) = match sides.paired {
            true => (Scheme::Signs { subjects: a.len() }, a.len() - 1),
            false => (Scheme::Splits { first: a.len(), subjects: a.len() + b.len() }, a.len() + b.len() - 2),
        };
        let tails = if settings.tail == "both" { ALPHA } else { 2.0 * ALPHA };
        let threshold = settings.threshold.unwrap_or_else(|| student_critical(freedom as f64, tails));
        let relabellings = Relabellings { scheme, limit: settings.permutations, seed: settings.seed };
        let search = Search { neighbours: &space.neighbours, samples: &samples, threshold, settings };

        let labellings = relabellings.map(<[f64]>::to_vec);
        let largest = |weights: &Vec<f64>| {
            (!design.task.cancelled()).then(|| search.scores(&search.map(weights)).into_iter().fold(0.0, f64::max))
        };
        let maxima: Vec<f64> = labellings.par_iter().filter_map(largest).collect();
        design.task.progress(1.0)?;
        let t = search.map(&labellings[0]);
        let share_reaching =
            |score: f64| maxima.iter().filter(|&&own| own >= score * (1.0 - 1e-9)).count() as f64 / maxima.len() as f64;
        let p: Vec<f64> = search.scores(&t).into_iter().map(share_reaching).collect();
        let point = |at: usize| Point {
            row: space.rows[at][0],
            t: samples[at].as_ref().map_or(f64::NAN, |sample| sample.t),
            difference: differences[at],
            p: p[at],
        };
        Ok(Some(Self {
            points: (0..t.len()).map(point).collect(),
            clusters: search.clusters(&t, &p),
            analysed: names(true).into_iter().collect(),
            left_out: names(false).into_iter().collect(),
            rare,
            threshold,
            relabellings,
        }))
    }
}

struct Search<'a> {
    neighbours: &'a [Vec<usize>],
    samples: &'a [Option<Sample>],
    threshold: f64,
    settings: &'a Settings,
}

impl Search<'_> {
    fn signs(&self) -> impl Iterator<Item = f64> {
        [(1.0, "less"), (-1.0, "greater")]
            .into_iter()
            .filter(|(_, other)| self.settings.tail != *other)
            .map(|(sign, _)| sign)
    }

    fn map(&self, weights: &[f64]) -> Vec<f64> {
        self.samples
            .iter()
            .map(|own| own.as_ref().map_or(0.0, |own| own.t_under(weights).clamp(-LARGEST_T, LARGEST_T)))
            .collect()
    }

    /// For each point, the strength of what it is part of.
    fn scores(&self, t: &[f64]) -> Vec<f64> {
        let mut scores = vec![0.0; t.len()];
        for sign in self.signs() {
            if self.settings.method == Method::Tfce {
                let own = clusters::enhance(self.neighbours, &t.iter().map(|t| sign * t).collect::<Vec<_>>());
                scores.iter_mut().zip(own).for_each(|(score, own)| *score += own);
                continue;
            }
            for set in clusters::connected(self.neighbours, |point| sign * t[point] > self.threshold) {
                let weight = |&point: &usize| if self.settings.method == Method::Mass { sign * t[point] } else { 1.0 };
                let score = set.iter().map(weight).sum();
                set.into_iter().for_each(|point| scores[point] = score);
            }
        }
        scores
    }

    /// Without a threshold, they are those of the significant points.
    fn clusters(&self, t: &[f64], p: &[f64]) -> Vec<Cluster> {
        let is_inside = |sign: f64, point: usize| match self.settings.method {
            Method::Tfce => sign * t[point] > 0.0 && p[point] < ALPHA,
            _ => sign * t[point] > self.threshold,
        };
        let cluster = |points: Vec<usize>| Cluster {
            mass: points.iter().map(|&point| t[point]).sum(),
            p: points.iter().map(|&point| p[point]).fold(1.0, f64::min),
            points,
        };
        let sets =
            self.signs().flat_map(|sign| clusters::connected(self.neighbours, move |point| is_inside(sign, point)));
        let mut clusters: Vec<Cluster> = sets.map(cluster).collect();
        clusters.sort_by(|a, b| a.p.total_cmp(&b.p).then(b.mass.abs().total_cmp(&a.mass.abs())));
        clusters
    }
}
