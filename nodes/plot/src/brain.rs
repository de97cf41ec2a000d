use std::collections::BTreeMap;

use kymo_sdk::prelude::*;
use kymo_sdk::text;

use crate::data::coordinate::Coordinate;
use crate::data::panels::Panels;
use crate::data::{Data, links};
use crate::draw::brain::{Brain, SIZE, View};
use crate::draw::canvas::{Align, Canvas, Style};
use crate::draw::color::{BLUE, ColorScale, GREY, INK, WHITE};
use crate::draw::font::Block;
use crate::draw::key::{Legend, Sample};
use crate::draw::page::Page;
use crate::draw::path::{Point, Rect};
use crate::draw::scale::readable;
use crate::params::{self, Shared};

/// The edges drawn when neither `strongest` nor `threshold` is set.
const USUAL_EDGES: usize = 50;
/// More regions than this cannot be numbered legibly.
const MOST_NUMBERED: usize = 30;

pub struct PlotBrain;

impl Node for PlotBrain {
    fn declare(&self) -> Declaration {
        let table = "Edges (`from`, `to`, `value`), values of regions (`node`, `value`), or a table of regions alone.";
        let regions =
            "The columns `region`, `x`, `y` and `z`, in MNI millimetres. Not needed if the main input has them.";
        let strongest = "Draws only this many edges or regions in each panel, by absolute value. If neither this nor \
                         `threshold` is set, 50 edges, or all regions.";
        let node = "The column of region names, for a table without edges; if unset, `node` or else `region`.";
        params::of_table("plot_brain", "Draws regions, and edges between them, on an outline of the brain.", table)
            .describe(
                "Each panel has a view from the left and one from above, and both show all regions. The outline is a \
                 sketch of the size of the MNI template, not anatomy. Colour shows the value, and so does the size of \
                 a mark; regions with nothing drawn are small and grey. Unless `column` is set or `row` names it, each \
                 `band` gets a panel. Without `directed`, an edge that is there in both directions is drawn once. \
                 Nilearn: `plot_connectome`, `plot_markers`.",
            )
            .input(Port::new("regions", Kind::Table, regions).optional())
            .with(links::ends())
            .param(params::column("node", node))
            .param(Param::new("strongest", Type::integer().at_least(1.0), strongest))
            .param(Param::new("threshold", Type::number().at_least(0.0), "The least absolute value that is drawn."))
            .param(links::directed())
            .param(params::flag("labels", false, "Numbers the regions, up to 30, and names them in a legend."))
            .color_bar()
            .scaled_panels()
            .figure()
            .example(kymo_sdk::json!({
                "in": {"table": ["cohort_pairs", {"aggregate": {"over": ["subject", "session", "variant"]}}], "regions": ["centres"]}
            }))
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        params::settle(params)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let data = Data::new(task)?;
        let network = Network::new(&data)?;
        let panels = Panels::by(&data, data.columns("row")?, data.columns_or("column", &["band"])?, 2)?;
        // A table of regions alone has nothing for colour to show.
        let plain = !network.has_edges && data.column("value").is_err() && task.param::<String>("value")? == "value";
        let counted = |row: usize| !network.has_edges || network.ends[row][0] != network.ends[row][1];
        let value =
            (!plain).then(|| Coordinate::of_column(&data, "value", data.column("value")?, &counted)).transpose()?;
        let threshold: Option<f64> = task.param("threshold")?;
        let strongest: Option<usize> = task.param("strongest")?;
        let strongest = strongest.or((network.has_edges && threshold.is_none()).then_some(USUAL_EDGES));

        let width = if panels.grid.columns == 1 && panels.grid.rows() < 3 { 300.0 } else { 215.0 };
        let mut page = Page { rigid: true, ..Page::new(panels.grid.clone(), [width, width * SIZE[1] / SIZE[0]]) };
        let (mut chosen, mut cut) = (Vec::new(), false);
        if let Some(value) = &value {
            for rows in &panels.rows {
                let mut rows = network.distinct(&data, rows, value.column)?;
                let size = |row: usize| value.values[row].abs();
                rows.retain(|&row| size(row) >= threshold.unwrap_or(0.0));
                rows.sort_by(|&a, &b| size(b).total_cmp(&size(a)));
                cut |= strongest.is_some_and(|most| rows.len() > most);
                rows.truncate(strongest.unwrap_or(usize::MAX));
                chosen
                    .push(rows.into_iter().rev().map(|row| (network.ends[row], value.values[row])).collect::<Vec<_>>());
            }
            page.colors = panels.scales(|panel| chosen[panel].iter().map(|mark| mark.1), |extent| value.colors(extent));
        }
        let numbered: bool = task.param("labels")?;
        page.legends.extend(numbered.then(|| network.legend()).transpose()?);
        let drawing = page.draw(task, |canvas, panel, frame| {
            let mut regions: Vec<usize> = panels.rows[panel].iter().flat_map(|&row| network.ends[row]).collect();
            regions.sort_unstable();
            regions.dedup();
            let marks = chosen.get(panel).zip(page.colors.get(panel)).map(|(marks, colors)| (&marks[..], colors));
            for view in [View::Sagittal, View::Axial] {
                let brain = Brain { rect: frame.rect, view };
                let letters = brain.outline(canvas);
                let radii = network.draw(canvas, brain, &regions, marks, task.param("directed")?);
                if numbered {
                    network.number(canvas, brain, &radii, letters.to_vec());
                }
            }
            Ok(())
        })?;

        let noun = if network.has_edges { "edges between regions" } else { "regions" };
        let what = value.map_or("Regions".to_owned(), |value| format!("{} of {noun}", value.subject()));
        let what = format!("{what}, on a schematic brain seen from the left and from above.");
        let least = threshold
            .map_or(String::new(), |least| format!("Absolute values below {} are left out.", readable(least, 6)));
        let most =
            strongest.filter(|_| cut).map_or(String::new(), |most| format!("Only the strongest {most} are drawn."));
        Ok(drawing.captioned(&[&what, &least, &most, &panels.words()]))
    }
}

/// The two regions of an edge, or one region twice, and the value.
type Mark = ([usize; 2], f64);

struct Network {
    /// Those that the table names, with their centres.
    regions: Vec<(String, [f64; 3])>,
    /// For each row, its regions.
    ends: Vec<[usize; 2]>,
    has_edges: bool,
}

impl Network {
    fn new(data: &Data) -> Result<Self> {
        let named = data.optional("node")?;
        let node = named.or(data.table.column("node").ok()).or(data.table.column("region").ok());
        let node = node.filter(|_| named.is_some() || data.column("from").is_err());
        let columns = match node {
            Some(node) => [node, node],
            None => [data.column("from")?, data.column("to")?],
        };
        let (names, centers) = (links::Names::new(data, columns)?, centers(data)?);
        let known = Column::text("node", centers.keys());
        let locate = |name: String| match centers.get(&known.spelling_of(&name)) {
            Some(center) => Ok((name, *center)),
            None => Err(Error::new(format!("`regions` has no position for `{name}`"))
                .hint(text::suggest(&name, centers.keys()))),
        };
        let regions = names.labels.into_iter().map(locate).collect::<Result<_>>()?;
        Ok(Self { regions, ends: names.of_row, has_edges: node.is_none() })
    }

    fn distinct(&self, data: &Data, rows: &[usize], value: &Column) -> Result<Vec<usize>> {
        if self.has_edges {
            return links::distinct(data, rows, &[value], |row| Some(self.ends[row]));
        }
        data.one_row_each("region", rows, &[value], |row| self.ends[row]).map(|()| rows.to_vec())
    }

    fn legend(&self) -> Result<Legend> {
        if self.regions.len() > MOST_NUMBERED {
            let message = format!("{} regions are too many to label; the most is {MOST_NUMBERED}", self.regions.len());
            return Err(Error::new(message).hint("remove `labels`, or keep some with `select`").param("labels"));
        }
        let entries = self.regions.iter().zip(1..).map(|((name, _), number)| (Sample::Text(format!("{number}")), name));
        Ok(Legend::new("", entries))
    }

    /// Draws the marks, weakest first, and a dot for each of `regions`. Gives each region with the radius of its dot.
    fn draw(
        &self,
        canvas: &mut Canvas,
        brain: Brain,
        regions: &[usize],
        marks: Option<(&[Mark], &ColorScale)>,
        directed: bool,
    ) -> Vec<(usize, f64)> {
        let at = |region: usize| brain.at(self.regions[region].1);
        let unit = brain.rect.width / 300.0 * if regions.len() > MOST_NUMBERED { 0.7 } else { 1.0 };
        let plain = if marks.is_some() { (1.9 * unit, GREY) } else { (4.0 * unit, BLUE) };
        let mut dots: BTreeMap<usize, _> = regions.iter().map(|&region| (region, plain)).collect();
        if let Some((marks, colors)) = marks {
            let greatest = colors.scale.low.abs().max(colors.scale.high.abs());
            for &(ends, value) in marks {
                let (share, color) = ((value.abs() / greatest).min(1.0), colors.color(value));
                if self.has_edges {
                    links::draw(canvas, ends.map(at), color, unit * (0.5 + 1.5 * share), 2.6 * unit, directed);
                    dots.extend(ends.map(|region| (region, (2.6 * unit, INK))));
                } else {
                    dots.insert(ends[0], (unit * (2.4 + 3.6 * share), color));
                }
            }
        }
        let mut dots: Vec<_> = dots.into_iter().collect();
        dots.sort_by(|a, b| brain.nearness(self.regions[a.0].1).total_cmp(&brain.nearness(self.regions[b.0].1)));
        dots.sort_by_key(|(_, look)| *look != plain);
        for &(region, (radius, color)) in &dots {
            let rim = if self.has_edges || color == plain.1 { WHITE } else { INK };
            canvas.dots([at(region)], radius, Style::fill(color).outlined(rim, 0.35));
        }
        dots.into_iter().rev().map(|(region, (radius, _))| (region, radius)).collect()
    }

    /// Puts each region's number in the first free place around its dot. One that has none goes unnumbered in this view.
    fn number(&self, canvas: &mut Canvas, brain: Brain, radii: &[(usize, f64)], mut taken: Vec<Rect>) {
        const AROUND: [Point; 8] =
            [[1.0, 0.0], [-1.0, 0.0], [0.0, -1.0], [0.0, 1.0], [1.0, -1.0], [-1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]];
        let at = |region: usize| brain.at(self.regions[region].1);
        taken.extend(radii.iter().map(|&(region, radius)| Rect::around(at(region), 2.0 * radius, 2.0 * radius)));
        for &(region, radius) in radii {
            let ([x, y], label) = (at(region), Block::line(&(region + 1).to_string(), 7.0));
            let (width, height) = (label.width() + 1.0, label.height());
            let away = [radius + width / 2.0 + 0.1, radius + height / 2.0 + 0.1];
            let places =
                AROUND.map(|[right, down]| Rect::around([x + right * away[0], y + down * away[1]], width, height));
            if let Some(free) = places.into_iter().find(|place| taken.iter().all(|other| !place.overlaps(*other))) {
                canvas.rect(free, Style::fill(WHITE).opacity(0.7));
                canvas.text(&label, free.center(), Align::Middle);
                taken.push(free);
            }
        }
    }
}

fn centers(main: &Data) -> Result<BTreeMap<String, [f64; 3]>> {
    let data = main.further("regions")?.or(main.table.column("z").is_ok().then_some(*main)).ok_or_else(|| {
        Error::new("the positions of the regions are unknown")
            .hint("connect a table with `region`, `x`, `y` and `z`: `plot_brain: {in: {regions: STEP}}`")
    })?;
    let read = |name| data.required("regions", name)?.to_numbers();
    let (names, axes) = (data.required("regions", "region")?, [read("x")?, read("y")?, read("z")?]);
    let mut centers = BTreeMap::new();
    for row in data.rows().filter(|&row| axes.iter().all(|axis| !axis[row].is_nan())) {
        let (name, center) = (names.text_at(row), [0, 1, 2].map(|axis| axes[axis][row]));
        if !Brain::holds(center) {
            let message =
                format!("region `{name}` lies outside the brain, at {}", text::list(center.map(text::number)));
            return Err(Error::new(message).hint("give positions in MNI millimetres"));
        }
        if centers.insert(name.to_string(), center).is_some_and(|earlier| earlier != center) {
            return Err(Error::new(format!("region `{name}` has two positions")).hint("keep one with `select`"));
        }
    }
    if centers.len() > 1 && centers.values().flatten().all(|length| length.abs() < 0.2) {
        let error = Error::new("all regions lie within a fraction of a millimetre");
        return Err(error.hint("give positions in MNI millimetres, not metres"));
    }
    Ok(centers)
}
