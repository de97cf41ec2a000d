use kymo_dsp::order::{median, median_spread};
use kymo_dsp::product::row_products;
use kymo_dsp::samples::mean;
use kymo_sdk::prelude::*;
use kymo_sdk::{QualityFigure, Role, text};
use rayon::prelude::*;

use crate::areas::{self, Area, good_samples, nothing_good};

/// With fewer channels there is no majority to compare with.
const FEWEST: usize = 3;
/// In robust standard deviations. Samples are cut off here, so that a shared artefact does not pass for agreement.
const CLIP: f64 = 5.0;

pub struct MarkNoisy;

impl Node for MarkNoisy {
    fn declare(&self) -> Declaration {
        let ratio = "How many times larger or smaller than the area's median a channel may be.";
        let correlation = "The least correlation, as a share of the area's median; 0 turns the test off.";
        let channels = "For each channel of an area: `channel, area, bad, reasons`, and its `amplitude`, `roughness` \
                        and `correlation` as multiples of the area's median.";
        let unlisted = "What becomes of LFP channels in no area, such as those of the other hemisphere. `keep` warns.";
        let declaration = Declaration::new(
            "mark_noisy",
            "Marks channels that are unlike the others of their area as bad.",
        )
        .describe(
            "Three measures are taken outside bad spans: `amplitude` is the median absolute deviation, \
                 `roughness` is the same of the differences between samples, and `correlation` is the median size of \
                 a channel's correlations with the others of its area, so that reversed polarity does no harm. Each \
                 is divided by its median over the area.",
        )
        .describe(
            "The reasons are `flat`, `missing` (over half the samples), `amplitude` (beyond `ratio` either way), \
                 `roughness` (above `ratio`), `correlation`, and `marked` for a channel that was bad before. Most of \
                 an area's channels must be good, and one with fewer than three is only tested for the first two. No \
                 sample changes. For scalp EEG use `prep`.",
        );
        areas::declare(declaration)
            .output(Port::new("signal", Kind::Signal, "The same samples, with the noisy channels marked.").cheap())
            .output(Port::new("channels", Kind::Table, channels))
            .param(Param::new("ratio", Type::number().above(1.0), ratio).default(3))
            .param(Param::new("correlation", Type::number().at_least(0.0).below(1.0), correlation).default(0.5))
            .param(Param::new("unlisted", Type::choice(["keep", "drop"]), unlisted).default("keep"))
            .methods(
                "Channels were left out if they were flat, differed from their area's median more than {ratio}-fold in \
                 robust amplitude or roughness, or correlated with its other channels less than {correlation} times as \
                 strongly as its median channel.",
            )
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let mut signal = task.signal("signal")?.clone();
        if signal.good_ranges().is_empty() {
            return Err(nothing_good());
        }
        let (areas, mut verdicts) = (areas::read(task, &signal)?, Vec::new());
        for (done, area) in areas.iter().enumerate() {
            task.progress(done as f64 / areas.len() as f64)?;
            verdicts.extend(judge(task, &signal, area)?);
        }
        verdicts.iter().for_each(|it| signal.channels_mut()[it.channel].bad = !it.reasons.is_empty());
        let name = |verdict: &Verdict| signal.channels()[verdict.channel].name.clone();
        let bad: Vec<String> = verdicts.iter().filter(|it| !it.reasons.is_empty()).map(name).collect();
        task.assess(QualityFigure::new("bad_channels", bad.len()).at_most((verdicts.len() / 4) as f64));
        task.assess(QualityFigure::new("bad_channel_names", text::list(bad)));
        let measure = |name: &str, which: usize| Column::numbers(name, verdicts.iter().map(|it| it.measures[which]));
        let keys = [
            Column::text("channel", verdicts.iter().map(name)),
            Column::text("area", verdicts.iter().map(|it| it.area)),
        ];
        let results = [
            Column::numbers("bad", verdicts.iter().map(|it| f64::from(!it.reasons.is_empty()))),
            Column::text("reasons", verdicts.iter().map(|it| it.reasons.join(", "))),
            measure("amplitude", 0),
            measure("roughness", 1),
            measure("correlation", 2),
        ];
        let results = results.map(|result| result.with_role(Role::Measurement));
        let table = Table::new(keys.map(|key| key.with_role(Role::Key)).into_iter().chain(results).collect())?;
        if task.param::<String>("unlisted")? == "drop" {
            let unplaced = areas::unplaced(&signal, &areas);
            let kept: Vec<usize> = (0..signal.channels().len()).filter(|index| !unplaced.contains(index)).collect();
            signal = signal.take_channels(&kept)?;
        } else {
            areas::warn_of_unplaced(task, &signal, &areas);
        }
        Ok(Outputs::new("signal", signal).with("channels", table))
    }
}

struct Verdict<'a> {
    channel: usize,
    area: &'a str,
    reasons: Vec<&'static str>,
    measures: [f64; 3],
}

/// What one channel shows by itself.
struct Profile {
    amplitude: f64,
    roughness: f64,
    /// Clipped, of mean 0 and norm 1, and 0 where missing.
    shape: Vec<f32>,
}

fn judge<'a>(task: &Task, signal: &Signal, area: &'a Area) -> Result<Vec<Verdict<'a>>> {
    let (ratio, least): (f64, f64) = (task.param("ratio")?, task.param("correlation")?);
    let profiles: Vec<_> = area.channels.par_iter().map(|&channel| profile(signal, channel)).collect();
    let usable: Vec<&Profile> = profiles.iter().flatten().collect();
    if usable.len() < FEWEST {
        let count = text::count(usable.len(), "usable channel");
        task.warn(format!("`{}` has {count}, too few to tell a noisy one from the rest", area.name));
    }
    let mut compared = (usable.len() >= FEWEST).then(|| relative_measures(&usable)).into_iter().flatten();
    let verdict = |(&channel, profile): (&usize, &Result<Profile, &'static str>)| {
        let measures = profile.as_ref().ok().and_then(|_| compared.next()).unwrap_or([f64::NAN; 3]);
        let [amplitude, roughness, correlation] = measures;
        let tests = [
            ("amplitude", amplitude > ratio || amplitude < ratio.recip()),
            ("roughness", roughness > ratio),
            ("correlation", correlation < least),
        ];
        let failed = tests.into_iter().filter_map(|(reason, failed)| failed.then_some(reason));
        let reasons = profile.as_ref().err().copied().into_iter().chain(failed).collect();
        Verdict { channel, area: &area.name, reasons, measures }
    };
    Ok(area.channels.iter().zip(&profiles).map(verdict).collect())
}

/// Or the reason why the channel has none.
fn profile(signal: &Signal, channel: usize) -> Result<Profile, &'static str> {
    if signal.channels()[channel].bad {
        return Err("marked");
    }
    let mut shape = good_samples(signal, signal.row(channel));
    let mut finite: Vec<f32> = shape.iter().copied().filter(|sample| sample.is_finite()).collect();
    if 2 * finite.len() < shape.len() {
        return Err("missing");
    }
    let mut steps: Vec<f32> = finite.windows(2).map(|two| two[1] - two[0]).collect();
    let (centre, amplitude) = (median(&mut finite) as f32, median_spread(&mut finite));
    if amplitude == 0.0 {
        return Err("flat");
    }
    let limit = (CLIP * amplitude) as f32;
    shape.iter_mut().for_each(|it| *it = if it.is_finite() { (*it - centre).clamp(-limit, limit) } else { 0.0 });
    let level = mean(&shape);
    let norm = shape.iter().map(|&sample| (f64::from(sample) - level).powi(2)).sum::<f64>().sqrt();
    shape.iter_mut().for_each(|sample| *sample = ((f64::from(*sample) - level) / norm) as f32);
    Ok(Profile { amplitude, roughness: median_spread(&mut steps), shape })
}

fn relative_measures(profiles: &[&Profile]) -> Vec<[f64; 3]> {
    let shapes: Vec<&[f32]> = profiles.iter().map(|profile| &profile.shape[..]).collect();
    let correlations = row_products(&shapes, &shapes);
    let measure = |(own, (profile, row)): (usize, (&&Profile, &[f64]))| {
        let mut others: Vec<f32> =
            (0..row.len()).filter(|&other| other != own).map(|it| row[it].abs() as f32).collect();
        [profile.amplitude, profile.roughness, median(&mut others)]
    };
    let measures: Vec<[f64; 3]> =
        profiles.iter().zip(correlations.chunks(shapes.len())).enumerate().map(measure).collect();
    let typical = [0, 1, 2].map(|which| median(&mut measures.iter().map(|own| own[which] as f32).collect::<Vec<_>>()));
    let relative = |own: f64, typical: f64| if typical > 0.0 { own / typical } else { f64::NAN };
    measures.iter().map(|own| [0, 1, 2].map(|which| relative(own[which], typical[which]))).collect()
}
