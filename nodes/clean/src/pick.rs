use kymo_sdk::prelude::*;
use kymo_sdk::{Json, json, text};

use crate::common::find_channels;

pub struct Pick;

impl Node for Pick {
    fn declare(&self) -> Declaration {
        Declaration::new("pick", "Keeps some channels and drops the rest.")
            .describe(
                "With `channels` the result is in the order you list them, so recordings that store their channels \
                 in different orders come out alike. Otherwise it keeps the signal's order. Case does not matter in \
                 names, and T3, T4, T5 and T6 also answer to T7, T8, P7 and P8; channels keep their own names.",
            )
            .describe(
                "A name in `channels` that the signal lacks is an error. One in `exclude` earns a warning. Channels \
                 marked bad stay, still marked, unless `drop_bad` is set. MNE: `raw.pick` and `raw.drop_channels`.",
            )
            .input(Port::new("signal", Kind::Signal, "Continuous or in epochs."))
            .output(Port::new("signal", Kind::Signal, "The chosen channels.").cheap())
            .param(Param::new("channels", Type::list(Type::Text), "The channels to keep, in the order wanted."))
            .param(Param::new(
                "types",
                Type::list(Type::choice(ChannelType::names())),
                "The types of channel to keep, instead of `channels`.",
            ))
            .param(Param::new("exclude", Type::list(Type::Text), "Channels to drop."))
            .param(Param::new("drop_bad", Type::Flag, "Whether to drop the channels marked bad.").default(false))
            .example(json!({"channels": ["O1", "T7", "Fz"]}))
            .methods("The channels {channels} were analysed.")
            .methods("Only channels of type {types} were kept.")
            .methods("The channels {exclude} were left out.")
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        let given = |name| params.json(name).is_some();
        if given("channels") && given("types") {
            let error = Error::new("`channels` and `types` both say what to keep");
            return Err(error.hint("give one of them; `types` with `exclude` keeps all but a few").param("types"));
        }
        if !(given("channels") || given("types") || given("exclude") || params.get("drop_bad")?) {
            return Err(Error::new("`pick` is not told what to keep").hint("give `channels`, `types` or `exclude`"));
        }
        Ok(())
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let signal = task.signal("signal")?;
        let channels = signal.channels();
        let mut kept = match task.param::<Option<Vec<String>>>("channels")? {
            Some(names) => find_channels(signal, &names, "channels")?,
            None => (0..channels.len()).collect(),
        };
        if let Some(types) = task.param::<Option<Vec<ChannelType>>>("types")? {
            kept.retain(|&index| types.contains(&channels[index].kind));
        }
        let mut left_out = Vec::new();
        for name in task.param::<Option<Vec<String>>>("exclude")?.unwrap_or_default() {
            match signal.find_channel(&name) {
                Ok(excluded) => {
                    kept.retain(|&index| index != excluded);
                    left_out.push(name);
                }
                Err(error) => task.warn(format!("{} to exclude; {}", error.message, error.hint.unwrap_or_default())),
            }
        }
        task.record("exclude", if left_out.is_empty() { Json::Null } else { left_out.into() });
        if task.param("drop_bad")? {
            kept.retain(|&index| !channels[index].bad);
        }
        if kept.is_empty() {
            let describe = |own: &Channel| format!("{} ({}{})", own.name, own.kind, if own.bad { ", bad" } else { "" });
            let present = text::list(channels.iter().map(describe));
            return Err(Error::new("no channel is left").hint(format!("the signal has {present}")));
        }
        Ok(Outputs::new("signal", signal.take_channels(&kept)?))
    }
}
