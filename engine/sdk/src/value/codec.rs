//! The one serial form of a value: a JSON header and binary buffers that the header refers to by index.
//! Plugins exchange the parts as they are; the cache stores them framed. `docs/formats.md` describes both.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;

use bytemuck::Pod;
use serde::{Deserialize, Serialize};

use super::QuickMap;
use crate::{
    Array, Cells, Column, Content, Error, Figure, File, Json, Model, Result, Role, Signal, Span, Symmetry, Table, Value,
};

/// The last byte is the format version.
const MAGIC: &[u8; 8] = b"kymoval1";
/// Every part starts at a multiple of this, so that buffers can be used where they lie.
const ALIGNMENT: usize = 8;

#[derive(Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
enum Header {
    File {
        #[serde(default)]
        extension: String,
        content: Option<ContentHeader>,
        #[serde(default)]
        companions: BTreeMap<String, ContentHeader>,
    },
    Signal {
        #[serde(flatten)]
        signal: Box<Signal>,
        samples: usize,
        #[serde(default)]
        models: BTreeMap<String, ModelHeader>,
    },
    Array(ArrayHeader),
    Table {
        columns: Vec<ColumnHeader>,
    },
    Figure(Figure),
    Model(ModelHeader),
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum ContentHeader {
    Path(PathBuf),
    Bytes(usize),
}

#[derive(Serialize, Deserialize)]
struct ColumnHeader {
    name: String,
    #[serde(default)]
    unit: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    role: Option<Role>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    symmetry: Option<Symmetry>,
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    cut_nodes: BTreeSet<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    numbers: Option<usize>,
    /// The distinct texts if there are `codes`, else the cells themselves.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    text: Option<Vec<Arc<str>>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    codes: Option<usize>,
}

#[derive(Serialize, Deserialize)]
struct ArrayHeader {
    dimensions: Vec<ColumnHeader>,
    #[serde(default)]
    unit: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    passband: Option<Span>,
    values: usize,
}

#[derive(Serialize, Deserialize)]
struct ModelHeader {
    name: String,
    version: u32,
    #[serde(default)]
    settings: BTreeMap<String, Json>,
    #[serde(default)]
    arrays: BTreeMap<String, ArrayHeader>,
}

/// A value's parts. The large buffers are borrowed from it.
#[derive(Default)]
pub struct Encoded<'a> {
    pub header: String,
    pub buffers: Vec<Cow<'a, [u8]>>,
}

/// Equal values give equal bytes.
pub fn encode(value: &Value) -> Result<Encoded<'_>> {
    let mut encoded = Encoded::default();
    let header = match value {
        Value::File(file) => Header::File {
            extension: file.extension.clone(),
            content: file.content.as_ref().map(|content| encoded.content(content)),
            companions: file.companions().map(|(name, content)| (name.to_owned(), encoded.content(content))).collect(),
        },
        Value::Signal(signal) => Header::Signal {
            samples: encoded.buffer(signal.samples()),
            models: signal.models.iter().map(|(name, model)| (name.clone(), encoded.model(model))).collect(),
            signal: Box::new(signal.description()),
        },
        Value::Array(array) => Header::Array(encoded.array(array)),
        Value::Table(table) => Header::Table { columns: encoded.columns(table.columns()) },
        Value::Figure(figure) => Header::Figure(figure.clone()),
        Value::Model(model) => Header::Model(encoded.model(model)),
    };
    encoded.header = serde_json::to_string(&header).map_err(|error| Error::new(error.to_string()))?;
    Ok(encoded)
}

impl<'a> Encoded<'a> {
    /// The stored form, in pieces to be written one after another.
    pub fn framed(&self) -> Vec<Cow<'_, [u8]>> {
        let parts = || [self.header.as_bytes()].into_iter().chain(self.buffers.iter().map(|buffer| &**buffer));
        let sizes = [parts().count()].into_iter().chain(parts().map(<[u8]>::len));
        let index = MAGIC.iter().copied().chain(sizes.flat_map(|size| (size as u64).to_le_bytes()));
        let padded = parts().flat_map(|part| [part, &[0; ALIGNMENT][..part.len().wrapping_neg() % ALIGNMENT]]);
        [Cow::Owned(index.collect())].into_iter().chain(padded.map(Cow::Borrowed)).collect()
    }

    fn buffer<T: Pod>(&mut self, items: &'a [T]) -> usize {
        self.buffers.push(Cow::Borrowed(bytemuck::cast_slice(items)));
        self.buffers.len() - 1
    }

    fn content(&mut self, content: &'a Content) -> ContentHeader {
        match content {
            Content::Disk(path) => ContentHeader::Path(path.clone()),
            Content::Memory(bytes) => ContentHeader::Bytes(self.buffer(bytes)),
        }
    }

    fn columns(&mut self, columns: &'a [Column]) -> Vec<ColumnHeader> {
        columns.iter().map(|column| self.column(column)).collect()
    }

    fn column(&mut self, column: &'a Column) -> ColumnHeader {
        let (name, unit, role, symmetry) = (column.name.clone(), column.unit.clone(), column.role, column.symmetry);
        let cut_nodes = column.cut_nodes.clone();
        match &column.cells {
            Cells::Numbers(numbers) => ColumnHeader {
                name,
                unit,
                role,
                symmetry,
                cut_nodes,
                numbers: Some(self.buffer(numbers)),
                text: None,
                codes: None,
            },
            Cells::Text(cells) => {
                let (mut distinct, mut known) = (Vec::new(), QuickMap::default());
                let codes = cells.iter().flat_map(|cell| {
                    let code = known.entry(cell).or_insert_with(|| {
                        distinct.push(cell.clone());
                        distinct.len() as u32 - 1
                    });
                    code.to_le_bytes()
                });
                self.buffers.push(codes.collect());
                ColumnHeader {
                    name,
                    unit,
                    role,
                    symmetry,
                    cut_nodes,
                    numbers: None,
                    text: Some(distinct),
                    codes: Some(self.buffers.len() - 1),
                }
            }
        }
    }

    fn array(&mut self, array: &'a Array) -> ArrayHeader {
        let values = self.buffer(array.values());
        ArrayHeader {
            dimensions: self.columns(array.dimensions()),
            unit: array.unit.clone(),
            passband: array.passband,
            values,
        }
    }

    fn model(&mut self, model: &'a Model) -> ModelHeader {
        let arrays = model.arrays.iter().map(|(name, array)| (name.clone(), self.array(array))).collect();
        ModelHeader { name: model.name.clone(), version: model.version, settings: model.settings.clone(), arrays }
    }
}

/// Reads the stored form.
pub fn decode(bytes: &[u8]) -> Result<Value> {
    let parts = unframe(bytes).ok_or_else(|| Error::new("the bytes are not a kymo value"))?;
    let (header, buffers) = parts.split_first().ok_or_else(|| Error::new("the value has no header"))?;
    decode_parts(header, buffers)
}

fn unframe(bytes: &[u8]) -> Option<Vec<&[u8]>> {
    let (count, rest) = bytes.strip_prefix(MAGIC)?.split_first_chunk::<8>()?;
    let (sizes, mut rest) = rest.split_at_checked(usize::try_from(u64::from_le_bytes(*count)).ok()?.checked_mul(8)?)?;
    let part = |size: &[u8; 8]| {
        let size = usize::try_from(u64::from_le_bytes(*size)).ok()?;
        let padded;
        (padded, rest) = rest.split_at_checked(size.checked_next_multiple_of(ALIGNMENT)?)?;
        Some(&padded[..size])
    };
    sizes.as_chunks().0.iter().map(part).collect()
}

/// Builds a value from a header and its buffers, refusing anything malformed.
pub fn decode_parts(header: &[u8], buffers: &[&[u8]]) -> Result<Value> {
    let header = serde_json::from_slice(header).map_err(|error| Error::new(format!("its header is wrong: {error}")))?;
    let buffers = Buffers(buffers);
    let value = match header {
        Header::File { extension, content, companions } => Value::File(File {
            extension,
            content: content.map(|content| buffers.content(content)).transpose()?,
            companions: each_value(companions, |content| buffers.content(content))?,
        }),
        Header::Signal { mut signal, samples, models } => {
            signal.samples = Arc::new(buffers.items(samples)?);
            signal.models = each_value(models, |model| buffers.model(model))?;
            Value::Signal(*signal)
        }
        Header::Array(array) => Value::Array(buffers.array(array)?),
        Header::Table { columns } => Value::Table(Table::new(buffers.columns(columns)?)?),
        Header::Figure(figure) => Value::Figure(figure),
        Header::Model(model) => Value::Model(buffers.model(model)?),
    };
    value.validate().map(|()| value)
}

fn each_value<A, B>(map: BTreeMap<String, A>, convert: impl Fn(A) -> Result<B>) -> Result<BTreeMap<String, B>> {
    map.into_iter().map(|(name, value)| Ok((name, convert(value)?))).collect()
}

struct Buffers<'a>(&'a [&'a [u8]]);

impl Buffers<'_> {
    fn items<T: Pod>(&self, index: usize) -> Result<Vec<T>> {
        let bytes = self.0.get(index).ok_or_else(|| Error::new(format!("it has no buffer {index}")))?;
        if !bytes.len().is_multiple_of(size_of::<T>()) {
            return Err(Error::new(format!("buffer {index} does not hold whole {}-byte items", size_of::<T>())));
        }
        Ok(match bytemuck::try_cast_slice(bytes) {
            Ok(aligned) => aligned.to_vec(),
            Err(_) => bytes.chunks_exact(size_of::<T>()).map(bytemuck::pod_read_unaligned).collect(),
        })
    }

    fn content(&self, header: ContentHeader) -> Result<Content> {
        match header {
            ContentHeader::Path(path) => Ok(Content::Disk(path)),
            ContentHeader::Bytes(index) => self.items::<u8>(index).map(Content::from),
        }
    }

    fn columns(&self, headers: Vec<ColumnHeader>) -> Result<Vec<Column>> {
        headers.into_iter().map(|header| self.column(header)).collect()
    }

    fn column(&self, header: ColumnHeader) -> Result<Column> {
        let faulty = |fault: &str| Error::new(format!("`{}` {fault}", header.name));
        let cells = match (header.numbers, header.text, header.codes) {
            (Some(numbers), None, None) => Cells::Numbers(self.items(numbers)?),
            (None, Some(cells), None) => Cells::Text(cells),
            (None, Some(distinct), Some(codes)) => {
                let cells = self.items::<u32>(codes)?.into_iter().map(|code| distinct.get(code as usize).cloned());
                Cells::Text(cells.collect::<Option<_>>().ok_or_else(|| faulty("has a code without a text"))?)
            }
            _ => return Err(faulty("must have either `numbers` or `text`")),
        };
        Ok(Column {
            name: header.name,
            unit: header.unit,
            cells,
            role: header.role,
            symmetry: header.symmetry,
            cut_nodes: header.cut_nodes,
        })
    }

    fn array(&self, header: ArrayHeader) -> Result<Array> {
        Ok(Array::new(self.columns(header.dimensions)?, self.items(header.values)?)?
            .with_unit(header.unit)
            .with_passband(header.passband))
    }

    fn model(&self, header: ModelHeader) -> Result<Model> {
        let arrays = each_value(header.arrays, |array| self.array(array))?;
        Ok(Model { name: header.name, version: header.version, settings: header.settings, arrays })
    }
}
