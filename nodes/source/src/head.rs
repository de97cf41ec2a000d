//! A solved head, and its form as a `Model`.

use std::borrow::Cow;

use kymo_sdk::json;
use kymo_sdk::prelude::*;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::cortex::{Cortex, Dipole};
use crate::geometry::Point;
use crate::mesh::Mesh;

/// 1/4π, in the units that give µV from nAm, mm and S/m.
pub const POTENTIAL_SCALE: f64 = 250.0 / std::f64::consts::PI;

const NAME: &str = "head";
/// Of the layout of this family's models.
pub const VERSION: u32 = 1;

/// In S/m.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Conductivities {
    pub brain: f64,
    pub skull: f64,
    pub scalp: f64,
}

pub struct Head<'a> {
    pub cortex: Cortex,
    pub conductor: Conductor<'a>,
}

/// `potentials` are in µV per nAm, with a column for each dipole.
pub enum Conductor<'a> {
    Sphere(Conductivities),
    /// A row for each vertex.
    Surfaces {
        scalp: Mesh,
        potentials: Cow<'a, [f32]>,
    },
    /// A row for each channel.
    Imported {
        channels: Vec<String>,
        potentials: Cow<'a, [f32]>,
    },
}

impl<'a> Head<'a> {
    pub fn into_model(self) -> Result<Model> {
        let mut model = Model::new(NAME, VERSION);
        let row = |dipole: &Dipole| [&dipole.position.0[..], &dipole.normal.0, &[dipole.vertex as f64]].concat();
        store(&mut model, "dipoles", 7, self.cortex.dipoles.iter().flat_map(row).collect())?;
        model.settings.insert("parts".to_owned(), json!(self.cortex.parts));
        let potentials = match self.conductor {
            Conductor::Sphere(sigma) => {
                model.settings.insert("conductivities".to_owned(), json!(sigma));
                return Ok(model);
            }
            Conductor::Surfaces { scalp, potentials } => {
                store(&mut model, "vertices", 3, scalp.points.iter().flat_map(|point| point.0).collect())?;
                store(
                    &mut model,
                    "triangles",
                    3,
                    scalp.triangles.iter().flatten().map(|&index| index as f64).collect(),
                )?;
                potentials
            }
            Conductor::Imported { channels, potentials } => {
                model.settings.insert("channels".to_owned(), json!(channels));
                potentials
            }
        };
        // Arrays hold f64. Two f32 in each halve the size of what is by far the largest part.
        let sources = self.cortex.dipoles.len();
        let mut packed = vec![0.0; (potentials.len() / sources).div_ceil(2) * sources];
        bytemuck::cast_slice_mut(&mut packed)[..potentials.len()].copy_from_slice(&potentials);
        store(&mut model, "packed_potentials", sources, packed).map(|()| model)
    }

    /// The head at an input port.
    pub fn of(task: &'a Task, port: &str) -> Result<Self> {
        let model = expect_model(task, port, NAME, "head_model")?;
        let dipole = |row: &[f64]| Dipole {
            position: Point::from_slice(row),
            normal: Point::from_slice(&row[3..]),
            vertex: row[6] as usize,
        };
        let dipoles = model.array("dipoles")?.values().chunks_exact(7).map(dipole).collect();
        let potentials = || model.array("packed_potentials").map(|array| bytemuck::cast_slice(array.values()).into());
        let conductor = if model.settings.contains_key("conductivities") {
            Conductor::Sphere(setting(model, "conductivities")?)
        } else if model.settings.contains_key("channels") {
            Conductor::Imported { channels: setting(model, "channels")?, potentials: potentials()? }
        } else {
            let scalp = Mesh::new(model.array("vertices")?.values(), model.array("triangles")?.values())?;
            Conductor::Surfaces { scalp, potentials: potentials()? }
        };
        Ok(Self { cortex: Cortex { dipoles, parts: setting(model, "parts")? }, conductor })
    }
}

pub fn expect_model<'a>(task: &'a Task, port: &str, name: &str, node: &str) -> Result<&'a Model> {
    let model = task.model(port)?;
    if model.name == name && model.version == VERSION {
        return Ok(model);
    }
    Err(Error::new(format!("input `{port}` takes a `{name}` model but got a `{}` model", model.name))
        .hint(format!("connect a step that ends with `{node}`")))
}

pub fn setting<T: DeserializeOwned>(model: &Model, name: &str) -> Result<T> {
    let value = model.settings.get(name).and_then(|value| T::deserialize(value).ok());
    value.ok_or_else(|| Error::new(format!("the `{}` model has no usable setting `{name}`", model.name)))
}

pub fn store(model: &mut Model, name: &str, columns: usize, values: Vec<f64>) -> Result<()> {
    let dimensions = vec![numbered("row", values.len() / columns), numbered("column", columns)];
    model.arrays.insert(name.to_owned(), Array::new(dimensions, values)?);
    Ok(())
}

/// 1, 2, 3 and so on.
pub fn numbered(name: &str, count: usize) -> Column {
    Column::numbers(name, (1..=count).map(|number| number as f64))
}

pub fn point_columns(names: [&str; 3], unit: &str, points: &[Point]) -> [Column; 3] {
    [0, 1, 2].map(|axis| Column::numbers(names[axis], points.iter().map(|point| point.0[axis])).with_unit(unit))
}

/// The columns `x, y, z`.
pub fn position_columns(points: &[Point]) -> [Column; 3] {
    point_columns(["x", "y", "z"], "mm", points)
}
