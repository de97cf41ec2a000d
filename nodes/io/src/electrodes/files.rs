//! The formats of electrode files.

use kymo_sdk::prelude::*;
use kymo_sdk::text;

use super::{Electrode, Frame, Nose, from_angles, millimetres_in};
use crate::recording::strip_prefix_any_case;
use crate::sheet::{self, Row, each_record, each_row, number};
use crate::xml;

/// The electrodes as the file has them, and what it or its format says of their frame.
pub fn read(file: &File, warnings: &mut Vec<String>) -> Result<(Vec<Electrode>, Frame)> {
    let text = &sheet::decode(file.content()?, warnings)?;
    let toward = |nose| Frame { millimetres: None, nose: Some(nose) };
    let (electrodes, frame) = match file.extension() {
        "elc" => elc(text)?,
        "sfp" => (lines(text, "a name, x, y and z", cartesian)?, toward(Nose::PlusY)),
        "loc" | "locs" | "eloc" => {
            (lines(text, "a number, an angle, a radius and a name", polar)?, toward(Nose::PlusY))
        }
        "ced" => ced(text).map(|(electrodes, nose)| (electrodes, toward(nose)))?,
        "bvef" => (bvef(text)?, toward(Nose::PlusY)),
        "tsv" | "csv" | "txt" => (table(text)?, Frame::default()),
        other => {
            return Err(Error::new(format!("`.{other}` is no format of electrode positions that kymo reads"))
                .hint("it reads .elc, .sfp, .loc, .locs, .ced, .bvef, and tables with the columns name, x, y and z"));
        }
    };
    if electrodes.is_empty() {
        return Err(
            Error::new("the electrode file holds no positions").hint("check that its extension names its format")
        );
    }
    Ok((electrodes, frame))
}

/// As BIDS's electrodes.tsv.
pub fn table(text: &str) -> Result<Vec<Electrode>> {
    let has_names = each_record(text, &["label", "x", "y", "z"], |_| Ok(())).is_err()
        || each_record(text, &["name"], |_| Ok(())).is_ok();
    records(text, &[if has_names { "name" } else { "label" }, "x", "y", "z"], point)
}

/// The flat map stands in only where there are no coordinates at all, since the two differ in scale.
fn ced(text: &str) -> Result<(Vec<Electrode>, Nose)> {
    let electrodes = records(text, &["labels"], point)?;
    if !electrodes.is_empty() {
        return Ok((electrodes, Nose::PlusX));
    }
    let flat = |row: &Row| {
        Ok(row.number("theta")?.zip(row.number("radius")?).and_then(|(angle, radius)| from_map(angle, radius)))
    };
    Ok((records(text, &["labels"], flat)?, Nose::PlusY))
}

/// EEGLAB's flat map: degrees from the nose toward the right ear, and a radius of 0.5 at the equator.
fn from_map(angle: f64, radius: f64) -> Option<[f64; 3]> {
    from_angles(1.0, 180.0 * radius, 90.0 - angle)
}

/// The first of the `required` columns holds the names.
fn records(text: &str, required: &[&str], position: fn(&Row) -> Result<Option<[f64; 3]>>) -> Result<Vec<Electrode>> {
    let mut electrodes = Vec::new();
    each_record(text, required, |row| {
        electrodes.extend(row.text(required[0]).map(str::to_owned).zip(position(&row)?));
        Ok(())
    })?;
    Ok(electrodes)
}

/// The origin stands for an unknown position.
fn point(row: &Row) -> Result<Option<[f64; 3]>> {
    let point = row.number("x")?.zip(row.number("y")?).zip(row.number("z")?).map(|((x, y), z)| [x, y, z]);
    Ok(point.filter(|&point| point != [0.0; 3]))
}

/// A line for each electrode, below any title.
fn lines(text: &str, expected: &str, parse: fn(&[&str]) -> Option<Electrode>) -> Result<Vec<Electrode>> {
    let mut electrodes = Vec::new();
    each_row(text, |line, cells| {
        let words: Vec<&str> = cells.iter().flat_map(|cell| cell.split_whitespace()).collect();
        match parse(&words) {
            _ if sheet::is_comment(cells[0]) => {}
            Some(electrode) => electrodes.push(electrode),
            None if electrodes.is_empty() => {}
            None => {
                return Err(Error::new(format!("line {line} of the electrode file is not {expected}"))
                    .hint("correct or remove it"));
            }
        }
        Ok(())
    })?;
    Ok(electrodes)
}

fn cartesian(words: &[&str]) -> Option<Electrode> {
    let [name @ .., x, y, z] = words else { return None };
    Some((name.join(" "), [number(x)?, number(y)?, number(z)?]))
}

fn polar(words: &[&str]) -> Option<Electrode> {
    let [count, angle, radius, name @ ..] = words else { return None };
    let point = number(count).and(from_map(number(angle)?, number(radius)?))?;
    Some((name.join(" ").trim_end_matches('.').to_owned(), point))
}

/// ASA's format. Names come before each position, or all together after `Labels`.
fn elc(text: &str) -> Result<(Vec<Electrode>, Frame)> {
    let fault = |fault: String| Error::new(fault).hint("correct the electrode file, or export it again");
    let (mut electrodes, mut names, mut frame) = (Vec::new(), Vec::new(), Frame::default());
    let (mut section, mut claimed) = (String::new(), None);
    for (line, content) in
        (1..).zip(text.lines().map(str::trim)).filter(|(_, content)| !content.is_empty() && !content.starts_with('#'))
    {
        let value = |key| strip_prefix_any_case(content, key).map(|rest| rest.trim_start_matches(['=', ' ', '\t']));
        let lower = content.to_lowercase();
        if let Some(unit) = value("UnitPosition") {
            frame.millimetres = Some(
                millimetres_in(unit)
                    .ok_or_else(|| fault(format!("line {line}: the unit `{unit}` is not mm, cm or m")))?,
            );
        } else if let Some(count) = value("NumberPositions") {
            claimed = number(count);
        } else if matches!(lower.as_str(), "positions" | "labels" | "polygons")
            || lower.contains("headshapepoints")
            || lower.contains("polygons")
        {
            section = lower;
        } else if section == "positions" {
            let words: Vec<&str> =
                content.split(|c: char| c.is_whitespace() || c == ':').filter(|word| !word.is_empty()).collect();
            electrodes.push(
                cartesian(&words)
                    .ok_or_else(|| fault(format!("line {line} of the electrode file is not x, y and z")))?,
            );
        } else if section == "labels" {
            names.extend(content.split_whitespace());
        }
    }
    let count = electrodes.len();
    if let Some(claimed) = claimed.filter(|&claimed| claimed != count as f64) {
        return Err(fault(format!("the electrode file claims {claimed} positions, but has {count}")));
    }
    if electrodes.iter().any(|(name, _)| name.is_empty()) {
        if names.len() != count {
            return Err(fault(format!(
                "the electrode file has {} for {count} positions",
                text::count(names.len(), "label")
            )));
        }
        electrodes.iter_mut().zip(names).for_each(|(electrode, name)| name.clone_into(&mut electrode.0));
    }
    Ok((electrodes, frame))
}

fn bvef(text: &str) -> Result<Vec<Electrode>> {
    let fault = |fault: String| Error::new(fault).hint("export the electrode file again");
    let document = xml::parse(text)
        .map_err(|error| fault(format!("the electrode file {}", error.message.trim_start_matches("it "))))?;
    let mut electrodes = Vec::new();
    for electrode in document.descendants().filter(|node| node.has_tag_name("Electrode")) {
        let child =
            |tag: &str| electrode.children().find(|child| child.has_tag_name(tag)).and_then(|child| child.text());
        let name = child("Name").unwrap_or_default().trim();
        let value = |tag: &str| {
            child(tag)
                .and_then(number)
                .ok_or_else(|| fault(format!("the electrode `{name}` has no number as its {tag}")))
        };
        electrodes.extend(
            from_angles(value("Radius")?, value("Theta")?, value("Phi")?).map(|point| (name.to_owned(), point)),
        );
    }
    Ok(electrodes)
}
