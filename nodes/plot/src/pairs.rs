use kymo_sdk::prelude::*;

use crate::data::channels::Channels;
use crate::data::panels::Panels;
use crate::data::{Data, links};
use crate::draw::canvas::{Align, Style};
use crate::draw::color::{GREY, INK, MISSING, Rgb, WHITE};
use crate::draw::font::{Block, SMALL};
use crate::draw::head::Head;
use crate::draw::key::{Legend, Sample};
use crate::draw::page::{Grid, Page};
use crate::draw::scale::readable;
use crate::params::{self, Shared};

/// For each threshold in turn: the width of a line, and its colours for an increase and a decrease.
const GRADES: [(f64, [Rgb; 2]); 3] = [
    (0.45, [Rgb([0xf0, 0x8a, 0x3c]), Rgb([0x4a, 0xa5, 0xdc])]),
    (1.15, [Rgb([0xf0, 0x8a, 0x3c]), Rgb([0x4a, 0xa5, 0xdc])]),
    (1.15, [Rgb([0xa5, 0x1c, 0x12]), Rgb([0x0b, 0x3c, 0x8a])]),
];
const FAINT: [Rgb; 2] = [Rgb([0xf8, 0xd3, 0xb5]), Rgb([0xc0, 0xde, 0xf2])];
const DIRECTIONS: [&str; 2] = ["Increase", "Decrease"];
/// Where a head has more lines than this, those of the whole figure get thinner.
const UNCROWDED: f64 = 20.0;

pub struct PlotPairs;

impl Node for PlotPairs {
    fn declare(&self) -> Declaration {
        let thresholds = "The p below which a line is thin, thick, and thick and dark: up to three, descending.";
        let thresholds = Param::new("thresholds", Type::list(Type::number().above(0.0).at_most(1.0)), thresholds);
        let counts = "The result of `binomial_criterion` for the same maps, to mark the numbers that exceed chance.";
        let strongest = "Draws only so many lines of each head in full: those with the largest absolute `difference`, \
                         or `effect` in a table without one. The others are faint, and still counted.";
        let summary = "Draws head maps with a line for each pair of channels that changed.";
        params::of_table("plot_pairs", summary, "One test for each pair of channels and map, as from `wilcoxon`.")
            .describe(
                "Increases are warm and decreases cold; an effect of exactly 0 is grey. The number of lines stands \
                 under each head. Unless they are set, `column` is `time` and `row` is `band` and `feature`, where \
                 the table has those. Without `directed`, a pair that is there in both directions is drawn and \
                 counted once. Channels are placed by their 10-05 names.",
            )
            .describe(
                "With `counts`, * marks a number that meets the binomial criterion, and † one whose `p_permutation` \
                 is below 0.05. They need the `direction` `either` or, with `split`, `increase` and `decrease`.",
            )
            .input(Port::new("counts", Kind::Table, counts).optional())
            .with(links::ends())
            .param(params::column("p", "The column of p-values.").default("p"))
            .param(params::column("effect", "The column whose sign tells increases from decreases.").default("effect"))
            .param(thresholds.default(vec![0.1, 0.05, 0.01]))
            .param(links::directed())
            .param(params::flag("split", false, "Draws increases and decreases in rows of their own."))
            .param(Param::new("strongest", Type::integer().at_least(1.0), strongest))
            .panels()
            .figure()
            .example(kymo_sdk::json!({
                "in": {"table": ["cohort_pairs", {"wilcoxon": {"subjects": "subject", "between": "session", "levels": [2, 1]}}]},
                "column": "variant", "thresholds": [0.5, 0.2]
            }))
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        let thresholds: Vec<f64> = params.get("thresholds")?;
        if thresholds.len() > GRADES.len() || !thresholds.is_sorted_by(|a, b| a > b) {
            let error = Error::new("`thresholds` must be up to three numbers, each smaller than the one before");
            return Err(error.hint("write, for example, [0.1, 0.05, 0.01]").param("thresholds"));
        }
        params::settle(params)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let data = Data::new(task)?;
        let channels = Channels::new(&data, &[data.column("from")?, data.column("to")?])?;
        let (mut down, mut across) =
            (data.columns_or("row", &["band", "feature"])?, data.columns_or("column", &["time"])?);
        if across.is_empty() && task.params().json("row").is_none() {
            std::mem::swap(&mut down, &mut across);
        }
        let panels = Panels::by(&data, down, across, 9)?;
        let (thresholds, split): (Vec<f64>, bool) = (task.param("thresholds")?, task.param("split")?);
        let (directed, counts): (bool, _) = (task.param("directed")?, data.further("counts")?);
        let mut maps = maps(&data, &channels, &panels, &thresholds)?;
        if let Some(counts) = &counts {
            mark(&mut maps, counts, &panels, split)?;
        }
        let (grid, maps) = if split { apart(task, &panels.grid, &maps) } else { (panels.grid.clone(), maps) };

        let strongest = task.param::<Option<usize>>("strongest")?.unwrap_or(usize::MAX);
        let most = maps.iter().map(|map| map.lines.len()).max().unwrap_or(0);
        let thinning = (UNCROWDED / most.clamp(1, strongest) as f64).sqrt().clamp(0.5, 1.0);
        let side = (440.0 / grid.columns as f64).clamp(if directed { 84.0 } else { 68.0 }, 110.0);
        let mut page = Page { rigid: true, reserved: [0.0, 9.0], ..Page::new(grid, [side; 2]) };
        let below = |threshold: &f64| format!("p < {}", readable(*threshold, 6));
        for (direction, title) in DIRECTIONS.iter().enumerate() {
            let samples =
                GRADES.iter().map(|(width, colors)| Sample::Line(Style::stroke(colors[direction], 1.3 * width)));
            page.legends.push(Legend::new(title, samples.zip(thresholds.iter().map(below))));
        }
        let drawing = page.draw(task, |canvas, panel, frame| {
            let head = Head::new(frame.rect, channels.reach());
            let (radius, weight) = (head.radius / 28.0, (head.radius / 36.0).clamp(0.6, 1.3));
            head.outline(canvas);
            canvas.marks(frame.rect, |canvas| {
                let (faint, full) = maps[panel].weak_and_strong(strongest);
                let ends = |line: &Line| line.ends.map(|site| head.at(channels.sites[site]));
                for line in &faint {
                    let color = line.direction.map_or(MISSING, |direction| FAINT[direction]);
                    links::draw(canvas, ends(line), color, 0.3 * weight, radius, false);
                }
                for line in &full {
                    let (width, colors) = GRADES[line.grade];
                    let color = line.direction.map_or(GREY, |direction| colors[direction]);
                    let width = thinning * weight * width * if directed { 0.7 } else { 1.0 };
                    links::draw(canvas, ends(line), color, width, radius, directed);
                }
                let sites = channels.sites.iter().map(|site| head.at(*site));
                canvas.dots(sites, radius, Style::fill(INK).outlined(WHITE, 0.3));
            })?;
            let Map { lines, tested, marks } = &maps[panel];
            let count = if *tested { format!("{}{}", lines.len(), marks[0]) } else { "no data".to_owned() };
            canvas.text(&Block::line(&count, SMALL), [head.center[0], frame.rect.bottom() + 4.0], Align::Middle);
            Ok(())
        })?;
        let grades = ["thin", "thick", "thick and dark"].iter().zip(&thresholds);
        let grades: Vec<String> = grades.map(|(look, threshold)| format!("{look} for {}", below(threshold))).collect();
        let what = format!(
            "Pairs of channels with an increase (warm) or a decrease (cold): {}. Nose up; the number of lines is under \
             each head.",
            grades.join(", ")
        );
        let p = data.column("p")?;
        let differs = |corrected: &Column| p.name == "p" && corrected.cells != p.cells;
        let uncorrected = data.table.column("p_corrected").is_ok_and(differs);
        let uncorrected = if uncorrected { "These p are not corrected for the number of pairs." } else { "" };
        let arrows = if directed { "Arrows point from source to target." } else { "" };
        let marked = counts.map_or("", |_| {
            "* meets the binomial criterion, which assumes independent pairs; † p < 0.05 by sign flips, which do not."
        });
        let faint = format!("The {strongest} largest changes of each head are drawn in full, and the others faintly.");
        let faint = if most > strongest { &faint } else { "" };
        Ok(drawing.captioned(&[&what, faint, uncorrected, marked, arrows, &panels.words()]))
    }
}

#[derive(Clone, Copy)]
struct Line {
    ends: [usize; 2],
    /// Indexes [`GRADES`].
    grade: usize,
    /// Indexes [`DIRECTIONS`].
    direction: Option<usize>,
    size: f64,
}

/// One head.
#[derive(Default)]
struct Map {
    lines: Vec<Line>,
    tested: bool,
    /// What follows the number of all lines, of the increases and of the decreases.
    marks: [String; 3],
}

impl Map {
    /// The second has the `count` largest changes. Both are in the order for drawing.
    fn weak_and_strong(&self, count: usize) -> (Vec<Line>, Vec<Line>) {
        let mut weak = self.lines.clone();
        weak.sort_by(|a, b| a.size.total_cmp(&b.size));
        let mut strong = weak.split_off(weak.len().saturating_sub(count));
        strong.sort_by_key(|line| line.grade);
        (weak, strong)
    }
}

fn maps(data: &Data, channels: &Channels, panels: &Panels, thresholds: &[f64]) -> Result<Vec<Map>> {
    let ends = |row: usize| Some([channels.of_row[0][row]?, channels.of_row[1][row]?]);
    let is_pair = |row: usize| ends(row).is_some_and(|[from, to]| from != to);
    let drawn = [data.column("p")?, data.column("effect")?];
    let (p, effect) = (data.numbers(drawn[0], false, &is_pair)?, data.numbers(drawn[1], false, &is_pair)?);
    if let Some(row) = p.iter().position(|p| !p.is_nan() && !(0.0..=1.0).contains(p)) {
        let message = format!("column `{}` has {} in row {}, which is no p-value", drawn[0].name, p[row], row + 1);
        return Err(Error::new(message).hint("name the column of p-values").param("p"));
    }
    let difference = data.table.column("difference").and_then(Column::to_numbers).ok();
    let sizes = difference.as_deref().unwrap_or(&effect);
    let line = |&row: &usize| {
        let grade = thresholds.iter().rposition(|threshold| p[row] < *threshold)?;
        let direction = [effect[row] > 0.0, effect[row] < 0.0].iter().position(|holds| *holds);
        Some(Line { ends: ends(row)?, grade, direction, size: sizes[row].abs().max(0.0) })
    };
    let map = |rows: &Vec<usize>| {
        let rows = links::distinct(data, rows, &drawn, ends)?;
        let lines = rows.iter().filter_map(line).collect();
        Ok(Map { lines, tested: rows.iter().any(|&row| !p[row].is_nan()), ..Map::default() })
    };
    panels.rows.iter().map(map).collect()
}

/// Takes each map's marks from its row of `counts`, which has to have counted the same lines.
fn mark(maps: &mut [Map], counts: &Data, panels: &Panels, split: bool) -> Result<()> {
    let numbers = |name| counts.required("counts", name)?.to_numbers();
    let (counted, criterion, p) = (numbers("statistic")?, numbers("criterion")?, numbers("p_permutation")?);
    let directions = counts.required("counts", "direction")?;
    let wanted = [("either", None), ("increase", Some(0)), ("decrease", Some(1))];
    let own_rows = panels.matching(counts.table, &panels.columns);
    for ((map, rows), title) in maps.iter_mut().zip(own_rows).zip(&panels.titles).filter(|it| it.0.0.tested) {
        let whose = if title.is_empty() { "the map" } else { title };
        for (place, (name, direction)) in wanted.iter().enumerate().filter(|(_, it)| it.1.is_some() == split) {
            let rows: Vec<usize> = rows.iter().copied().filter(|&row| directions.text_at(row) == *name).collect();
            let [row] = rows[..] else {
                let error = Error::new(format!("`counts` has {} rows with `{name}` for {whose}, not one", rows.len()));
                return Err(error.hint("list that in the `direction` of `binomial_criterion`, on the same table"));
            };
            let drawn = map.lines.iter().filter(|line| !split || line.direction == *direction).count();
            if counted[row] != drawn as f64 {
                let error =
                    Error::new(format!("`counts` has {} pairs for {whose}, but {drawn} are drawn", counted[row]));
                return Err(error.hint("make the first of `thresholds` the `threshold` of `binomial_criterion`"));
            }
            let marks = [(counted[row] >= criterion[row], '*'), (p[row] < 0.05, '†')];
            map.marks[place] = marks.into_iter().filter_map(|(holds, mark)| holds.then_some(mark)).collect();
        }
    }
    Ok(())
}

/// Makes two rows of each row of maps: its increases, and its decreases.
fn apart(task: &Task, grid: &Grid, maps: &[Map]) -> (Grid, Vec<Map>) {
    let undecided = maps.iter().flat_map(|map| &map.lines).filter(|line| line.direction.is_none()).count();
    if undecided > 0 {
        let pairs = kymo_sdk::text::count(undecided, "pair");
        task.warn(format!("`split` leaves out {pairs} whose effect is neither an increase nor a decrease"));
    }
    let (mut split, mut halves) =
        (Grid { columns: grid.columns, titles: Vec::new(), row_titles: Vec::new() }, Vec::new());
    for (row, first) in (0..maps.len()).step_by(grid.columns).enumerate() {
        for (direction, name) in DIRECTIONS.iter().enumerate() {
            let title = grid.row_titles.get(row).map(|title| format!("{title}, {}", name.to_lowercase()));
            split.row_titles.push(title.unwrap_or_else(|| (*name).to_owned()));
            for panel in first..first + grid.columns {
                split.titles.push(grid.titles.get(panel).filter(|_| direction == 0).cloned().unwrap_or_default());
                let half = |map: &Map| Map {
                    lines: map.lines.iter().copied().filter(|line| line.direction == Some(direction)).collect(),
                    tested: map.tested,
                    marks: [map.marks[direction + 1].clone(), String::new(), String::new()],
                };
                halves.push(maps.get(panel).map(half).unwrap_or_default());
            }
        }
    }
    (split, halves)
}
