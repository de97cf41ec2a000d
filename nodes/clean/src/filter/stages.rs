//! From the parameters of `filter` to the filters that run.

use kymo_dsp::fir::{self, Edge, Fir};
use kymo_dsp::iir::{self, Band, Iir, Shape};
use kymo_dsp::rate::nominal;
use kymo_sdk::prelude::*;
use serde::Deserialize;

use crate::common::tidy;

pub const RIPPLE: f64 = 1.0;
pub const ATTENUATION: f64 = 20.0;
pub const HIGHEST_IIR_ORDER: usize = 200;
const HIGHEST_FIR_ORDER: usize = 4_000_000;
const NOTCH_TRANSITION: f64 = 0.5;

#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Design {
    #[default]
    Fir,
    Butterworth,
    Chebyshev2,
}

#[derive(Default, Deserialize)]
pub struct Settings {
    pub highpass: Option<f64>,
    pub lowpass: Option<f64>,
    notch: Option<Vec<f64>>,
    notch_width: Option<f64>,
    design: Design,
    transition: Option<Transition>,
    order: Option<usize>,
    ripple: f64,
    attenuation: f64,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(untagged)]
enum Transition {
    All(f64),
    Each { highpass: Option<f64>, lowpass: Option<f64>, notch: Option<f64> },
}

/// One filter of those that run in turn.
pub struct Stage {
    kernel: Kernel,
    /// How many samples its response lasts.
    pub length: f64,
}

enum Kernel {
    Fir(Fir),
    Iir(Iir),
}

impl Stage {
    pub fn is_recursive(&self) -> bool {
        matches!(self.kernel, Kernel::Iir(_))
    }

    pub fn apply(&self, runs: &mut [&mut [f32]]) {
        match &self.kernel {
            Kernel::Fir(fir) => fir.apply(runs),
            Kernel::Iir(iir) => iir.apply(runs),
        }
    }
}

fn refuse<T>(param: &str, message: impl Into<String>, hint: impl Into<String>) -> Result<T> {
    Err(Error::new(message).hint(hint).param(param))
}

impl Settings {
    pub fn band(highpass: Option<f64>, lowpass: Option<f64>) -> Self {
        Self { highpass, lowpass, ..Self::default() }
    }

    pub fn notches_at(frequencies: Vec<f64>) -> Self {
        Self { notch: Some(frequencies), ..Self::default() }
    }

    /// The transitions given for the high-pass, the low-pass and the notches.
    fn transitions(&self) -> [Option<f64>; 3] {
        match self.transition {
            None => [None; 3],
            Some(Transition::All(width)) => [Some(width); 3],
            Some(Transition::Each { highpass, lowpass, notch }) => [highpass, lowpass, notch],
        }
    }

    /// The falling and the rising edge of each notch, from low frequencies to high.
    fn notches(&self) -> Vec<[Edge; 2]> {
        let transition = self.transitions()[2].unwrap_or(NOTCH_TRANSITION);
        let mut frequencies = self.notch.clone().unwrap_or_default();
        frequencies.sort_by(f64::total_cmp);
        let edges = |frequency: f64| {
            let half = self.notch_width.unwrap_or(frequency / 200.0) / 2.0;
            [-1.0, 1.0].map(|side| Edge { pass: frequency + side * (half + transition), stop: frequency + side * half })
        };
        frequencies.into_iter().map(edges).collect()
    }

    /// Refuses what cannot work at any sampling rate.
    pub fn check(&self) -> Result<()> {
        if self.highpass.is_none() && self.lowpass.is_none() && self.notch.is_none() {
            return Err(Error::new("`filter` has nothing to remove").hint("give `highpass`, `lowpass` or `notch`"));
        }
        if let Some((low, high)) = self.highpass.zip(self.lowpass).filter(|(low, high)| low >= high) {
            let message = format!("a high-pass at {low} Hz and a low-pass at {high} Hz leave nothing");
            return refuse(
                "highpass",
                message,
                "`highpass` is the lower edge of the band to keep; `notch` removes one",
            );
        }
        if self.design != Design::Fir {
            self.check_recursive()?;
        }
        if let Some((edge, width)) = self.highpass.zip(self.transitions()[0])
            && (width > edge || (width == edge && self.design != Design::Fir))
        {
            let message = format!("a transition of {width} Hz does not fit below the high-pass at {edge} Hz");
            return refuse("transition", message, "narrow it; `transition: {highpass: …, lowpass: …}` sets each edge");
        }
        let mut free_from = 0.0;
        for [falling, rising] in self.notches() {
            if falling.pass <= free_from {
                let frequency = tidy((falling.stop + rising.stop) / 2.0);
                let message = format!("the notch at {frequency} Hz runs into another one, or into 0 Hz");
                return refuse("notch", message, "narrow `notch_width` or `transition`, or use one wider notch");
            }
            free_from = rising.pass;
        }
        Ok(())
    }

    fn check_recursive(&self) -> Result<()> {
        let [highpass, lowpass, _] = self.transitions();
        let unspecified =
            (self.highpass.is_some() && highpass.is_none()) || (self.lowpass.is_some() && lowpass.is_none());
        match (self.order, self.transition) {
            (Some(_), Some(_)) => {
                refuse("order", "`order` and `transition` both set the steepness", "give one of them")
            }
            (None, None) => refuse(
                "design",
                "a Chebyshev II filter needs `transition` or `order`",
                "with `transition` the frequencies are pass-band edges; with `order` they are stop-band edges",
            ),
            (None, Some(_)) if unspecified => {
                refuse("transition", "this design has no default transition", "give one for each edge of the band")
            }
            (None, Some(_)) if self.attenuation <= self.ripple => refuse(
                "attenuation",
                "the stop band would lose no more than the pass band",
                "make `attenuation` larger than `ripple`",
            ),
            _ => Ok(()),
        }
    }

    /// Designs the filters for a signal and records what was chosen for the first.
    pub fn stages(&self, task: &Task, signal: &Signal) -> Result<Vec<Stage>> {
        let rate = signal.rate();
        let [below, above, _] = self.transitions();
        let highpass = self.highpass.map(|at| below.map_or(Edge::default_highpass(at), |by| Edge::highpass(at, by)));
        let lowpass =
            self.lowpass.map(|at| above.map_or(Edge::default_lowpass(at, nominal(rate)), |by| Edge::lowpass(at, by)));
        let notches = self.notches();
        self.check_nyquist(nominal(rate), lowpass.filter(|_| above.is_some()), &notches)?;
        for (name, edge) in [("highpass_transition", highpass), ("lowpass_transition", lowpass)] {
            if let Some(edge) = edge.filter(|_| self.design == Design::Fir || self.order.is_none()) {
                task.record(name, (edge.transition() * 1e9).round() / 1e9);
            }
        }
        let band: Vec<Edge> = highpass.into_iter().chain(lowpass).collect();
        let shape = match self.design {
            Design::Fir => {
                let filters = [band, notches.concat()].into_iter().filter(|edges| !edges.is_empty());
                let stages: Vec<Stage> = filters.map(|edges| fir_stage(&edges, signal)).collect::<Result<_>>()?;
                task.record("filter_order", stages[0].length as usize - 1);
                return Ok(stages);
            }
            Design::Butterworth => Shape::Butterworth,
            Design::Chebyshev2 => Shape::Chebyshev2,
        };
        self.warn_of_unused_limits(task);
        let filters = std::iter::once(&band[..]).filter(|edges| !edges.is_empty());
        let filters = filters.chain(notches.iter().map(|edges| &edges[..]));
        let stages: Vec<Stage> = filters.map(|edges| self.iir_stage(shape, edges, rate)).collect::<Result<_>>()?;
        if let Kernel::Iir(first) = &stages[0].kernel {
            task.record("poles", first.poles());
        }
        Ok(stages)
    }

    fn check_nyquist(&self, rate: f64, given_lowpass: Option<Edge>, notches: &[[Edge; 2]]) -> Result<()> {
        let nyquist = rate / 2.0;
        let limit = format!("a signal sampled at {} Hz holds only frequencies below {} Hz", tidy(rate), tidy(nyquist));
        let notch = self.notch.iter().flatten().copied().reduce(f64::max);
        for (name, frequency) in [("highpass", self.highpass), ("lowpass", self.lowpass), ("notch", notch)] {
            if let Some(frequency) = frequency.filter(|&frequency| frequency >= nyquist) {
                let message = format!("`{name}` is {frequency} Hz, but {limit} (its Nyquist frequency)");
                return refuse(name, message, "choose a lower frequency, or filter before `resample`");
            }
        }
        let ends = [("low-pass", given_lowpass.map(|edge| edge.stop)), ("notch", notches.last().map(|it| it[1].pass))];
        for (name, end) in ends {
            if let Some(end) = end.filter(|&end| end > nyquist || (end == nyquist && self.design != Design::Fir)) {
                let message = format!("the transition of the {name} ends at {} Hz, but {limit}", tidy(end));
                return refuse("transition", message, "give a narrower `transition`");
            }
        }
        Ok(())
    }

    fn warn_of_unused_limits(&self, task: &Task) {
        let unused = [
            ("ripple", self.ripple != RIPPLE),
            ("attenuation", self.attenuation != ATTENUATION && self.design == Design::Butterworth),
        ];
        for (name, _) in unused.iter().filter(|(_, changed)| *changed && self.order.is_some()) {
            task.warn(format!("`{name}` has no effect on this filter unless `transition` is given instead of `order`"));
        }
    }

    fn iir_stage(&self, shape: Shape, edges: &[Edge], rate: f64) -> Result<Stage> {
        let band = |side: fn(&Edge) -> f64| match (edges[0].stop < edges[0].pass, edges.get(1)) {
            (true, None) => Band::Highpass(side(&edges[0])),
            (false, None) => Band::Lowpass(side(&edges[0])),
            (true, Some(upper)) => Band::Bandpass(side(&edges[0]), side(upper)),
            (false, Some(upper)) => Band::Bandstop(side(&edges[0]), side(upper)),
        };
        let (pass, stop) = (band(|edge| edge.pass), band(|edge| edge.stop));
        let design = match self.order {
            Some(order) => {
                let given = if shape == Shape::Chebyshev2 && matches!(pass, Band::Bandstop(..)) { stop } else { pass };
                iir::Design::by_order(shape, given, order, self.attenuation, rate)
            }
            None => iir::Design::by_specification(shape, pass, stop, self.ripple, self.attenuation, rate),
        };
        if design.order > HIGHEST_IIR_ORDER {
            let message = format!("the filter would need order {}, and the limit is {HIGHEST_IIR_ORDER}", design.order);
            return refuse(
                "transition",
                message,
                "widen `transition` or lower `attenuation`; `chebyshev2` needs least",
            );
        }
        let iir = design.build().ok_or_else(|| {
            Error::new(format!("this filter cannot be computed accurately at a rate of {} Hz", tidy(rate)))
                .hint("an edge is too close to 0 Hz or to the Nyquist frequency: move it, or `resample` first")
        })?;
        // The slowest poles of a very sharp filter carry almost nothing, so there the transition is the better guide.
        let sharpest = edges.iter().map(|edge| edge.order(rate)).max().filter(|_| self.order.is_none());
        let length = sharpest.map_or(iir.ringing(), |order| iir.ringing().min(order as f64));
        Ok(Stage { kernel: Kernel::Iir(iir), length })
    }
}

fn fir_stage(edges: &[Edge], signal: &Signal) -> Result<Stage> {
    let rate = signal.rate();
    if let Some(edge) = edges.iter().find(|edge| edge.order(rate) > HIGHEST_FIR_ORDER) {
        let (width, rate) = (tidy(edge.transition()), tidy(rate));
        let message = format!("a transition of {width} Hz at a rate of {rate} Hz needs over {HIGHEST_FIR_ORDER} taps");
        return refuse("transition", message, "widen it, `resample` first, or use `design: butterworth`");
    }
    let taps = fir::design(edges, rate);
    let longest = signal.segments().iter().map(|segment| segment.length).max().unwrap_or(1);
    Ok(Stage { kernel: Kernel::Fir(Fir::new(&taps, longest)), length: taps.len() as f64 })
}
