//! NumPy's .npy.

use kymo_npy::{Fault, Header};
use kymo_sdk::Content;
use kymo_sdk::prelude::*;

use crate::recording::store::{Encoding, Lane, Matrix, Store};
use crate::recording::{Recording, Track, channel_count, cut_off, damaged};

pub fn read_header(content: &Content) -> Result<Header> {
    let parsed = match Header::parse(&content.range(0, 12)?) {
        Err(Fault::Short(length)) => Header::parse(&content.range(0, length)?),
        other => other,
    };
    parsed.map_err(|fault| match fault {
        Fault::NotNpy => damaged("the file does not begin as .npy does"),
        Fault::Short(_) => cut_off("within its header"),
        Fault::NoShape => damaged("the .npy header has no readable shape"),
    })
}

/// With whether it is big-endian.
pub fn encoding_of(header: &Header) -> Result<(Encoding, bool)> {
    let encoding = match header.dtype.trim_start_matches(['<', '>', '|', '=']) {
        "i1" => Encoding::I8,
        "u1" | "b1" => Encoding::U8,
        "i2" => Encoding::I16,
        "u2" => Encoding::U16,
        "i4" => Encoding::I32,
        "u4" => Encoding::U32,
        "i8" => Encoding::I64,
        "u8" => Encoding::U64,
        "f4" => Encoding::F32,
        "f8" => Encoding::F64,
        _ => {
            return Err(Error::new(format!("the array's type is `{}`, which kymo does not read", header.dtype))
                .hint("save plain real numbers, as with `numpy.save(path, data.astype('float32'))`"));
        }
    };
    Ok((encoding, header.dtype.starts_with('>')))
}

pub fn open(content: &Content, rate: Option<f64>) -> Result<Recording> {
    let header = read_header(content)?;
    let (encoding, big_endian) = encoding_of(&header)?;
    let (epochs, channels, length) = match header.shape[..] {
        [length] => (1, 1, length),
        [channels, length] => (1, channels, length),
        [epochs, channels, length] => (epochs, channels, length),
        _ => {
            return Err(Error::new(format!("the array has {} dimensions", header.shape.len()))
                .hint("save it as (samples), (channels, samples) or (epochs, channels, samples)"));
        }
    };
    if header.shape.contains(&0) {
        return Err(Error::new("the array is empty"));
    }
    if channels > length && channels > 512 {
        return Err(Error::new(format!(
            "the array has {channels} channels of {length} samples, so it seems transposed"
        ))
        .hint("save it as (channels, samples)"));
    }
    let needed = header.shape.iter().fold(encoding.width(), |bytes, &size| bytes.saturating_mul(size));
    let held = content.size()?.saturating_sub(header.offset);
    if held < needed as u64 {
        return Err(cut_off(&format!("within its samples, of which it has {held} of {needed} bytes")));
    }
    let channels = channel_count(channels as f64)?;
    let matrix = Matrix { content, offset: header.offset, encoding, big_endian, channels, length };
    let (stores, lanes) = match (epochs, header.fortran_order) {
        (1, false) => matrix.vectorized(),
        (1, true) => matrix.multiplexed(),
        _ => epoch_layout(&matrix, epochs, header.fortran_order)?,
    };
    let tracks = lanes.into_iter().map(|lane| Track::new("", None, lane)).collect();
    let mut recording = Recording::new("NumPy", rate.unwrap_or(1.0), epochs * length, stores, tracks)?;
    recording.rate_unknown = rate.is_none();
    if header.shape.len() == 3 {
        recording.cut_epochs(length, 0.0);
    }
    if channels > length {
        recording.warn(format!("the array has more channels ({channels}) than samples ({length}); is it transposed?"));
    }
    Ok(recording)
}

/// Each epoch is one record.
fn epoch_layout(epoch: &Matrix, epochs: usize, fortran_order: bool) -> Result<(Vec<Store>, Vec<Lane>)> {
    let (width, record) = (epoch.encoding.width(), epoch.channels * epoch.length);
    let (store, between_channels, stride) = if fortran_order {
        // The epoch varies fastest here, so the numbers have to be sorted by epoch first.
        let bytes = epoch.content.range(epoch.offset, (epochs * record * width) as u64)?;
        let numbers = (0..epochs).flat_map(|first| bytes.chunks_exact(width).skip(first).step_by(epochs));
        let sorted: Vec<u8> = numbers.flatten().copied().collect();
        (Store::new(&sorted.into(), 0, record * width, epochs), width, epoch.channels * width)
    } else {
        (Store::new(epoch.content, epoch.offset, record * width, epochs), epoch.length * width, width)
    };
    let lane = |channel| Lane::new(epoch.encoding, channel * between_channels, epoch.length);
    let lanes = (0..epoch.channels).map(|channel| Lane { stride, big_endian: epoch.big_endian, ..lane(channel) });
    Ok((vec![store], lanes.collect()))
}
