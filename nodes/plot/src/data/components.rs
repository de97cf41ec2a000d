//! What the inputs `sources`, `maps` and `components` say of each independent component.

use std::ops::Range;

use kymo_sdk::prelude::*;
use kymo_sdk::text;

use crate::draw::head;
use crate::draw::path::Point;

pub struct Component<'a> {
    pub name: &'a str,
    pub course: &'a [f32],
    /// Its weight at each site.
    pub map: Vec<f64>,
    /// The sum of its squared weights on all channels.
    gain: f64,
    /// Of the variance on the channels.
    pub share: f64,
    /// The likeliest, with its probability.
    pub class: Option<(String, f64)>,
    pub removed: Option<bool>,
}

impl Component<'_> {
    /// On the channels.
    pub fn energy(&self, ranges: &[Range<usize>]) -> f64 {
        let samples = ranges.iter().flat_map(|range| &self.course[range.clone()]);
        self.gain * samples.map(|&sample| f64::from(sample).powi(2)).sum::<f64>()
    }
}

/// The sites of the channels that have one, and the components.
pub fn components<'a>(task: &'a Task, good: &[Range<usize>]) -> Result<(Vec<Point>, Vec<Component<'a>>)> {
    let (sources, maps) = (task.signal("sources")?, task.array("maps")?);
    let names = || sources.channels().iter().map(|channel| channel.name.as_str());
    let misfit = |port: &str| {
        Error::new(format!("`{port}` is not about the components in the main input"))
            .hint("read the ports `sources`, `maps` and `components` of one step")
    };
    let [of_maps, channels] = maps.dimensions() else { return Err(misfit("maps")) };
    if !names().eq((0..of_maps.len()).map(|index| of_maps.text_at(index))) {
        return Err(misfit("maps"));
    }
    let (mut sites, mut placed, mut unplaced) = (Vec::new(), Vec::new(), Vec::new());
    for index in 0..channels.len() {
        match head::site(&channels.text_at(index)) {
            Some(site) if sites.contains(&site) => {}
            Some(site) => {
                sites.push(site);
                placed.push(index);
            }
            None => unplaced.push(channels.text_at(index)),
        }
    }
    if !unplaced.is_empty() {
        task.warn(format!("not on the maps, as they are not sites of the 10-05 system: {}", text::list(&unplaced)));
    }
    let component = |((name, course), weights): ((&'a str, &'a [f32]), &[f64])| Component {
        name,
        course,
        map: placed.iter().map(|&index| weights[index]).collect(),
        gain: weights.iter().map(|weight| weight * weight).sum(),
        share: 0.0,
        class: None,
        removed: None,
    };
    let mut all: Vec<Component> =
        names().zip(sources.rows()).zip(maps.values().chunks(channels.len())).map(component).collect();
    let energies: Vec<f64> = all.iter().map(|own| own.energy(good)).collect();
    all.iter_mut().zip(&energies).for_each(|(own, energy)| own.share = energy / energies.iter().sum::<f64>());
    if task.input("components").is_some() {
        add_verdicts(task.table("components")?, &mut all)?.ok_or_else(|| misfit("components"))?;
    }
    Ok((sites, all))
}

/// The table has a row for each component, or for each component and class. `None` if it names other components.
fn add_verdicts(table: &Table, components: &mut [Component]) -> Result<Option<()>> {
    let numbers = |name: &str| table.column(name).ok().map(Column::to_numbers).transpose();
    let (names, removed) = (table.column("component")?, numbers("removed")?);
    let classes = table.column("class").ok().zip(numbers("probability")?.or(numbers("value")?));
    let groups = table.groups(&[names]);
    for rows in groups.iter().map(|group| &group.rows) {
        let Some(component) = components.iter_mut().find(|own| own.name == names.text_at(rows[0])) else {
            return Ok(None);
        };
        component.removed = removed.as_ref().map(|removed| removed[rows[0]] == 1.0);
        component.class = classes.as_ref().and_then(|(classes, probabilities)| {
            let judged = rows.iter().filter(|&&row| !probabilities[row].is_nan());
            let &row = judged.max_by(|&&a, &&b| probabilities[a].total_cmp(&probabilities[b]))?;
            Some((classes.text_at(row).into_owned(), probabilities[row]))
        });
    }
    Ok((groups.len() == components.len()).then_some(()))
}
