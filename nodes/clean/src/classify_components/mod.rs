mod course;
mod network;
mod scalp_map;
mod weights;

use kymo_dsp::matrix::Matrix;
use kymo_dsp::rate::nominal;
use kymo_dsp::spline::Point;
use kymo_sdk::prelude::*;
use kymo_sdk::{Check, MICROVOLTS, QualityFigure, text};
use rayon::prelude::*;

use crate::classes::{self, CLASSES, Probabilities};
use crate::common::{Progress, list_channels, shortage, tidy};
use crate::ica::model::Decomposition;
use course::{Curves, POINTS};
use network::Network;
use weights::Weights;

const URL: &str = "https://raw.githubusercontent.com/mne-tools/mne-icalabel/5ff7fc26f559da2a85cf88686963d10b1b1259a7/\
                   src/mne_icalabel/iclabel/network/assets/ICLabelNet.onnx";
const FILE_DIGEST: &str = "5203499d053cec8d390814c73d4658d1c65c2b26e0b6588b8caad937d200d139";
/// Of the numbers in that file, in the order of the layers.
const NUMBERS_DIGEST: &str = "e7d327113dc14563382e03aa8b072f24789321452f5bd4bcaf276e34aa9abe16";

/// In Hz. Below the first, the spectrum holds none of what tells muscles and the mains from the brain.
const LOWEST_RATE: f64 = 50.0;
const LOW_RATE: f64 = 120.0;
/// The size of the maps' means, relative to that of the maps, from which the reference is not the average.
const OFF_AVERAGE: f64 = 0.05;

pub struct ClassifyComponents;

impl Node for ClassifyComponents {
    fn declare(&self) -> Declaration {
        Declaration::new("classify_components", "Tells brain from artefact among independent components, by ICLabel.")
            .describe(
                "Put `ica` first. ICLabel was trained on Infomax components of EEG on the average reference, from 1 to \
                 100 Hz, so classify before any low-pass. The samples pass through unchanged, with the classes attached \
                 for `classes` in `remove_components` and `wica`.",
            )
            .describe(
                "A neural network sees each component's scalp map, its median spectrum and its autocorrelation up to \
                 1 s, and gives the probabilities of `brain`, `muscle`, `eye`, `heart`, `line_noise`, `channel_noise` \
                 and `other`. The map is that of the decomposed EEG channels, which all need positions. Bad spans and \
                 gaps are left out. At a rate under 200 Hz the spectrum is continued with its last value.",
            )
            .describe(
                "The probabilities depend on a component's scale. As in EEGLAB, each is scaled so that its map has a \
                 root mean square of 1, which puts its course in microvolts. MNE: `mne_icalabel.label_components`, which \
                 takes components at whatever scale they have.",
            )
            .input(Port::new("signal", Kind::Signal, "Continuous or in epochs of at least 1 s, after `ica`."))
            .output(Port::new("signal", Kind::Signal, "The same signal, carrying the classes."))
            .output(Port::new("components", Kind::Table, "The probability (`value`) for each `component` and `class`."))
            .param(Param::new("weights", Type::File, "ICLabelNet.onnx of MNE-ICALabel.").or_download(URL, FILE_DIGEST))
            .param(
                Param::new("retrained", Type::Flag, "Accepts `weights` with ICLabel's layers and other numbers.")
                    .default(false),
            )
            .param(
                Param::new("highpass", Type::number().at_least(0.1).at_most(10.0), "Judges a copy that is high-passed here.")
                    .unit("Hz"),
            )
            .exempt(Check::All, "It needs the network's weights, which are not part of kymo.")
            .methods(
                "The components were classified by ICLabel, with {origin}, from their maps, autocorrelations and spectra \
                 up to {highest} Hz.",
            )
            .methods("For this they were high-passed at {highpass} Hz.")
            .reference(
                "Pion-Tonachini L, Kreutz-Delgado K, Makeig S (2019). ICLabel: an automated electroencephalographic \
                 independent component classifier, dataset, and website. NeuroImage 198, 181–197.",
            )
            .reference(
                "Li A, Feitelberg J, Saini AP, Höchenberger R, Scheltienne M (2022). MNE-ICALabel: automatically \
                 annotating ICA components with ICLabel in Python. Journal of Open Source Software 7(76), 4484.",
            )
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let signal = task.signal("signal")?;
        let decomposition = Decomposition::of(signal, "classify_components")?;
        let (electrodes, maps) = scalp_maps(task, signal, &decomposition)?;
        let images = scalp_map::images(&electrodes, &maps).ok_or_else(|| {
            Error::new("the EEG electrodes lie in too few places to give a map")
                .hint("check the positions, or see `montage`")
        })?;
        let curves = curves(task, signal, &decomposition)?;
        let network = network(task)?;
        let mut courses = match task.param::<Option<f64>>("highpass")? {
            Some(edge) => decomposition.sources(&crate::filter::within_band(task, signal, Some(edge), None)?),
            None => decomposition.sources(signal),
        };
        let progress = Progress::new(task, decomposition.count());
        let classify = |(component, course): (usize, &mut [f32])| {
            let power = (0..maps.rows()).map(|row| maps[(row, component)].powi(2)).sum::<f64>() / maps.rows() as f64;
            let microvolts = power.sqrt() as f32;
            course.iter_mut().for_each(|sample| *sample *= microvolts);
            let (map, spectrum, lags) = (&images[component], curves.spectrum(course), curves.autocorrelation(course));
            let is_defined = map.iter().chain(&spectrum).chain(&lags).all(|value| value.is_finite());
            let found = if is_defined { network.classify(map, &spectrum, &lags) } else { [f64::NAN; CLASSES.len()] };
            progress.advance(1).map(|()| found)
        };
        let found: Vec<Probabilities> =
            courses.par_chunks_mut(signal.length()).enumerate().map(classify).collect::<Result<_>>()?;

        let unjudged =
            text::list(decomposition.names().zip(&found).filter(|(_, own)| own[0].is_nan()).map(|own| own.0));
        if !unjudged.is_empty() {
            task.warn(format!("not classified, being flat most of the time: {unjudged}; mark flat stretches bad"));
        }
        let brain = found.iter().filter(|own| classes::likeliest(own).0 == "brain").count();
        task.assess(QualityFigure::new("brain_components", brain).at_least(1.0));
        let dimensions = vec![Dimension::text("component", decomposition.names()), Dimension::text("class", CLASSES)];
        let probabilities = Array::new(dimensions, found.concat())?;
        let (table, mut carrier) = (probabilities.to_table()?, signal.clone());
        classes::attach(&mut carrier, probabilities);
        Ok(Outputs::new("signal", carrier).with("components", table))
    }
}

fn network(task: &Task) -> Result<Network> {
    let mut weights = Weights::read(task.file("weights")?)?;
    let network = Network::new(&mut weights)?;
    let digest = weights.digest();
    if digest == NUMBERS_DIGEST {
        task.record("origin", "its published weights as distributed by MNE-ICALabel (BSD 3-Clause licence)");
    } else if task.param("retrained")? {
        task.record("origin", format!("retrained weights (BLAKE3 of the numbers {})", &digest[..16]));
    } else {
        let error = weights::unfit("is damaged or retrained: its numbers are not those of the published ICLabel");
        let remedy =
            format!("{}; for weights of your own, say `retrained: true`", error.hint.as_deref().unwrap_or_default());
        return Err(error.hint(remedy));
    }
    Ok(network)
}

/// The decomposed EEG electrodes, and the components' weights (columns) at them.
fn scalp_maps(task: &Task, signal: &Signal, decomposition: &Decomposition) -> Result<(Vec<Point>, Matrix)> {
    let channel = |place: usize| &signal.channels()[decomposition.channels[place]];
    let eeg: Vec<usize> =
        (0..decomposition.channels.len()).filter(|&at| channel(at).kind == ChannelType::Eeg).collect();
    if eeg.is_empty() {
        let error = Error::new("ICLabel judges scalp EEG, and no EEG channel was decomposed");
        return Err(error.hint("check the channels' types with `kymo inspect`, and `types` in `ica`"));
    }
    let unplaced = eeg.iter().filter(|&&place| channel(place).position.is_none());
    let unplaced = list_channels(signal, unplaced.map(|&place| decomposition.channels[place]));
    if !unplaced.is_empty() {
        let error = Error::new(format!(
            "ICLabel needs a position for each decomposed EEG channel, and none is known for {unplaced}"
        ));
        return Err(error.hint("give positions with `montage`, or drop those channels with `pick` before `ica`"));
    }
    if channel(eeg[0]).unit != MICROVOLTS {
        task.warn("ICLabel was trained on voltages in µV, which these are not; give `read` the `unit`, and put `laplacian` later");
    }
    let maps =
        Matrix::from_fn(eeg.len(), decomposition.count(), |row, column| decomposition.mixing[(eeg[row], column)]);
    let weights = maps.transposed().to_rows();
    let common: f64 = weights.chunks(eeg.len()).map(|map| map.iter().sum::<f64>().abs()).sum();
    if common > OFF_AVERAGE * weights.iter().map(|weight| weight.abs()).sum::<f64>() {
        task.warn(
            "ICLabel was trained on the average reference; put `reference: {to: average}` or `prep` before `ica`",
        );
    }
    Ok((eeg.iter().filter_map(|&place| channel(place).position).collect(), maps))
}

fn curves(task: &Task, signal: &Signal, decomposition: &Decomposition) -> Result<Curves> {
    let rate = nominal(signal.rate());
    let too_slow = format!("ICLabel tells muscles and the mains by frequencies that a rate of {} Hz lacks", tidy(rate));
    if rate < LOWEST_RATE {
        return Err(Error::new(too_slow).hint("put `classify_components` before `resample`"));
    }
    let curves = Curves::new(&decomposition.good_ranges(signal)?, rate, signal.is_epoched()).ok_or_else(|| {
        let had_enough = signal.ranges().any(|range| range.len() >= rate as usize);
        shortage(had_enough, "no good stretch lasts the 1 s that ICLabel needs")
            .hint("put `classify_components` before `epoch`, and check the bad spans")
    })?;
    task.record("highest", curves.highest());
    let highpass = signal.highpass.unwrap_or(0.0).max(task.param::<Option<f64>>("highpass")?.unwrap_or(0.0));
    let trained = format!("ICLabel was trained on 1 to {POINTS} Hz");
    if highpass < 0.5 {
        task.warn(format!("{trained}, and slower drifts are left; high-pass first, or give this node `highpass: 1`"));
    } else if highpass > 2.0 {
        task.warn(format!("{trained}, and a high-pass at {} Hz hides the eyes; put that filter later", tidy(highpass)));
    }
    match signal.lowpass.filter(|&edge| edge < 0.8 * curves.highest() as f64) {
        Some(edge) => {
            task.warn(format!("{trained}, and a low-pass at {} Hz hides muscles; put that filter later", tidy(edge)))
        }
        None if rate < LOW_RATE => task.warn(format!("{too_slow}; put any `resample` later")),
        None => {}
    }
    Ok(curves)
}

/// Divided by the largest size among them.
fn scaled_to_one(values: &[f64]) -> Vec<f64> {
    let largest = values.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
    values.iter().map(|value| value / largest).collect()
}
