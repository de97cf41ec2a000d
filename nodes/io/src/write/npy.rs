use kymo_sdk::prelude::*;
use kymo_sdk::{Check, text};

pub struct WriteNpy;

impl Node for WriteNpy {
    fn declare(&self) -> Declaration {
        Declaration::new("write_npy", "Writes a signal or an array as NumPy .npy.")
            .describe(
                "A signal becomes `float32` microvolts of shape `(channels, samples)` or `(epochs, channels, samples)`. \
                 An array becomes `float64` in its own shape. The format holds numbers only: names, labels, the rate, \
                 events and marks are left out, and the stretches between gaps are joined, with a warning.",
            )
            .describe("An output whose name ends in `.npy` uses this node. In Python: `numpy.load`.")
            .input(Port::new("value", Kind::Signal, "What to write.").or(Kind::Array))
            .output(Port::new("file", Kind::File, "The .npy file."))
            .exempt(Check::All, "It gives only a file.")
            .writes("npy")
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let bytes = match task.input("value") {
            Some(Value::Array(array)) => {
                let mut bytes = kymo_npy::header("<f8", &array.shape());
                bytes.extend(array.values().iter().flat_map(|value| value.to_le_bytes()));
                bytes
            }
            _ => signal_bytes(task.signal("value")?, task),
        };
        Ok(Outputs::new("file", File::new("npy", bytes)))
    }
}

fn signal_bytes(signal: &Signal, task: &Task) -> Vec<u8> {
    let (channels, segments) = (signal.channels().len(), signal.segments().len());
    if !signal.is_epoched() && segments > 1 {
        task.warn(format!(
            ".npy cannot mark gaps, so the samples around {} are joined",
            text::count(segments - 1, "gap")
        ));
    }
    let (mut bytes, length) = if signal.is_epoched() {
        (kymo_npy::header("<f4", &[segments, channels, signal.length() / segments]), signal.length() / segments)
    } else {
        (kymo_npy::header("<f4", &[channels, signal.length()]), signal.length())
    };
    bytes.reserve_exact(4 * signal.samples().len());
    for first in (0..signal.length()).step_by(length) {
        for row in signal.rows() {
            bytes.extend(row[first..][..length].iter().flat_map(|sample| sample.to_le_bytes()));
        }
    }
    bytes
}
