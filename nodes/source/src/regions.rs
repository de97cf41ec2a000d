use std::collections::BTreeSet;

use kymo_sdk::prelude::*;
use kymo_sdk::{Check, text};

use crate::centres;
use crate::cortex::Cortex;
use crate::formats::nifti::{self, Atlas};
use crate::formats::{self, freesurfer};
use crate::geometry::{Point, bounds, extent};
use crate::head::{Head, position_columns};
use crate::parcels::{self, Region};

const ANNOTATIONS: [&str; 2] = ["annotation_left", "annotation_right"];
/// The middle of the box around a brain in MNI space, and how far from it that of a head's sources may lie.
const MNI_MIDDLE: (Point, f64) = (Point([0.0, -18.0, 15.0]), 15.0);
/// In mm, between the middle of a region's sources and that of its volume.
const MOST_ASTRAY: f64 = 25.0;
const MOST_REGIONS: usize = 10_000;

pub struct Regions;

impl Node for Regions {
    fn declare(&self) -> Declaration {
        let file = |name, summary| Param::new(name, Type::File, summary);
        Declaration::new("regions", "Groups the sources of a head into named regions.")
            .describe(
                "**By centres**, built in or from a table, each source goes to the nearest centre within `radius`. \
                 The built-in sets are in MNI space and need a head in it. `aal` has the centres of mass of the 82 \
                 AAL regions that remain of the first 90 without amygdala, caudate, putamen and pallidum. \
                 `dorsal_default_mode` (8) and `ventral_default_mode` (9) have those of the masks of Shirer et al.",
            )
            .describe(
                "**By an atlas**, each source gets the label of its voxel, through the sform or else the qform. The \
                 atlas must be in the frame of the head. Together with `set`, only that set's names are kept; \
                 with `set: aal`, the AAL atlas of 116 regions needs no `labels`. \
                 **By annotations**, each source gets the label of its vertex, with `_L` or `_R` added; the medial \
                 wall and `unknown` are no regions.",
            )
            .describe(
                "A region without a source is an error that names it. `include` and `exclude` only drop regions: the \
                 others keep the sources that they would have had.",
            )
            .input(Port::new("head", Kind::Model, "From `head_model`."))
            .input(
                Port::new("centres", Kind::Table, "Columns `region, x, y, z`, in millimetres in the head's frame.")
                    .optional(),
            )
            .output(Port::new("model", Kind::Model, "The regions, for `inverse`."))
            .output(Port::new(
                "table",
                Kind::Table,
                "`region, x, y, z, sources`: the centre given, or else the mean of its sources, and their number.",
            ))
            .param(Param::new("set", Type::choice(centres::SETS), "Built-in regions; `aal` if nothing else gives any."))
            .param(
                Param::new("radius", Type::number().above(0.0), "How far from a centre its sources may lie.")
                    .unit("mm")
                    .default(15),
            )
            .param(file("atlas", "A NIfTI volume with a whole number for each region."))
            .param(file(
                "labels",
                "Names the atlas's regions, each line with a number and a name. Without it the numbers are the names.",
            ))
            .param(
                Param::new(
                    "margin",
                    Type::number().at_least(0.0).at_most(10.0),
                    "A source in no region of the atlas joins the nearest one within this distance.",
                )
                .unit("mm")
                .default(0),
            )
            .param(file("annotation_left", "A FreeSurfer annotation, such as `lh.aparc.annot`."))
            .param(file("annotation_right", "That of the right hemisphere."))
            .param(Param::new("include", Type::list(Type::Text), "Keeps only these regions, in this order."))
            .param(Param::new("exclude", Type::list(Type::Text), "Drops these regions."))
            .exempt(Check::All, "It works on a head, and takes no recording.")
            .methods("The sources were grouped into {count} regions {grouping}.")
            .reference_for(
                "set",
                ["aal"],
                "Tzourio-Mazoyer N, Landeau B, Papathanassiou D, et al. (2002). Automated anatomical labeling of \
                 activations in SPM using a macroscopic anatomical parcellation of the MNI MRI single-subject brain. \
                 NeuroImage 15(1), 273–289.",
            )
            .reference_for(
                "set",
                centres::SETS[1..].iter().copied(),
                "Shirer WR, Ryali S, Rykhlevskaia E, Menon V, Greicius MD (2012). Decoding subject-driven cognitive \
                 states with whole-brain connectivity patterns. Cerebral Cortex 22(1), 158–165.",
            )
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        let given = |name: &str| params.json(name).is_some();
        let [left, right] = ANNOTATIONS;
        for (name, needed) in [("labels", "atlas"), (left, right), (right, left)] {
            if given(name) && !given(needed) {
                return Err(Error::new(format!("`{name}` needs `{needed}`")).hint("give both, or neither").param(name));
            }
        }
        match ["set", "atlas"].into_iter().find(|name| given(name) && given(left)) {
            Some(name) => Err(twice(name, left)),
            None => Ok(()),
        }
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let cortex = Head::of(task, "head")?.cortex;
        let regions = choose(task, group(task, &cortex)?)?;
        let empty = text::list(regions.iter().filter(|region| region.sources.is_empty()).map(|region| &region.name));
        if !empty.is_empty() {
            return Err(Error::new(format!("these regions hold no source: {empty}")).hint(
                "drop them with `exclude`, raise `radius` (centres) or `margin` (atlas), or check that they are in \
                 the frame of the head",
            ));
        }
        task.record("count", regions.len());
        let mut columns = vec![Column::text("region", regions.iter().map(|region| &region.name))];
        columns.extend(position_columns(&regions.iter().map(|region| region.centre).collect::<Vec<_>>()));
        columns.push(Column::numbers("sources", regions.iter().map(|region| region.sources.len() as f64)));
        Ok(Outputs::new("model", parcels::to_model(&regions, &cortex)?).with("table", Table::new(columns)?))
    }
}

fn twice(name: &str, other: &str) -> Error {
    Error::new(format!("both `{name}` and `{other}` say what the regions are"))
        .hint("remove one of the two")
        .param(name)
}

fn group(task: &Task, cortex: &Cortex) -> Result<Vec<Region>> {
    let (set, radius): (Option<String>, f64) = (task.param("set")?, task.param("radius")?);
    if task.input("centres").is_some() {
        if let Some(name) = ["set", "atlas", ANNOTATIONS[0]].into_iter().find(|name| task.params().json(name).is_some())
        {
            return Err(twice(name, "centres"));
        }
        task.record("grouping", format!("by the nearest centre within {radius} mm"));
        return Ok(parcels::around_centres(cortex, read_centres(task.table("centres")?)?, radius));
    }
    if task.input("atlas").is_some() {
        task.record("grouping", "by a volumetric atlas");
        if set.as_deref() == Some("aal") && task.input("labels").is_none() {
            return by_aal_numbers(task, cortex);
        }
        let regions = by_atlas(task, cortex)?;
        let Some(set) = set else { return Ok(regions) };
        return keep(regions, &centres::of(&set).into_iter().map(|centre| centre.0).collect::<Vec<_>>(), "set");
    }
    if task.input(ANNOTATIONS[0]).is_some() {
        task.record("grouping", "by a FreeSurfer annotation");
        let [left, right] = ANNOTATIONS.map(|name| formats::read(task, name, freesurfer::annotation));
        return parcels::in_annotations(cortex, [left?, right?]);
    }
    let set = set.as_deref().unwrap_or(centres::SETS[0]);
    let (low, high) = bounds(&cortex.positions());
    let middle = (low + high) * 0.5;
    if middle.distance(MNI_MIDDLE.0) > MNI_MIDDLE.1 {
        let (own, usual) = (middle.rounded(), MNI_MIDDLE.0.rounded());
        return Err(Error::new(format!(
            "`{set}` is in MNI space and the head is not: its sources centre on {own}, not {usual}"
        ))
        .hint("use a template head, or give an atlas, annotations or centres of this head"));
    }
    task.record("grouping", format!("by the nearest centre of the set `{set}` within {radius} mm"));
    Ok(parcels::around_centres(cortex, centres::of(set), radius))
}

fn by_atlas(task: &Task, cortex: &Cortex) -> Result<Vec<Region>> {
    let atlas = formats::read(task, "atlas", Atlas::parse)?;
    let mut labels = atlas.labels();
    if labels.len() > MOST_REGIONS {
        return Err(Error::new(format!("`atlas` has {} different values", labels.len()))
            .hint("give a volume of labels, not an image")
            .param("atlas"));
    }
    let names = match task.input("labels") {
        Some(_) => formats::read(task, "labels", nifti::names)?,
        None => labels.iter().map(|&label| (label, label.to_string())).collect(),
    };
    labels.retain(|label| names.iter().all(|named| named.0 != *label));
    if !labels.is_empty() {
        let unnamed = text::list(labels.iter().map(i32::to_string));
        task.warn(format!("`labels` does not name these regions of the atlas, which are left out: {unnamed}"));
    }
    Ok(parcels::in_atlas(cortex, &atlas, names, task.param("margin")?))
}

/// Later editions of the atlas number their regions otherwise, which shows in where they lie.
fn by_aal_numbers(task: &Task, cortex: &Cortex) -> Result<Vec<Region>> {
    let (atlas, usual) = (formats::read(task, "atlas", Atlas::parse)?, centres::of("aal"));
    let names = centres::aal_numbers().zip(usual.iter().map(|(name, _)| name.clone())).collect();
    let regions = parcels::in_atlas(cortex, &atlas, names, task.param("margin")?);
    let is_astray = |(region, (_, centre)): &(&Region, &(String, Point))| {
        !region.sources.is_empty() && region.centre.distance(*centre) > MOST_ASTRAY
    };
    if let Some((region, (_, centre))) = regions.iter().zip(&usual).find(is_astray) {
        let (name, own, usual) = (&region.name, region.centre.rounded(), centre.rounded());
        return Err(Error::new(format!("by AAL's numbers, `atlas` has `{name}` at {own} and not near {usual}"))
            .hint("name its regions with `labels`, and check that it is in MNI space")
            .param("atlas"));
    }
    Ok(regions)
}

fn read_centres(table: &Table) -> Result<Vec<(String, Point)>> {
    let [x, y, z] = ["x", "y", "z"].map(|name| table.column(name)?.to_numbers());
    let (names, x, y, z) = (table.column("region")?, x?, y?, z?);
    let points: Vec<Point> = (0..table.row_count()).map(|row| Point([x[row], y[row], z[row]])).collect();
    if let Some(row) = (0..points.len()).find(|&row| !points[row].is_finite() || names.text_at(row).is_empty()) {
        return Err(Error::new(format!("row {} of `centres` lacks a name or a coordinate", row + 1)).hint("fill it in"));
    }
    if points.len() > 1 && extent(&points) < 1.0 {
        return Err(Error::new("all `centres` lie within 1 mm, so their unit is not the millimetre")
            .hint("convert them to millimetres"));
    }
    Ok(points.into_iter().enumerate().map(|(row, point)| (names.text_at(row).into_owned(), point)).collect())
}

fn choose(task: &Task, mut regions: Vec<Region>) -> Result<Vec<Region>> {
    let mut seen = BTreeSet::new();
    if let Some(region) = regions.iter().find(|region| !seen.insert(&region.name)) {
        return Err(Error::new(format!("the region `{}` occurs twice", region.name)).hint("rename one of the two"));
    }
    let excluded = task.param::<Option<Vec<String>>>("exclude")?.unwrap_or_default();
    excluded.iter().try_for_each(|name| find(&regions, name, "exclude").map(drop))?;
    if let Some(included) = task.param::<Option<Vec<String>>>("include")? {
        regions = keep(regions, &included, "include")?;
    }
    regions.retain(|region| !excluded.contains(&region.name));
    if regions.is_empty() {
        return Err(Error::new("there are no regions").hint("check what defines them, and `include` and `exclude`"));
    }
    Ok(regions)
}

/// The named regions, in the order of the names.
fn keep(mut regions: Vec<Region>, names: &[String], param: &str) -> Result<Vec<Region>> {
    names.iter().try_for_each(|name| find(&regions, name, param).map(drop))?;
    regions.retain(|region| names.contains(&region.name));
    regions.sort_by_key(|region| names.iter().position(|name| *name == region.name));
    Ok(regions)
}

fn find<'a>(regions: &'a [Region], name: &str, param: &str) -> Result<&'a Region> {
    let unknown = || Error::unknown("region", name, regions.iter().map(|region| &region.name)).param(param);
    regions.iter().find(|region| region.name == name).ok_or_else(unknown)
}
