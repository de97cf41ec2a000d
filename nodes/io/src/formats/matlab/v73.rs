//! MATLAB's file format of version 7.3, which is HDF5.

use std::collections::BTreeMap;

use hdf5_reader::error::{Error, Result};
use hdf5_reader::group::Group;
use hdf5_reader::{ByteOrder, Dataset, Datatype, Hdf5File, OpenOptions};
use kymo_sdk::Content;

use super::{DEEPEST, Fields, Mat, Numbers, Wanted};
use crate::formats::binary::Cursor;
use crate::recording::damaged;
use crate::recording::store::Encoding;

/// Samples do not compress nearly as well as this, so a larger array is a damaged header's invention.
const BEST_COMPRESSION: usize = 64;
/// Of a label or another value that an element of a struct array refers to.
const LONGEST_ELEMENT: u64 = 1024;

pub fn read(content: &Content, wanted: Wanted) -> kymo_sdk::Result<Mat> {
    let bytes = content.bytes()?.into_owned();
    variables(bytes, wanted).map_err(|error| damaged(format!("the MATLAB 7.3 file cannot be read: {error}")))
}

fn variables(bytes: Vec<u8>, wanted: Wanted) -> Result<Mat> {
    let most = BEST_COMPRESSION * bytes.len();
    let options = OpenOptions::default().with_chunk_cache_bytes(0).with_max_read_bytes(most).with_max_chunk_bytes(most);
    let file = Hdf5File::from_vec_with_options(bytes, options)?;
    let root = file.root_group()?;
    let targets = match root.group("#refs#") {
        Err(Error::GroupNotFound(_)) => Vec::new(),
        group => group?.datasets()?,
    };
    structure(&root, &targets.into_iter().map(|target| (target.address(), target)).collect(), 0, wanted)
}

fn structure(group: &Group, targets: &BTreeMap<u64, Dataset>, depth: usize, wanted: Wanted) -> Result<Mat> {
    let (groups, datasets) = group.member_names()?;
    let mut fields = Fields::new();
    // Groups such as `#refs#` are MATLAB's own.
    for name in groups.iter().filter(|name| wanted(name) && !name.starts_with('#') && depth < DEEPEST) {
        let member = group.group(name)?;
        let is_sparse = member.attribute("MATLAB_sparse").is_ok();
        let value = if is_sparse { Mat::Other } else { structure(&member, targets, depth + 1, wanted)? };
        fields.insert(name.clone(), vec![value]);
    }
    for name in datasets.iter().filter(|name| wanted(name)) {
        let dataset = group.dataset(name)?;
        let values = if let Datatype::Reference { .. } = dataset.dtype() {
            let addresses =
                hdf5_reader::reference::read_object_references(&dataset.read_raw_bytes()?, group.offset_size())?;
            let target = |address| {
                targets.get(address).filter(|target| target.num_elements().is_ok_and(|count| count <= LONGEST_ELEMENT))
            };
            let mut elements = addresses.iter().map(|address| target(address).map_or(Ok(Mat::Other), value));
            match class(&dataset).as_str() {
                "cell" => vec![Mat::Cell(Box::new(elements.next().unwrap_or(Ok(Mat::Empty))?))],
                _ => elements.collect::<Result<_>>()?,
            }
        } else {
            vec![value(&dataset)?]
        };
        fields.insert(name.clone(), values);
    }
    Ok(Mat::Struct(fields))
}

fn class(dataset: &Dataset) -> String {
    dataset.attribute("MATLAB_class").and_then(|class| class.read_string()).unwrap_or_default()
}

fn value(dataset: &Dataset) -> Result<Mat> {
    let (encoding, order) = match *dataset.dtype() {
        // An empty array is stored as its shape.
        _ if dataset.attribute("MATLAB_empty").is_ok() => return Ok(Mat::Empty),
        Datatype::FloatingPoint { size: 4, byte_order } => (Encoding::F32, byte_order),
        Datatype::FloatingPoint { size: 8, byte_order } => (Encoding::F64, byte_order),
        Datatype::FixedPoint { size, signed, byte_order } => match Encoding::integer(size.into(), signed) {
            Some(encoding) => (encoding, byte_order),
            None => return Ok(Mat::Other),
        },
        _ => return Ok(Mat::Other),
    };
    let (bytes, big_endian) = (dataset.read_raw_bytes()?, order == ByteOrder::BigEndian);
    let numbers = || Cursor { rest: &bytes, big_endian }.numbers(encoding);
    let class = class(dataset);
    let is_numeric =
        matches!(class.as_str(), "" | "double" | "single") || class.trim_start_matches('u').starts_with("int");
    Ok(match bytes.len() / encoding.width() {
        _ if class == "char" => super::text_of(&numbers()),
        1 => Mat::Number(numbers()[0]),
        _ if !is_numeric => Mat::Other,
        count => {
            // HDF5 lists the dimensions in the order opposite to MATLAB's.
            let shape = dataset.shape().iter().rev().map(|&size| size as usize).collect();
            Mat::Numbers(Box::new(Numbers { content: bytes.into(), offset: 0, encoding, big_endian, count, shape }))
        }
    })
}
