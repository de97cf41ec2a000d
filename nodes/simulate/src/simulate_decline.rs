use kymo_dsp::sites;
use kymo_sdk::prelude::*;
use kymo_sdk::{Check, Random};
use serde::Deserialize;

use crate::head::{self, Dipole, Point};
use crate::montage::Electrode;
use crate::plan::Plan;
use crate::simulate::{self, Simulate};
use crate::sources::{self, Spectrum};

/// The hubs of the default mode network, in MNI millimetres. The first is the one that loses its coupling.
const HUBS: [(&str, Point); 6] = [
    ("precuneus", [1.0, -57.0, 52.0]),
    ("medial prefrontal", [-3.0, 50.0, 13.0]),
    ("left angular", [-44.0, -75.0, 33.0]),
    ("right angular", [46.0, -69.0, 32.0]),
    ("left frontal", [-24.0, 12.0, 55.0]),
    ("right frontal", [26.0, 26.0, 45.0]),
];
/// The middle of a head in MNI space.
const MIDDLE: Point = [0.0, -17.0, 3.0];
/// Sources are drawn this far toward the middle, to mimic the blur of the skull.
const SHRINK: f64 = 0.8;
/// How fast the shared rhythm travels from the precuneus, in millimetres a second.
const SPEED: f64 = 10_000.0;
/// The width of the rhythm's peak, in Hz.
const WIDTH: f64 = 2.5;
const TESTS: [&str; 3] = ["memory", "fluency", "naming"];

pub struct SimulateDecline;

#[derive(Deserialize)]
struct Decline {
    subject: String,
    session: String,
    patients: Option<Vec<String>>,
    loss: f64,
    coupling: f64,
    network_frequency: f64,
    network_size: f64,
    seed: u64,
}

impl Node for SimulateDecline {
    fn declare(&self) -> Declaration {
        let share = |name, summary| Param::new(name, Type::number().at_least(0.0).at_most(1.0), summary);
        let loss = "The typical share of its coupling that a patient's precuneus loses from one session to the next. \
                    Each patient loses 0.3 to 1.7 times that. At 0 the groups differ in name only.";
        let summary = "Simulates one visit of a study in which patients lose the coupling of the precuneus.";
        let mut declaration = Declaration::new("simulate_decline", summary);
        let resting = Simulate.declare();
        (declaration.outputs, declaration.params, declaration.methods) =
            (resting.outputs, resting.params, resting.methods);
        declaration
            .describe(
                "The recording is that of `simulate`, with six more sources at hubs of the default mode network: \
                 precuneus, medial prefrontal cortex, and both angular and middle frontal gyri. Each mixes a rhythm \
                 of its own with one that they share, which reaches it up to 11 ms after the precuneus. In patients \
                 the precuneus's share falls with every session after the first, while its power stays the same. \
                 The head is a uniform sphere, and so unlike any of `head_model`.",
            )
            .describe(
                "`session` counts from 1. `truth` gains `coupling`, named by hub. The scores are in standard \
                 deviations, and fall by 2 when all of the coupling is lost.",
            )
            .output(Port::new(
                "scores",
                Kind::Table,
                "One row: `group` (control or patient), `memory, fluency, naming`.",
            ))
            .param(Param::new("patients", Type::list(Type::Text), "The subjects who decline; the others are controls."))
            .param(share("loss", loss).default(0.5))
            .param(share("coupling", "The typical share of a hub's variance that is the shared rhythm.").default(0.8))
            .param(
                Param::new("network_frequency", Type::number().at_least(1.0), "The peak of the hubs' rhythms.")
                    .unit("Hz")
                    .default(11.5),
            )
            .param(
                Param::new(
                    "network_size",
                    Type::number().at_least(0.0).at_most(1e6),
                    "The typical root mean square of each hub on the scalp above it.",
                )
                .unit("µV")
                .default(12),
            )
            .exempt(Check::All, "It takes no recording or table.")
            .methods(
                "Six further sources shared a rhythm at {network_frequency} Hz, and in patients the precuneus \
                 typically lost {loss} of its share in it from one session to the next.",
            )
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        let (plan, decline): (Plan, Decline) = (params.parse()?, params.parse()?);
        if decline.network_frequency >= plan.rate / 2.0 {
            return Err(Error::new(format!("a rhythm at {} Hz needs over twice that rate", decline.network_frequency))
                .hint("raise `rate`, or lower `network_frequency`")
                .param("network_frequency"));
        }
        decline.kept().and_then(|_| plan.check())
    }

    fn memory(&self, task: &Task) -> Option<u64> {
        Plan::memory(task)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let (plan, decline): (Plan, Decline) = (task.params().parse()?, task.params().parse()?);
        let kept = decline.kept()?;
        let usual = (decline.coupling * (0.07 * plan.personal("coupling")()).exp()).min(1.0);
        let shares = std::array::from_fn(|hub| if hub == 0 { usual * kept } else { usual });
        let outputs = simulate::recording(task, &plan, |electrodes, samples, truth| {
            HUBS.iter().zip(shares).for_each(|((name, _), share)| truth.note("coupling", name, share));
            decline.add_network(&plan, shares, electrodes, samples)
        })?;
        Ok(outputs.with("scores", decline.scores(&plan, kept)?))
    }
}

impl Decline {
    fn is_patient(&self) -> bool {
        self.patients.iter().flatten().any(|patient| *patient == self.subject)
    }

    /// The share of its first coupling that the precuneus still has.
    fn kept(&self) -> Result<f64> {
        let session = self.session.parse::<u16>().ok().filter(|&session| session > 0).ok_or_else(|| {
            Error::new(format!("the session `{}` is not a number from 1 on", self.session))
                .hint("number the visits 1, 2, 3")
                .param("session")
        })?;
        let pace = 0.3 + 1.4 * Random::stream(self.seed, &format!("{:?} pace", self.subject)).uniform();
        let loss = if self.is_patient() { (self.loss * pace).min(1.0) } else { 0.0 };
        Ok((1.0 - loss).powi(i32::from(session) - 1))
    }

    fn add_network(&self, plan: &Plan, shares: [f64; 6], electrodes: &[Electrode], samples: &mut [f32]) -> Result<()> {
        let names: Vec<&str> = ["network"].into_iter().chain(HUBS.map(|hub| hub.0)).collect();
        let courses = sources::courses(plan, Spectrum::Peak(self.network_frequency, WIDTH), &names)?;
        let mut personal = plan.personal("network");
        for (((_, place), share), own) in HUBS.into_iter().zip(shares).zip(&courses[1..]) {
            let (offset, way) = (minus(place, MIDDLE), minus(place, HUBS[0].1));
            let direction = head::scatter(head::unit(offset), 0.05, &mut personal);
            let radius = SHRINK * head::dot(offset, offset).sqrt() / sites::RADIUS;
            let dipole = Dipole::new(direction, radius, head::scatter(direction, 0.15, &mut personal));
            let strength = self.network_size * (0.15 * personal()).exp() / dipole.potential(direction);

            let mut course: Vec<f32> = courses[0].iter().map(|value| value * share.sqrt() as f32).collect();
            course.rotate_right((head::dot(way, way).sqrt() / SPEED * plan.rate).round() as usize);
            sources::add(&mut course, (1.0 - share).sqrt(), own);
            for (row, electrode) in samples.chunks_mut(plan.length()).zip(electrodes) {
                sources::add(row, strength * electrode.pick_up(|at| dipole.potential(at)), &course);
            }
        }
        Ok(())
    }

    fn scores(&self, plan: &Plan, kept: f64) -> Result<Table> {
        let (mut ability, mut chance) = (plan.personal("ability"), plan.of_recording("scores"));
        let mut columns = vec![Column::text("group", [if self.is_patient() { "patient" } else { "control" }])];
        for test in TESTS {
            let score = 0.5 * ability() - 2.0 * (1.0 - kept) + 0.1 * chance.normal();
            columns.push(Column::numbers(test, [(100.0 * score).round() / 100.0]));
        }
        Table::new(columns)
    }
}

fn minus(a: Point, b: Point) -> Point {
    [0, 1, 2].map(|axis| a[axis] - b[axis])
}
