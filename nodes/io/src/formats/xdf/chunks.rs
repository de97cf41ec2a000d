//! The chunks of an XDF file, sorted into its streams.

use std::collections::BTreeMap;

use kymo_sdk::prelude::*;

use super::clock::Offset;
use super::header::Header;
use crate::recording::damaged;
use crate::recording::store::Encoding;
use crate::xml;

/// The content of the chunks that a writer puts in now and then, so that a reader finds its way after damage.
const BOUNDARY: [u8; 16] = 0x43A5_46DC_CBF5_410F_B30E_D546_7383_CBE4_u128.to_be_bytes();
const MOST_STREAMS: usize = 1000;

pub struct Stream<'a> {
    pub id: u32,
    pub header: Header,
    /// The samples of each chunk.
    chunks: Vec<&'a [u8]>,
    /// Of each sample, on the clock of the computer that sent it.
    pub stamps: Vec<f64>,
    pub offsets: Vec<Offset>,
    /// The samples before which others may have been lost to damage.
    pub after_damage: Vec<usize>,
    /// The number of samples, as the footer has it.
    pub claimed: Option<usize>,
}

/// The streams in the order of their numbers, and warnings.
pub fn read(file: &[u8]) -> Result<(Vec<Stream<'_>>, Vec<String>)> {
    let mut rest = file.strip_prefix(super::SIGNATURE).ok_or_else(|| damaged("the file does not begin as XDF does"))?;
    let (mut streams, mut first_fault, mut lost) = (BTreeMap::new(), None, 0);
    while !rest.is_empty() {
        let (at, mut after) = (file.len() - rest.len(), rest);
        let chunk = length(&mut after).and_then(|length| after.split_off(..length));
        if let Err(error) =
            chunk.ok_or_else(|| damaged("the file is truncated or damaged")).and_then(|chunk| add(&mut streams, chunk))
        {
            first_fault.get_or_insert((at, error));
            let boundary = rest.windows(BOUNDARY.len()).position(|window| window == BOUNDARY);
            after = boundary.map_or(&[], |boundary| &rest[boundary + BOUNDARY.len()..]);
            lost += rest.len() - after.len();
            for stream in streams.values_mut().filter(|stream| !stream.has_lost_its_place()) {
                stream.after_damage.push(stream.stamps.len());
            }
        }
        rest = after;
    }
    let streams: Vec<Stream> = streams.into_values().collect();
    let Some((at, mut error)) = first_fault else { return Ok((streams, Vec::new())) };
    error.message = format!("in the chunk at byte {at}: {}", error.message);
    if streams.iter().all(|stream| stream.stamps.is_empty()) {
        return Err(error);
    }
    Ok((streams, vec![format!("{}; passed over {lost} bytes, with the samples and markers in them", error.message)]))
}

/// A number that begins with the count of its bytes.
fn length(bytes: &mut &[u8]) -> Option<usize> {
    let width = usize::from(*bytes.split_off_first().filter(|width| matches!(width, 1 | 4 | 8))?);
    let mut word = [0; 8];
    word[..width].copy_from_slice(bytes.split_off(..width)?);
    usize::try_from(u64::from_le_bytes(word)).ok()
}

fn float(bytes: &mut &[u8]) -> Option<f64> {
    Some(f64::from_le_bytes(*bytes.split_off(..8)?.first_chunk()?)).filter(|seconds| seconds.abs() < 1e15)
}

/// The next of the values of a sample that holds text.
pub fn string<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = length(bytes)?;
    bytes.split_off(..length)
}

fn add<'a>(streams: &mut BTreeMap<u32, Stream<'a>>, chunk: &'a [u8]) -> Result<()> {
    let (tag, id, mut body) = match *chunk {
        [tag @ (2 | 3 | 4 | 6), 0, a, b, c, d, ref body @ ..] => (tag, u32::from_le_bytes([a, b, c, d]), body),
        // The file's header, a boundary, or a kind that a later version added.
        [1 | 5 | 7..=16, 0, ..] => return Ok(()),
        _ => return Err(damaged("it is of no known kind")),
    };
    if tag == 2 {
        if streams.contains_key(&id) || streams.len() == MOST_STREAMS {
            return Err(damaged(format!("it begins a stream again, or one more than the limit of {MOST_STREAMS}")));
        }
        let (chunks, stamps, offsets, after_damage) = Default::default();
        let header = Header::parse(body)?;
        streams.insert(id, Stream { id, header, chunks, stamps, offsets, after_damage, claimed: None });
        return Ok(());
    }
    let stream = streams.get_mut(&id).ok_or_else(|| damaged("it belongs to a stream without a header"))?;
    match tag {
        3 => stream.add_samples(body).ok_or_else(|| damaged("its samples do not fit their stream"))?,
        4 => {
            let (time, value) = float(&mut body).zip(float(&mut body)).ok_or_else(|| damaged("it holds no times"))?;
            stream.offsets.push(Offset { time, value, after: stream.stamps.len() });
        }
        _ => {
            let footer = xml::decode(body).unwrap_or_default();
            let count = xml::parse(&footer).ok().and_then(|footer| xml::number(footer.root_element(), "sample_count"));
            stream.claimed = count.map(|count| count as usize);
        }
    }
    Ok(())
}

/// The next sample's stamp, if it has one, and its values.
fn sample<'a>(bytes: &mut &'a [u8], header: &Header) -> Option<(Option<f64>, &'a [u8])> {
    let stamp = match bytes.split_off_first()? {
        0 => None,
        8 => Some(float(bytes)?),
        _ => return None,
    };
    let mut after = *bytes;
    match header.encoding.map(Encoding::width) {
        Some(width) => after = after.get(width * header.channel_count..)?,
        None => (0..header.channel_count).try_for_each(|_| string(&mut after).map(drop))?,
    }
    Some((stamp, bytes.split_off(..bytes.len() - after.len())?))
}

impl<'a> Stream<'a> {
    fn has_lost_its_place(&self) -> bool {
        self.after_damage.last() == Some(&self.stamps.len())
    }

    /// Adds all or none.
    fn add_samples(&mut self, mut body: &'a [u8]) -> Option<()> {
        let (count, mut kept, mut stamps) = (length(&mut body)?, body, Vec::new());
        let mut last = if self.has_lost_its_place() { None } else { self.stamps.last().copied().or(Some(0.0)) };
        let period = if self.header.rate > 0.0 { self.header.rate.recip() } else { 0.0 };
        for _ in 0..count {
            // A sample without a stamp follows the one before, so after damage it has no time.
            last = sample(&mut body, &self.header)?.0.or(last.map(|last| last + period));
            match last {
                Some(stamp) => stamps.push(stamp),
                None => kept = body,
            }
        }
        body.is_empty().then(|| {
            self.chunks.push(kept);
            self.stamps.append(&mut stamps);
        })
    }

    /// The bytes of each sample's values.
    pub fn values(&self) -> impl Iterator<Item = &'a [u8]> {
        let of_chunk =
            move |&(mut rest): &&'a [u8]| std::iter::from_fn(move || Some(sample(&mut rest, &self.header)?.1));
        self.chunks.iter().flat_map(of_chunk)
    }
}
