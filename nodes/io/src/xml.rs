//! XML, within limits that keep the time and memory of parsing in bounds.

use kymo_sdk::{Content, Error, Result, text};
use roxmltree::{Document, Node, ParsingOptions};

use crate::recording::damaged;
use crate::sheet;

const MOST_BYTES: u64 = 64_000_000;
const MOST_TAGS: usize = 4_000_000;
/// The parser compares each attribute of an element with each other, and likewise namespaces.
const MOST_ATTRIBUTES: usize = 100;
const MOST_NAMESPACES: usize = 100;

fn past_limit(what: String) -> Error {
    Error::new(format!("it has more than {what}, the limit for XML"))
        .hint("it is damaged or is no header; if it is sound, export a shorter part of the recording")
}

pub fn read(content: &Content) -> Result<String> {
    check_size(content.size()?)?;
    decode(&content.bytes()?)
}

/// Acquisition programs pass on control characters, which XML forbids.
pub fn decode(bytes: &[u8]) -> Result<String> {
    check_size(bytes.len() as u64)?;
    Ok(text::decode(bytes, None)?.text.replace(|c: char| c < ' ' && c != '\n', " "))
}

fn check_size(bytes: u64) -> Result<()> {
    if bytes > MOST_BYTES { Err(past_limit(format!("{} MB", MOST_BYTES / 1_000_000))) } else { Ok(()) }
}

/// A document type is refused, and with it every entity.
pub fn parse(text: &str) -> Result<Document<'_>> {
    check_size(text.len() as u64)?;
    if text.matches('<').nth(MOST_TAGS).is_some() {
        return Err(past_limit(format!("{MOST_TAGS} tags")));
    }
    let attributes = |tag: &str| tag.split('=').filter(|rest| rest.trim_start().starts_with(['"', '\''])).count();
    if text.split('<').any(|tag| tag.len() > 4 * MOST_ATTRIBUTES && attributes(tag) > MOST_ATTRIBUTES) {
        return Err(past_limit(format!("{MOST_ATTRIBUTES} attributes in one tag")));
    }
    if text.matches("xmlns:").nth(MOST_NAMESPACES).is_some() {
        return Err(past_limit(format!("{MOST_NAMESPACES} namespaces")));
    }
    Document::parse_with_options(text.trim_start(), ParsingOptions { allow_dtd: false, ..ParsingOptions::default() })
        .map_err(|error| damaged(format!("it is not valid XML: {error}")))
}

/// The elements at a `path` such as `sensors/sensor`: all of its last name, within the first of each name before.
pub fn all<'a, 'text>(node: Node<'a, 'text>, path: &'a str) -> impl Iterator<Item = Node<'a, 'text>> {
    let mut names = path.split('/');
    let last = names.next_back().unwrap_or(path);
    let parent = names.try_fold(node, |node, name| node.children().find(|child| child.has_tag_name(name)));
    parent.into_iter().flat_map(|parent| parent.children()).filter(move |child| child.has_tag_name(last))
}

/// Of the first element at `path`, unless it is blank.
pub fn text<'a>(node: Node<'a, '_>, path: &'a str) -> Option<&'a str> {
    all(node, path).next()?.text().map(str::trim).filter(|text| !text.is_empty())
}

pub fn number(node: Node, path: &str) -> Option<f64> {
    text(node, path).and_then(sheet::number)
}

pub fn required_number(node: Node, path: &str) -> Result<f64> {
    number(node, path).ok_or_else(|| damaged(format!("<{}> has no number as its <{path}>", node.tag_name().name())))
}
