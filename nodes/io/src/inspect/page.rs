//! An inspection as the page that a user reads.

use std::fmt::{Display, Formatter, Result};

use kymo_sdk::{Event, text};

use super::{Inspection, tally};

impl Display for Inspection {
    fn fmt(&self, f: &mut Formatter) -> Result {
        let types = tally(self.channels.iter().map(|row| row.channel.kind));
        let types = text::list(types.iter().map(|(kind, count)| format!("{count} {kind}")));
        let seconds = self.seconds.map(|seconds| format!("{} s, ", brief(seconds))).unwrap_or_default();
        let epochs = self.epochs.map(|epochs| format!(" in {}", text::count(epochs, "epoch"))).unwrap_or_default();
        writeln!(f, "format     {}", self.format)?;
        writeln!(f, "rate       {}", self.rate.map_or("unknown".to_owned(), |rate| format!("{} Hz", brief(rate))))?;
        writeln!(f, "length     {seconds}{}{epochs}", text::count(self.samples, "sample"))?;
        writeln!(f, "channels   {} ({types})", self.channels.len())?;
        writeln!(f, "events     {}", summary(&self.events))?;
        if !self.bad_spans.is_empty() {
            writeln!(f, "bad spans  {}", summary(&self.bad_spans))?;
        }
        let gaps = self.gaps.iter().map(|gap| match gap.duration {
            ..1e-9 => format!("a break at {} s", brief(gap.onset)),
            duration => format!("{} s at {} s", brief(duration), brief(gap.onset)),
        });
        writeln!(f, "gaps       {}\n", if self.gaps.is_empty() { "none".to_owned() } else { text::list(gaps) })?;
        self.channel_table(f)?;
        if !self.warnings.is_empty() {
            writeln!(f)?;
        }
        self.warnings.iter().try_for_each(|warning| writeln!(f, "warning: {warning}"))
    }
}

impl Inspection {
    fn channel_table(&self, f: &mut Formatter) -> Result {
        let head =
            ["name", "type", "unit", "Hz", "least", "greatest", "position (mm)", "label in the file", "why this type"];
        let mut rows = vec![head.map(str::to_owned)];
        for row in &self.channels {
            let channel = &row.channel;
            let [least, greatest] = row.range.map_or_else(Default::default, |range| range.map(sample));
            rows.push([
                channel.name.clone(),
                format!("{}{}", channel.kind, if channel.bad { " (bad)" } else { "" }),
                channel.unit.clone(),
                row.rate.map(brief).unwrap_or_default(),
                least,
                greatest,
                text::list(channel.position.iter().flatten().map(|coordinate| text::number(coordinate.round()))),
                row.label.clone(),
                row.why.to_owned(),
            ]);
        }
        let widths: [usize; 9] =
            std::array::from_fn(|at| rows.iter().map(|row| row[at].chars().count()).max().unwrap_or(0).min(40));
        for row in rows {
            let line: String = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  ")).collect();
            writeln!(f, "{}", line.trim_end().replace(char::is_control, " "))?;
        }
        Ok(())
    }
}

fn summary(marks: &[Event]) -> String {
    let counts = tally(marks.iter().map(|mark| mark.label.replace(char::is_control, " ")));
    let kinds = text::list(counts.iter().map(|(label, count)| format!("{count} × {label}")));
    if marks.is_empty() { "none".to_owned() } else { format!("{} ({kinds})", marks.len()) }
}

/// To the microsecond.
pub fn brief(value: f64) -> String {
    text::number((value * 1e6).round() / 1e6)
}

/// To four significant digits.
fn sample(value: f32) -> String {
    text::number(format!("{value:.3e}").parse().unwrap_or_default())
}
