//! Sources grouped into regions: the ways to group them, and their form as a `Model`.

use kymo_sdk::json;
use kymo_sdk::prelude::*;

use crate::cortex::Cortex;
use crate::formats::freesurfer::Annotation;
use crate::formats::nifti::Atlas;
use crate::geometry::{Point, mean};
use crate::head::{VERSION, expect_model, setting, store};

const NAME: &str = "regions";
/// What annotations call the parts of a hemisphere that are not cortex, in lower case.
const NOT_CORTEX: [&str; 5] = ["unknown", "???", "corpuscallosum", "medial_wall", "freesurfer_defined_medial_wall"];

pub struct Region {
    pub name: String,
    pub centre: Point,
    pub sources: Vec<usize>,
}

/// Each source goes to the nearest centre, if that is within `radius`.
pub fn around_centres(cortex: &Cortex, centres: Vec<(String, Point)>, radius: f64) -> Vec<Region> {
    let mut regions: Vec<Region> =
        centres.into_iter().map(|(name, centre)| Region { name, centre, sources: Vec::new() }).collect();
    for (source, position) in cortex.positions().into_iter().enumerate() {
        let distances = regions.iter_mut().map(|region| (region.centre.distance(position), region));
        if let Some((_, region)) = distances.filter(|near| near.0 <= radius).min_by(|a, b| a.0.total_cmp(&b.0)) {
            region.sources.push(source);
        }
    }
    regions
}

pub fn in_atlas(cortex: &Cortex, atlas: &Atlas, names: Vec<(i32, String)>, margin: f64) -> Vec<Region> {
    let labels: Vec<Option<i32>> =
        cortex.dipoles.iter().map(|dipole| atlas.label_at(dipole.position, margin)).collect();
    names.into_iter().map(|(label, name)| gather(cortex, name, |source| labels[source] == Some(label))).collect()
}

pub fn in_annotations(cortex: &Cortex, hemispheres: [Annotation; 2]) -> Result<Vec<Region>> {
    let [left, right] = hemispheres.each_ref().map(|annotation| annotation.labels.len());
    if cortex.parts != [left, right] && cortex.parts != [left + right] {
        let own: Vec<String> = cortex.parts.iter().map(usize::to_string).collect();
        let own = if own.is_empty() { "is a sphere".to_owned() } else { format!("has {}", own.join(" + ")) };
        return Err(Error::new(format!("the annotations are for {left} + {right} vertices, but the head {own}"))
            .hint("make the head from the surfaces that they belong to")
            .param("annotation_left"));
    }
    let mut regions = Vec::new();
    for (annotation, (first, side)) in hemispheres.iter().zip([(0, "L"), (left, "R")]) {
        let label = |source: usize| *annotation.labels.get(cortex.dipoles[source].vertex.checked_sub(first)?)?;
        for (index, name) in annotation.names.iter().enumerate() {
            let is_cortex = !NOT_CORTEX.iter().any(|other| name.to_lowercase().ends_with(other));
            if is_cortex && annotation.labels.contains(&Some(index)) {
                regions.push(gather(cortex, format!("{name}_{side}"), |source| label(source) == Some(index)));
            }
        }
    }
    Ok(regions)
}

fn gather(cortex: &Cortex, name: String, belongs: impl Fn(usize) -> bool) -> Region {
    let sources: Vec<usize> = (0..cortex.dipoles.len()).filter(|&source| belongs(source)).collect();
    let positions: Vec<Point> = sources.iter().map(|&source| cortex.dipoles[source].position).collect();
    Region { name, centre: mean(&positions), sources }
}

/// It keeps the sources' positions, by which it is known to belong to a head.
pub fn to_model(regions: &[Region], cortex: &Cortex) -> Result<Model> {
    let mut model = Model::new(NAME, VERSION);
    let entries: Vec<_> = regions.iter().map(|region| (&region.name, region.centre.0, &region.sources)).collect();
    model.settings.insert("regions".to_owned(), json!(entries));
    store(&mut model, "positions", 3, coordinates(cortex)).map(|()| model)
}

/// The regions at an input port.
pub fn of(task: &Task, port: &str, cortex: &Cortex) -> Result<Vec<Region>> {
    let model = expect_model(task, port, NAME, "regions")?;
    if model.array("positions")?.values() != coordinates(cortex) {
        return Err(Error::new("the regions were made for the sources of another head")
            .hint("give `regions` and `inverse` the same head"));
    }
    let entries: Vec<(String, [f64; 3], Vec<usize>)> = setting(model, "regions")?;
    Ok(entries.into_iter().map(|(name, centre, sources)| Region { name, centre: Point(centre), sources }).collect())
}

fn coordinates(cortex: &Cortex) -> Vec<f64> {
    cortex.dipoles.iter().flat_map(|dipole| dipole.position.0).collect()
}
