//! Volumes of labels in NIfTI-1 or NIfTI-2, and the lists that name the labels.

use std::collections::BTreeSet;

use kymo_sdk::{Error, Result, text};

use super::damaged;
use super::numbers::{Cursor, INTEGER, Number};
use crate::geometry::{Affine, Point};

pub struct Atlas {
    size: [usize; 3],
    /// The first axis varies fastest; 0 is no region.
    labels: Vec<i32>,
    to_world: Affine,
    to_voxel: Affine,
}

/// Where a version of the header has its fields, and of what types they are.
struct Layout {
    length: f64,
    magic: (usize, &'static [u8]),
    real: Number,
    code: Number,
    datatype: usize,
    dimensions: (usize, Number),
    voxel_sizes: usize,
    data_offset: (usize, Number),
    scaling: usize,
    /// The codes of the qform and the sform, which the numbers of these two follow.
    forms: usize,
    units: (usize, Number),
}

const LAYOUTS: [Layout; 2] = [
    Layout {
        length: 348.0,
        magic: (344, b"n+1"),
        real: Number::Single,
        code: Number::Signed(2),
        datatype: 70,
        dimensions: (40, Number::Signed(2)),
        voxel_sizes: 76,
        data_offset: (108, Number::Single),
        scaling: 112,
        forms: 252,
        units: (123, Number::Unsigned(1)),
    },
    Layout {
        length: 540.0,
        magic: (4, b"n+2"),
        real: Number::Double,
        code: INTEGER,
        datatype: 12,
        dimensions: (16, Number::Signed(8)),
        voxel_sizes: 104,
        data_offset: (168, Number::Signed(8)),
        scaling: 176,
        forms: 344,
        units: (500, INTEGER),
    },
];

struct Header<'a> {
    bytes: &'a [u8],
    big_endian: bool,
    layout: &'a Layout,
}

impl<'a> Header<'a> {
    fn at(&self, offset: usize) -> Cursor<'a> {
        Cursor { rest: self.bytes.get(offset..).unwrap_or_default(), big_endian: self.big_endian }
    }

    fn number(&self, (offset, number): (usize, Number)) -> Result<f64> {
        Ok(self.at(offset).numbers(number, 1)?[0])
    }

    fn is_right(&self) -> bool {
        self.number((0, INTEGER)) == Ok(self.layout.length)
            && self.at(self.layout.magic.0).rest.starts_with(self.layout.magic.1)
    }

    fn voxel_type(&self) -> Result<Number> {
        Ok(match self.number((self.layout.datatype, Number::Signed(2)))? as i32 {
            2 => Number::Unsigned(1),
            4 => Number::Signed(2),
            8 => Number::Signed(4),
            16 => Number::Single,
            64 => Number::Double,
            256 => Number::Signed(1),
            512 => Number::Unsigned(2),
            768 => Number::Unsigned(4),
            1024 => Number::Signed(8),
            1280 => Number::Unsigned(8),
            code => return Err(no_labels(format!("its voxels are of type {code}, not plain numbers"))),
        })
    }

    /// From voxel indices to millimetres: the sform, or else the qform.
    fn to_world(&self) -> Result<Affine> {
        let mut cursor = self.at(self.layout.forms);
        let codes = cursor.numbers(self.layout.code, 2)?;
        let (qform, sform) = (cursor.numbers(self.layout.real, 6)?, cursor.numbers(self.layout.real, 12)?);
        let map = if codes[1] > 0.0 {
            let rows = [0, 4, 8].map(|first| Point::from_slice(&sform[first..]));
            Affine { rows, shift: Point([sform[3], sform[7], sform[11]]) }
        } else if codes[0] > 0.0 {
            let (axis, sizes) =
                (Point::from_slice(&qform), self.at(self.layout.voxel_sizes).numbers(self.layout.real, 4)?);
            let rotation = Affine::rotation([(1.0 - axis.dot(axis)).max(0.0).sqrt(), qform[0], qform[1], qform[2]]);
            let depth = if sizes[0] < 0.0 { -sizes[3] } else { sizes[3] };
            let rows = rotation.rows.map(|Point([x, y, z])| Point([x * sizes[1], y * sizes[2], z * depth]));
            Affine { rows, shift: Point::from_slice(&qform[3..]) }
        } else {
            return Err(Error::new(
                "it has neither an sform nor a qform, so its place and its left and right are unknown",
            )
            .hint("save it with its orientation"));
        };
        let millimetres = match self.number(self.layout.units)? as u8 & 7 {
            1 => 1e3,
            3 => 1e-3,
            _ => 1.0,
        };
        Ok(Affine { rows: map.rows.map(|row| row * millimetres), shift: map.shift * millimetres })
    }
}

fn no_labels(fault: String) -> Error {
    Error::new(fault).hint("give one volume with a whole number for each region, not a probabilistic atlas")
}

impl Atlas {
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let mut headers =
            LAYOUTS.iter().flat_map(|layout| [false, true].map(|big_endian| Header { bytes, big_endian, layout }));
        let header = headers.find(Header::is_right);
        let header =
            header.ok_or_else(|| Error::new("this is not a NIfTI volume").hint("give a `.nii` or `.nii.gz`"))?;
        let Layout { dimensions, data_offset, scaling, real, .. } = *header.layout;
        let sizes = header.at(dimensions.0).numbers(dimensions.1, 8)?;
        let used = sizes.get(1..=(sizes[0] as usize).min(8)).filter(|used| used.len() >= 3);
        let used = used.filter(|used| used.iter().all(|&size| size >= 1.0));
        let volumes: f64 =
            used.ok_or_else(|| damaged("its dimensions are not those of a volume"))?[3..].iter().product();
        if volumes > 1.0 {
            return Err(no_labels(format!("it holds {volumes} volumes")));
        }
        let (size, number) = ([1, 2, 3].map(|axis| sizes[axis] as usize), header.voxel_type()?);
        let length = size.into_iter().fold(number.size(), usize::saturating_mul);
        let data = header.at(header.number(data_offset)?.max(header.layout.length + 4.0) as usize).take(length)?;
        let scaling = Some(header.at(scaling).numbers(real, 2)?).filter(|line| line[0].is_normal());
        let (slope, intercept) = scaling.map_or((1.0, 0.0), |line| (line[0], line[1]));
        let label = |bytes: &[u8]| {
            let value = slope * number.decode(bytes, header.big_endian) + intercept;
            let label = (value + 0.5_f64.copysign(value)) as i32;
            // Scaled labels are whole only up to rounding. NaN, a common background, becomes 0.
            if (value - f64::from(label)).abs() > 0.01 {
                return Err(no_labels(format!("it has the value {value}, which is no label")));
            }
            Ok(label)
        };
        let (labels, to_world) =
            (data.chunks_exact(number.size()).map(label).collect::<Result<_>>()?, header.to_world()?);
        let to_voxel = to_world.inverse().ok_or_else(|| damaged("its orientation matrix is singular"))?;
        Ok(Self { size, labels, to_world, to_voxel })
    }

    /// Every label but 0, in order.
    pub fn labels(&self) -> BTreeSet<i32> {
        self.labels.chunk_by(i32::eq).map(|run| run[0]).filter(|&label| label != 0).collect()
    }

    /// The label of the voxel that holds `point` or, if that has none, of the nearest one within `margin` that has.
    pub fn label_at(&self, point: Point, margin: f64) -> Option<i32> {
        let place = self.to_voxel.apply(point).0;
        let indices = |axis: usize, margin: f64| {
            let reach = margin * self.to_voxel.rows[axis].length();
            let index = |value: f64| value.floor().clamp(0.0, self.size[axis] as f64) as usize;
            index(place[axis] - reach + 0.5)..index(place[axis] + reach + 1.5)
        };
        let labelled = |margin: f64| {
            let rows = indices(2, margin).flat_map(move |z| indices(1, margin).map(move |y| (y, z)));
            rows.flat_map(move |(y, z)| indices(0, margin).map(move |x| [x, y, z])).filter_map(|[x, y, z]| {
                let label = self.labels[(z * self.size[1] + y) * self.size[0] + x];
                (label != 0).then(|| (self.to_world.apply(Point([x, y, z].map(|i| i as f64))).distance(point), label))
            })
        };
        let near = || labelled(margin).filter(|voxel| voxel.0 <= margin).min_by(|a, b| a.0.total_cmp(&b.0));
        labelled(0.0).next().or_else(near).map(|voxel| voxel.1)
    }
}

/// Lines that begin with a number and a name. A heading, comments and the entry for 0 are passed over.
pub fn names(bytes: &[u8]) -> Result<Vec<(i32, String)>> {
    let (text, mut names) = (text::decode(bytes, None)?.text, Vec::<(i32, String)>::new());
    let lines = text.lines().map(str::trim).zip(1..).filter(|(line, _)| !line.is_empty() && !line.starts_with('#'));
    for (index, (line, number)) in lines.enumerate() {
        // What follows the number separates the fields, so that a name may hold the other separators.
        let separator = line.chars().find(|letter| ['\t', ',', ';', ' '].contains(letter)).unwrap_or(' ');
        let mut fields =
            line.split(separator).map(|field| field.trim().trim_matches('"')).filter(|field| !field.is_empty());
        let faulty =
            |fault| Error::new(format!("line {number} {fault}")).hint("write one region a line: `1 Precentral_L`");
        match (fields.next().and_then(|field| field.parse().ok()), fields.next()) {
            (Some(0), _) => {}
            (Some(label), _) if names.iter().any(|known| known.0 == label) => return Err(faulty("repeats a number")),
            (Some(label), Some(name)) => names.push((label, name.to_owned())),
            (None, _) if index == 0 => {}
            _ => return Err(faulty("does not begin with a number and a name")),
        }
    }
    Ok(names)
}
