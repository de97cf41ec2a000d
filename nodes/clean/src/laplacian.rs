use kymo_dsp::samples::all_finite;
use kymo_dsp::spline::{Point, Settings, Sphere, Spline};
use kymo_sdk::prelude::*;

use crate::common::{check_comparable, check_one_reference, list_channels, of_type, shortage};

const PER_AREA: &str = "/cm²";
/// With fewer than the 10-20 system has, a warning is due.
const ENOUGH_CHANNELS: usize = 19;

pub struct Laplacian;

impl Node for Laplacian {
    fn declare(&self) -> Declaration {
        let defaults = Settings::default();
        let sphere = Type::record([
            Param::new("x", Type::number(), "Of the centre, toward the right ear.").default(0),
            Param::new("y", Type::number(), "Toward the nose.").default(0),
            Param::new("z", Type::number(), "Up.").default(0),
            Param::new("radius", Type::number().at_least(1.0), "Of the head.").required(),
        ]);
        Declaration::new("laplacian", "Turns EEG into current source density, which needs no reference.")
            .describe(
                "The EEG channels need positions. They are projected onto a sphere, a spherical spline is fitted to \
                 the good ones at each instant, and its negative surface Laplacian is taken at each electrode, in \
                 µV/cm². This sharpens local activity and weakens what is widespread. It is coarse with few \
                 electrodes, and least certain at the rim of the cap.",
            )
            .describe(
                "Bad channels do not enter the fit. They get the spline's value, or missing samples if they have no \
                 position, and stay marked bad. A missing sample in a good channel makes that instant missing in all, \
                 with a warning. Channels of other types are left alone.",
            )
            .describe(
                "MNE: `compute_current_source_density`, whose `lambda2` is `smoothing` and whose 1 V/m² is \
                 100 µV/cm². Give both the same `sphere` to compare them: for EEG, MNE's automatic one has the \
                 fitted radius but is centred on the origin, not on the fitted centre. \
                 `reference: {to: laplacian}` is this node with its defaults.",
            )
            .input(Port::new("signal", Kind::Signal, "EEG with positions, continuous or in epochs."))
            .output(Port::new("signal", Kind::Signal, "The current source density.").cheap())
            .param(
                Param::new("stiffness", Type::number().at_least(2.0).at_most(10.0), "Perrin's m: higher is smoother.")
                    .default(defaults.stiffness),
            )
            .param(
                Param::new("smoothing", Type::number().at_least(1e-12).below(1.0), "The regularisation, Perrin's λ.")
                    .default(defaults.smoothing),
            )
            .param(
                Param::new(
                    "terms",
                    Type::integer().at_least(1.0).at_most(1000.0),
                    "The length of the Legendre series.",
                )
                .default(defaults.terms),
            )
            .param(Param::new("sphere", sphere, "The head; if unset, it is fitted to the EEG electrodes.").unit("mm"))
            .param(Param::if_invalid())
            .scales("signal", 1)
            .methods(
                "Current source density was estimated as the spherical-spline surface Laplacian (m = {stiffness}, \
                 λ = {smoothing}, {terms} Legendre terms).",
            )
            .reference(
                "Perrin F, Pernier J, Bertrand O, Echallier JF (1989). Spherical splines for scalp potential and \
                 current density mapping. Electroencephalography and Clinical Neurophysiology 72(2), 184–187.",
            )
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        #[derive(serde::Deserialize)]
        struct Given {
            x: f64,
            y: f64,
            z: f64,
            radius: f64,
        }
        let given: Option<Given> = task.param("sphere")?;
        let sphere = given.map(|Given { x, y, z, radius }| Sphere { centre: [x, y, z], radius });
        let (stiffness, smoothing, terms) = (task.param("stiffness")?, task.param("smoothing")?, task.param("terms")?);
        let settings = Settings { stiffness, smoothing, terms };
        Ok(Outputs::new("signal", surface_laplacian(task, task.signal("signal")?, sphere, settings)?))
    }
}

pub(crate) fn surface_laplacian(
    task: &Task,
    signal: &Signal,
    sphere: Option<Sphere>,
    settings: Settings,
) -> Result<Signal> {
    let channels = signal.channels();
    let eeg = of_type(signal, ChannelType::Eeg);
    let good: Vec<usize> = eeg.iter().copied().filter(|&index| !channels[index].bad).collect();
    check_sources(task, signal, &good)?;
    let positions =
        |indices: &[usize]| indices.iter().filter_map(|&index| channels[index].position).collect::<Vec<_>>();
    let sphere = choose_sphere(task, sphere, &positions(&eeg))?;
    let spline = Spline::new(&positions(&good), sphere, settings).ok_or_else(|| {
        Error::new("an electrode lies at the centre of the head").hint("check the positions, and `sphere` if given")
    })?;

    let mut result = signal.clone();
    let mut placed = Vec::new();
    for (channel, row) in channels.iter().zip(result.samples_mut().chunks_exact_mut(signal.length())) {
        match (channel.kind, channel.position) {
            (ChannelType::Eeg, Some(_)) => placed.push(row),
            (ChannelType::Eeg, None) => row.fill(f32::NAN),
            _ => {}
        }
    }
    let sources: Vec<&[f32]> = good.iter().map(|&index| signal.row(index)).collect();
    spline.laplacian(&positions(&eeg)).mix(&sources, &mut placed);
    // Positions are in millimetres.
    placed.iter_mut().for_each(|row| row.iter_mut().for_each(|sample| *sample *= 100.0));
    let unit = &channels[good[0]].unit;
    let unit = format!("{}{PER_AREA}", if unit.is_empty() { "1" } else { unit });
    eeg.iter().for_each(|&index| result.channels_mut()[index].unit.clone_from(&unit));
    Ok(result)
}

fn check_sources(task: &Task, signal: &Signal, good: &[usize]) -> Result<()> {
    if good.len() < 4 {
        let message = format!("a surface Laplacian needs at least 4 good EEG channels, not {}", good.len());
        return Err(shortage(of_type(signal, ChannelType::Eeg).len() >= 4, message)
            .hint("take it before `pick`, while all electrodes are there"));
    }
    check_comparable(signal, good)?;
    if signal.channels()[good[0]].unit.ends_with(PER_AREA) {
        return Err(Error::new("the signal is a surface Laplacian already").hint("take it only once"));
    }
    check_one_reference(task, signal, good)?;
    if of_type(signal, ChannelType::Eeg).len() < ENOUGH_CHANNELS {
        task.warn(format!(
            "a cap of under {ENOUGH_CHANNELS} electrodes is too sparse for a surface Laplacian; an average `reference` suits it"
        ));
    }
    let those = |test: &dyn Fn(usize) -> bool| list_channels(signal, good.iter().copied().filter(|&index| test(index)));
    let unplaced = those(&|index| signal.channels()[index].position.is_none());
    if !unplaced.is_empty() {
        let error = Error::new(format!("these EEG channels have no position: {unplaced}"));
        return Err(error.hint("give them one with `montage`, or drop them with `pick`"));
    }
    let empty = those(&|index| !signal.row(index).iter().any(|sample| sample.is_finite()));
    if !empty.is_empty() {
        let error = Error::new(format!("every sample is missing in {empty}"));
        return Err(error.hint("mark those channels bad with `mark_bad`, or drop them with `pick`"));
    }
    let incomplete = those(&|index| !all_finite(signal.row(index)));
    if !incomplete.is_empty() {
        task.warn(format!("samples are missing in {incomplete}; they are now missing in every EEG channel"));
    }
    Ok(())
}

fn choose_sphere(task: &Task, given: Option<Sphere>, electrodes: &[Point]) -> Result<Sphere> {
    let sphere = given.or_else(|| Sphere::fit(electrodes)).ok_or_else(|| {
        Error::new("the electrodes lie in one plane, so no head can be fitted to them")
            .hint("give positions in three dimensions, or give `laplacian` a `sphere`")
    })?;
    let radius = (sphere.radius * 100.0).round() / 100.0;
    task.record("head_radius_mm", radius);
    if !(40.0..150.0).contains(&radius) {
        task.warn(format!(
            "the head's radius is {radius} mm, which scales the result; check the unit of the positions"
        ));
    }
    Ok(sphere)
}
