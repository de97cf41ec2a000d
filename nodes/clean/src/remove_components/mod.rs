mod ocular;

use kymo_sdk::prelude::*;
use kymo_sdk::{QualityFigure, json, text};

use crate::classes;
use crate::common::findings_table;
use crate::ica::model::Decomposition;
use crate::reviewed;
use ocular::Evidence;

pub struct RemoveComponents;

impl Node for RemoveComponents {
    fn declare(&self) -> Declaration {
        let share = || Type::number().at_least(0.0).at_most(1.0);
        let ocular = |name, kind, summary| Param::new(name, kind, summary).only_for("ocular", [true]);
        Declaration::new("remove_components", "Removes independent components: the ocular ones, those of some classes, or those listed.")
            .describe(
                "Put `ica` first. What the components put on the channels is subtracted, so everything else stays, \
                 and removing none returns the input. Each removed component lowers the rank by one. MNE: `ICA.apply`.",
            )
            .describe(
                "A component is ocular when it passes three tests. Between 0.5 and 10 Hz it correlates with an eye \
                 signal: a good EOG channel or, without any, the mean of the electrodes above the eyes or the \
                 difference between those nearest F7 and F8. Of its power between 0.5 and 40 Hz, a large share is \
                 below 5 Hz. And its map, less the median, is stronger round the eyes than elsewhere (as root mean \
                 squares; without electrode positions this test is skipped).",
            )
            .describe(
                "Without EOG channels, slow brain activity under the forehead can pass for the eyes. Check the port \
                 `components` and the `maps` of `ica` on a few recordings.",
            )
            .input(Port::new("signal", Kind::Signal, "Continuous or in epochs, after `ica`."))
            .output(Port::new("signal", Kind::Signal, "The signal without those components."))
            .output(Port::new(
                "components",
                Kind::Table,
                "For each `component`: `removed` (1 or 0) and, with `ocular`, its `correlation`, `low_share` and `frontal_ratio`. \
                 After `classify_components`, also its likeliest `class` and that one's `probability`.",
            ))
            .param(Param::new("components", Type::list(Type::integer().at_least(1.0)), "Numbers of components: 1 is IC1."))
            .param(classes::param("Removes components that reach any of these probabilities in `classify_components`."))
            .param(Param::new("ocular", Type::Flag, "Whether to find ocular ones. If unset, only when no others are asked for."))
            .param(ocular("eog", Type::list(Type::Text), "The channels to take as eye signals, whatever their type."))
            .param(ocular("correlation", share(), "The least size of the correlation with an eye signal.").default(0.4))
            .param(ocular("low_share", share(), "The least share of power below 5 Hz.").default(0.6))
            .param(ocular("frontal_ratio", Type::number().at_least(0.0), "The least ratio of the map round the eyes to the rest.").default(2.5))
            .param(kymo_marks::component_param())
            .param(Param::if_invalid())
            .example(json!({"in": {"signal": ["eeg", {"ica": {"method": "sobi", "lags": 10, "components": 6}}]}}))
            .methods("The independent components {components} were removed.")
            .methods("Components were removed when a class had at least this probability: {classes}.")
            .methods_for(
                "ocular",
                [true],
                "Components were removed as ocular when they correlated by at least {correlation} with {eye_signals} \
                 and had a share of at least {low_share} of their power below 5 Hz.",
            )
            .methods_for(
                "ocular",
                [true],
                "Their map also had to be at least {frontal_ratio} times stronger round the eyes than elsewhere.",
            )
            .methods(reviewed::METHODS)
            .reference_for(
                "ocular",
                [true],
                "Romero S, Mañanas MA, Barbanoj MJ (2008). A comparative study of automatic techniques for ocular \
                 artifact reduction in spontaneous EEG signals based on clinical target variables: a simulation case. \
                 Computers in Biology and Medicine 38(3), 348–360.",
            )
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        params.fill("ocular", params.json("components").is_none() && params.json("classes").is_none());
        classes::check(params)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let signal = task.signal("signal")?;
        let decomposition = Decomposition::of(signal, "remove_components")?;
        let mut removed = listed(task, decomposition.count())?;
        let of_classes = classes::chosen(task, signal)?.unwrap_or_default();
        removed.iter_mut().zip(of_classes).for_each(|(removed, chosen)| *removed |= chosen);
        let sources = decomposition.sources(signal);
        let mut evidence = vec![Evidence::NONE; removed.len()];
        if task.param("ocular")? {
            evidence = ocular::examine(
                task,
                signal,
                &decomposition,
                &sources.chunks_exact(signal.length()).collect::<Vec<_>>(),
            )?;
            let least: Evidence = task.params().parse()?;
            removed.iter_mut().zip(&evidence).for_each(|(removed, found)| *removed |= found.reaches(least));
        }
        for (removed, verdict) in removed.iter_mut().zip(reviewed::verdicts(task, signal, &decomposition)?) {
            *removed = verdict.unwrap_or(*removed);
        }
        let chosen: Vec<usize> = (0..removed.len()).filter(|&component| removed[component]).collect();
        if chosen.len() == removed.len() {
            task.warn("every component was removed");
        }
        task.assess(QualityFigure::new("removed_components", chosen.len()).at_most((removed.len() / 2) as f64));
        let table = findings_table(
            Column::text("component", decomposition.names()),
            [
                Column::numbers("removed", removed.into_iter().map(f64::from)),
                Column::numbers("correlation", evidence.iter().map(|found| found.correlation)),
                Column::numbers("low_share", evidence.iter().map(|found| found.low_share)),
                Column::numbers("frontal_ratio", evidence.iter().map(|found| found.frontal_ratio)),
            ]
            .into_iter()
            .chain(classes::attached(signal).into_iter().flat_map(classes::likeliest_columns)),
        )?;
        Ok(Outputs::new("signal", decomposition.subtract(task, signal, sources, &chosen)?).with("components", table))
    }
}

fn listed(task: &Task, count: usize) -> Result<Vec<bool>> {
    let numbers = task.param::<Option<Vec<usize>>>("components")?.unwrap_or_default();
    if let Some(number) = numbers.iter().find(|&&number| number > count) {
        let error =
            Error::new(format!("there is no IC{number}: the decomposition has {}", text::count(count, "component")));
        return Err(error.hint("numbers belong to one decomposition of one recording").param("components"));
    }
    Ok((1..=count).map(|number| numbers.contains(&number)).collect())
}
