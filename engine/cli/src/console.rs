//! Printing. A closed pipe (`kymo nodes | head`) is no error, and text from files cannot steer the terminal.

use std::fmt::Display;
use std::io::{self, Write};

use kymo_sdk::Error;
use serde::Serialize;

use crate::failure::{Failure, Outcome};

const PAGE_WIDTH: usize = 100;

/// A message for the user, on standard error.
pub fn say(message: impl Display) {
    let _ = io::stderr().write_all(format!("{}\n", printable(&message.to_string())).as_bytes());
}

/// The command's result, on standard output.
pub fn print(text: impl Display) -> Outcome {
    write_out(&printable(text.to_string().trim_end()))
}

pub fn print_json(value: &impl Serialize) -> Outcome {
    write_out(&serde_json::to_string_pretty(value).map_err(|error| Failure::work(Error::new(error.to_string())))?)
}

fn write_out(text: &str) -> Outcome {
    match io::stdout().write_all(format!("{text}\n").as_bytes()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::work(Error::new(format!("cannot write the output: {error}"))))
        }
        _ => Ok(()),
    }
}

pub fn printable(text: &str) -> String {
    let steers =
        |letter: char| letter.is_control() || matches!(letter, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.replace(|letter| steers(letter) && !matches!(letter, '\n' | '\t'), "\u{fffd}")
}

/// Rows in aligned columns.
pub fn columns(rows: &[Vec<String>]) -> String {
    let width = |column: usize| rows.iter().filter_map(|row| Some(row.get(column)?.chars().count())).max().unwrap_or(0);
    let widths: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width).collect();
    let line =
        |row: &Vec<String>| row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}  ")).collect::<String>();
    rows.iter().map(|row| line(row).trim_end().to_owned()).collect::<Vec<_>>().join("\n")
}

pub fn wrap(text: &str, indent: &str) -> String {
    let mut lines: Vec<String> = Vec::new();
    for line in text.lines() {
        lines.push(indent.to_owned());
        for word in line.split_inclusive(' ') {
            match lines.last_mut() {
                Some(last) if last.chars().count() + word.chars().count() <= PAGE_WIDTH => last.push_str(word),
                _ => lines.push(format!("{indent}{word}")),
            }
        }
    }
    lines.iter().map(|line| line.trim_end()).collect::<Vec<_>>().join("\n")
}
