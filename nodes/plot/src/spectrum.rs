use kymo_sdk::prelude::*;

use crate::data::Data;
use crate::data::coordinate::Coordinate;
use crate::data::curves::{self, Source};
use crate::data::levels::Levels;
use crate::data::panels::Panels;
use crate::params::{self, Shared};

pub struct PlotSpectrum;

impl Node for PlotSpectrum {
    fn declare(&self) -> Declaration {
        let table = "Spectra, as `psd` gives them, of one recording or gathered from many.";
        let color = "The columns whose values each get a line. If unset, `component`, where the table has it.";
        params::of_table("plot_spectrum", "Draws power spectra, as a mean with its spread for each group.", table)
            .describe(
                "Rows that share a panel, a colour and a frequency are averaged: first within each subject (over \
                 channels, say), then across subjects. The caption names what was averaged. On the log scale the \
                 mean and spread are those of log power, so the line is the geometric mean.",
            )
            .param(params::column("x", "The column of frequencies.").default("frequency"))
            .param(params::column("y", "The column of power.").default("value"))
            .param(params::columns("color", color))
            .with(curves::params())
            .axis("x", "linear")
            .axis("y", "log")
            .scaled_panels()
            .param(params::missing())
            .figure()
            .example(kymo_sdk::json!({"in": {"table": ["eeg", "psd"]}, "x_range": [1, 40]}))
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        params::settle(params)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let data = Data::new(task)?;
        // A log axis has no place for 0 Hz, and nobody needs a warning of that.
        let frequencies = data.column("x")?.to_numbers()?;
        let x = Coordinate::of_column(&data, "x", data.column("x")?, &|row| frequencies[row] != 0.0)?;
        let y = Coordinate::of_column(&data, "y", data.column("y")?, &|row| x.shows(x.values[row]))?;
        let y = if y.column.name == "value" { y.called("Power density") } else { y };
        let colors = Levels::new(&data, data.columns_or("color", &["component"])?)?;
        let source = Source { data, x, y, colors, interval: Vec::new() };
        let panels = Panels::new(&data, 4)?;
        let curves = source.curves(&panels.rows)?;
        let drawing = source.page(&panels, &curves, None)?.draw(task, |canvas, panel, frame| {
            canvas.marks(frame.rect, |canvas| source.draw(canvas, frame, &curves, panel))
        })?;
        let what = format!("{} against {}.", source.y.subject(), source.x.words());
        Ok(drawing.captioned(&[&what, &curves.words, &source.colors.color_words(), &panels.words()]))
    }
}
