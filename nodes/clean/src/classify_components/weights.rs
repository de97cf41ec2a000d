//! The tensors of an ONNX file. Its graph is not read: `network` states the layers.

use kymo_sdk::prelude::*;
use prost::Message;

/// In `TensorProto.DataType`.
const FLOAT: i32 = 1;
/// Far more than the network takes, so that a recording named by mistake is not loaded.
const MOST_BYTES: u64 = 100_000_000;

// The fields that are needed of ONNX's messages, with their numbers in onnx.proto.

#[derive(Message)]
struct ModelProto {
    #[prost(message, optional, tag = "7")]
    graph: Option<GraphProto>,
}

#[derive(Message)]
struct GraphProto {
    #[prost(message, repeated, tag = "5")]
    initializer: Vec<TensorProto>,
}

#[derive(Message)]
struct TensorProto {
    #[prost(int64, repeated, tag = "1")]
    dims: Vec<i64>,
    #[prost(int32, tag = "2")]
    data_type: i32,
    #[prost(float, repeated, tag = "4")]
    float_data: Vec<f32>,
    #[prost(string, tag = "8")]
    name: String,
    #[prost(bytes = "vec", tag = "9")]
    raw_data: Vec<u8>,
}

pub struct Weights {
    tensors: Vec<TensorProto>,
    /// Of the numbers that have been taken.
    digest: blake3::Hasher,
}

impl Weights {
    pub fn read(file: &File) -> Result<Self> {
        let content = file.content().map_err(|_| unfit("is a folder"))?;
        if content.size()? > MOST_BYTES {
            return Err(unfit("is far too large to be ICLabel"));
        }
        let graph = ModelProto::decode(&*content.bytes()?).ok().and_then(|model| model.graph);
        let graph = graph.ok_or_else(|| unfit("is cut short, damaged or no ONNX file"))?;
        Ok(Self { tensors: graph.initializer, digest: blake3::Hasher::new() })
    }

    /// The numbers of a tensor, with the last index running fastest.
    pub fn take(&mut self, name: &str, shape: &[usize]) -> Result<Vec<f32>> {
        let index = self.tensors.iter().position(|tensor| tensor.name == name);
        let index = index.ok_or_else(|| unfit(&format!("holds another network than ICLabel: it lacks `{name}`")))?;
        let tensor = self.tensors.swap_remove(index);
        if tensor.data_type != FLOAT || !tensor.dims.iter().copied().eq(shape.iter().map(|&size| size as i64)) {
            return Err(unfit(&format!(
                "holds another network than ICLabel: `{name}` is not {shape:?} 32-bit numbers"
            )));
        }
        let mut bytes = tensor.raw_data;
        bytes.extend(tensor.float_data.iter().flat_map(|number| number.to_le_bytes()));
        let numbers: Vec<f32> = bytes.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect();
        if numbers.len() != shape.iter().product::<usize>() || !kymo_dsp::samples::all_finite(&numbers) {
            return Err(unfit(&format!("is damaged: `{name}` lacks numbers")));
        }
        self.digest.update(&bytes);
        Ok(numbers)
    }

    /// The BLAKE3 of the numbers taken so far, which another export of the same network shares.
    pub fn digest(&self) -> String {
        self.digest.finalize().to_hex().to_string()
    }
}

pub fn unfit(fault: &str) -> Error {
    let remedy =
        "leave `weights` out to have it downloaded, or name ICLabelNet.onnx of the Python package mne-icalabel";
    Error::new(format!("the file of `weights` {fault}")).hint(remedy).param("weights")
}
