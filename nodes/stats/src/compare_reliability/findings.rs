//! The verdict in sentences.

use std::collections::BTreeMap;

use kymo_sdk::prelude::*;
use kymo_sdk::{Finding, text};

use super::comparison::{Comparison, Pair, Settings, Standing, Verdict};
use super::jackknife::NEGLIGIBLE;
use super::layout::Columns;
use crate::prose::{and, decimals, p_value, signed};

/// More comparisons than this are counted, and not told one by one.
const MOST_GROUPS: usize = 4;
/// More variants than this are counted, and not named.
const MOST_NAMED: usize = 4;

struct Speaker<'a> {
    task: &'a Task<'a>,
    all: &'a Comparison<'a>,
    settings: &'a Settings,
    /// How many tests the correction is for.
    family: usize,
}

pub fn conclude(task: &Task, columns: &Columns, comparisons: &[Comparison], settings: &Settings, family: usize) {
    if comparisons.len() > MOST_GROUPS {
        tally(task, columns, comparisons, settings);
    }
    for all in comparisons.iter().filter(|_| comparisons.len() <= MOST_GROUPS) {
        let speaker = Speaker { task, all, settings, family };
        speaker.answer();
        speaker.caveats();
        speaker.details(columns);
    }
    if task.input("retained").is_none() {
        task.conclude(Finding::caveat(
            "A cleaning that destroys the signal can raise the ICC, and that was not checked. Run `quality` on the \
             cleaned signal, and connect it with `in: {retained: STEP.retained}`.",
        ));
    }
}

fn tally(task: &Task, columns: &Columns, comparisons: &[Comparison], settings: &Settings) {
    let (mut outcomes, mut barred) = (BTreeMap::<String, usize>::new(), BTreeMap::<String, usize>::new());
    for all in comparisons {
        let outcome = match all.verdicts(settings.confidence)[0] {
            Verdict::Best => format!("`{}` is best", all.ranked[0].name),
            Verdict::Destructive => "no variant keeps the signal".to_owned(),
            _ => "the data cannot tell the best variants apart".to_owned(),
        };
        *outcomes.entry(outcome).or_default() += 1;
        for standing in all.ranked.iter().filter(|standing| standing.is_destructive) {
            *barred.entry(format!("`{}` destroys signal", standing.name)).or_default() += 1;
        }
        for (variant, _) in all.sample.set_aside.iter().enumerate().filter(|(_, why)| why.is_some()) {
            *barred.entry(format!("`{}` is set aside", all.layout.variants.name(variant))).or_default() += 1;
        }
    }
    let counted =
        |counts: BTreeMap<String, usize>| and(counts.iter().map(|(what, count)| format!("{what} in {count}")));
    let keys = and(columns.grouping.by.iter().map(|column| format!("`{}`", column.name)));
    let (count, outcomes) = (comparisons.len(), counted(outcomes));
    task.conclude(Finding::answer(format!("Of {count} comparisons, one for each {keys}, {outcomes}.")));
    if !barred.is_empty() {
        task.conclude(Finding::caveat(format!("Of the {count}, {}.", counted(barred))));
    }
    task.conclude(Finding::detail("For one verdict with more power, name the keys to average over in `pool`."));
}

fn percent(share: f64) -> String {
    format!("{:.0} %", 100.0 * share)
}

impl Speaker<'_> {
    fn say(&self, weigh: fn(String) -> Finding, sentence: String) {
        let group = &self.all.group;
        self.task.conclude(weigh(if group.is_empty() { sentence } else { format!("For {group}: {sentence}") }));
    }

    fn answer(&self) {
        let (all, verdicts) = (self.all, self.all.verdicts(self.settings.confidence));
        let places =
            |wanted: Verdict| (1..verdicts.len()).filter(|&place| verdicts[place] == wanted).collect::<Vec<_>>();
        let (top, tied, worse) = (&all.ranked[0], places(Verdict::Tied), places(Verdict::Worse));
        let (name, people) = (&top.name, all.sample.people.len());
        if top.is_destructive {
            return self.say(Finding::answer, "No variant is best, since each one destroys signal.".to_owned());
        }
        if tied.is_empty() && worse.is_empty() {
            let icc = self.estimate(top.icc(), top.interval, 2);
            let sentence = format!("`{name}` is the only variant left to choose: ICC {icc}, {people} people.");
            return self.say(Finding::answer, sentence);
        }
        if let Some(&rival) = tied.first() {
            let pair = all.against_top(rival);
            let (rivals, numbers) = (self.names(&tied), self.numbers(pair, tied.len()));
            let sentence = format!("These {people} people cannot tell apart `{name}` and {rivals}{numbers}.");
            self.say(Finding::answer, format!("{sentence} {}", self.outlook(pair)));
        }
        if let Some(&rival) = worse.first() {
            let (rivals, numbers) = (self.names(&worse), self.numbers(all.against_top(rival), worse.len()));
            let claim = if tied.is_empty() && verdicts.len() > 2 { "is best. It is" } else { "is" };
            let sentence = format!("`{name}` {claim} more repeatable than {rivals}{numbers}, {people} people.");
            self.say(Finding::answer, sentence);
        }
    }

    fn names(&self, places: &[usize]) -> String {
        if places.len() > MOST_NAMED {
            return format!("{} other variants", places.len());
        }
        and(places.iter().map(|&place| format!("`{}`", self.all.ranked[place].name)))
    }

    /// Of the top variant and the next of some `rivals`.
    fn numbers(&self, pair: &Pair, rivals: usize) -> String {
        let (a, b, difference) = (&self.all.ranked[pair.a], &self.all.ranked[pair.b], &pair.difference);
        // An end that excludes zero must not be rounded to it.
        let [low, high] = difference.interval;
        let nearest = if low > 0.0 { decimals(10.0 * low).min(6) } else { decimals(10.0 * difference.estimate).min(3) };
        let digits = decimals(high - low).max(nearest).min(6);
        let against = if rivals > 1 { format!(". Against the next, `{}`", b.name) } else { String::new() };
        let corrected = match self.family {
            0 | 1 => String::new(),
            family => format!(" after correction for {family} comparisons"),
        };
        format!(
            "{against}: ICC {} against {}, difference {}, {}{corrected}",
            signed(a.icc(), digits),
            signed(b.icc(), digits),
            self.estimate(difference.estimate, difference.interval, digits),
            p_value(pair.p_corrected),
        )
    }

    fn estimate(&self, value: f64, interval: [f64; 2], digits: usize) -> String {
        let ([low, high], level) = (interval.map(|end| signed(end, digits)), 100.0 * self.settings.confidence);
        let level = text::number((level * 1e6).round() / 1e6);
        format!("{} ({level} % interval {low} to {high})", signed(value, digits))
    }

    fn outlook(&self, pair: &Pair) -> String {
        let difference = &pair.difference;
        if difference.interval.iter().all(|end| end.abs() < NEGLIGIBLE) {
            return format!("They differ by less than {NEGLIGIBLE}, so either will do.");
        }
        let needed = difference.people_needed((1.0 - self.settings.confidence) / self.family.max(1) as f64);
        // Long tails can leave the test undecided where the normal approximation expects it to decide.
        let needed = needed.max(1.25 * self.all.sample.people.len() as f64);
        let step = 10_f64.powf(needed.log10().floor() - 1.0).max(1.0);
        let (needed, size) = ((needed / step).ceil() * step, difference.estimate.abs().max(NEGLIGIBLE));
        format!("To show a true difference of {size:.2}, it would take about {needed} people.")
    }

    fn caveats(&self) {
        let Comparison { ranked, retention, sample, layout, .. } = self.all;
        let (mut destructive, mut weakened, mut unchecked) = (Vec::new(), Vec::new(), Vec::new());
        for standing in ranked {
            let Some(own) = retention.as_ref().map(|all| &all[standing.variant]) else { break };
            let name = format!("`{}`", standing.name);
            match &own.weakest {
                _ if standing.is_destructive => destructive.push((standing, own.median)),
                _ if own.median.is_nan() => unchecked.push(name),
                Some((band, share)) if *share < self.settings.least_retained => {
                    weakened.push(format!("{name} keeps only {} of the power in {band}", percent(*share)));
                }
                _ => {}
            }
        }
        let limit = percent(self.settings.least_retained);
        for (standing, kept) in destructive.iter().take(MOST_NAMED) {
            let (name, icc, kept) = (&standing.name, signed(standing.icc(), 2), percent(*kept));
            let highest = ranked.iter().all(|other| other.icc() <= standing.icc());
            let standing = if highest { format!("has the highest ICC, {icc}, but") } else { format!("(ICC {icc})") };
            let why = format!("in quiet stretches it keeps only {kept} of the power, where {limit} is required");
            self.say(Finding::caveat, format!("`{name}` {standing} cannot be best, since it destroys signal: {why}."));
        }
        if destructive.len() > MOST_NAMED {
            let more = text::count(destructive.len() - MOST_NAMED, "more variant");
            self.say(Finding::caveat, format!("The same holds for {more}."));
        }
        if !weakened.is_empty() {
            self.say(Finding::caveat, format!("In quiet stretches, {}.", and(weakened.iter().take(MOST_NAMED))));
        }
        if !unchecked.is_empty() {
            let sentence =
                format!("`retained` has nothing for {}, so a loss of signal would not show.", and(unchecked));
            self.say(Finding::caveat, sentence);
        }
        for (variant, why) in sample.set_aside.iter().enumerate() {
            let name = layout.variants.name(variant);
            why.iter().for_each(|why| self.say(Finding::caveat, format!("`{name}` is set aside: {why}.")));
        }
    }

    fn details(&self, columns: &Columns) {
        let ranked = &self.all.ranked;
        let each = |figure: fn(&Standing) -> f64, words: fn(f64) -> String| {
            let of = |standing: &Standing| format!("{} for `{}`", words(figure(standing)), standing.name);
            if ranked.len() <= MOST_NAMED {
                return and(ranked.iter().map(of));
            }
            let [least, most] = [f64::min, f64::max].map(|pick| words(ranked.iter().map(figure).fold(f64::NAN, pick)));
            format!("{} and from {least} to {most} among all", of(&ranked[0]))
        };
        if let (Some(known), Some([a, b])) = (columns.known, &self.all.contrast) {
            let effects = each(|standing| standing.effect, |effect| signed(effect, 2));
            let contrast = format!("The known contrast in `{}`, {a} less {b}", known.name);
            self.say(Finding::detail, format!("{contrast}, has a Hedges' g of {effects}."));
        }
        if columns.seeds.is_some() {
            let shares = each(|standing| standing.figures.seed_share, percent);
            let seeds = self.all.layout.seeds.count();
            let subject = format!("Over {seeds} seeds, the pipeline's own randomness");
            self.say(Finding::detail, format!("{subject} makes this share of the retest variance: {shares}."));
        }
    }
}
