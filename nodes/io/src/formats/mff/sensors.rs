//! What an MFF says of its channels.

use std::collections::BTreeMap;

use kymo_sdk::MICROVOLTS;
use kymo_sdk::prelude::*;
use roxmltree::Node;

use super::blocks::lane;
use crate::recording::sensors::stated_type;
use crate::recording::{Track, damaged, labels};
use crate::xml;

/// From an `infoN.xml`: the factor of each channel, as the amplifier's first calibration measured it.
pub fn gains(info: Node, channels: usize) -> Result<Vec<f64>> {
    let mut gains = vec![1.0; channels];
    let calibration = xml::all(info, "calibrations/calibration").find(|&node| xml::text(node, "type") == Some("GCAL"));
    for entry in calibration.into_iter().flat_map(|calibration| xml::all(calibration, "channels/ch")) {
        let number = entry.attribute("n").and_then(|number| number.parse::<usize>().ok());
        let stated = number.zip(entry.text().and_then(crate::sheet::number));
        let (number, gain) = stated.ok_or_else(|| damaged("a channel's gain is no number"))?;
        if let Some(slot) = gains.get_mut(number.wrapping_sub(1)) {
            *slot = gain;
        }
    }
    Ok(gains)
}

fn check_count(described: usize, stored: usize) -> Result<()> {
    match described == stored {
        true => Ok(()),
        false => Err(damaged(format!("it describes {described} channels, but the samples have {stored}"))),
    }
}

/// From `sensorLayout.xml`: the numbers and tracks of the electrodes (type 0) and the reference (type 1).
pub fn of_net(layout: Node, gains: &[f64]) -> Result<(Vec<usize>, Vec<Track>)> {
    let is_stored = |sensor: &Node| matches!(xml::text(*sensor, "type"), Some("0" | "1"));
    let sensors: Vec<Node> = xml::all(layout, "sensors/sensor").filter(is_stored).collect();
    check_count(sensors.len(), gains.len())?;
    let track = |(index, (&sensor, &gain)): (usize, (&Node, &f64))| {
        let number = xml::required_number(sensor, "number")? as usize;
        let name = xml::text(sensor, "name").filter(|&name| name != "None");
        let label = name.map_or_else(|| format!("E{number}"), str::to_owned);
        Ok((
            number,
            Track { kind: Some(ChannelType::Eeg), ..Track::new(label, Some(MICROVOLTS), lane(0, index, gain)) },
        ))
    };
    sensors.iter().zip(gains).enumerate().map(track).collect()
}

/// From `pnsSet.xml`.
pub fn of_body(set: Node, gains: &[f64]) -> Result<Vec<Track>> {
    let described = xml::all(set, "sensors/sensor").count();
    // The older input box stores one more channel, which is no sensor.
    if described + 1 != gains.len() {
        check_count(described, gains.len())?;
    }
    let track = |(index, (sensor, &gain)): (usize, (Node, &f64))| {
        let [name, unit, kind] = ["name", "unit", "sensorType"].map(|tag| xml::text(sensor, tag).unwrap_or_default());
        // Whatever its name, it is not part of the net.
        let kind = stated_type(kind).or(labels::read(name).kind).filter(|&kind| kind != ChannelType::Eeg);
        Track { kind: kind.or(Some(ChannelType::Misc)), ..Track::new(name, Some(unit), lane(1, index, gain)) }
    };
    Ok(xml::all(set, "sensors/sensor").zip(gains).enumerate().map(track).collect())
}

/// From `coordinates.xml`: centimetres, by the sensor's number.
pub fn positions(coordinates: Node) -> Result<BTreeMap<usize, [f64; 3]>> {
    let position = |sensor: Node| {
        let [number, x, y, z] = ["number", "x", "y", "z"].map(|tag| xml::required_number(sensor, tag));
        Ok((number? as usize, [x?, y?, z?]))
    };
    xml::all(coordinates, "sensorLayout/sensors/sensor").map(position).collect()
}
