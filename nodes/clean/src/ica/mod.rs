mod centred;
mod fastica;
mod infomax;
pub mod model;
mod sobi;
mod thinning;
mod whiten;

use kymo_dsp::matrix::Matrix;
use kymo_sdk::prelude::*;
use kymo_sdk::{Json, QualityFigure, Random, json, text};
use serde::Deserialize;

use crate::common::{good_of_types, types_param};
use crate::filter::within_band;
use model::Decomposition;
use whiten::Whitened;

/// With fewer, an artefact does not get a component to itself.
const ENOUGH_CHANNELS: usize = 8;

/// `tolerance` in format 1, and what `auto` means to the methods that have no rule of their own.
const FIXED_TOLERANCE: f64 = 1e-4;

pub struct Ica;

/// The band of the copy that is fitted.
#[derive(Deserialize)]
struct Fit {
    highpass: Option<f64>,
    lowpass: Option<f64>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Method {
    Infomax,
    Fastica,
    Sobi,
}

/// When a solver stops.
#[derive(Clone, Copy)]
struct Limits {
    tolerance: f64,
    max_iterations: usize,
}

struct Solution {
    /// From the whitened channels to the components.
    unmixing: Matrix,
    iterations: usize,
    /// What is left of the measure that has to fall below the tolerance.
    residual: f64,
    tolerance: f64,
}

impl Node for Ica {
    fn declare(&self) -> Declaration {
        let count = |most: f64| Type::integer().at_least(1.0).at_most(most);
        Declaration::new("ica", "Decomposes the channels into independent components.")
            .describe(
                "High-pass the signal first, at about 1 Hz, or say `fit: {highpass: 1}` to keep its slow waves. The \
                 samples pass through unchanged, with the decomposition \
                 attached for `wica` and `remove_components`. Filtering, resampling and cutting may come in between; \
                 a new reference, or dropping one of its channels, may not.",
            )
            .describe(
                "The fit leaves out bad spans, instants with a missing sample, and channels that are marked bad, flat \
                 or mostly missing. There are as many components as the measured rank, which a reference and each \
                 interpolated channel lower. k components need k² samples at the very least, and should have 10·k².",
            )
            .describe(
                "`infomax` maximises the Infomax likelihood with Picard's preconditioned L-BFGS (MNE: `method=\"picard\"` \
                 with `ortho=False`). `fastica` is the symmetric fixed-point iteration with the log cosh contrast, \
                 damped when it stalls. `sobi` jointly diagonalises lagged covariances, and so separates sources by \
                 their spectra; no lag spans a gap or an epoch border.",
            )
            .describe(
                "Components are named IC1, IC2, … by falling variance on the channels. Each has variance 1 (within `fit`), and the \
                 largest weight in its map is positive. The order of similar components, and the makeup of nearly \
                 Gaussian ones, can change with the `seed`.",
            )
            .input(Port::new("signal", Kind::Signal, "Continuous or in epochs."))
            .output(Port::new("signal", Kind::Signal, "The same signal, carrying the decomposition."))
            .output(Port::new("sources", Kind::Signal, "The time course of each component.").seldom_read())
            .output(Port::new("maps", Kind::Array, "The mixing weights, by `component` and `channel`."))
            .param(Param::new("method", Type::choice(["infomax", "fastica", "sobi"]), "How to separate.").default("infomax"))
            .param(
                Param::new("extended", Type::Flag, "Also finds sub-Gaussian sources, such as the mains.")
                    .default(true)
                    .only_for("method", ["infomax"]),
            )
            .param(
                Param::new("lags", count(1000.0), "Covariances are taken at every lag from 1 to this.")
                    .unit("samples")
                    .default(100)
                    .only_for("method", ["sobi"]),
            )
            .param(Param::new("components", Type::integer().at_least(2.0), "Keeps only this many principal components."))
            .param(Param::new(
                "fit",
                Type::record([
                    Param::new("highpass", Type::number().above(0.0), "The lower edge.").unit("Hz"),
                    Param::new("lowpass", Type::number().above(0.0), "The upper edge.").unit("Hz"),
                ]),
                "Fits on a copy with `filter`'s default design, and applies the result to the signal as it is.",
            ))
            .param(
                Param::new(
                    "thin",
                    Type::Flag,
                    "Fits an oversampled signal on a part of its samples: 100 a second, and for k components at least \
                     1000·k and 20·k². `sobi` needs them all.",
                )
                .default(false)
                .in_format_2(true),
            )
            .param(types_param("The types of channel to decompose."))
            .param(
                Param::new(
                    "tolerance",
                    Type::either([Type::choice(["auto"]), Type::number().at_least(1e-7).below(1.0)]),
                    "Where to stop: the largest relative gradient (`infomax`), 1 − cosine of the largest turn \
                     (`fastica`), or the sine of the largest rotation (`sobi`). `auto` stops `infomax` once the \
                     gradient is within its sampling error, 1/√samples, and the likelihood has levelled off. It is 0.0001 for the others.",
                )
                .default(FIXED_TOLERANCE)
                .in_format_2("auto"),
            )
            .param(Param::new("max_iterations", count(1e6), "Stops here, with a warning, at the latest.").default(1000))
            .param(Param::seed())
            .example(json!({}))
            .example(json!({"tolerance": "auto", "thin": true, "fit": {"highpass": 2}, "components": 6}))
            .example(json!({"method": "fastica", "components": 6}))
            .example(json!({"method": "sobi", "lags": 10, "components": 6}))
            .methods_for("method", ["infomax"], "The signal was decomposed by Infomax ICA, solved with the Picard algorithm.")
            .methods("The {density} model of the sources was used.")
            .methods_for("method", ["fastica"], "The signal was decomposed by symmetric FastICA with the log cosh contrast.")
            .methods_for("method", ["sobi"], "The signal was decomposed by second-order blind identification over {lags} lags.")
            .methods("The decomposition was fitted to a copy filtered {fit_band}, and applied to the signal as it was.")
            .methods("The fit used {thinned_to} samples, spread evenly over the recording.")
            .methods("There were {components} components.")
            .reference_for(
                "method",
                ["infomax"],
                "Lee T-W, Girolami M, Sejnowski TJ (1999). Independent component analysis using an extended infomax \
                 algorithm for mixed subgaussian and supergaussian sources. Neural Computation 11(2), 417–441.",
            )
            .reference_for(
                "method",
                ["infomax"],
                "Ablin P, Cardoso J-F, Gramfort A (2018). Faster independent component analysis by preconditioning \
                 with Hessian approximations. IEEE Transactions on Signal Processing 66(15), 4040–4049.",
            )
            .reference_for(
                "method",
                ["fastica"],
                "Hyvärinen A (1999). Fast and robust fixed-point algorithms for independent component analysis. IEEE \
                 Transactions on Neural Networks 10(3), 626–634.",
            )
            .reference_for(
                "method",
                ["sobi"],
                "Belouchrani A, Abed-Meraim K, Cardoso J-F, Moulines E (1997). A blind source separation technique \
                 using second-order statistics. IEEE Transactions on Signal Processing 45(2), 434–444.",
            )
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        params.get::<Option<Fit>>("fit")?.map_or(Ok(()), |fit| fit.band().map(drop))
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let signal = task.signal("signal")?;
        let channels = good_of_types(task, signal)?;
        let method = task.param("method")?;
        let may_thin = task.param("thin")? && !matches!(method, Method::Sobi);
        let whitened = match task.param::<Option<Fit>>("fit")? {
            Some(fit) => Whitened::new(task, &fit.copy_of(task, signal)?, &channels, may_thin)?,
            None => Whitened::new(task, signal, &channels, may_thin)?,
        };
        if channels.len() < ENOUGH_CHANNELS {
            task.warn(format!(
                "under {ENOUGH_CHANNELS} channels give too few components to part artefacts from the brain, so removing \
                 one removes both; use `reject_epochs` instead"
            ));
        }
        let given = task.params().json("tolerance").and_then(Json::as_f64);
        let limits =
            Limits { tolerance: given.unwrap_or(FIXED_TOLERANCE), max_iterations: task.param("max_iterations")? };
        let start = random_rotation(whitened.count(), task.param("seed")?)?;
        let solution = match method {
            Method::Infomax => infomax::solve(task, &whitened, start, given, limits.max_iterations)?,
            Method::Fastica => fastica::solve(task, &whitened, start, limits)?,
            Method::Sobi => sobi::solve(task, &whitened, task.param("lags")?, limits)?,
        };
        report(task, &solution, limits);
        let (unmixing, mixing) = whitened.into_channel_space(&solution.unmixing).ok_or_else(breakdown)?;
        let decomposition = Decomposition { channels, unmixing, mixing };
        let mut carrier = signal.clone();
        decomposition.attach(&mut carrier)?;
        let names = decomposition.names().map(|name| Channel::new(name, ChannelType::Misc)).collect();
        let mut sources = signal.with_channels(names, decomposition.sources(signal))?;
        sources.models.clear();
        Ok(Outputs::new("signal", carrier).with("sources", sources).with("maps", decomposition.maps(signal)?))
    }
}

impl Fit {
    /// In words.
    fn band(&self) -> Result<String> {
        let refuse = |message: &str, hint: &str| Err(Error::new(message).hint(hint).param("fit"));
        match (self.highpass, self.lowpass) {
            (Some(low), Some(high)) if low < high => Ok(format!("to {low}–{high} Hz")),
            (Some(_), Some(_)) => refuse("the edges of `fit` leave no band", "`highpass` is the lower edge"),
            (Some(low), None) => Ok(format!("above {low} Hz")),
            (None, Some(high)) => Ok(format!("below {high} Hz")),
            (None, None) => refuse("`fit` names no edge", "say `fit: {highpass: 1}`, or leave it out"),
        }
    }

    fn copy_of(&self, task: &Task, signal: &Signal) -> Result<Signal> {
        task.record("fit_band", self.band()?);
        within_band(task, signal, self.highpass, self.lowpass).map_err(|error| error.param("fit"))
    }
}

fn report(task: &Task, solution: &Solution, limits: Limits) {
    let converged = solution.residual < solution.tolerance;
    task.assess(QualityFigure::new("components", solution.unmixing.rows()));
    task.record("iterations", solution.iterations);
    task.assess(QualityFigure::new("converged", converged));
    if !converged {
        let remedy = if solution.iterations < limits.max_iterations { "tolerance" } else { "max_iterations" };
        task.warn(format!(
            "the decomposition did not converge in {} ({:.1e} against a tolerance of {:.1e}); raise `{remedy}`, \
             high-pass the signal first, or ask for fewer `components`",
            text::count(solution.iterations, "iteration"),
            solution.residual,
            solution.tolerance
        ));
    }
}

fn breakdown() -> Error {
    Error::new("the decomposition broke down: two components became the same")
        .hint("ask for fewer `components`, or mark extreme artefacts bad first")
}

fn random_rotation(size: usize, seed: u64) -> Result<Matrix> {
    let mut random = Random::new(seed);
    nearest_rotation(&Matrix::from_fn(size, size, |_, _| random.normal()))
}

/// `(M Mᵀ)^−½ M`
fn nearest_rotation(matrix: &Matrix) -> Result<Matrix> {
    let eigen = matrix.times(&matrix.transposed()).symmetric_eigen();
    let (values, vectors) = eigen.filter(|(values, _)| values[values.len() - 1] > 0.0).ok_or_else(breakdown)?;
    let scaled =
        Matrix::from_fn(values.len(), values.len(), |row, column| vectors[(row, column)] / values[column].sqrt());
    Ok(scaled.times(&vectors.transposed()).times(matrix))
}
