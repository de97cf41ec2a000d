use kymo_sdk::prelude::*;
use kymo_sdk::{Check, json};

use crate::montage::Electrode;
use crate::plan::{Plan, Truth};
use crate::{artifacts, brain, montage, sources};

pub struct Simulate;

impl Node for Simulate {
    fn declare(&self) -> Declaration {
        let size = |name, summary| Param::new(name, Type::number().at_least(0.0).at_most(1e6), summary).unit("µV");
        let per_minute = |name, summary| Param::new(name, Type::number().at_least(0.0).at_most(120.0), summary);
        let hertz = |name, summary| Param::new(name, Type::number().at_least(0.1), summary).unit("Hz");
        let some_channels = || Type::either([Type::integer().at_least(0.0), Type::list(Type::Text)]);
        let rhythm = Type::record([
            hertz("frequency", "The cohort's typical peak.").required(),
            hertz("width", "The width of the peak at half its power.").default(1.5),
            size("amplitude", "The typical root mean square of each source at its own site.").default(10),
            Param::new("sites", Type::list(Type::Text), "An independent source lies under each.").default("Cz"),
        ]);
        let rhythms = json!({
            "theta": {"frequency": 6, "width": 2, "amplitude": 3, "sites": ["Fz"]},
            "alpha": {"frequency": 10, "amplitude": 10, "sites": ["O1", "O2", "Pz"]},
            "beta": {"frequency": 20, "width": 5, "amplitude": 2.5, "sites": ["C3", "C4"]},
        });
        let channels = Type::either([Type::choice(montage::SETS), Type::list(Type::Text)]);
        let sources = Type::integer().at_least(1.0).at_most(10_000.0);
        let share = "The share of the variance of personal quantities that is stable over sessions. At 0 a subject's \
                     sessions are as unlike as strangers, so the ICC of any measure is near 0.";
        Declaration::new("simulate", "Simulates one resting EEG recording of a cohort.")
            .describe(
                "Sweep `subject` and `session` and pass them on to get a cohort. Independent sources, with a 1/f \
                 spectrum or a rhythm and a slowly changing strength, are dipoles in a conducting sphere; the \
                 reference is at infinity. The sphere's dipoles lie deeper than a cortex, to mimic the blur of the \
                 skull.",
            )
            .describe(
                "Personal quantities scatter around the values given here: the exponent (SD 0.15), the strength of the \
                 background (about 20 %) and of each of its sources, and each rhythm's frequency (7 %), amplitude \
                 (40 %) and topography. They follow from `seed` and `subject`, as far as `trait` says. The time \
                 courses and all artefacts follow from `seed`, `subject` and `session`; the rate and size of blinks \
                 and the size of the mains differ between sessions. Turning an artefact off changes nothing else, so \
                 the clean recording can be had for comparison.",
            )
            .describe(
                "`truth` has the measures `exponent`, `background`, `frequency` and `amplitude` (named by rhythm), \
                 `blinks` (their number), `blink_size`, `saccades`, `mains_size`, and `flat` and `noisy` (named by \
                 channel). Blinks are also events. The result serves to test an analysis; it is no model of a brain.",
            )
            .output(Port::new("signal", Kind::Signal, "The simulated recording."))
            .output(Port::new("truth", Kind::Table, "What was planted: `measure, name, value`."))
            .param(Param::new("subject", Type::Text, "Who is simulated.").default("1"))
            .param(Param::new("session", Type::Text, "Which of their recordings it is.").default("1"))
            .param(
                Param::new("channels", channels, "A standard cap of that size, or sites of the 10-05 system.")
                    .default("19"),
            )
            .param(Param::new("eog", Type::Flag, "Adds the channels VEOG and HEOG.").default(false))
            .param(Param::new("rate", Type::number().at_least(10.0), "The sampling rate.").unit("Hz").default(250))
            .param(Param::new("seconds", Type::number().at_least(1.0), "The length.").unit("s").default(60))
            .param(
                Param::new("sources", sources, "The number of 1/f sources. It may exceed that of the channels.")
                    .default(80),
            )
            .param(
                Param::new(
                    "exponent",
                    Type::number().at_least(0.0).at_most(4.0),
                    "Their power falls as 1/f to this power, above 1 Hz.",
                )
                .default(1.4),
            )
            .param(size("background", "Their typical root mean square on the scalp, all together.").default(15))
            .param(
                Param::new("rhythms", Type::either([Type::choice(["none"]), Type::map(rhythm)]), "Rhythms by name.")
                    .default(rhythms),
            )
            .param(Param::new("trait", Type::number().at_least(0.0).at_most(1.0), share).default(0.9))
            .param(size("noise", "The root mean square of each electrode's own white noise.").default(1))
            .param(per_minute("blinks", "The typical number of blinks in a minute.").default(12))
            .param(size("blink_size", "The typical height of a blink at Fp1.").default(150))
            .param(per_minute("saccades", "The typical number of sideways glances in a minute.").default(0))
            .param(
                hertz("mains", "The frequency of the mains. It is left out unless it is below half the rate.")
                    .default(50),
            )
            .param(size("mains_size", "The typical amplitude of the mains.").default(3))
            .param(Param::new("flat", some_channels(), "Channels that are all zero, or how many to draw.").default(0))
            .param(
                Param::new("noisy", some_channels(), "Channels with 80 µV of noise, or how many to draw.").default(0),
            )
            .param(Param::seed())
            .exempt(Check::All, "It takes no recording or table.")
            .methods(
                "Recordings were simulated ({seconds} s at {rate} Hz) from {sources} dipolar sources with a 1/f \
                 spectrum in a spherical head.",
            )
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        params.parse::<Plan>()?.check()
    }

    fn memory(&self, task: &Task) -> Option<u64> {
        Plan::memory(task)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        recording(task, &task.params().parse()?, |_, _, _| Ok(()))
    }
}

/// The outputs `signal` and `truth`. `plant` may add to the brain's part of the samples, before the artefacts come.
pub fn recording(
    task: &Task,
    plan: &Plan,
    plant: impl FnOnce(&[Electrode], &mut [f32], &mut Truth) -> Result<()>,
) -> Result<Outputs> {
    let electrodes = montage::electrodes(plan)?;
    let mut truth = Truth::default();
    let mut samples = sources::mix(task, plan, &brain::sources(plan, &mut truth)?, &electrodes)?;
    plant(&electrodes, &mut samples, &mut truth)?;
    let events = artifacts::add(plan, &electrodes, &mut samples, &mut truth)?;
    let channels = electrodes.into_iter().map(|electrode| electrode.channel).collect();
    let mut signal = Signal::new(plan.rate, channels, samples)?;
    signal.events = events;
    Ok(Outputs::new("signal", signal).with("truth", truth.table()?))
}
