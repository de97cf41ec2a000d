//! Cross-validation. Whatever is learnt, scaling and the choice of features included, sees only the rows it is given.

use kymo_sdk::Result;
use rayon::prelude::*;

use super::folds::{Fold, Folding};
use crate::classifier::{Trainer, Tree};
use crate::examples::Examples;

pub struct Learner<'a> {
    pub examples: &'a Examples,
    pub folding: &'a Folding<'a>,
    pub trainer: Trainer<'a>,
    pub plan: Tree,
    pub radial: bool,
    pub gamma: Option<f64>,
    /// How many features to keep, if not all.
    pub select: Option<usize>,
    pub on_test_folds: bool,
}

pub struct Fitted {
    /// Each feature that is used, with its mean and scale.
    pub features: Vec<(usize, f64, f64)>,
    pub gamma: Option<f64>,
    pub tree: Tree,
}

/// Counts by true class and then by predicted class.
pub struct Confusion(pub Vec<Vec<usize>>);

/// Features from best to worst, each with its balanced accuracy.
pub type Ranking = Vec<(usize, f64)>;

impl Learner<'_> {
    pub fn fit(&self, labels: &[usize], rows: &[usize], features: &[usize]) -> Fitted {
        let mut varying = 0.0;
        let mut standardised = |&feature: &usize| {
            let values = || rows.iter().map(move |&row| self.examples.values[feature][row]);
            let mean = values().sum::<f64>() / rows.len() as f64;
            let spread = (values().map(|value| (value - mean).powi(2)).sum::<f64>() / rows.len() as f64).sqrt();
            // What rounding leaves of a constant must not be blown up.
            let varies = spread > rows.len() as f64 * f64::EPSILON * mean.abs();
            varying += f64::from(varies);
            (feature, mean, if varies { spread } else { 1.0 })
        };
        let features: Vec<_> = features.iter().map(&mut standardised).collect();
        let gamma = self.radial.then(|| self.gamma.unwrap_or(1.0 / f64::max(varying, 1.0)));
        let flat: Vec<f64> = rows.iter().flat_map(|&row| self.point(&features, row)).collect();
        let points: Vec<_> = flat.chunks_exact(features.len()).zip(rows.iter().map(|&row| labels[row])).collect();
        Fitted { tree: self.trainer.fit(&self.plan, gamma, &points), features, gamma }
    }

    pub fn point(&self, features: &[(usize, f64, f64)], row: usize) -> impl Iterator<Item = f64> {
        features.iter().map(move |&(feature, mean, scale)| (self.examples.values[feature][row] - mean) / scale)
    }

    pub fn classify(&self, fitted: &Fitted, row: usize) -> usize {
        fitted.tree.classify(fitted.gamma, &self.point(&fitted.features, row).collect::<Vec<_>>())
    }

    pub fn confusion(&self, labels: &[usize], folds: &[Fold], fits: &[Fitted]) -> Confusion {
        let mut counts = vec![vec![0; self.examples.classes.len()]; self.examples.classes.len()];
        for (fold, fitted) in folds.iter().zip(fits) {
            fold.test.iter().for_each(|&row| counts[labels[row]][self.classify(fitted, row)] += 1);
        }
        Confusion(counts)
    }

    /// How each feature does by itself in these folds.
    pub fn each_alone(&self, labels: &[usize], folds: &[Fold]) -> Result<Vec<Confusion>> {
        let alone = |feature: usize| {
            self.go_on()?;
            let fits: Vec<Fitted> = folds.iter().map(|fold| self.fit(labels, &fold.train, &[feature])).collect();
            Ok(self.confusion(labels, folds, &fits))
        };
        (0..self.examples.values.len()).into_par_iter().map(alone).collect()
    }

    /// By how well each feature does alone in these folds of these rows.
    pub fn rank(&self, labels: &[usize], rows: &[usize], folds: &[Fold]) -> Result<Ranking> {
        let score =
            |(feature, alone): (usize, &Confusion)| (feature, alone.balanced(), self.explained(labels, rows, feature));
        let mut scores: Vec<_> = self.each_alone(labels, folds)?.iter().enumerate().map(score).collect();
        // Rounded, since equal accuracies can be sums of different fractions.
        let rounded = |accuracy: f64| (accuracy * 1e12).round();
        scores.sort_by(|a, b| rounded(b.1).total_cmp(&rounded(a.1)).then(b.2.total_cmp(&a.2)));
        Ok(scores.into_iter().map(|(feature, accuracy, _)| (feature, accuracy)).collect())
    }

    /// The share of a feature's variance that lies between the classes. It orders features as Fisher's F does.
    fn explained(&self, labels: &[usize], rows: &[usize], feature: usize) -> f64 {
        let values = &self.examples.values[feature];
        let mean = rows.iter().map(|&row| values[row]).sum::<f64>() / rows.len() as f64;
        let (mut sums, mut total) = (vec![(0.0, 0.0); self.examples.classes.len()], 0.0);
        for &row in rows {
            let (deviation, own) = (values[row] - mean, &mut sums[labels[row]]);
            *own = (own.0 + deviation, own.1 + 1.0);
            total += deviation * deviation;
        }
        let between: f64 = sums.iter().filter(|(_, count)| *count > 0.0).map(|(sum, count)| sum * sum / count).sum();
        if total > 0.0 { between / total } else { 0.0 }
    }

    /// The ranking from every row, which chooses the features of the final model.
    pub fn rank_all(&self, labels: &[usize], outer: &[Fold]) -> Result<Ranking> {
        let all: Vec<usize> = (0..labels.len()).collect();
        if self.on_test_folds {
            self.rank(labels, &all, outer)
        } else {
            self.rank(labels, &all, &self.folding.inner(labels, &all))
        }
    }

    /// The features to use, in the order of the table.
    pub fn best(&self, ranking: &Ranking) -> Vec<usize> {
        let mut best: Vec<usize> = ranking.iter().take(self.select.unwrap_or(usize::MAX)).map(|it| it.0).collect();
        best.sort_unstable();
        best
    }

    /// A classifier for each fold.
    pub fn validate(&self, labels: &[usize], folds: &[Fold]) -> Result<Vec<Fitted>> {
        let fixed = match self.select {
            None => Some((0..self.examples.values.len()).collect()),
            Some(_) if self.on_test_folds => Some(self.best(&self.rank_all(labels, folds)?)),
            Some(_) => None,
        };
        let fit = |Fold { train, .. }: &Fold| {
            self.go_on()?;
            let features = match &fixed {
                Some(features) => features.clone(),
                None => self.best(&self.rank(labels, train, &self.folding.inner(labels, train))?),
            };
            Ok(self.fit(labels, train, &features))
        };
        folds.par_iter().map(fit).collect()
    }

    fn go_on(&self) -> Result<()> {
        if self.trainer.task.cancelled() { self.trainer.task.progress(0.0) } else { Ok(()) }
    }
}

impl Confusion {
    pub fn tested(&self, class: usize) -> usize {
        self.0[class].iter().sum()
    }

    /// Missing for a class that was never tested.
    pub fn of_class(&self, class: usize) -> f64 {
        self.0[class][class] as f64 / self.tested(class) as f64
    }

    pub fn tested_classes(&self) -> impl Iterator<Item = usize> {
        (0..self.0.len()).filter(|&class| self.tested(class) > 0)
    }

    pub fn balanced(&self) -> f64 {
        self.tested_classes().map(|class| self.of_class(class)).sum::<f64>() / self.tested_classes().count() as f64
    }
}
