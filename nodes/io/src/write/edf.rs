use kymo_sdk::prelude::*;
use kymo_sdk::{Check, MICROVOLTS, text};

use super::edf_numbers::{Record, Scale, choose_record};
use crate::notes;

pub struct WriteEdf;

impl Node for WriteEdf {
    fn declare(&self) -> Declaration {
        Declaration::new("write_edf", "Writes a signal as EDF+.")
            .describe(
                "Each channel is scaled to its own range in 16 bits; trigger codes are kept exactly. Events become \
                 annotations, and bad spans annotations that start with `BAD_`. Marks that touch no sample are left \
                 out. The header names no patient and no date.",
            )
            .describe(
                "Epochs, and the stretches between gaps, are written end to end as EDF+C, because many programs \
                 refuse or mistime EDF+D. An `EDGE` annotation marks each start and gives its true time. `read` \
                 restores the times, the length, the exact rate, and the channels' names, types and bad marks.",
            )
            .describe(
                "Data records get a length that divides the signal's. Where there is none, the last record is padded \
                 under a `BAD_ACQ_SKIP` annotation, with a warning. For samples without rounding, write `.vhdr`.",
            )
            .describe("An output whose name ends in `.edf` uses this node. In MNE: `mne.io.read_raw_edf`.")
            .input(Port::new("signal", Kind::Signal, "What to write."))
            .output(Port::new("file", Kind::File, "The EDF+ file."))
            .exempt(Check::All, "It gives only a file.")
            .writes("edf")
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let signal = task.signal("signal")?;
        let record = choose_record(signal.rate(), signal.length(), signal.channels().len())?;
        let records = signal.length().div_ceil(record.samples);
        if signal.channels().len() > 9998 || records > 99_999_999 {
            return Err(Error::new("the signal has more channels or samples than EDF can count").hint("write .vhdr"));
        }
        let scales = signal.rows().zip(signal.channels()).map(|(row, channel)| Scale::fit(row, channel));
        let scales = scales.collect::<Result<Vec<_>>>()?;
        warn_of_losses(signal, &scales, task);

        let (mut marks, mut note) = (notes::flatten_marks(signal), notes::describe_signal(signal));
        let padding = records * record.samples - signal.length();
        if padding > 0 {
            let seconds = |samples: usize| samples as f64 / signal.rate();
            marks.push(Event::new(seconds(signal.length()), seconds(padding), notes::PADDING));
            note.push_str(" padded");
            let (padding, label) = (text::count(padding, "sample"), notes::PADDING);
            task.warn(format!(
                "EDF needs whole records: the end is padded with {padding} marked {label}, which `read` drops"
            ));
        }
        let annotations = annotations(&marks, records, &record);
        let room = annotations.iter().map(String::len).max().unwrap_or(0).div_ceil(2);

        let mut bytes = header(signal, &scales, &record, records, room, &note, task);
        bytes.reserve_exact(2 * records * (scales.len() * record.samples + room));
        for (index, annotations) in annotations.iter().enumerate() {
            task.progress(index as f64 / records as f64)?;
            for (row, scale) in signal.rows().zip(&scales) {
                let samples = &row[index * record.samples..row.len().min((index + 1) * record.samples)];
                bytes.extend(samples.iter().flat_map(|&sample| scale.digital(sample).to_le_bytes()));
                bytes.extend(scale.digital(row[row.len() - 1]).to_le_bytes().repeat(record.samples - samples.len()));
            }
            bytes.extend(annotations.bytes());
            bytes.resize(bytes.len() + 2 * room - annotations.len(), 0);
        }
        Ok(Outputs::new("file", File::new("edf", bytes)))
    }
}

fn warn_of_losses(signal: &Signal, scales: &[Scale], task: &Task) {
    let warn = |applies: &dyn Fn(&Channel, &Scale) -> bool, loss: &str| {
        let affected = signal.channels().iter().zip(scales).filter(|(channel, scale)| applies(channel, scale));
        let names = text::list(affected.map(|(channel, _)| &channel.name));
        if !names.is_empty() {
            task.warn(format!("{names}: {loss}; .vhdr keeps every value"));
        }
    };
    warn(&|_, scale| scale.missing, "EDF has no missing value, so other programs show the channel's minimum there");
    warn(
        &|channel, scale| channel.unit == MICROVOLTS && scale.step > 0.5,
        "the range makes EDF's steps coarser than 0.5 µV",
    );
}

/// The text of the annotation signal in each record: its start time, then an even share of the marks.
fn annotations(marks: &[Event], records: usize, record: &Record) -> Vec<String> {
    let time = |seconds: f64| format!("{seconds:.9}").trim_end_matches('0').trim_end_matches('.').to_owned();
    let seconds: f64 = record.seconds.parse().unwrap_or_default();
    let mut texts: Vec<_> = (0..records).map(|index| format!("+{}\x14\x14\0", time(index as f64 * seconds))).collect();
    for (index, mark) in marks.iter().enumerate() {
        let duration = if mark.duration > 0.0 { format!("\x15{}", time(mark.duration)) } else { String::new() };
        let label =
            if mark.label.trim().is_empty() { "event".to_owned() } else { mark.label.replace(char::is_control, " ") };
        texts[index * records / marks.len()].push_str(&format!("+{}{duration}\x14{label}\x14\0", time(mark.onset)));
    }
    texts
}

fn header(
    signal: &Signal,
    scales: &[Scale],
    record: &Record,
    records: usize,
    room: usize,
    note: &str,
    task: &Task,
) -> Vec<u8> {
    let edge = |name: &str, edge: Option<f64>| edge.map(|hertz| format!("{name}:{}Hz ", text::number(hertz)));
    let band: String = [edge("HP", signal.highpass), edge("LP", signal.lowpass)].into_iter().flatten().collect();
    let mut signals: Vec<[String; 10]> = Vec::new();
    for (channel, scale) in signal.channels().iter().zip(scales) {
        let label = label(channel, signals.iter().map(|fields| fields[0].as_str()));
        let mut note = notes::describe_channel(channel, &label);
        if note.len() > 80 {
            task.warn(format!("the name `{}` is too long for EDF and became `{label}`", channel.name));
            note = notes::describe_channel(channel, &channel.name);
        }
        let [low, high, lowest, highest] = scale.limits.clone();
        let (unit, samples) = (ascii(&channel.unit), record.samples.to_string());
        signals.push([label, note, unit, low, high, lowest, highest, band.clone(), samples, String::new()]);
    }
    signals
        .push(["EDF Annotations", "", "", "-1", "1", "-32768", "32767", "", &room.to_string(), ""].map(str::to_owned));

    let mut header = String::new();
    let mut put = |text: &str, width: usize| header.push_str(&format!("{text:width$.width$}"));
    put("0", 8);
    put("X X X X", 80);
    put(&format!("Startdate X X X {note}"), 80);
    // The standard's date for a recording that has none.
    put("01.01.8500.00.00", 16);
    put(&(256 * (signals.len() + 1)).to_string(), 8);
    put("EDF+C", 44);
    put(&records.to_string(), 8);
    put(&record.seconds, 8);
    put(&signals.len().to_string(), 4);
    for (index, width) in crate::formats::edf::WIDTHS.into_iter().enumerate() {
        signals.iter().for_each(|fields| put(&fields[index], width));
    }
    header.into_bytes()
}

/// At most 16 ASCII characters, unlike those `taken`. Other programs take a label without a type for EEG.
fn label<'a>(channel: &Channel, taken: impl Iterator<Item = &'a str> + Clone) -> String {
    let (kind, name) = (channel.kind.name().to_uppercase(), ascii(&channel.name));
    let needs_type =
        !matches!(channel.kind, ChannelType::Eeg | ChannelType::Lfp | ChannelType::Stim) && !name.starts_with(&kind);
    let full = if needs_type { format!("{kind} {name}") } else { name };
    let numbered = |copy: usize| {
        let number = if copy > 1 { format!("_{copy}") } else { String::new() };
        format!("{:.1$}{number}", full.trim(), 16 - number.len()).trim_end().to_owned()
    };
    let is_free =
        |label: &String| !label.to_lowercase().ends_with("df annotations") && taken.clone().all(|other| other != label);
    (1..).map(numbered).find(is_free).unwrap_or_default()
}

fn ascii(text: &str) -> String {
    text.replace(['µ', 'μ'], "u").replace('°', "deg").replace(|c: char| c != ' ' && !c.is_ascii_graphic(), "_")
}
