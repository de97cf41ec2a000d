use kymo_dsp::samples::all_finite;
use kymo_sdk::prelude::*;
use kymo_sdk::{Check, MICROVOLTS, text};
use rayon::prelude::*;

use crate::formats::open_ephys::continuous::{HEADER_BYTES, MARKER, PER_RECORD, RECORD_BYTES};
use crate::formats::open_ephys::is_board_input;

/// What a channel's largest sample is stored as: short of the rails, so that it does not look clipped.
const FULL_SCALE: f64 = 32_000.0;

pub struct WriteOpenEphys;

impl Node for WriteOpenEphys {
    fn declare(&self) -> Declaration {
        Declaration::new("write_open_ephys", "Writes a signal as Open Ephys .continuous files, one for each channel.")
            .describe(
                "The output `rat1/100.continuous` gives `rat1/100_CH1.continuous` and so on, and `read` takes the \
                 folder `rat1`. Give each recording a folder of its own. Samples become 16-bit numbers, scaled to \
                 each channel's largest. The files name no date.",
            )
            .describe(
                "The format holds whole records of 1024 samples, so the last one before a gap or the end is filled \
                 up with the last sample, with a warning. Events, bad marks and channel types are not written, and \
                 epochs, missing samples and channels that are no voltages are refused.",
            )
            .input(Port::new("signal", Kind::Signal, "What to write."))
            .output(Port::new("file", Kind::File, "A folder of the channels' files."))
            .exempt(Check::All, "It gives only a file.")
            .writes("continuous")
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let signal = task.signal("signal")?;
        check(signal)?;
        let padding: usize = signal.ranges().map(|range| range.len().next_multiple_of(PER_RECORD) - range.len()).sum();
        if padding > 0 {
            task.warn(format!(
                "{} repeat the one before, to fill records of 1024",
                text::count(padding, "added sample")
            ));
        }
        if !signal.events.is_empty() || !signal.bad_spans.is_empty() || signal.channels().iter().any(|it| it.bad) {
            task.warn("events and bad marks are not written to .continuous files; .edf and .vhdr keep them");
        }
        let files: Vec<Vec<u8>> = (0..signal.channels().len()).into_par_iter().map(|at| encode(signal, at)).collect();
        let folder =
            signal.channels().iter().zip(files).fold(File::folder("continuous"), |folder, (channel, bytes)| {
                folder.with_companion(&format!("{{stem}}_{}.continuous", channel.name), bytes)
            });
        Ok(Outputs::new("file", folder))
    }
}

fn check(signal: &Signal) -> Result<()> {
    let refuse = |what: String| {
        Err(Error::new(format!(".continuous files cannot hold {what}")).hint("write .vhdr or .edf instead"))
    };
    if signal.is_epoched() {
        return refuse("epochs".to_owned());
    }
    for (Channel { name, unit, .. }, row) in signal.channels().iter().zip(signal.rows()) {
        if name.len() > 64 || !name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte)) {
            return refuse(format!("the channel name `{name}`, which has to be part of a file's name"));
        } else if unit != MICROVOLTS {
            return refuse(format!("`{name}`, which is no voltage"));
        } else if !all_finite(row) {
            return refuse(format!("the missing samples of `{name}`"));
        }
    }
    Ok(())
}

fn encode(signal: &Signal, channel: usize) -> Vec<u8> {
    let (name, row, rate) = (&signal.channels()[channel].name, signal.row(channel), signal.rate());
    let peak = f64::from(row.iter().fold(0.0_f32, |peak, sample| peak.max(sample.abs())));
    let step = if peak > 0.0 { peak / FULL_SCALE } else { 1.0 };
    let entries = [
        ("format", "'Open Ephys Data Format'".to_owned()),
        ("version", "0.4".to_owned()),
        ("header_bytes", HEADER_BYTES.to_string()),
        ("date_created", "'01-Jan-1970 000000'".to_owned()),
        ("channel", format!("'{name}'")),
        ("channelType", "'Continuous'".to_owned()),
        ("sampleRate", rate.to_string()),
        ("blockLength", PER_RECORD.to_string()),
        ("bufferSize", PER_RECORD.to_string()),
        ("bitVolts", text::number(if is_board_input(name) { step * 1e-6 } else { step })),
    ];
    let mut bytes = entries.map(|(key, value)| format!("header.{key} = {value};\n")).concat().into_bytes();
    bytes.resize(HEADER_BYTES as usize, b' ');
    bytes.reserve(row.len().div_ceil(PER_RECORD) * RECORD_BYTES);
    // Shifted so that a cast, which is much quicker than `round`, rounds to the nearest.
    let word = |sample: f32| (((f64::from(sample) / step + 32_768.5) as u16) ^ 0x8000).to_be_bytes();
    for (segment, range) in signal.segments().iter().zip(signal.ranges()) {
        let first = (segment.start * rate).round() as i64;
        for (stamp, samples) in (first..).step_by(PER_RECORD).zip(row[range].chunks(PER_RECORD)) {
            let mut words = [word(samples[samples.len() - 1]); PER_RECORD];
            words.iter_mut().zip(samples).for_each(|(slot, &sample)| *slot = word(sample));
            let count = (PER_RECORD as u16).to_le_bytes();
            for part in [&stamp.to_le_bytes()[..], &count, &[0, 0], words.as_flattened(), &MARKER] {
                bytes.extend_from_slice(part);
            }
        }
    }
    bytes
}
