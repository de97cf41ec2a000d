use std::collections::BTreeSet;

use kymo_sdk::prelude::*;
use kymo_sdk::{Random, json, text};
use serde::Deserialize;

pub struct SelectEpochs;

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Method {
    First,
    Random,
    Unbroken,
}

impl Node for SelectEpochs {
    fn declare(&self) -> Declaration {
        Declaration::new("select_epochs", "Keeps a fixed number of epochs, or those with some labels.")
            .describe(
                "Many measures depend on the amount of data, so give every recording the same `count`. Having fewer \
                 is an error or, with `too_few: exclude`, takes the recording out of the study, as having no good \
                 epoch at all always does. `first` takes the earliest, `random` draws without replacement, and \
                 `unbroken` takes the earliest run with no time missing between one epoch and the next.",
            )
            .describe("Epochs that touch a bad span are never chosen. The chosen ones stay in the order of time.")
            .input(Port::new("signal", Kind::Signal, "A signal in epochs."))
            .output(Port::new("signal", Kind::Signal, "The chosen epochs.").cheap())
            .param(Param::new("count", Type::integer().at_least(1.0), "How many to keep; if unset, all with `labels`."))
            .param(
                Param::new("method", Type::choice(["first", "random", "unbroken"]), "Which to keep.").default("first"),
            )
            .param(Param::new("labels", Type::list(Type::Text), "Choose only among epochs cut around these events."))
            .param(
                Param::new(
                    "too_few",
                    Type::choice(["fail", "exclude"]),
                    "What becomes of a recording with fewer than `count`.",
                )
                .default("fail"),
            )
            .param(Param::seed())
            .example(json!({"in": {"signal": ["eeg", {"epoch": {"seconds": 2}}]}, "count": 5, "method": "random"}))
            .methods("Only epochs around the events {labels} were analysed.")
            .methods_for("method", ["first"], "The first {count} epochs were analysed.")
            .methods_for("method", ["random"], "From each recording, {count} epochs were drawn at random.")
            .methods_for("method", ["unbroken"], "The first unbroken run of {count} epochs was analysed.")
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        let by_label_alone = params.json("labels").is_some() && matches!(params.get("method")?, Method::First);
        if params.json("count").is_none() && !by_label_alone {
            return Err(Error::new("`select_epochs` needs `count`").hint("say how many epochs to keep"));
        }
        Ok(())
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let signal = task.signal("signal")?;
        if !signal.is_epoched() {
            return Err(Error::new("the signal is not in epochs").hint("put `epoch` before `select_epochs`"));
        }
        let mut epochs = candidates(task, signal)?;
        let count = task.param::<Option<usize>>("count")?.unwrap_or(epochs.len().max(1));
        task.record("epochs_available", epochs.len());
        let exclude = task.param::<String>("too_few")? == "exclude";
        if epochs.is_empty() {
            return Err(Error::exclusion("every epoch touches a bad span").hint("check what was marked bad"));
        } else if epochs.len() < count {
            return Err(too_few(exclude, count, format!("the signal has only {} to choose from", epochs.len())));
        }
        match task.param("method")? {
            Method::First => {}
            Method::Random => Random::new(task.param("seed")?).shuffle(&mut epochs),
            Method::Unbroken => epochs = unbroken_run(&epochs, count, signal.rate(), exclude)?.to_vec(),
        }
        epochs.truncate(count);
        epochs.sort_by_key(|(first, _)| *first);
        Ok(Outputs::new("signal", signal.take_segments(epochs, signal.epoch_offset())?))
    }
}

fn too_few(exclude: bool, count: usize, reason: String) -> Error {
    if exclude {
        return Error::exclusion(format!("too few clean epochs: the study asks for {count}, and {reason}"));
    }
    let error = Error::new(format!("cannot keep {}: {reason}", text::count(count, "epoch")));
    error
        .hint("lower `count`, reject fewer epochs, or leave such recordings out with `too_few: exclude`")
        .param("count")
}

/// The whole, good epochs with a wanted label, each with the index of its first sample.
fn candidates(task: &Task, signal: &Signal) -> Result<Vec<(usize, Segment)>> {
    let whole = signal.good_ranges().into_iter().filter(|(index, good)| good.len() == signal.segments()[*index].length);
    let mut epochs: Vec<_> = whole.map(|(index, good)| (good.start, signal.segments()[index].clone())).collect();
    if let Some(labels) = task.param::<Option<Vec<String>>>("labels")? {
        let present: BTreeSet<&String> = signal.segments().iter().map(|epoch| &epoch.label).collect();
        let known = || present.iter().filter(|label| !label.is_empty());
        for label in labels.iter().filter(|label| !present.contains(label)) {
            if !labels.iter().any(|label| present.contains(label)) {
                return Err(Error::unknown("epoch labelled", label, known()).param("labels"));
            }
            task.warn(format!("there is no epoch labelled `{label}`; {}", text::suggest(label, known())));
        }
        epochs.retain(|(_, epoch)| labels.contains(&epoch.label));
    }
    Ok(epochs)
}

fn unbroken_run(epochs: &[(usize, Segment)], count: usize, rate: f64, exclude: bool) -> Result<&[(usize, Segment)]> {
    let runs = || epochs.chunk_by(|(_, earlier), (_, later)| (later.start - earlier.end(rate)) * rate < 0.5);
    runs().find(|run| run.len() >= count).ok_or_else(|| {
        too_few(
            exclude,
            count,
            format!("the longest unbroken run has only {}", runs().map(<[_]>::len).max().unwrap_or(0)),
        )
    })
}
