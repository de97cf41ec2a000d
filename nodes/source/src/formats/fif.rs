//! Boundaries, source spaces and forward solutions in the FIF files of MNE.

use kymo_fif::{block, names, tag};
use kymo_sdk::{Error, Result};

use super::damaged;
use super::numbers::{Cursor, INTEGER, Number};
use crate::cortex::{Cortex, Dipole};
use crate::geometry::{Affine, Point};
use crate::head::{Conductor, Head};
use crate::mesh::Mesh;

/// The kind and type of the first tag.
pub const MAGIC: [u8; 8] = [0, 0, 0, 100, 0, 0, 0, 31];
const MILLIMETRES_IN_A_METRE: f64 = 1e3;
/// From V per Am to µV per nAm.
const POTENTIAL_UNIT: f64 = 1e-3;

/// The inner skull, the outer skull and the scalp.
const BOUNDARY_IDS: [f64; 3] = [1.0, 3.0, 4.0];
const EEG: f64 = 2.0;
const HEAD_FRAME: f64 = 4.0;

struct Tag<'a> {
    kind: i32,
    layout: i64,
    data: &'a [u8],
}

pub struct Fif<'a>(Vec<Tag<'a>>);

/// The tags of a block and of those within it.
#[derive(Clone, Copy)]
struct Block<'a>(&'a [Tag<'a>]);

impl<'a> Fif<'a> {
    pub fn parse(bytes: &'a [u8]) -> Result<Self> {
        let (mut cursor, mut tags) = (Cursor::big_endian(bytes), Vec::new());
        while !cursor.rest.is_empty() {
            let (kind, layout, size, next) = (cursor.integer()?, cursor.integer()?, cursor.count()?, cursor.integer()?);
            tags.push(Tag { kind: kind as i32, layout, data: cursor.take(size)? });
            match usize::try_from(next) {
                Ok(0) => {}
                Ok(next) => {
                    let skip = next.checked_sub(bytes.len() - cursor.rest.len());
                    cursor.take(skip.ok_or_else(|| damaged("a tag points backward"))?)?;
                }
                Err(_) => break,
            }
        }
        Ok(Self(tags))
    }

    fn blocks(&self, kind: i32) -> Result<Vec<Block<'_>>> {
        let marks = |tag: &Tag, mark| tag.kind == mark && tag.data == kind.to_be_bytes();
        let (mut blocks, mut rest) = (Vec::new(), &self.0[..]);
        while let Some(start) = rest.iter().position(|tag| marks(tag, tag::BLOCK_START)) {
            let length = rest[start..].iter().position(|tag| marks(tag, tag::BLOCK_END));
            let end = start + length.ok_or_else(|| damaged("a block has no end"))?;
            blocks.push(Block(&rest[start..end]));
            rest = &rest[end..];
        }
        Ok(blocks)
    }

    pub fn boundary(&self, layer: usize) -> Result<Mesh> {
        let blocks = self.blocks(block::BOUNDARY)?;
        let unnamed = |block: &&Block| blocks.len() == 1 && block.number(tag::BOUNDARY_ID).is_none_or(|id| id <= 0.0);
        let named = blocks.iter().find(|block| block.number(tag::BOUNDARY_ID) == Some(BOUNDARY_IDS[layer]));
        let block = named.or_else(|| blocks.iter().find(unnamed)).ok_or_else(|| {
            Error::new("this FIF file does not hold that surface").hint("give a `-bem.fif` with three layers")
        })?;
        let coordinates = block.numbers(tag::BOUNDARY_VERTICES)?.into_iter().map(|x| x * MILLIMETRES_IN_A_METRE);
        let indices = block.numbers(tag::BOUNDARY_TRIANGLES)?.into_iter().map(|number| number - 1.0);
        Mesh::new(&coordinates.collect::<Vec<_>>(), &indices.collect::<Vec<_>>())
    }

    /// In the frame of the MRI.
    pub fn cortex(&self) -> Result<Cortex> {
        let mut cortex = Cortex::default();
        for block in self.blocks(block::SOURCE_SPACE)? {
            let [points, normals] = [tag::POINTS, tag::NORMALS].map(|kind| block.numbers(kind));
            let (points, normals, in_use) = (points?, normals?, block.numbers(tag::IN_USE)?);
            if points.len() != 3 * in_use.len() || normals.len() != points.len() {
                return Err(damaged("the points, normals and selection of a source space differ in number"));
            }
            let to_mri = self.to_mri(block)?;
            let dipole = |vertex: usize| Dipole {
                position: to_mri.apply(Point::from_slice(&points[3 * vertex..])) * MILLIMETRES_IN_A_METRE,
                normal: to_mri.turn(Point::from_slice(&normals[3 * vertex..])).unit(),
                vertex,
            };
            let dipoles: Vec<Dipole> = (0..in_use.len()).filter(|&vertex| in_use[vertex] != 0.0).map(dipole).collect();
            let alike = dipoles.len() > 1 && dipoles.iter().all(|dipole| dipole.normal == dipoles[0].normal);
            if alike || dipoles.iter().any(|dipole| !(dipole.normal + dipole.position).is_finite()) {
                return Err(Error::new("its sources have no orientations of their own, as in a volume source space")
                    .hint("use a surface source space"));
            }
            cortex.append(Cortex { dipoles, parts: vec![in_use.len()] });
        }
        if cortex.dipoles.is_empty() {
            return Err(Error::new("this FIF file holds no source space").hint("give a `-src.fif` or `-fwd.fif`"));
        }
        Ok(cortex)
    }

    pub fn forward(&self) -> Result<Head<'static>> {
        let blocks = self.blocks(block::FORWARD)?;
        let block = *blocks.iter().find(|block| block.number(tag::METHODS) == Some(EEG)).ok_or_else(|| {
            Error::new("this FIF file holds no forward solution for EEG")
                .hint("give a `-fwd.fif` from MNE's `make_forward_solution` with `eeg=True`")
        })?;
        let (cortex, to_mri) = (self.cortex()?, self.to_mri(block)?);
        let channels = names(&String::from_utf8_lossy(block.find(tag::COLUMN_NAMES)?.data));
        // A row for each dipole, or for each of its three components, and a column for each channel.
        let solution = block.numbers(tag::SOLUTION)?;
        let (sources, width) = (cortex.dipoles.len(), channels.len());
        let free = solution.len() == 3 * sources * width;
        if !(free || solution.len() == sources * width) || !solution.iter().all(|value| value.is_finite()) {
            return Err(damaged(format!("its solution is not one for {sources} sources and {width} channels")));
        }
        let potential = |channel: usize, source: usize| match free {
            true => {
                let components = Point([0, 1, 2].map(|axis| solution[(3 * source + axis) * width + channel]));
                to_mri.turn(components).dot(cortex.dipoles[source].normal)
            }
            false => solution[source * width + channel],
        };
        let potentials =
            (0..width * sources).map(|index| (POTENTIAL_UNIT * potential(index / sources, index % sources)) as f32);
        Ok(Head { conductor: Conductor::Imported { channels, potentials: potentials.collect() }, cortex })
    }

    /// From the frame of a block, in metres.
    fn to_mri(&self, block: Block) -> Result<Affine> {
        if block.number(tag::FRAME) != Some(HEAD_FRAME) {
            return Ok(Affine::rotation([1.0, 0.0, 0.0, 0.0]));
        }
        let parent = self.blocks(block::PARENT_MRI)?.first().copied().ok_or_else(|| {
            Error::new("it is in head coordinates and lacks the way to those of the MRI")
                .hint("save the source space as `setup_source_space` gives it")
        })?;
        let mut cursor = Cursor::big_endian(parent.find(tag::TRANSFORM)?.data);
        let (frames, numbers) = (cursor.numbers(INTEGER, 2)?, cursor.numbers(Number::Single, 12)?);
        let [x, y, z, shift] = [0, 3, 6, 9].map(|first| Point::from_slice(&numbers[first..]));
        let map = Affine { rows: [x, y, z], shift };
        let inverse = map.inverse().ok_or_else(|| damaged("its transform between head and MRI is singular"))?;
        Ok(if frames[0] == HEAD_FRAME { map } else { inverse })
    }
}

impl<'a> Block<'a> {
    fn find(self, kind: i32) -> Result<&'a Tag<'a>> {
        self.0.iter().find(|tag| tag.kind == kind).ok_or_else(|| damaged(format!("it lacks the FIF tag {kind}")))
    }

    /// A list, or a matrix row after row.
    fn numbers(self, kind: i32) -> Result<Vec<f64>> {
        const MATRIX: i64 = 0x4000_0000;
        let tag = self.find(kind)?;
        let number = match tag.layout & !MATRIX {
            3 => INTEGER,
            4 => Number::Single,
            5 => Number::Double,
            _ => return Err(damaged(format!("the FIF tag {kind} does not hold plain numbers"))),
        };
        // A matrix ends with its two sizes and the number 2.
        let size = tag.data.len().saturating_sub(if tag.layout & MATRIX == 0 { 0 } else { 12 });
        Cursor::big_endian(tag.data).numbers(number, size / number.size())
    }

    fn number(self, kind: i32) -> Option<f64> {
        self.numbers(kind).ok()?.first().copied()
    }
}
