//! What every measure of coupling shares: the channels and samples that can be used, and results by pair.

use std::ops::Range;

use kymo_dsp::rate::nominal;
use kymo_dsp::samples::{all_finite, finite_ranges};
use kymo_sdk::prelude::*;
use kymo_sdk::{ChannelChoice, Role, Symmetry, text};

/// The most numbers that a node holds at once: 4 GB.
const MOST_VALUES: usize = 1 << 29;

/// The usable part of a signal. All pairs are measured on the same samples, since the bias depends on their number.
pub struct Recording<'a> {
    pub signal: &'a Signal,
    /// The channels of the result, each with its place in `rows` if it can be used.
    channels: Vec<(&'a str, Option<usize>)>,
    pub names: Vec<&'a str>,
    pub rows: Vec<&'a [f32]>,
    /// Unbroken, good and finite in all of `rows`.
    pub stretches: Vec<Range<usize>>,
}

/// Adds the input, and says how it is used.
pub fn declare(declaration: Declaration) -> Declaration {
    declaration
        .describe(
            "Channels that are bad, flat or mostly missing give missing values. Bad spans, and samples that any other \
             channel lacks, are left out for all pairs.",
        )
        .input(Port::new("signal", Kind::Signal, "Channels or source regions, continuous or in epochs."))
        .param(ChannelChoice::param())
        .methods("Only channels of type {types_taken} were measured.")
}

/// The bytes for so many `values` for each pair of channels, and for `copies` of the samples in double precision.
/// `None` for a result that [`check_size`] will refuse, with a better remedy than more memory.
pub fn memory(task: &Task, values: f64, copies: f64) -> Option<u64> {
    let signal = task.signal("signal").ok()?;
    let result = values * (signal.channels().len() as f64).powi(2);
    (result <= MOST_VALUES as f64).then(|| (8.0 * (result + copies * signal.samples().len() as f64)) as u64)
}

pub fn check_size(counts: &[usize], hint: &str) -> Result<()> {
    let size = counts.iter().copied().fold(1, usize::saturating_mul);
    if size <= MOST_VALUES {
        return Ok(());
    }
    Err(Error::new(format!("this would take {:.0} GB of memory", size as f64 * 8e-9)).hint(hint))
}

fn is_flat<'s>(mut samples: impl Iterator<Item = &'s f32>) -> bool {
    let first = samples.next();
    samples.all(|sample| Some(sample) == first)
}

impl<'a> Recording<'a> {
    pub fn new(task: &'a Task) -> Result<Self> {
        let signal = task.signal("signal")?;
        let stretches: Vec<_> = signal.good_ranges().into_iter().map(|(_, range)| range).collect();
        if stretches.is_empty() {
            return Err(Error::exclusion("bad spans cover the whole signal").hint("check what was marked bad"));
        }
        task.record("rate", nominal(signal.rate()));
        let mut recording = Self { signal, channels: Vec::new(), names: Vec::new(), rows: Vec::new(), stretches };
        let (mut unusable, mut holed) = (Vec::new(), Vec::new());
        for index in ChannelChoice::indices(task, signal)? {
            let (channel, row) = (&signal.channels()[index], signal.row(index));
            let (name, complete) =
                (channel.name.as_str(), recording.stretches.iter().all(|s| all_finite(&row[s.clone()])));
            let fault = if channel.bad { Some("marked bad") } else { recording.fault(row, complete) };
            recording.channels.push((name, fault.is_none().then_some(recording.rows.len())));
            if let Some(fault) = fault {
                unusable.push(format!("{name} ({fault})"));
                continue;
            }
            if channel.interpolated {
                task.warn(
                    "interpolated channels are mixtures of their neighbours, which raises their coupling; `mark_bad` leaves \
                     their pairs out",
                );
            }
            recording.names.push(name);
            recording.rows.push(row);
            holed.extend((!complete).then_some((name, row)));
        }
        if recording.rows.is_empty() {
            let error = Error::exclusion(format!("no channel can be used: {}", text::list(unusable)));
            return Err(error.hint("check the recording and `pick`"));
        }
        if !unusable.is_empty() {
            task.warn(format!("values are missing for the pairs with {}", text::list(unusable)));
        }
        if !holed.is_empty() {
            holed.iter().for_each(|(_, row)| recording.cut_out_holes(row));
            let names = text::list(holed.iter().map(|(name, _)| name));
            if recording.stretches.is_empty() {
                return Err(
                    Error::exclusion(format!("every sample is missing in one of {names}")).hint("mark some as bad")
                );
            }
            task.warn(format!("samples are missing in {names}; those times were left out for all channels"));
        }
        Ok(recording)
    }

    fn fault(&self, row: &[f32], complete: bool) -> Option<&'static str> {
        let finite = |stretch: &Range<usize>| row[stretch.clone()].iter().filter(|sample| sample.is_finite());
        if !complete && 2 * self.stretches.iter().flat_map(finite).count() < self.length() {
            return Some("mostly missing");
        }
        self.stretches.iter().all(|stretch| is_flat(finite(stretch))).then_some("flat")
    }

    fn cut_out_holes(&mut self, row: &[f32]) {
        let pieces = self.stretches.iter().flat_map(|stretch| {
            let finite = finite_ranges(&row[stretch.clone()]).into_iter();
            finite.map(|piece| stretch.start + piece.start..stretch.start + piece.end)
        });
        self.stretches = pieces.collect();
    }

    /// Usable samples per channel.
    pub fn length(&self) -> usize {
        self.stretches.iter().map(Range::len).sum()
    }

    pub fn longest(&self) -> usize {
        self.stretches.iter().map(Range::len).max().unwrap_or(0)
    }

    /// The channels of the result, usable or not.
    pub fn width(&self) -> usize {
        self.channels.len()
    }

    pub fn require_pairs(&self) -> Result<()> {
        if self.width() > 1 {
            return Ok(());
        }
        let error = Error::new(format!("the signal has only the channel {} of the chosen `types`", self.names[0]));
        Err(error.hint("`pick` at least two, or write `types: all`"))
    }

    /// Refuses a parameter that asks for more consecutive samples than there are.
    pub fn require_run(&self, samples: usize, param: &str) -> Result<()> {
        let longest = self.longest();
        if samples <= longest {
            return Ok(());
        }
        let message =
            format!("`{param}` needs {samples} samples in a row, but no epoch or stretch has more than {longest}");
        Err(self.too_short(samples, message).hint("lower it, or use longer epochs; it counts samples").param(param))
    }

    /// No stretch has these `samples`: an exclusion if bad spans are to blame, and otherwise the workflow's mistake.
    pub fn too_short(&self, samples: usize, message: String) -> Error {
        let would_fit = self.signal.ranges().any(|range| range.len() >= samples);
        if would_fit { Error::exclusion(message) } else { Error::new(message) }
    }

    /// The windows in which every channel varies: a flat one has no phase.
    pub fn without_flat(&self, task: &Task, mut windows: Vec<Range<usize>>) -> Result<Vec<Range<usize>>> {
        let (before, mut culprits) = (windows.len(), Vec::<&str>::new());
        for (name, row) in self.names.iter().zip(&self.rows) {
            let count = windows.len();
            windows.retain(|window| !is_flat(row[window.clone()].iter()));
            culprits.extend((windows.len() < count).then_some(*name));
        }
        if culprits.is_empty() {
            return Ok(windows);
        }
        let culprits = text::list(culprits);
        if windows.is_empty() {
            return Err(Error::exclusion(format!("every epoch is flat in one of {culprits}")).hint("mark those as bad"));
        }
        let lost = before - windows.len();
        task.warn(format!("left out {lost} of {before} epochs for all channels, since they are flat in {culprits}"));
        Ok(windows)
    }

    /// An array with the dimensions `outer, from, to, inner`. `value` takes an index for each, those of `from` and
    /// `to` into `rows`.
    pub fn array(
        &self,
        outer: Option<Dimension>,
        inner: Option<Dimension>,
        value: impl Fn(usize, usize, usize, usize) -> f64,
    ) -> Result<Array> {
        let [layers, depth] = [&outer, &inner].map(|dimension| dimension.as_ref().map_or(1, Dimension::len));
        let mut values = Vec::with_capacity(layers * self.width().pow(2) * depth);
        for layer in 0..layers {
            for (_, from) in &self.channels {
                for (_, to) in &self.channels {
                    let at = |index| from.zip(*to).map_or(f64::NAN, |(from, to)| value(layer, from, to, index));
                    values.extend((0..depth).map(at));
                }
            }
        }
        let ends = ["from", "to"].map(|end| Dimension::text(end, self.channels.iter().map(|(name, _)| name)));
        Array::new(outer.into_iter().chain(ends).chain(inner).collect(), values)
    }

    /// A table `feature, from, to, value` with each pair of different channels once.
    pub fn features<const N: usize>(&self, names: [&str; N], of: impl Fn(usize, usize) -> [f64; N]) -> Result<Table> {
        let count = self.rows.len();
        let each =
            |pair: usize| if pair / count < pair % count { of(pair / count, pair % count) } else { [f64::NAN; N] };
        let values: Vec<[f64; N]> = (0..count * count).map(each).collect();
        let feature = Some(Dimension::text("feature", names));
        pairs(&self.array(feature, None, |feature, from, to, _| values[from * count + to][feature])?, usize::lt)
    }

    /// Says `message` with the pairs that it holds for.
    pub fn warn_of_pairs(&self, task: &Task, message: &str, holds: impl Fn(usize, usize) -> bool) {
        let count = self.rows.len();
        let pairs = (0..count).flat_map(|from| (from + 1..count).map(move |to| (from, to)));
        let pairs = pairs.filter(|&(from, to)| holds(from, to));
        let pairs = text::list(pairs.map(|(from, to)| format!("{}–{}", self.names[from], self.names[to])));
        if !pairs.is_empty() {
            task.warn(format!("{message}: {pairs}"));
        }
    }
}

/// Says of an array that its pairs have no direction, so that a cohort can give each one order.
pub fn undirected(array: &Array, symmetry: Symmetry) -> Result<Array> {
    let mark = |dimension: &Dimension| match &*dimension.name {
        "from" | "to" => dimension.clone().with_symmetry(symmetry),
        _ => dimension.clone(),
    };
    Ok(Array::new(array.dimensions().iter().map(mark).collect(), array.values().to_vec())?.with_unit(&array.unit))
}

/// The long table of the pairs whose indices `from` and `to` pass `keep`.
pub fn pairs(array: &Array, keep: fn(&usize, &usize) -> bool) -> Result<Table> {
    let axis = array.axis("from")?;
    let index = |axis: usize| {
        let (stride, length) = (array.stride(axis), array.dimensions()[axis].len());
        move |cell: &usize| cell / stride % length
    };
    let (from, to) = (index(axis), index(axis + 1));
    let cells: Vec<usize> = (0..array.values().len()).filter(|cell| keep(&from(cell), &to(cell))).collect();
    let labels = array.dimensions().iter().enumerate().map(|(axis, labels)| labels.take(cells.iter().map(index(axis))));
    let values = Column::numbers("value", cells.iter().map(|&cell| array.values()[cell])).with_unit(&array.unit);
    let table =
        Table::new(labels.map(|it| it.with_role(Role::Key)).chain([values.with_role(Role::Measurement)]).collect())?;
    Ok(match table.symmetry() {
        Some(symmetry) => table.with_symmetry(symmetry),
        None => table,
    })
}
