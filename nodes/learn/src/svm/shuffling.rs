//! Other labels, as likely as the true ones if features and classes were unrelated.

use kymo_sdk::prelude::*;
use kymo_sdk::{Origins, Random};

use super::folds::Folding;
use crate::examples::Examples;

/// With no more relabellings than this, p cannot be below 0.05.
const FEWEST_USEFUL: f64 = 20.0;

pub struct Shuffling<'a> {
    labels: &'a [usize],
    /// The rows of each group. Without groups, each row is one.
    groups: Vec<Vec<usize>>,
}

impl<'a> Shuffling<'a> {
    pub fn new(task: &Task, examples: &'a Examples, folding: &Folding) -> Result<Self> {
        let (labels, all) = (&examples.labels[..], (0..examples.labels.len()).collect::<Vec<_>>());
        let Some(group) = folding.group else {
            let people = examples.table.people();
            if people.is_none_or(|people| people.name != examples.label)
                && let Some(dependence) = Origins::of(&examples.table, None).dependence(&all)
            {
                dependence.enforce(task, "the permutations' p is too small", "name the column of people in `group`")?;
            }
            task.record("shuffled", "between rows");
            return Ok(Self { labels, groups: all.into_iter().map(|row| vec![row]).collect() });
        };
        let own = Self { labels, groups: folding.groups.clone() };
        let (name, mixed) = (&group.name, own.groups.iter().filter(|rows| !own.is_pure(rows)).count());
        task.record(
            "shuffled",
            match mixed {
                0 => format!("from one {name} to another"),
                _ if mixed == own.groups.len() => format!("within each {name}"),
                _ => format!("from one {name} to another, or within those that had several classes"),
            },
        );
        if own.count() <= FEWEST_USEFUL {
            let ways = own.count().round();
            task.warn(format!(
                "the labels can be shuffled in only {ways} ways by `{name}`, so p cannot show an effect"
            ));
        }
        Ok(own)
    }

    fn is_pure(&self, rows: &[usize]) -> bool {
        rows.iter().all(|&row| self.labels[row] == self.labels[rows[0]])
    }

    /// The number of different relabellings.
    fn count(&self) -> f64 {
        let orders = |mut labels: Vec<usize>| {
            labels.sort_unstable();
            let repeats = labels.chunk_by(|a, b| a == b).flat_map(|same| 1..=same.len());
            repeats.enumerate().map(|(place, repeat)| (place + 1) as f64 / repeat as f64).product::<f64>()
        };
        let pure = self.groups.iter().filter(|rows| self.is_pure(rows)).map(|rows| self.labels[rows[0]]);
        let within = self.groups.iter().map(|rows| orders(rows.iter().map(|&row| self.labels[row]).collect()));
        (orders(pure.collect()) * within.product::<f64>()).round()
    }

    /// One person who changes class must not keep all the others from exchanging theirs.
    pub fn permuted(&self, random: &mut Random) -> Vec<usize> {
        let mut permuted = self.labels.to_vec();
        let pure: Vec<&Vec<usize>> = self.groups.iter().filter(|rows| self.is_pure(rows)).collect();
        for rows in self.groups.iter().filter(|_| pure.len() < self.groups.len()) {
            let mut drawn: Vec<usize> = rows.iter().map(|&row| self.labels[row]).collect();
            random.shuffle(&mut drawn);
            rows.iter().zip(drawn).for_each(|(&row, label)| permuted[row] = label);
        }
        let mut drawn: Vec<usize> = pure.iter().map(|rows| self.labels[rows[0]]).collect();
        random.shuffle(&mut drawn);
        pure.iter().zip(drawn).for_each(|(rows, label)| rows.iter().for_each(|&row| permuted[row] = label));
        permuted
    }
}
