//! Who a statistic is about: whether they are independent, and which of them it could use.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashSet};

use kymo_sdk::prelude::*;
use kymo_sdk::{Dependence, Finding, Origins, Roll};

use crate::design::Design;

/// The observations of a statistic, once they are known not to be several rows of one person.
pub struct Observations<'a> {
    design: &'a Design<'a>,
    unit: Option<&'a Column>,
    /// Why they are not independent, if the statistic goes on all the same.
    doubt: Option<Dependence<'a>>,
}

impl<'a> Observations<'a> {
    /// `unit` is the column that the parameter `param` names; without it, each row is an observation. `samples` takes
    /// the rows of a group, and gives the sets of rows within each of which the observations must be independent.
    pub fn review(
        design: &'a Design<'a>,
        (param, unit): (&str, Option<&'a Column>),
        samples: impl Fn(&[usize]) -> Vec<Vec<usize>>,
    ) -> Result<Self> {
        let origins = Origins::of(design.table, unit);
        let doubt = design.groups().iter().flat_map(|group| samples(&group.rows)).find_map(|mut rows| {
            let mut seen = HashSet::new();
            rows.retain(|&row| unit.is_none_or(|unit| seen.insert(unit.text_at(row))));
            origins.dependence(&rows)
        });
        if let Some(doubt) = &doubt {
            let remedy = match doubt {
                Dependence::Repeated(people, _) => {
                    format!("give `{param}: {}`, after reducing each one's further rows with `aggregate`", people.name)
                }
                _ if design.value.name.to_lowercase().contains("icc") => {
                    "compare ICCs with `compare_reliability`, which resamples people".to_owned()
                }
                _ => "test across people, or read the result as a description".to_owned(),
            };
            doubt.enforce(design.task, "p is too small and intervals are too narrow", &remedy)?;
        }
        Ok(Self { design, unit, doubt })
    }

    /// For a statistic that uses all the rows of a group together.
    pub fn of_whole_groups(design: &'a Design<'a>, param: &str, unit: Option<&'a Column>) -> Result<Self> {
        Self::review(design, (param, unit), |rows| vec![rows.to_vec()])
    }

    /// Warns of those who have no row in some groups, and tells the report who is in the result.
    pub fn call_roll<'s>(
        &self,
        analysed: impl Iterator<Item = &'s Cow<'s, str>>,
        left_out: impl Iterator<Item = &'s Cow<'s, str>>,
        why: &str,
    ) {
        let Some(unit) = self.unit.filter(|_| self.doubt.is_none()) else { return };
        self.design.warn_absent(unit);
        let analysed: BTreeSet<&str> = analysed.map(|who| &**who).collect();
        let unused = (0..unit.len()).map(|row| unit.text_at(row)).filter(|who| !analysed.contains(&**who));
        let roll = Roll::new(&unit.name, analysed.iter().copied());
        let roll = unused.fold(roll, |roll, who| roll.without(who, "none of their rows is in a result"));
        self.design.task.call_roll(left_out.fold(roll, |roll, who| roll.without(&**who, why)));
    }

    /// Gives the answer, followed by any doubt of it.
    pub fn conclude(&self, answer: String) {
        self.design.task.conclude(Finding::answer(answer));
        if let Some(doubt) = &self.doubt {
            self.design.task.conclude(Finding::caveat(format!("This is no valid test: {}.", doubt.describe())));
        }
    }
}
