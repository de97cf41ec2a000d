//! MATLAB's file format of version 7.3, which is HDF5.

use std::collections::BTreeMap;

use hdf5_reader::error::{Error, Result};
use hdf5_reader::group::Group;
use hdf5_reader::{ByteOrder, Dataset, Datatype, Hdf5File, OpenOptions};
use kymo_sdk::Content;

use super::{Fields, Mat, Numbers, wanted};
use crate::formats::binary::Cursor;
use crate::recording::damaged;
use crate::recording::store::Encoding;

/// Samples do not compress nearly as well as this, so a larger array is a damaged header's invention.
const BEST_COMPRESSION: usize = 64;
/// Of a label or another value that an element of a struct array refers to.
const LONGEST_ELEMENT: u64 = 1024;

/// The file's variables, as the fields of one struct.
pub fn read(content: &Content) -> kymo_sdk::Result<Mat> {
    let bytes = content.bytes()?.into_owned();
    variables(bytes).map_err(|error| damaged(format!("the MATLAB 7.3 file cannot be read: {error}")))
}

fn variables(bytes: Vec<u8>) -> Result<Mat> {
    let most = BEST_COMPRESSION * bytes.len();
    let options = OpenOptions::default().with_chunk_cache_bytes(0).with_max_read_bytes(most).with_max_chunk_bytes(most);
    let file = Hdf5File::from_vec_with_options(bytes, options)?;
    let root = file.root_group()?;
    let targets = match root.group("#refs#") {
        Err(Error::GroupNotFound(_)) => Vec::new(),
        group => group?.datasets()?,
    };
    structure(&root, &targets.into_iter().map(|target| (target.address(), target)).collect(), 0)
}

fn structure(group: &Group, targets: &BTreeMap<u64, Dataset>, depth: usize) -> Result<Mat> {
    let (groups, datasets) = group.member_names()?;
    let mut fields = Fields::new();
    // Only `EEG` and its members are structs.
    for name in groups.iter().filter_map(|name| wanted(name)).filter(|_| depth < 2) {
        fields.insert(name, vec![structure(&group.group(name)?, targets, depth + 1)?]);
    }
    for name in datasets.iter().filter_map(|name| wanted(name)) {
        let dataset = group.dataset(name)?;
        let values = if let Datatype::Reference { .. } = dataset.dtype() {
            let addresses =
                hdf5_reader::reference::read_object_references(&dataset.read_raw_bytes()?, group.offset_size())?;
            let target = |address| {
                targets.get(address).filter(|target| target.num_elements().is_ok_and(|count| count <= LONGEST_ELEMENT))
            };
            addresses.iter().map(|address| target(address).map_or(Ok(Mat::Other), value)).collect::<Result<_>>()?
        } else {
            vec![value(&dataset)?]
        };
        fields.insert(name, values);
    }
    Ok(Mat::Struct(fields))
}

fn value(dataset: &Dataset) -> Result<Mat> {
    let (encoding, order) = match *dataset.dtype() {
        // An empty array is stored as its shape.
        _ if dataset.attribute("MATLAB_empty").is_ok() => return Ok(Mat::Other),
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
    let class = dataset.attribute("MATLAB_class").and_then(|class| class.read_string()).unwrap_or_default();
    Ok(match bytes.len() / encoding.width() {
        _ if class == "char" => super::text_of(&numbers()),
        1 => Mat::Number(numbers()[0]),
        count => {
            // HDF5 lists the dimensions in the order opposite to MATLAB's.
            let rows = dataset.shape().last().map_or(0, |&rows| rows as usize);
            Mat::Numbers(Box::new(Numbers { content: bytes.into(), offset: 0, encoding, big_endian, count, rows }))
        }
    })
}
