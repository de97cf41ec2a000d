use kymo_sdk::prelude::*;

use crate::data::Data;
use crate::data::coordinate::Coordinate;
use crate::data::links::Names;
use crate::data::panels::Panels;
use crate::draw::axis::Axis;
use crate::draw::canvas::Align;
use crate::draw::cells::Cells;
use crate::draw::color::{ColorScale, Palette};
use crate::draw::font::{Block, NORMAL};
use crate::draw::key::Legend;
use crate::draw::page::Page;
use crate::draw::scale::{Scale, readable};
use crate::params::{self, Shared};

const MOST_CLASSES: usize = 200;

pub struct PlotConfusion;

impl Node for PlotConfusion {
    fn declare(&self) -> Declaration {
        let table = "One row for each pair of a true and a predicted class.";
        params::of_table("plot_confusion", "Draws a classifier's confusion matrix.", table)
            .describe(
                "Each cell gives its count, and its colour is that count as a share of the true class, so that small \
                 classes show as clearly as large ones. A pair without a row counts 0. `order` sets the order of the \
                 classes. scikit-learn: `ConfusionMatrixDisplay`.",
            )
            .param(params::column("x", "The column of predicted classes.").default("predicted"))
            .param(params::column("y", "The column of true classes.").default("true"))
            .param(params::column("value", "The column of counts.").default("count"))
            .label("x")
            .label("y")
            .panels()
            .figure()
            .example(kymo_sdk::json!({
                "in": {"table": ["features", {"svm.confusion": {"label": "group", "group": "subject"}}]}
            }))
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        params::settle(params)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let data = Data::new(task)?;
        let (truth, predicted) = (data.column("y")?, data.column("x")?);
        let (classes, value) = (Names::new(&data, [truth, predicted])?, Coordinate::numbers(&data, "value")?);
        let (panels, count) = (Panels::new(&data, 3)?, classes.labels.len());
        if count > MOST_CLASSES {
            let message = format!("there are {count} classes; the most is {MOST_CLASSES}");
            return Err(Error::new(message).hint("check `x` and `y`, or use `plot_heatmap`"));
        }
        if let Some(row) = value.values.iter().position(|&count| count < 0.0) {
            let message = format!("the count in row {} is negative", row + 1);
            return Err(Error::new(message).hint("name a column of counts").param("value"));
        }
        let mut matrices = Vec::new();
        for rows in &panels.rows {
            data.one_row_each("cell", rows, &[value.column], |row| classes.of_row[row])?;
            let mut counts = vec![vec![0.0; count]; count];
            rows.iter().for_each(|&row| counts[classes.of_row[row][0]][classes.of_row[row][1]] = value.values[row]);
            matrices.push(counts);
        }
        let grids: Vec<Cells> = matrices.iter().map(|counts| percentages(counts)).collect();

        let axis = |role, column| {
            Ok::<_, Error>(Axis::categories(&Coordinate::label(&data, role, column)?, classes.labels.clone()))
        };
        let (across, down) = (axis("x", predicted)?, axis("y", truth)?.downward());
        let mut page = Page::new(panels.grid.clone(), [across.comfortable_length(32.0).clamp(90.0, 420.0); 2]);
        let (label, scale) = ("Share of true class (%)".to_owned(), Scale { high: 100.0, ..Scale::UNIT });
        let colors = ColorScale { label, scale, palette: Palette::Light, exceeded: [false; 2] };
        (page.x, page.y, page.colors) = (vec![across; grids.len()], vec![down; grids.len()], vec![colors.clone()]);
        page.rigid = true;
        page.legends.extend(grids.iter().any(Cells::has_holes).then(Legend::missing));
        let drawing = page.draw(task, |canvas, panel, frame| {
            grids[panel].draw(canvas, frame, &colors)?;
            let room = frame.rect.width / count as f64 - 2.0;
            for (row, counts) in matrices[panel].iter().enumerate() {
                for (column, &own) in counts.iter().enumerate().filter(|(_, own)| !own.is_nan()) {
                    let mut label = Block::line(&readable(own, if own.fract() == 0.0 { 9 } else { 3 }), NORMAL);
                    label.size *= (room / label.width().max(label.height())).min(1.0);
                    let ink = colors.color(100.0 * own / counts.iter().sum::<f64>()).for_text();
                    if label.size >= 4.0 {
                        canvas.write(&label, frame.at(column as f64, row as f64), Align::Middle, ink, false);
                    }
                }
            }
            Ok(())
        })?;
        let what = "Counts of each true class (rows) by predicted class (columns), coloured as shares of the row.";
        let correct = if let [counts] = &matrices[..] { correct_words(counts) } else { String::new() };
        Ok(drawing.captioned(&[what, &correct, &panels.words()]))
    }
}

fn percentages(counts: &[Vec<f64>]) -> Cells {
    let cells = counts.iter().enumerate().flat_map(|(row, counts)| {
        let total: f64 = counts.iter().sum();
        counts.iter().enumerate().map(move |(column, count)| ((row, column), 100.0 * count / total))
    });
    Cells::square(counts.len(), cells)
}

fn correct_words(counts: &[Vec<f64>]) -> String {
    let correct: f64 = counts.iter().enumerate().map(|(class, counts)| counts[class]).sum();
    let all: f64 = counts.iter().flatten().sum();
    if all > 0.0 { format!("{} of {} are correct.", readable(correct, 9), readable(all, 9)) } else { String::new() }
}
