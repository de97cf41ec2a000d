use kymo_dsp::matrix::Matrix;
use kymo_dsp::sites;
use kymo_dsp::spline::{Point, Settings, Sphere, Spline};
use kymo_sdk::prelude::*;
use kymo_sdk::{QualityFigure, json, text};

use crate::common::{
    FEWEST_SOURCES, MOST_INTERPOLATED, check_comparable, check_one_reference, is_absent, is_flat, list_channels,
    of_type, rows, rows_mut, shortage,
};
use crate::ica::model::mark_outdated;

pub struct Interpolate;

impl Node for Interpolate {
    fn declare(&self) -> Declaration {
        Declaration::new("interpolate", "Estimates bad and absent EEG channels from the good ones.")
            .describe(
                "EEG channels that are marked bad, flat or mostly missing are replaced by a spherical spline (order 4, \
                 50 terms, smoothing 10⁻⁵) through the good ones that have positions. They are then good, and count as \
                 interpolated. An instant that is missing in a good channel is missing in them too. MNE: \
                 `interpolate_bads`.",
            )
            .describe(
                "To give a cohort one set of channels, list the set in `add` and follow with `pick`. An added site is \
                 placed among the recording's own electrodes as it lies among their namesakes in the 10-05 system.",
            )
            .describe(
                "An interpolated channel holds nothing that the others do not: it lowers the rank, and its connectivity \
                 is theirs. Put this before `ica` or after the node that uses the components, and before an average \
                 `reference`.",
            )
            .input(Port::new("signal", Kind::Signal, "Continuous or in epochs."))
            .output(Port::new("signal", Kind::Signal, "The same channels, followed by those that were added.").cheap())
            .param(Param::new("add", Type::list(Type::Text), "Sites of the 10-05 system to add where they are absent."))
            .example(json!({"add": ["T7", "FCz", "Oz"]}))
            .methods("Bad or absent channels ({interpolated_channels} in a recording) were interpolated by spherical splines.")
            .reference(
                "Perrin F, Pernier J, Bertrand O, Echallier JF (1989). Spherical splines for scalp potential and current \
                 density mapping. Electroencephalography and Clinical Neurophysiology 72(2), 184–187.",
            )
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        let names = params.get::<Option<Vec<String>>>("add")?.unwrap_or_default();
        names.iter().find(|name| sites::canonical(name).is_none()).map_or(Ok(()), |name| {
            let error = Error::new(format!("`{name}` is no site of the 10-05 system, so it cannot be placed"));
            Err(error.hint(text::suggest(name, sites::names())).param("add"))
        })
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let signal = task.signal("signal")?;
        let eeg = of_type(signal, ChannelType::Eeg);
        if eeg.is_empty() {
            return Err(Error::new("the signal has no EEG channel").hint("check the types with `kymo inspect`"));
        }
        let position = |index: &usize| signal.channels()[*index].position;
        let is_dead = |index: usize| is_absent(signal.row(index)) || is_flat(signal.row(index));
        let (bad, mut sources): (Vec<usize>, Vec<usize>) =
            eeg.iter().partition(|&&index| signal.channels()[index].bad || is_dead(index));
        sources.retain(|index| position(index).is_some());
        let (mut targets, lost): (Vec<usize>, Vec<usize>) = bad.iter().partition(|index| position(index).is_some());
        let mut channels = signal.channels().to_vec();
        if !lost.is_empty() {
            let names = list_channels(signal, lost.iter().copied());
            task.warn(format!("left bad for want of a position: {names}; give positions with `montage`"));
            lost.iter().for_each(|&index| channels[index].bad = true);
        }
        for name in task.param::<Option<Vec<String>>>("add")?.iter().flatten().filter_map(|name| sites::canonical(name))
        {
            if !channels.iter().any(|channel| channel.answers_to(name)) {
                targets.push(channels.len());
                channels.push(Channel::new(name, ChannelType::Eeg));
            }
        }
        let most = MOST_INTERPOLATED * (eeg.len() + channels.len() - signal.channels().len()) as f64;
        task.assess(QualityFigure::new("interpolated_channels", targets.len()).at_most(most.floor()));
        let mut samples = signal.samples().to_vec();
        samples.resize(channels.len() * signal.length(), 0.0);
        let mut result = signal.with_channels(channels, samples)?;
        if targets.is_empty() {
            return Ok(Outputs::new("signal", result));
        }

        let placed: Vec<Point> = eeg.iter().filter_map(position).collect();
        let sphere = Sphere::fit(&placed);
        let sphere = sphere.filter(|_| sources.len() >= FEWEST_SOURCES).ok_or_else(|| {
            let message = format!(
                "interpolating needs {FEWEST_SOURCES} good EEG channels with positions that are not in one plane"
            );
            shortage(sphere.is_some(), message).hint("check the marks, and give positions with `montage`")
        })?;
        check_comparable(signal, &sources)?;
        check_one_reference(task, signal, &sources)?;
        if targets.len() as f64 > most {
            let names = list_channels(&result, targets.iter().copied());
            task.warn(format!(
                "over a quarter of the EEG channels are estimates: {names}; `exclude` can drop such a recording"
            ));
        }
        let (like, template) = (&signal.channels()[sources[0]], template_to_head(signal, &eeg, sphere));
        let mut points = Vec::new();
        for &index in &targets {
            let channel = &mut result.channels_mut()[index];
            channel.position = channel.position.or_else(|| sites::position(&channel.name).map(&template));
            (channel.bad, channel.interpolated) = (false, true);
            (channel.unit, channel.reference) = (like.unit.clone(), like.reference.clone());
            points.extend(channel.position);
        }
        let spline = Spline::new(&sources.iter().filter_map(position).collect::<Vec<_>>(), sphere, Settings::default());
        let weights = spline.map(|spline| spline.interpolation(&points));
        let weights = weights.filter(|weights| weights.to_rows().iter().all(|weight| weight.is_finite()));
        let weights = weights.ok_or_else(|| {
            Error::new("an electrode lies at the centre of the head").hint("check the positions, or see `montage`")
        })?;
        weights.mix(&rows(signal, &sources), &mut rows_mut(&mut result, &targets));
        // The new channels hold the components too, which the decomposition knows nothing of.
        mark_outdated(&mut result, "interpolate");
        Ok(Outputs::new("signal", result))
    }
}

/// The affine map that best takes the template's sites to the recording's electrodes of the same names or, without
/// enough of those, the one onto its sphere.
fn template_to_head(signal: &Signal, eeg: &[usize], sphere: Sphere) -> impl Fn(Point) -> Point + use<> {
    let channels = eeg.iter().map(|&index| &signal.channels()[index]);
    let (from, to): (Vec<Point>, Vec<Point>) =
        channels.filter_map(|channel| sites::position(&channel.name).zip(channel.position)).unzip();
    let padded = |point: Point| [point[0], point[1], point[2], 1.0];
    let fitted = Sphere::fit(&from).and_then(|_| {
        let design = Matrix::from_fn(4, from.len(), |axis, site| padded(from[site])[axis]);
        design.times(&design.transposed()).solve(&design.times(&Matrix::from_rows(to.len(), 3, &to.concat())))
    });
    let onto_sphere = |row: usize, axis: usize| match row {
        3 => sphere.centre[axis],
        _ => f64::from(row == axis) * sphere.radius / sites::RADIUS,
    };
    let map = fitted.unwrap_or_else(|| Matrix::from_fn(4, 3, onto_sphere));
    move |point| [0, 1, 2].map(|axis| (0..4).map(|row| padded(point)[row] * map[(row, axis)]).sum())
}
