//! One group's variants, measured, ranked and tested in pairs.

use std::collections::HashMap;

use kymo_sdk::prelude::*;
use kymo_sdk::text;
use rayon::prelude::*;

use super::figures::{self, Figures};
use super::jackknife::{Difference, Fisher, ROUNDING};
use super::layout::{self, Columns, Layout, Levels};
use super::retention::{self, Retention};
use super::sample::Sample;
use crate::reliability::Form;

pub struct Settings {
    pub form: Form,
    pub confidence: f64,
    pub least_retained: f64,
    pub most_lost: f64,
}

pub struct Comparison<'a> {
    /// One of the group's rows, and the group in words, which are empty if there is no other.
    pub row: usize,
    pub group: String,
    pub layout: Layout<'a>,
    pub sample: Sample,
    /// The compared variants: the sound ones by falling ICC, then the destructive ones likewise.
    pub ranked: Vec<Standing>,
    /// Each of those against each later one.
    pub pairs: Vec<Pair>,
    /// For every variant.
    pub retention: Option<Vec<Retention>>,
    /// The two levels of `known`.
    pub contrast: Option<[String; 2]>,
}

pub struct Standing {
    pub variant: usize,
    pub name: String,
    pub figures: Figures,
    pub interval: [f64; 2],
    pub is_destructive: bool,
    pub effect: f64,
}

/// `a` and `b` are places in the ranking.
pub struct Pair {
    pub a: usize,
    pub b: usize,
    pub difference: Difference,
    pub p_corrected: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Verdict {
    Best,
    /// Among several that the top one does not beat.
    Tied,
    Worse,
    Destructive,
}

impl Verdict {
    pub fn words(self) -> &'static str {
        match self {
            Self::Best => "best",
            Self::Tied => "not told apart",
            Self::Worse => "less repeatable",
            Self::Destructive => "destructive",
        }
    }

    pub fn is_best(self) -> bool {
        matches!(self, Self::Best | Self::Tied)
    }
}

impl<'a> Comparison<'a> {
    pub fn new(task: &Task, columns: &Columns, layout: Layout<'a>, sample: Sample, rows: &[usize]) -> Result<Self> {
        let settings = Settings::of(task)?;
        let retention = retention::of_variants(task, columns, &layout, &sample, rows[0])?;
        let contrast = columns.known.map(|known| Contrast::new(columns, known, rows)).transpose()?;
        let repeats = layout.repeats.count();
        let fisher = if settings.form.of_mean { Fisher::OfMean } else { Fisher::Single { repeats } };
        let standing = |variant: usize| {
            let figures = Figures::new(&layout, &sample, variant, settings.form);
            let effect = |contrast: &Contrast| {
                figures::known_effect(&layout, &sample, variant, |row| contrast.places.get(&row).copied())
            };
            Standing {
                variant,
                name: layout.variants.name(variant),
                interval: fisher.interval(&figures.icc, settings.confidence),
                is_destructive: retention.as_ref().is_some_and(|all| all[variant].median < settings.least_retained),
                effect: contrast.as_ref().map_or(f64::NAN, effect),
                figures,
            }
        };
        let mut ranked: Vec<Standing> = sample.compared().collect::<Vec<_>>().into_par_iter().map(standing).collect();
        ranked.sort_by(|a, b| a.is_destructive.cmp(&b.is_destructive).then(b.coarse_icc().total_cmp(&a.coarse_icc())));

        let pair = |(a, b): (usize, usize)| {
            let difference = fisher.difference(&ranked[a].figures.icc, &ranked[b].figures.icc, settings.confidence);
            Pair { a, b, p_corrected: difference.p, difference }
        };
        let places: Vec<_> = (0..ranked.len()).flat_map(|a| (a + 1..ranked.len()).map(move |b| (a, b))).collect();
        let pairs = places.into_par_iter().map(pair).collect();
        let (grouping, contrast) = (&columns.grouping, contrast.map(|contrast| contrast.levels));
        let group = if grouping.groups.len() > 1 { layout::describe(&grouping.by, rows[0]) } else { String::new() };
        Ok(Self { row: rows[0], group, layout, sample, ranked, pairs, retention, contrast })
    }

    /// The top variant against the one at this later place.
    pub fn against_top(&self, place: usize) -> &Pair {
        &self.pairs[place - 1]
    }

    /// Equal variants share a rank.
    pub fn rank(&self, place: usize) -> usize {
        let own = &self.ranked[place];
        let equals =
            |other: &Standing| other.is_destructive == own.is_destructive && other.coarse_icc() == own.coarse_icc();
        1 + self.ranked.iter().position(equals).unwrap_or(place)
    }

    /// For each place in the ranking.
    pub fn verdicts(&self, confidence: f64) -> Vec<Verdict> {
        let verdict = |place: usize| match place {
            _ if self.ranked[place].is_destructive => Verdict::Destructive,
            1.. if self.against_top(place).p_corrected < 1.0 - confidence => Verdict::Worse,
            _ => Verdict::Tied,
        };
        let mut verdicts: Vec<Verdict> = (0..self.ranked.len()).map(verdict).collect();
        if verdicts.iter().filter(|verdict| verdict.is_best()).count() == 1 {
            verdicts[0] = Verdict::Best;
        }
        verdicts
    }
}

impl Settings {
    pub fn of(task: &Task) -> Result<Self> {
        Ok(Self {
            form: Form::of(task)?,
            confidence: task.param("confidence")?,
            least_retained: task.param("least_retained")?,
            most_lost: task.param("most_lost")?,
        })
    }
}

impl Standing {
    pub fn icc(&self) -> f64 {
        self.figures.icc.whole
    }

    /// So that rounding does not order equal variants.
    fn coarse_icc(&self) -> f64 {
        (self.icc() / ROUNDING).round() + 0.0
    }
}

/// The difference that is known to exist.
struct Contrast {
    levels: [String; 2],
    /// By row: its level, and which of the measures it is, `known` aside.
    places: HashMap<usize, (usize, usize)>,
}

impl Contrast {
    fn new(columns: &Columns, known: &Column, rows: &[usize]) -> Result<Self> {
        let rows: Vec<usize> = rows.iter().copied().filter(|&row| !known.text_at(row).is_empty()).collect();
        let (levels, sides) = Levels::new(&[known], &rows, &[]);
        if levels.count() != 2 {
            let found = text::list((0..levels.count()).map(|level| levels.name(level)));
            let message =
                format!("`{}` has {} ({found}), and a contrast two", known.name, text::count(levels.count(), "value"));
            return Err(Error::new(message).hint("keep two of them with `where` or `select`").param("known"));
        }
        let others: Vec<&Column> = columns.pool.iter().copied().filter(|column| column.name != known.name).collect();
        let (_, measures) = Levels::new(&others, &rows, &[]);
        let places = rows.into_iter().zip(sides.into_iter().zip(measures)).collect();
        Ok(Self { levels: [0, 1].map(|level| levels.name(level)), places })
    }
}
