mod comparison;
mod remains;
mod windows;

use std::collections::BTreeMap;

use kymo_dsp::order::median;
use kymo_sdk::prelude::*;
use kymo_sdk::{Check, QualityFigure, json};

use crate::common::{MOST_INTERPOLATED, chosen_types, findings_table, good_of_types, types_param};
use comparison::Comparison;
use windows::Windows;

/// Resting spectra from less than this are unstable.
const FEWEST_SECONDS: f64 = 20.0;

pub struct Quality;

impl Node for Quality {
    fn declare(&self) -> Declaration {
        let bands = json!({"delta": [1, 4], "theta": [4, 8], "alpha": [8, 13], "beta": [13, 30]});
        Declaration::new(
            "quality",
            "Measures what a cleaning removed, what it left, and whether the brain's signal survived.",
        )
        .describe(
            "Connect the signal from before the cleaning with `in: {before: STEP}`. The cleaned one may be cropped, \
                 resampled or in epochs, and may have other channels. Its good time is cut into 2 s windows (or whole \
                 epochs, if they are shorter), and each is compared with the same time of `before`. For that, both go \
                 to the average reference of the channels that are good in both and were not interpolated.",
        )
        .describe(
            "`seconds_kept` is the good time, with overlaps counted once. `interpolated_share` is the share of \
                 the channels that were interpolated. `removed_variance` is the share of the power that is gone, \
                 within the kept time and the band that the filters left. `residual_mains` is the share of the \
                 cleaned signal's power that lies within 1 Hz of the mains. `high_amplitude_share` is the share of \
                 its time in which some channel is further than `amplitude` from its window's mean.",
        )
        .describe(
            "`retained` is the power after over the power before, in the quarter of the windows that were \
                 quietest before, as the median over channels. Those windows hold few artefacts, so a sound cleaning \
                 keeps nearly 1. A band that reaches outside the band that the filters left has no row, and bins \
                 within 1 Hz of a filter's edge do not count, so a filter's stop band is not taken for a loss.",
        )
        .describe(
            "The report marks a recording with under 20 s kept, over a quarter of its channels interpolated, \
                 over 0.9 of its variance removed, over 0.05 of mains, over 0.1 of high amplitude, or a median \
                 `retained` outside 0.8 to 1.25. A mark excludes nobody.",
        )
        .input(Port::new("signal", Kind::Signal, "The cleaned signal, continuous or in epochs."))
        .input(Port::new("before", Kind::Signal, "The same recording before the cleaning."))
        .output(Port::new("table", Kind::Table, "`measure, value`."))
        .output(Port::new("retained", Kind::Table, "`band, value`: the share of each band's power that is left."))
        .param(
            Param::new("bands", Type::map(Type::span().at_least(0.0)), "The bands of `retained`.")
                .unit("Hz")
                .default(bands),
        )
        .param(Param::new("mains", Type::number().at_least(10.0), "If unset, the stronger of 50 and 60 Hz.").unit("Hz"))
        .param(Param::new("amplitude", Type::number().above(0.0), "What counts as high.").unit("µV").default(100))
        .param(types_param("The types of channel to judge."))
        .example(json!({"in": {"signal": ["eeg", {"filter": {"lowpass": 30}}, "reference"]}}))
        .exempt(Check::Unit, "`amplitude` is in µV.")
        .methods(
            "The share of power that the cleaning retained was measured in the quietest quarter of the \
                 {window_seconds} s windows, on the average reference, as the median over channels.",
        )
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let (after, before) = (task.signal("signal")?, task.signal("before")?);
        let channels = good_of_types(task, after)?;
        let windows = Windows::new(after, &channels)?;
        task.record("window_seconds", (windows.length as f64 / after.rate() * 1e3).round() / 1e3);
        let comparison = Comparison::new(task, after, before, &channels, &windows)?;

        let types = chosen_types(task, after)?;
        let of_types = || after.channels().iter().filter(|channel| types.contains(&channel.kind));
        let interpolated = of_types().filter(|channel| channel.interpolated).count() as f64 / of_types().count() as f64;
        let mains = remains::mains_share(after, &channels, &windows, task.param("mains")?);
        let high = remains::high_amplitude_share(after, &channels, &windows, task.param("amplitude")?);
        let measures = [
            ("seconds_kept", windows.good_seconds, Some(FEWEST_SECONDS), None),
            ("interpolated_share", interpolated, None, Some(MOST_INTERPOLATED)),
            ("removed_variance", comparison.removed, None, Some(0.9)),
            ("residual_mains", mains, None, Some(0.05)),
            ("high_amplitude_share", high, None, Some(0.1)),
        ];
        for (name, value, at_least, at_most) in measures {
            let mut figure = QualityFigure::new(name, value);
            (figure.at_least, figure.at_most) = (at_least, at_most);
            task.assess(figure);
        }
        let table = long_table("measure", measures.map(|(name, value, ..)| (name.to_owned(), value)).to_vec())?;
        Ok(Outputs::new("table", table).with("retained", retained(task, &comparison)?))
    }
}

fn retained(task: &Task, comparison: &Comparison) -> Result<Table> {
    let mut bands: Vec<(String, Span)> = task.param::<BTreeMap<_, _>>("bands")?.into_iter().collect();
    bands.sort_by(|(_, a), (_, b)| a.low.total_cmp(&b.low).then(a.high.total_cmp(&b.high)));
    let shares = bands.into_iter().filter_map(|(name, band)| Some((name, comparison.retained(band)?)));
    let shares: Vec<(String, f64)> = shares.collect();
    if shares.is_empty() {
        let Span { low, high } = comparison.passband;
        task.warn(format!("`retained` is empty: no band lies within the {low}–{high} Hz that are left; set `bands`"));
    } else {
        let typical = median(&mut shares.iter().map(|(_, share)| *share as f32).collect::<Vec<_>>());
        task.assess(QualityFigure::new("retained_share", typical).at_least(0.8).at_most(1.25));
    }
    long_table("band", shares)
}

fn long_table(key: &str, rows: Vec<(String, f64)>) -> Result<Table> {
    let values = Column::numbers("value", rows.iter().map(|(_, value)| *value));
    findings_table(Column::text(key, rows.iter().map(|(name, _)| name)), [values])
}
