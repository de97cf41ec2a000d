use kymo_sdk::Check;
use kymo_sdk::prelude::*;

use crate::formats;
use crate::recording::amplitude;
use crate::recording::identify::identify;
use crate::recording::load::load;
use crate::recording::units::VOLTAGES;

pub struct Read;

impl Node for Read {
    fn declare(&self) -> Declaration {
        let channel_type = || Type::choice(ChannelType::names());
        let hertz = |name, summary| Param::new(name, Type::number().above(0.0), summary).unit("Hz");
        Declaration::new("read", "Reads a recording into a signal.")
            .describe(
                "Reads EDF, EDF+ and BDF, GDF, BrainVision, EEGLAB, EGI .mff and .raw, Neuroscan .cnt, raw and epoched \
                 FIF, XDF, Open Ephys folders, Intan .rhd, NumPy .npy, MATLAB .mat and text, also gzipped, and honours \
                 the sidecars of a `bids:` input.",
            )
            .describe(
                "Only the wanted channels and span are decoded. Voltages become \
                 microvolts, pauses become gaps, and annotations become events or, when they start with `BAD`, bad \
                 spans. Each code or analogue pulse on a trigger channel is an event too. Nothing about the \
                 patient or the date is kept. `kymo inspect` shows what this node will make of a file.",
            )
            .describe(
                "Labels get their usual spelling (`EEG Fp1-REF`, `FP1` and `Fp1.` become `Fp1`) and decide the type \
                 unless the file states it. Where other channels have a place on the head, one without is `misc`, so \
                 that it stays out of an average reference; see [the rule](recordings.md#types). EEG channels get the file's positions or, if it has \
                 none, those of the 10-05 template.",
            )
            .describe(
                "The signal has the highest rate among the channels read. Slower voltages are interpolated with the \
                 filter of `resample`, without seams between data records; other slower channels hold each value.",
            )
            .describe(
                "`lowpass` and `resample` thin a wide-band recording while it is read, eight channels at a time, so \
                 that the whole of it is never in memory or in the cache. The samples equal those of `read`, then \
                 `filter: {design: butterworth}`, then `resample`.",
            )
            .describe(
                "A .mat file holds an EEGLAB dataset or a matrix. The channels of a matrix lie along the dimension \
                 that fits `names`, or else along the shorter one. If the file holds other arrays too, `variable` \
                 says which to read.",
            )
            .describe("In MNE: `mne.io.read_raw`, followed by `pick`, `crop` and `find_events`.")
            .input(Port::new("file", Kind::File, "A recording."))
            .output(Port::new("signal", Kind::Signal, "Its channels, events and gaps.").cheap())
            .param(Param::new("channels", Type::list(Type::Text), "The channels to read, in the order wanted."))
            .param(Param::new("types", Type::list(channel_type()), "Read only channels of these types."))
            .param(Param::new("start", Type::number().at_least(0.0), "Where to begin.").unit("s").default(0))
            .param(Param::new("stop", Type::number().above(0.0), "Where to end; if unset, with the file.").unit("s"))
            .param(
                Param::new(
                    "rate",
                    Type::number().at_least(1e-6).at_most(1e9),
                    "The sampling rate, for .npy, .mat and text.",
                )
                .unit("Hz"),
            )
            .param(Param::new("names", Type::list(Type::Text), "A label for each channel of the file, in its order."))
            .param(Param::new(
                "unit",
                Type::choice(VOLTAGES),
                "The true unit of the voltages, where the file gives none or a wrong one; if unset, the file's or µV.",
            ))
            .param(
                Param::new(
                    "unit_overrules",
                    Type::choice(["if_impossible", "always"]),
                    "When `unit` replaces the unit that the file states for its EEG or LFP: `always`, or only if that \
                     makes them impossibly large or small. Other channels with the same stated unit follow.",
                )
                .default("if_impossible")
                .in_format_2("always"),
            )
            .param(Param::new(
                "scale",
                Type::number().above(0.0),
                "How many of that unit one stored number is, such as 0.1 for counts of 0.1 µV; if unset, 1.",
            ))
            .param(Param::new(
                "variable",
                Type::Text,
                "The matrix to read from a .mat file, such as `data` or `run.eeg`.",
            ))
            .param(Param::new(
                "channels_in",
                Type::choice(["rows", "columns"]),
                "How the matrix of a .mat file lies, where its shape does not tell.",
            ))
            .param(Param::new(
                "events_from",
                Type::list(Type::Text),
                "The channels or columns whose codes, pulses or words are events; if unset, those of type `stim`.",
            ))
            .param(Param::new(
                "events",
                Type::File,
                "A table with `onset` in seconds, `label` and perhaps `duration`. It replaces the file's own events.",
            ))
            .param(Param::new("set_types", Type::map(channel_type()), "Types by channel name, such as `{EXG1: eog}`."))
            .param(Param::new(
                "default_type",
                channel_type(),
                "The type of channels of which the file and the label do not tell it, such as `lfp`.",
            ))
            .param(Param::new(
                "stream",
                Type::Text,
                "Which stream of an XDF file or an Open Ephys folder to read: its name, or a part of it.",
            ))
            .param(Param::new(
                "sample_bits",
                Type::integer().at_least(16.0).at_most(32.0),
                "16 or 32, for a Neuroscan .cnt file that does not show which.",
            ))
            .param(hertz("lowpass", "The −3 dB point of a Butterworth low-pass filter that runs forward and back."))
            .param(Param::new(
                "order",
                Type::integer().at_least(1.0).at_most(200.0),
                "The order of one pass of that filter; if unset, 4.",
            ))
            .param(hertz("resample", "A lower sampling rate to bring the signal to, after that filter."))
            .exempt(Check::All, "It takes a file.")
            .methods("Recordings were read from {format} files sampled at {sampling_rate} Hz.")
            .methods("A Butterworth low-pass filter of order {order} at {lowpass} Hz was run forward and back.")
            .methods("The signal was resampled to {resample} Hz with a polyphase anti-aliasing filter.")
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        if params.get::<Option<usize>>("sample_bits")?.is_some_and(|bits| bits != 16 && bits != 32) {
            return Err(Error::new("`sample_bits` is either 16 or 32").param("sample_bits"));
        }
        if params.json("lowpass").is_some() {
            params.fill("order", 4);
        } else if params.json("order").is_some() {
            return Err(Error::new("`order` belongs to a filter, and there is none")
                .hint("give `lowpass`")
                .param("order"));
        }
        let (start, stop): (f64, Option<f64>) = (params.get("start")?, params.get("stop")?);
        match stop.filter(|&stop| stop <= start) {
            Some(stop) => Err(Error::new(format!("there is nothing to read from {start} s to {stop} s"))
                .hint("`stop` is a time, not a duration, and must be above `start`")
                .param("stop")),
            None => Ok(()),
        }
    }

    fn companions(&self, file: &File) -> Result<Vec<String>> {
        Ok(formats::companions(file))
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let mut recording = formats::open(task.file("file")?, &task.params().parse()?)?;
        if recording.rate_unknown {
            let causes: String =
                recording.warnings.iter().filter(|own| own.contains("times")).map(|own| format!("; {own}")).collect();
            return Err(Error::new(format!("the file does not hold its sampling rate{causes}"))
                .hint("give it in Hz, as in `read: {rate: 250}`")
                .param("rate"));
        }
        if task.input("events").is_some() {
            let read = formats::event_table::read(&mut recording, task.file("events")?);
            read.map_err(formats::within("the table of `events`")).map_err(|error| error.param("events"))?;
        }
        let (channels, _) = identify(&mut recording, &task.params().parse()?)?;
        let signal = load(&recording, &channels, &task.params().parse()?, task)?;
        recording.warnings.iter().for_each(|warning| task.warn(warning));
        if signal.channels().iter().any(|channel| matches!(channel.kind, ChannelType::Eeg | ChannelType::Lfp)) {
            amplitude::doubt(&recording, &channels)?.into_iter().for_each(|doubt| task.warn(doubt));
        }
        task.record("format", recording.format);
        Ok(Outputs::new("signal", signal))
    }
}
