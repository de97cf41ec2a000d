//! Reads what the script has left.

use std::fs;
use std::path::Path;

use kymo_sdk::prelude::*;
use kymo_sdk::{Json, Role, json, text};
use serde::Deserialize;

use crate::delimited::{self, Cell};
use crate::npy::{self, Numbers};

/// How Python, R and MATLAB write a missing number.
const MISSING: [&str; 4] = ["", "NA", "NaN", "nan"];

/// `input` is the main input, whose description a signal inherits.
pub fn read(folder: &Path, port: &str, input: Option<&Value>, is_r: bool) -> Result<Value> {
    let path = |extension: &str| folder.join(format!("{port}.{extension}"));
    let found: Vec<&str> = ["csv", "npy", "svg"].into_iter().filter(|extension| path(extension).is_file()).collect();
    let [extension] = found[..] else {
        let how_many = if found.is_empty() { "none" } else { "more than one" };
        return Err(Error::new(format!(
            "the script left {how_many} of out/{port}.csv, out/{port}.npy and out/{port}.svg"
        ))
        .hint("write exactly one of them"));
    };
    let in_file = |extension: &str, error: Error| {
        let hint =
            error.hint.unwrap_or_else(|| "mend the script; `kymo nodes script` says what it must write".to_owned());
        Error::new(format!("the script's out/{port}.{extension} is malformed: {}", error.message)).hint(hint)
    };
    let description = match fs::read(path("json")) {
        Ok(bytes) => serde_json::from_slice(&bytes).map(Json::Object).map_err(|error| in_file("json", wrong(error)))?,
        Err(_) => json!({}),
    };
    let bytes = fs::read(path(extension))?;
    let value = match extension {
        "csv" => table(&bytes, &description, is_r).map(Value::from),
        "svg" => {
            Ok(Figure::new(description["caption"].as_str().unwrap_or_default(), String::from_utf8_lossy(&bytes)).into())
        }
        _ if description["kind"] == "array" || description.get("dimensions").is_some() => {
            npy::read(&bytes).and_then(|numbers| array(numbers, &description)).map(Value::from)
        }
        _ => npy::read(&bytes).and_then(|numbers| signal(numbers, description, input)).map(Value::from),
    };
    value.and_then(|value| value.validate().map(|()| value)).map_err(|error| in_file(extension, error))
}

fn wrong(error: impl ToString) -> Error {
    Error::new(error.to_string())
}

fn table(bytes: &[u8], description: &Json, is_r: bool) -> Result<Table> {
    let (names, rows) = delimited::read(bytes)?;
    if names.iter().any(|name| name.text.is_empty()) {
        return Err(Error::new("a column has no name").hint("write it with `index=False` or `row.names = FALSE`"));
    }
    // From R a bare NA is missing, and `write.csv` shows itself by quoting the names. Python's NA may be initials.
    let from_r = is_r || names.iter().all(|name| name.quoted);
    let column = |(index, name): (usize, &Cell)| {
        let name = name.text.as_str();
        let described = description["columns"].as_array().into_iter().flatten().find(|column| column["name"] == name);
        let said = |what: &str| described.and_then(|column| column[what].as_str()).unwrap_or_default();
        let cells = || rows.iter().map(move |row| &row[index]);
        let is_missing = |cell: &Cell| from_r && !cell.quoted && cell.text == "NA";
        let number = |cell: &Cell| number(&cell.text).filter(|_| !(from_r && cell.quoted && cell.text == "NA"));
        let mut column = match cells().map(number).collect::<Option<Vec<_>>>().filter(|_| said("type") != "text") {
            Some(numbers) => Column::numbers(name, numbers),
            None => Column::text(name, cells().map(|cell| if is_missing(cell) { "" } else { cell.text.as_str() })),
        };
        column.role =
            described.map_or(Ok(None), |column| Option::<Role>::deserialize(&column["role"])).map_err(wrong)?;
        Ok(column.with_unit(said("unit")))
    };
    Table::new(names.iter().enumerate().map(column).collect::<Result<_>>()?)
}

fn number(cell: &str) -> Option<f64> {
    let is_identifier = matches!(cell.as_bytes(), [b'0', b'0'..=b'9', ..]);
    if MISSING.contains(&cell) { Some(f64::NAN) } else { cell.parse().ok().filter(|_| !is_identifier) }
}

fn array(numbers: Numbers, description: &Json) -> Result<Array> {
    #[derive(Deserialize)]
    struct Described {
        name: String,
        #[serde(default)]
        unit: String,
        labels: Vec<Json>,
    }
    let described = Vec::<Described>::deserialize(&description["dimensions"]);
    let dimension = |Described { name, unit, labels }| {
        let as_text = |label: &Json| label.as_str().map_or_else(|| label.to_string(), str::to_owned);
        match labels.iter().map(Json::as_f64).collect::<Option<Vec<_>>>() {
            Some(numbers) => Dimension::numbers(name, numbers).with_unit(unit),
            None => Dimension::text(name, labels.iter().map(as_text)).with_unit(unit),
        }
    };
    let described = described.map_err(|error| wrong(format!("the `dimensions` of its JSON: {error}")))?;
    let dimensions: Vec<Dimension> = described.into_iter().map(dimension).collect();
    check_shape(&numbers, &dimensions.iter().map(Dimension::len).collect::<Vec<_>>())?;
    Ok(Array::new(dimensions, numbers.values)?.with_unit(description["unit"].as_str().unwrap_or_default()))
}

/// The JSON needs to say only what differs from the input signal.
fn signal(numbers: Numbers, own: Json, input: Option<&Value>) -> Result<Signal> {
    let inherited = if let Some(Value::Signal(signal)) = input { Some(signal) } else { None };
    let mut description = inherited.map_or_else(|| json!({}), |signal| json!(signal));
    if let (Some(from_scratch), [_, length]) =
        (description.as_object_mut().filter(|all| all.is_empty()), &numbers.shape[..])
    {
        from_scratch.insert("segments".to_owned(), json!([Segment::new(0.0, *length)]));
    }
    own.as_object().into_iter().flatten().for_each(|(name, value)| description[name] = value.clone());
    let like = Signal::deserialize(&description).map_err(|error| {
        Error::new(format!("its JSON does not describe a signal: {error}"))
            .hint("give `rate` and `channels` for a signal, or `dimensions` for an array")
    })?;
    let (channels, segments) = (like.channels().len(), like.segments());
    let total = segments.iter().map(|segment| segment.length).fold(0, usize::saturating_add);
    let blocks = if like.is_epoched() { segments.len().max(1) } else { 1 };
    let length = total / blocks;
    check_shape(&numbers, &[blocks, channels, length][usize::from(!like.is_epoched())..])?;
    let mut samples = Vec::with_capacity(numbers.values.len());
    for channel in 0..channels {
        for block in 0..blocks {
            samples.extend(
                numbers.values[(block * channels + channel) * length..][..length].iter().map(|&value| value as f32),
            );
        }
    }
    like.with_channels(like.channels().to_vec(), samples)
}

fn check_shape(numbers: &Numbers, expected: &[usize]) -> Result<()> {
    if numbers.shape == expected {
        return Ok(());
    }
    let show = |shape: &[usize]| text::list(shape.iter().map(usize::to_string));
    Err(Error::new(format!(
        "its shape is ({}), but its description calls for ({})",
        show(&numbers.shape),
        show(expected)
    ))
    .hint("say what has changed in the JSON beside it: `channels`, `rate` and `segments`, or `dimensions`"))
}
