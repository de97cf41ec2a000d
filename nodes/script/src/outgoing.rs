//! Writes a task's inputs where the script finds them.

use std::fs;
use std::io::{BufWriter, Write};
use std::path::Path;

use kymo_sdk::prelude::*;
use kymo_sdk::{Content, Json, json};

pub fn write(folder: &Path, port: &str, value: &Value) -> Result<()> {
    let path = |extension: &str| folder.join(format!("{port}.{extension}"));
    let mut description = match value {
        Value::Signal(signal) => write_signal(&path("npy"), signal)?,
        Value::Array(array) => write_array(&path("npy"), array)?,
        Value::Table(table) => write_table(&path("csv"), table)?,
        Value::Figure(figure) => fs::write(path("svg"), &figure.svg).map(|()| json!({"caption": figure.caption}))?,
        Value::Model(model) => {
            let array = |(index, (name, array)): (usize, (&String, &Array))| {
                let mut description = write_array(&path(&format!("{index}.npy")), array)?;
                description["path"] = format!("in/{port}.{index}.npy").into();
                Ok((name.clone(), description))
            };
            let arrays = Json::Object(model.arrays.iter().enumerate().map(array).collect::<Result<_>>()?);
            json!({"name": model.name, "version": model.version, "settings": model.settings, "arrays": arrays})
        }
        Value::File(file) => {
            write_file(&folder.join(port), file).map(|name| json!({"path": format!("in/{port}/{name}")}))?
        }
        other => {
            return Err(Error::new(format!("a script cannot take {}", other.kind().with_article())).hint("update kymo"));
        }
    };
    description["kind"] = value.kind().name().into();
    Ok(fs::write(path("json"), description.to_string())?)
}

pub fn copy(content: &Content, to: &Path) -> Result<()> {
    to.parent().map_or(Ok(()), fs::create_dir_all)?;
    match content {
        Content::Disk(from) => std::io::copy(&mut fs::File::open(from)?, &mut fs::File::create(to)?).map(drop)?,
        other => fs::write(to, other.bytes()?)?,
    }
    Ok(())
}

/// Returns the name of the main file within `folder`; empty for a folder.
fn write_file(folder: &Path, file: &File) -> Result<String> {
    const STEM: &str = "file";
    fs::create_dir(folder)?;
    for (name, content) in file.companions() {
        copy(content, &folder.join(name.replace("{stem}", STEM).replace(':', "_")))?;
    }
    let Ok(content) = file.content() else { return Ok(String::new()) };
    let name = format!("{STEM}.{}", file.extension());
    copy(content, &folder.join(&name)).map(|()| name)
}

fn write_signal(path: &Path, signal: &Signal) -> Result<Json> {
    let (channels, blocks) = (signal.channels().len(), if signal.is_epoched() { signal.segments().len() } else { 1 });
    let length = signal.length() / blocks;
    let mut file = BufWriter::new(fs::File::create(path)?);
    file.write_all(&kymo_npy::header("<f4", &[blocks, channels, length][usize::from(!signal.is_epoched())..]))?;
    for block in 0..blocks {
        let mut samples = signal.rows().flat_map(|row| &row[block * length..][..length]);
        samples.try_for_each(|sample| file.write_all(&sample.to_le_bytes()))?;
    }
    file.flush()?;
    Ok(json!(signal))
}

fn write_array(path: &Path, array: &Array) -> Result<Json> {
    let mut bytes = kymo_npy::header("<f8", &array.shape());
    bytes.extend(array.values().iter().flat_map(|value| value.to_le_bytes()));
    fs::write(path, bytes)?;
    let dimension = |dimension: &Dimension| {
        let labels = match &dimension.cells {
            Cells::Numbers(numbers) => json!(numbers),
            Cells::Text(texts) => json!(texts),
        };
        json!({"name": dimension.name, "unit": dimension.unit, "labels": labels})
    };
    Ok(json!({"dimensions": array.dimensions().iter().map(dimension).collect::<Vec<_>>(), "unit": array.unit}))
}

fn write_table(path: &Path, table: &Table) -> Result<Json> {
    let mut writer = csv::Writer::from_writer(fs::File::create(path)?);
    writer.write_record(table.names()).map_err(std::io::Error::from)?;
    for row in 0..table.row_count() {
        let cells = table.columns().iter().map(|column| column.text_at(row).into_owned());
        writer.write_record(cells).map_err(std::io::Error::from)?;
    }
    writer.flush()?;
    let column = |column: &Column| {
        let cells = if matches!(column.cells, Cells::Numbers(_)) { "number" } else { "text" };
        json!({"name": column.name, "unit": column.unit, "type": cells, "role": column.role})
    };
    Ok(json!({"columns": table.columns().iter().map(column).collect::<Vec<_>>()}))
}
