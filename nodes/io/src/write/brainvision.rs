use kymo_sdk::prelude::*;
use kymo_sdk::{Check, text};

use crate::notes;
use crate::recording::bad_reason;

pub struct WriteBrainVision;

impl Node for WriteBrainVision {
    fn declare(&self) -> Declaration {
        Declaration::new("write_brainvision", "Writes a signal as BrainVision .vhdr, .vmrk and .eeg.")
            .describe(
                "Samples are kept exactly, as 32-bit floats. Events become `Comment` markers and bad spans `Bad \
                 Interval` markers, both rounded to samples. Marks that touch no sample are left out. The files name \
                 no patient and no date.",
            )
            .describe(
                "Epochs, and the stretches between gaps, are written end to end, each after a `New Segment` marker. \
                 `read` restores their times and the channels' types, positions and bad marks.",
            )
            .describe("An output whose name ends in `.vhdr` uses this node. In MNE: `mne.io.read_raw_brainvision`.")
            .input(Port::new("signal", Kind::Signal, "What to write."))
            .output(Port::new("file", Kind::File, "The header, with the other two files as its companions."))
            .exempt(Check::All, "It gives only a file.")
            .param(
                Param::new("stem", Type::Text, "The files' name without its extension; kymo sets it for an output.")
                    .default("recording"),
            )
            .writes("vhdr")
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        let stem: String = params.get("stem")?;
        if stem.is_empty()
            || stem.trim_start() != stem
            || stem.contains(|c: char| c.is_control() || c == '/' || c == '\\')
        {
            return Err(Error::new(format!("a BrainVision header cannot name a file `{stem}.eeg`"))
                .hint("choose a plainer name")
                .param("stem"));
        }
        Ok(())
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let (signal, stem) = (task.signal("signal")?, task.param::<String>("stem")?);
        let file = File::new("vhdr", lines(header(signal, &stem)))
            .with_companion("{stem}.vmrk", lines(markers(signal, &stem)))
            .with_companion("{stem}.eeg", multiplexed(signal, task)?);
        Ok(Outputs::new("file", file))
    }
}

fn lines(lines: Vec<String>) -> Vec<u8> {
    (lines.join("\n") + "\n").replace('\n', "\r\n").into_bytes()
}

fn escaped(text: &str) -> String {
    text.replace(char::is_control, " ").replace(',', "\\1").trim().to_owned()
}

fn header(signal: &Signal, stem: &str) -> Vec<String> {
    let channels = || (1..).zip(signal.channels());
    let mut lines = vec![
        "Brain Vision Data Exchange Header File Version 1.0\n\n[Common Infos]\nCodepage=UTF-8".to_owned(),
        format!("DataFile={stem}.eeg\nMarkerFile={stem}.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED"),
        format!("NumberOfChannels={}\nDataPoints={}", signal.channels().len(), signal.length()),
        format!("SamplingInterval={}", 1e6 / signal.rate()),
        "\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n\n[Channel Infos]".to_owned(),
    ];
    // An empty unit would mean microvolts.
    let unit = |channel: &Channel| if channel.unit.is_empty() { "n/a".to_owned() } else { escaped(&channel.unit) };
    lines.extend(
        channels().map(|(number, channel)| format!("Ch{number}={},,1,{}", escaped(&channel.name), unit(channel))),
    );
    // MNE takes a channel without coordinates for no EEG, so they are written for all of it or not at all.
    let mut eeg = signal.channels().iter().filter(|channel| channel.kind == ChannelType::Eeg).peekable();
    if eeg.peek().is_some() && eeg.all(|channel| channel.position.is_some()) {
        lines.push("\n[Coordinates]".to_owned());
        lines
            .extend(channels().map(|(number, channel)| {
                format!("Ch{number}={}", channel.position.map_or("0,0,0".to_owned(), angles))
            }));
    }
    let band = [("highpass", signal.highpass), ("lowpass", signal.lowpass)];
    let band: String =
        band.iter().filter_map(|(name, edge)| Some(format!(" {name}={}", text::number((*edge)?)))).collect();
    lines.push(format!("\n[Comment]\n{}{band}", notes::describe_signal(signal)));
    lines.extend(
        channels().map(|(number, channel)| {
            format!("Ch{number}: {}", notes::describe_channel(channel, &escaped(&channel.name)))
        }),
    );
    lines
}

/// The radius, and the angles from the vertex and from the x axis; on the left both are taken from the other side.
fn angles([x, y, z]: [f64; 3]) -> String {
    let side = if x < 0.0 { -1.0 } else { 1.0 };
    let (theta, phi) = (side * x.hypot(y).atan2(z), (side * y).atan2(x.abs()));
    format!("{:.3},{:.3},{:.3}", x.hypot(y).hypot(z), theta.to_degrees(), phi.to_degrees())
}

fn markers(signal: &Signal, stem: &str) -> Vec<String> {
    let samples = |seconds: f64| (seconds * signal.rate()).round() as usize;
    let mut markers: Vec<_> = signal.ranges().map(|range| (range.start, "New Segment", String::new(), 1)).collect();
    for mark in notes::flatten_marks(signal) {
        // An event just before a gap must not be rounded across it.
        let segment_end =
            signal.ranges().map(|range| range.end).find(|&end| end as f64 > mark.onset * signal.rate() + 1e-3);
        let last = segment_end.unwrap_or(signal.length()) - 1;
        markers.push(if bad_reason(&mark.label).is_some() {
            // A bad span keeps every sample that it touches.
            let first = ((mark.onset * signal.rate() + 1e-6) as usize).min(last);
            let end = ((mark.onset + mark.duration) * signal.rate() - 1e-6).ceil() as usize;
            (first, "Bad Interval", escaped(&mark.label), end.saturating_sub(first))
        } else {
            (samples(mark.onset).min(last), "Comment", escaped(&mark.label), samples(mark.duration))
        });
    }
    markers.sort_by_key(|marker| marker.0);
    let head = format!(
        "Brain Vision Data Exchange Marker File, Version 1.0\n\n[Common Infos]\nCodepage=UTF-8\nDataFile={stem}.eeg\n\n[Marker Infos]"
    );
    let entries = (1..)
        .zip(markers)
        .map(|(number, (first, kind, label, size))| format!("Mk{number}={kind},{label},{},{size},0", first + 1));
    std::iter::once(head).chain(entries).collect()
}

fn multiplexed(signal: &Signal, task: &Task) -> Result<Vec<u8>> {
    const INSTANTS_AT_ONCE: usize = 1024;
    let channels = signal.channels().len();
    let mut words = vec![[0; 4]; signal.samples().len()];
    for (first, block) in (0..).step_by(INSTANTS_AT_ONCE).zip(words.chunks_mut(INSTANTS_AT_ONCE * channels)) {
        task.progress(first as f64 / signal.length() as f64)?;
        for (channel, row) in signal.rows().enumerate() {
            block[channel..]
                .iter_mut()
                .step_by(channels)
                .zip(&row[first..])
                .for_each(|(word, sample)| *word = sample.to_le_bytes());
        }
    }
    Ok(words.into_flattened())
}
