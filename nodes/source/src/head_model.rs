use kymo_sdk::prelude::*;
use kymo_sdk::{Check, json};

use crate::cortex::Cortex;
use crate::geometry::{Point, mean};
use crate::head::{Conductivities, Conductor, Head, numbered, point_columns, position_columns};
use crate::shells::{self, Shells};
use crate::{bem, formats, sphere};

const CORTEX: [&str; 3] = ["cortex", "cortex_left", "cortex_right"];
/// Scalp vertices times sources: 1 GB of potentials.
const MOST_POTENTIALS: usize = 1 << 28;

pub struct HeadModel;

impl Node for HeadModel {
    fn declare(&self) -> Declaration {
        let file = |name, summary| Param::new(name, Type::File, summary);
        let tissue = |name, summary, default: f64| {
            Param::new(name, Type::number().at_least(1e-4).at_most(10.0), summary).default(default)
        };
        let tissues = Type::record([
            tissue("brain", "Inside the skull.", 0.3),
            tissue("skull", "Of the bone.", 0.006),
            tissue("scalp", "Outside the skull.", 0.3),
        ]);
        Declaration::new("head_model", "Works out what each source in the brain gives anywhere on the scalp.")
            .describe(
                "It takes no recording, so it is solved once for a cohort, whatever electrodes each recording has. \
                 `inverse` and `lead_field` put those on its scalp. Every source is a dipole of fixed orientation.",
            )
            .describe(
                "**With no files** the head is three concentric spheres (radii 82.65, 87.4 and 95 mm) about the MNI \
                 point (0, −19, 5), solved analytically, with radial dipoles on an 8 mm grid that fills the brain. \
                 This is approximate, and a warning says so: it has no cortex, and places activity a few centimetres off.",
            )
            .describe(
                "**With surfaces** it is a three-layer boundary element model, by linear collocation, with the \
                 isolated-skull correction if the skull conducts at most a tenth as well as the brain. The dipoles \
                 stand at the vertices of the cortex, normal to it. Files are GIFTI or FreeSurfer surfaces in \
                 millimetres, or FIF: one `-bem.fif` may be given for all three boundaries, and a `-src.fif` as \
                 `cortex`. Coordinates are used as stored, so all must share one frame, with x toward the right ear, \
                 y toward the nose and z up. Surfaces that are open, cross or are out of order are refused. In MNE: \
                 `make_bem_solution`, `make_forward_solution`, and `convert_forward_solution` with `force_fixed=True, \
                 use_cps=False`.",
            )
            .describe(
                "**With `forward`** the EEG part of an MNE forward solution is taken, along the normals of its \
                 sources, whose positions stay in its MRI frame. Channels are then matched by name.",
            )
            .output(Port::new("model", Kind::Model, "The head, for `regions`, `inverse` and `lead_field`."))
            .output(Port::new("sources", Kind::Table, "The dipoles: `source, x, y, z, normal_x, normal_y, normal_z`."))
            .param(file("inner_skull", "The boundary between brain and skull."))
            .param(file("outer_skull", "The boundary between skull and scalp."))
            .param(file("scalp", "The skin."))
            .param(file("cortex", "The surface that holds the sources, with both hemispheres."))
            .param(file("cortex_left", "Instead of `cortex`: the left hemisphere, such as `lh.white`."))
            .param(file("cortex_right", "The right hemisphere."))
            .param(file("forward", "Instead of all surfaces: an MNE `-fwd.fif`."))
            .param(Param::new("conductivities", tissues, "Of the three tissues; if unset, MNE's.").unit("S/m"))
            .param(
                Param::new(
                    "spacing",
                    Type::number().above(0.0).at_most(50.0),
                    "Thins a dense cortex to sources this far apart along it; if unset, every vertex is a source.",
                )
                .unit("mm"),
            )
            .param(
                Param::new(
                    "clearance",
                    Type::number().above(0.0),
                    "Sources nearer than this to the inner skull, where the method is inaccurate, are left out; if unset, 1.",
                )
                .unit("mm"),
            )
            .methods(
                "The head was approximated by three concentric spheres ({conductivity}) with {grid_sources} radial \
                 dipoles on a grid, so its regions are not anatomical.",
            )
            .methods(
                "The head was a three-layer boundary element model ({nodes} nodes; {conductivity}), solved by linear \
                 collocation, with {cortical_sources} dipoles normal to the cortex.",
            )
            .exempt(Check::All, "It takes no recording or table.")
            .methods("The forward solution, with {imported_sources} dipoles of fixed orientation, was made with MNE.")
            .reference_for(
                "scalp",
                [true],
                "Hämäläinen MS, Sarvas J (1989). Realistic conductivity geometry model of the human head for \
                 interpretation of neuromagnetic data. IEEE Transactions on Biomedical Engineering 36(2), 165–171.",
            )
            .reference_for(
                "scalp",
                [true],
                "de Munck JC (1992). A linear discretization of the volume conductor boundary integral equation using \
                 analytically integrated elements. IEEE Transactions on Biomedical Engineering 39(9), 986–990.",
            )
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        let given = |name: &&str| params.json(name).is_some();
        let surface = shells::NAMES.into_iter().chain(CORTEX).find(given);
        let for_surfaces = ["spacing", "clearance"].into_iter().find(given);
        let refuse = |name: &str, message: String, hint: &str| Err(Error::new(message).hint(hint).param(name));
        if given(&"forward") {
            return surface.or(for_surfaces).or(Some("conductivities").filter(given)).map_or(Ok(()), |name| {
                refuse(name, format!("`forward` is solved already, so `{name}` has no effect"), "remove one of the two")
            });
        }
        if let Some(surface) = surface {
            let hemisphere = CORTEX[1..].iter().copied().find(given);
            if let Some(name) = hemisphere.filter(|_| given(&"cortex")) {
                return refuse(name, format!("both `cortex` and `{name}` are given"), "remove one of the two");
            }
            let cortex = if hemisphere.is_some() { &CORTEX[1..] } else { &CORTEX[..1] };
            if let Some(name) = shells::NAMES.iter().chain(cortex).find(|name| !given(name)) {
                let hint = "give `inner_skull`, `outer_skull`, `scalp` and the cortex, or none of them for the sphere";
                return refuse(surface, format!("a head from surfaces also needs `{name}`"), hint);
            }
            params.fill("clearance", 1);
        } else if let Some(name) = for_surfaces {
            return refuse(name, format!("`{name}` has no effect on the sphere"), "remove it, or give surfaces");
        }
        params.fill("conductivities", json!({"brain": 0.3, "skull": 0.006, "scalp": 0.3}));
        Ok(())
    }

    fn memory(&self, task: &Task) -> Option<u64> {
        let vertices = |layer: usize| {
            task.input(shells::NAMES[layer])?;
            let shell = formats::read(task, shells::NAMES[layer], |bytes| formats::boundary(bytes, layer));
            Some(shell.ok()?.points.len()).filter(|&count| count <= shells::MOST_VERTICES)
        };
        // The system in single precision, and over half as much again while it is eliminated.
        Some(13 * ((0..3).map(vertices).sum::<Option<usize>>()? as u64).pow(2) / 2)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let (head, measure) = if task.input("forward").is_some() {
            (formats::read(task, "forward", formats::forward)?, "imported_sources")
        } else if task.input("scalp").is_some() {
            (from_surfaces(task)?, "cortical_sources")
        } else {
            task.warn(
                "the head is a sphere without a cortex, so the places of sources are approximate and regions are not \
                 anatomical; for results to publish, use the surfaces of a template head",
            );
            let conductor = Conductor::Sphere(conductivities(task)?);
            (Head { cortex: sphere::sources(), conductor }, "grid_sources")
        };
        task.record(measure, head.cortex.dipoles.len());
        let normals: Vec<Point> = head.cortex.dipoles.iter().map(|dipole| dipole.normal).collect();
        let mut columns = vec![numbered("source", normals.len())];
        columns.extend(position_columns(&head.cortex.positions()));
        columns.extend(point_columns(["normal_x", "normal_y", "normal_z"], "", &normals));
        Ok(Outputs::new("model", head.into_model()?).with("sources", Table::new(columns)?))
    }
}

fn conductivities(task: &Task) -> Result<Conductivities> {
    let sigma: Conductivities = task.param("conductivities")?;
    task.record("conductivity", format!("brain {}, skull {} and scalp {} S/m", sigma.brain, sigma.skull, sigma.scalp));
    Ok(sigma)
}

fn from_surfaces(task: &Task) -> Result<Head<'static>> {
    let shell = |layer: usize| formats::read(task, shells::NAMES[layer], |bytes| formats::boundary(bytes, layer));
    let shells = Shells::new([shell(0)?, shell(1)?, shell(2)?])?;
    let (mut cortex, spacing) = (Cortex::default(), task.param("spacing")?);
    for name in CORTEX.into_iter().filter(|name| task.input(name).is_some()) {
        let part = formats::read(task, name, |bytes| formats::cortex(bytes, spacing))?;
        shells::check_size(&part.positions(), name)?;
        cortex.append(part);
    }
    check_hemispheres(&cortex)?;
    let (sources, vertices) = (cortex.dipoles.len(), shells.0[2].points.len());
    if sources * vertices > MOST_POTENTIALS {
        return Err(Error::new(format!("{sources} sources are too many for a scalp of {vertices} vertices"))
            .hint("thin them with `spacing: 5`"));
    }
    cortex.confine(task, &shells.0[0], task.param("clearance")?)?;
    task.record("nodes", shells.0.iter().map(|mesh| mesh.points.len()).sum::<usize>());
    let potentials = bem::scalp_potentials(task, &shells, conductivities(task)?, &cortex.dipoles)?.into();
    let Shells([_, _, scalp]) = shells;
    Ok(Head { cortex, conductor: Conductor::Surfaces { scalp, potentials } })
}

fn check_hemispheres(cortex: &Cortex) -> Result<()> {
    let [left_vertices, _] = cortex.parts[..] else { return Ok(()) };
    let positions = cortex.positions();
    let (left, right) = positions.split_at(cortex.dipoles.partition_point(|dipole| dipole.vertex < left_vertices));
    if mean(left).0[0] >= mean(right).0[0] {
        return Err(Error::new("the left hemisphere does not lie to the left of the right one").hint(
            "check that `cortex_left` and `cortex_right` are not swapped, and that x runs toward the right ear",
        ));
    }
    Ok(())
}
