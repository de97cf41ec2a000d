use kymo_dsp::matrix::Matrix;
use kymo_dsp::product::row_products;
use kymo_dsp::samples::{all_finite, mean};
use kymo_dsp::sites;
use kymo_sdk::prelude::*;
use kymo_sdk::{MICROVOLTS, json, text};

use crate::cortex::Dipole;
use crate::head::Head;
use crate::lead_field::{self, Field};
use crate::operator::{Method, Settings, operator};
use crate::parcels::{self, Region};

const WEIGHTED: [&str; 3] = ["wmne", "dspm", "sloreta"];
const FEWEST_CHANNELS: usize = 4;
/// With fewer than the 10-20 system has, a warning is due.
const ENOUGH_CHANNELS: usize = 19;
/// 4 GB.
const MOST_SAMPLES: usize = 1 << 30;

pub struct Inverse;

impl Node for Inverse {
    fn declare(&self) -> Declaration {
        let methods = Type::choice(["wmne", "mne", "dspm", "sloreta", "eloreta"]);
        let summary = "How a region's sources become one signal. `mean_flip` first reverses those that point against \
                       the region's main direction, so that the two banks of a sulcus do not cancel.";
        let declaration = Declaration::new("inverse", "Estimates the activity of brain regions from EEG.")
            .describe(
                "The operator is R Lᵀ(L R Lᵀ + λ²C)⁻¹, with the lead field L, λ = 1/`snr`, and the noise covariance \
                 C. Data and lead field both go to the average reference of the channels used, so any common \
                 reference will do; several, or bipolar and Laplacian signals, will not. R is scaled so that, whitened, L R Lᵀ has \
                 the trace of C. For `mne` it is the identity; for `wmne`, `dspm` and `sloreta` it is each column's \
                 squared norm to the power −`depth`; `eloreta` finds it by iteration. `dspm` then divides each source \
                 by its noise, and `sloreta` by its resolution. These two have no unit; the others give nAm.",
            )
            .describe(
                "The mean over each region is part of the operator, so the sources' own time courses are never held. \
                 The result has a channel of type `misc` for each region, and keeps the epochs, events and bad spans. \
                 Neighbouring regions share much of their signal, which inflates coherence and correlation at zero lag.",
            )
            .describe(
                "In MNE: `make_inverse_operator` with `fixed=True`, `apply_inverse_raw` with `lambda2 = 1/snr²`, and \
                 `extract_label_time_course`. MNE takes the norms from the unreferenced lead field of three \
                 orientations, unless its `depth` says `limit_depth_chs='whiten', allow_fixed_depth=True`.",
            )
            .output(Port::new("signal", Kind::Signal, "One channel for each region.").cheap());
        lead_field::declare(declaration)
            .input(
                Port::new("regions", Kind::Model, "From `regions`. Without it every source is a channel.").optional(),
            )
            .input(
                Port::new(
                    "noise",
                    Kind::Signal,
                    "A signal whose covariance is C. Without it, C is 1 µV² times the identity.",
                )
                .optional(),
            )
            .param(Param::new("method", methods, "The kind of minimum-norm estimate.").default("wmne"))
            .param(
                Param::new(
                    "snr",
                    Type::number().at_least(0.01).at_most(1e4),
                    "The assumed ratio of signal to noise amplitude; lower is smoother.",
                )
                .default(3),
            )
            .param(
                Param::new(
                    "depth",
                    Type::number().at_least(0.0).at_most(1.0),
                    "How fully deep sources are made up for.",
                )
                .default(0.8)
                .only_for("method", WEIGHTED),
            )
            .param(
                Param::new(
                    "depth_limit",
                    Type::number().at_least(1.0).at_most(1e6),
                    "A column's norm counts as at least the largest one divided by this.",
                )
                .default(10)
                .only_for("method", WEIGHTED),
            )
            .param(Param::new("summary", Type::choice(["mean_flip", "mean"]), summary).default("mean_flip"))
            .param(
                Param::new(
                    "shrinkage",
                    Type::number().at_least(0.0).at_most(1.0),
                    "How far the covariance of `noise` is moved toward equal, independent noise.",
                )
                .default(0.1),
            )
            .param(Param::if_invalid())
            .example(json!({"in": {
                "head": ["head_model"],
                "regions": ["head_model", {"regions": {"set": "dorsal_default_mode"}}],
            }}))
            .scales("signal", 1)
            .methods_for(
                "method",
                ["wmne"],
                "Sources were estimated by weighted minimum norm (SNR {snr}, depth exponent {depth}).",
            )
            .methods_for("method", ["mne"], "Sources were estimated by minimum norm (SNR {snr}).")
            .methods_for("method", ["dspm"], "Sources were estimated by dSPM (SNR {snr}, depth exponent {depth}).")
            .methods_for(
                "method",
                ["sloreta"],
                "Sources were estimated by sLORETA (SNR {snr}, depth exponent {depth}).",
            )
            .methods_for("method", ["eloreta"], "Sources were estimated by eLORETA (SNR {snr}).")
            .methods_for("summary", ["mean"], "They were averaged within each of {regions} regions.")
            .methods_for(
                "summary",
                ["mean_flip"],
                "They were aligned in sign and averaged within each of {regions} regions.",
            )
            .reference(
                "Hämäläinen MS, Ilmoniemi RJ (1994). Interpreting magnetic fields of the brain: minimum norm \
                 estimates. Medical & Biological Engineering & Computing 32(1), 35–42.",
            )
            .reference_for(
                "method",
                ["dspm"],
                "Dale AM, Liu AK, Fischl BR, et al. (2000). Dynamic statistical parametric mapping: combining fMRI \
                 and MEG for high-resolution imaging of cortical activity. Neuron 26(1), 55–67.",
            )
            .reference_for(
                "method",
                ["sloreta"],
                "Pascual-Marqui RD (2002). Standardized low-resolution brain electromagnetic tomography (sLORETA): \
                 technical details. Methods and Findings in Experimental and Clinical Pharmacology 24 Suppl D, 5–12.",
            )
            .reference_for(
                "method",
                ["eloreta"],
                "Pascual-Marqui RD (2007). Discrete, 3D distributed, linear imaging methods of electric neuronal \
                 activity. Part 1: exact, zero error localization. arXiv:0710.3341.",
            )
    }

    fn memory(&self, task: &Task) -> Option<u64> {
        let (signal, head) = (task.signal("signal").ok()?, Head::of(task, "head").ok()?);
        let samples = regions(task, &head).ok()?.len().saturating_mul(signal.length());
        let operator = head.cortex.dipoles.len() * signal.channels().len();
        // What is larger is refused, with a better remedy than more memory.
        (samples <= MOST_SAMPLES).then_some(4 * samples as u64 + 32 * operator as u64)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let (signal, head) = (task.signal("signal")?, Head::of(task, "head")?);
        let (settings, regions): (Settings, _) = (task.params().parse()?, regions(task, &head)?);
        if regions.len().saturating_mul(signal.length()) > MOST_SAMPLES.max(2 * signal.samples().len()) {
            return Err(Error::new(format!(
                "the signals of {} regions or sources would take over 4 GB",
                regions.len()
            ))
            .hint("connect fewer `regions`, or shorten or resample the signal"));
        }
        check_names(signal)?;
        let field = Field::new(task, &head)?;
        let inputs: Vec<&[f32]> = field.channels.iter().map(|&index| signal.row(index)).collect();
        check_channels(task, signal, &field.channels)?;
        let of_sources = operator(task, &settings, &field.gain, &noise(task, signal, &field.channels)?)?;
        let of_regions =
            fold(&of_sources, &regions, &head.cortex.dipoles, task.param::<String>("summary")? == "mean_flip");
        let mut samples = vec![0.0; regions.len() * signal.length()];
        of_regions.mix(&inputs, &mut samples.chunks_mut(signal.length()).collect::<Vec<_>>());

        let unit = if matches!(settings.method, Method::Dspm | Method::Sloreta) { "" } else { "nAm" };
        let channel = |region: &Region| {
            let mut channel = Channel::new(&region.name, ChannelType::Misc);
            (channel.unit, channel.position) = (unit.to_owned(), Some(region.centre.0));
            channel
        };
        let mut result = signal.with_channels(regions.iter().map(channel).collect(), samples)?;
        // A decomposition of the electrodes says nothing of the regions.
        result.models.clear();
        Ok(Outputs::new("signal", result).with("electrodes", field.electrodes))
    }
}

fn regions(task: &Task, head: &Head) -> Result<Vec<Region>> {
    if task.input("regions").is_some() {
        return parcels::of(task, "regions", &head.cortex).inspect(|regions| task.record("regions", regions.len()));
    }
    let alone = |(source, centre): (usize, _)| Region { name: (source + 1).to_string(), centre, sources: vec![source] };
    Ok(head.cortex.positions().into_iter().enumerate().map(alone).collect())
}

fn check_channels(task: &Task, signal: &Signal, used: &[usize]) -> Result<()> {
    let count = text::count(used.len(), "good EEG channel");
    if used.len() < FEWEST_CHANNELS {
        return Err(Error::new(format!("sources cannot be estimated from {count}")).hint("keep the whole cap"));
    }
    if used.len() < ENOUGH_CHANNELS {
        task.warn(format!("with {count}, regions can hardly be told apart"));
    }
    check_voltages(signal, used)?;
    check_one_reference(task, signal, used)?;
    let holed = used.iter().filter(|&&index| !all_finite(signal.row(index)));
    let holed = text::list(holed.map(|&index| &signal.channels()[index].name));
    if !holed.is_empty() {
        task.warn(format!("{holed}: missing samples leave every region missing at those instants"));
    }
    Ok(())
}

/// A name such as `Fp1-F3` tells a channel's reference, which must be the same for all.
fn check_names(signal: &Signal) -> Result<()> {
    let used = signal.channels().iter().filter(|channel| channel.kind == ChannelType::Eeg && !channel.bad);
    let pairs: Vec<(&str, &str)> = used.filter_map(|channel| channel.name.split_once('-')).collect();
    let is_electrode = |name: &str| sites::canonical(name).is_some() || pairs.iter().any(|pair| pair.0 == name);
    let mut referenced = pairs.iter().filter(|pair| is_electrode(pair.1));
    let Some(first) = referenced.next() else { return Ok(()) };
    referenced.find(|other| !other.1.eq_ignore_ascii_case(first.1)).map_or(Ok(()), |other| {
        let message = format!("`{}-{}` and `{}-{}` have different references", first.0, first.1, other.0, other.1);
        Err(Error::new(message).hint("give EEG against a common reference, not a bipolar montage"))
    })
}

fn check_one_reference(task: &Task, signal: &Signal, used: &[usize]) -> Result<()> {
    signal.mixed_references(used).map_or(Ok(()), |[one, other]| {
        let message =
            format!("`{}` and `{}` have different references, so no lead field fits both", one.name, other.name);
        task.object(Error::new(message).hint("give all EEG channels one reference, as `reference: {to: average}` does"))
    })
}

fn check_voltages(signal: &Signal, used: &[usize]) -> Result<()> {
    match used.iter().map(|&index| &signal.channels()[index]).find(|channel| channel.unit != MICROVOLTS) {
        Some(Channel { name, unit, .. }) => {
            Err(Error::new(format!("`{name}` is not a potential in µV: its unit is `{unit}`"))
                .hint("give EEG against a common reference, without a Laplacian"))
        }
        None => Ok(()),
    }
}

/// The covariance of the same channels in `noise`, about the mean of each good stretch.
fn noise(task: &Task, signal: &Signal, used: &[usize]) -> Result<Matrix> {
    if task.input("noise").is_none() {
        return Ok(Matrix::identity(used.len()));
    }
    let (noise, size) = (task.signal("noise")?, used.len());
    let find = |&index: &usize| {
        let name = &signal.channels()[index].name;
        let found = noise.find_channel(name).ok().filter(|&index| !noise.channels()[index].bad);
        found
            .ok_or_else(|| Error::new(format!("`noise` has no good channel `{name}`")).hint("clean both signals alike"))
    };
    let rows = used.iter().map(find).collect::<Result<Vec<_>>>()?;
    check_voltages(noise, &rows)?;
    check_one_reference(task, noise, &rows)?;
    let (mut sums, mut freedom) = (vec![0.0; size * size], 0);
    for (_, range) in noise.good_ranges() {
        let centred = |&row: &usize| {
            let (piece, level) = (&noise.row(row)[range.clone()], mean(&noise.row(row)[range.clone()]));
            piece.iter().map(|&sample| f64::from(sample) - level).collect::<Vec<_>>()
        };
        let pieces: Vec<Vec<f64>> = rows.iter().map(centred).collect();
        let pieces: Vec<&[f64]> = pieces.iter().map(Vec::as_slice).collect();
        sums.iter_mut().zip(row_products(&pieces, &pieces)).for_each(|(sum, product)| *sum += product);
        freedom += range.len() - 1;
    }
    if freedom < size || !sums.iter().all(|sum| sum.is_finite()) {
        return Err(Error::new("`noise` has missing samples, or fewer good samples than channels")
            .hint("give a longer signal, with what is missing marked bad"));
    }
    // The variance on the average reference, so that the recording's own reference has no influence.
    let total = sums.iter().step_by(size + 1).sum::<f64>() - sums.iter().sum::<f64>() / size as f64;
    let (typical, shrinkage) = (total / (size - 1) as f64, task.param::<f64>("shrinkage")?);
    Ok(Matrix::from_fn(size, size, |row, column| {
        ((1.0 - shrinkage) * sums[row * size + column] + shrinkage * typical * f64::from(row == column))
            / freedom as f64
    }))
}

/// Averages the operator's rows within each region.
fn fold(operator: &Matrix, regions: &[Region], dipoles: &[Dipole], flip: bool) -> Matrix {
    let signs = |region: &Region| if flip { signs(&region.sources, dipoles) } else { vec![1.0; region.sources.len()] };
    let signs: Vec<Vec<f64>> = regions.iter().map(signs).collect();
    Matrix::from_fn(regions.len(), operator.columns(), |region, channel| {
        let members = regions[region].sources.iter().zip(&signs[region]);
        members.map(|(&source, sign)| sign * operator[(source, channel)]).sum::<f64>() / signs[region].len() as f64
    })
}

/// Whether each dipole points along the principal axis of them all, taken the way that they point on average.
fn signs(sources: &[usize], dipoles: &[Dipole]) -> Vec<f64> {
    let normals = Matrix::from_fn(sources.len(), 3, |row, axis| dipoles[sources[row]].normal.0[axis]);
    let axes = normals.transposed().times(&normals).symmetric_eigen().map_or(Matrix::identity(3), |eigen| eigen.1);
    let along = normals.times(&axes);
    let sense = (0..sources.len()).map(|row| along[(row, 0)]).sum::<f64>().signum();
    (0..sources.len()).map(|row| sense * along[(row, 0)].signum()).collect()
}
