use kymo_sdk::prelude::*;
use kymo_sdk::{Check, Random, Role};
use serde::Deserialize;

use crate::plan::Plan;
use crate::simulate::{self, Simulate};

/// Of the logarithm of the rhythms' power: its fall for each year of age at the first visit, and the standard
/// deviation of people's own yearly change.
const FALL_WITH_AGE: f64 = 0.02;
const SPREAD_OF_SLOPES: f64 = 0.15;
const DAYS_IN_MONTHS: [usize; 12] = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];

pub struct SimulateVisit;

#[derive(Deserialize)]
struct Course {
    subject: String,
    session: String,
    patients: Option<Vec<String>>,
    decline: f64,
    missed: f64,
    seed: u64,
}

impl Node for SimulateVisit {
    fn declare(&self) -> Declaration {
        let summary = "Simulates one visit of a study in which the patients' rhythms fade over the years.";
        let decline = "By how much more the natural logarithm of the rhythms' power falls in a patient, each year.";
        let mut declaration = Declaration::new("simulate_visit", summary);
        let resting = Simulate.declare();
        (declaration.outputs, declaration.params, declaration.methods) =
            (resting.outputs, resting.params, resting.methods);
        declaration
            .describe(
                "The recording is that of `simulate`. `session` counts from 1, and visits are half a year apart, give \
                 or take six weeks. People are 55 to 79 at the first. The logarithm of the rhythms' power is lower by \
                 0.02 for each year of that age, and changes at a personal rate with a standard deviation of 0.15 a \
                 year. A missed visit is an exclusion, and so gives no file and no row.",
            )
            .output(Port::new(
                "visit",
                Kind::Table,
                "One row: `group` (control or patient), `age` at the first visit, `date`.",
            ))
            .param(Param::new("patients", Type::list(Type::Text), "The subjects who decline; the others are controls."))
            .param(Param::new("decline", Type::number().at_least(-2.0).at_most(2.0), decline).default(0.4))
            .param(
                Param::new(
                    "missed",
                    Type::number().at_least(0.0).below(1.0),
                    "The share of later visits that are missed.",
                )
                .default(0),
            )
            .exempt(Check::All, "It takes no recording or table.")
            .methods("In patients, the logarithm of the rhythms' power fell by a further {decline} a year.")
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        params.parse::<Course>()?.earlier_visits().and_then(|_| params.parse::<Plan>()?.check())
    }

    fn memory(&self, task: &Task) -> Option<u64> {
        Plan::memory(task)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let (mut plan, course): (Plan, Course) = (task.params().parse()?, task.params().parse()?);
        let (earlier, mut chance) = (course.earlier_visits()?, plan.of_recording("schedule"));
        if earlier > 0 && chance.uniform() < course.missed {
            return Err(Error::exclusion("the visit was missed"));
        }
        let mut personal = Random::stream(course.seed, &format!("{:?} course", course.subject));
        let (age, enrolled) = (55.0 + personal.below(25) as f64, personal.below(365));
        let days = if earlier == 0 { 0 } else { earlier * 183 + chance.below(85) - 42 };
        let is_patient = course.patients.iter().flatten().any(|patient| *patient == course.subject);
        let slope = SPREAD_OF_SLOPES * personal.normal() - if is_patient { course.decline } else { 0.0 };
        plan.scale_rhythms(((slope * days as f64 / 365.25 - FALL_WITH_AGE * (age - 67.0)) / 2.0).exp());
        let visit = [
            Column::text("group", [if is_patient { "patient" } else { "control" }]),
            Column::numbers("age", [age]),
            Column::text("date", [date(enrolled + days)]),
        ];
        let visit = Table::new(visit.map(|column| column.with_role(Role::Attribute)).into())?;
        Ok(simulate::recording(task, &plan, |_, _, _| Ok(()))?.with("visit", visit))
    }
}

impl Course {
    fn earlier_visits(&self) -> Result<usize> {
        self.session
            .parse::<usize>()
            .ok()
            .filter(|session| (1..=100).contains(session))
            .map(|session| session - 1)
            .ok_or_else(|| {
                Error::new(format!("the session `{}` is not a number from 1 to 100", self.session))
                    .hint("number the visits 1, 2, 3")
                    .param("session")
            })
    }
}

/// So many days after the first of 2021.
fn date(mut days: usize) -> String {
    let mut month = 0_usize;
    loop {
        let length = DAYS_IN_MONTHS[month % 12] + usize::from(month % 48 == 37);
        if days < length {
            return format!("{}-{:02}-{:02}", 2021 + month / 12, month % 12 + 1, days + 1);
        }
        (days, month) = (days - length, month + 1);
    }
}
