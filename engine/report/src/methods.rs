//! A methods text, from the sentences that the nodes declare and the values that the tasks really had.

use kymo_runtime::{Finished, FinishedTask, PlannedChain};
use kymo_sdk::{Json, Sentence, Type, text};

use crate::html::{self, escape};

/// More values than this for one placeholder become a range.
const MOST_VALUES: usize = 4;

pub fn section(run: &Finished) -> String {
    let mut references = Vec::new();
    let mut page = format!("<div class=\"methods\"><p>The analysis ran in kymo {}.</p>\n", env!("CARGO_PKG_VERSION"));
    for chain in &run.plan.chains {
        let text = describe(run, chain, &mut references);
        if !text.is_empty() {
            let variant = chain.variant.as_ref().map(|variant| format!(", variant {variant}")).unwrap_or_default();
            page += &format!("<p><b>{}{}.</b> {}</p>\n", escape(&chain.step), escape(&variant), escape(&text));
        }
    }
    if !references.is_empty() {
        let items: String = references.iter().map(|reference| format!("<li>{}</li>", escape(reference))).collect();
        page += &format!("<h3>References</h3><ol>{items}</ol>");
    }
    page + "</div>"
        + &html::note("Written from the nodes and values that were really used. Read it before you publish it.")
}

fn describe(run: &Finished, chain: &PlannedChain, references: &mut Vec<String>) -> String {
    let mut sentences = Vec::new();
    for link in &chain.links {
        let tasks: Vec<FinishedTask> =
            link.iter().map(|&id| run.task(id)).filter(|task| task.recorded().is_some() && !task.excludes()).collect();
        let Some(declaration) = tasks.first().map(FinishedTask::declaration) else { continue };
        let mut own: Vec<String> = declaration.methods.iter().filter_map(|sentence| fill(sentence, &tasks)).collect();
        let Some(first) = own.first_mut() else { continue };
        let applies = |reference: &&String| {
            declaration.cited_when.get(*reference).is_none_or(|when| tasks.iter().any(|task| when.holds(task.params)))
        };
        let cited: Vec<&String> = declaration.references.iter().filter(applies).collect();
        let numbers = cited.iter().map(|&reference| {
            let index = references.iter().position(|known| known == reference).unwrap_or(references.len());
            references.extend((index == references.len()).then(|| reference.clone()));
            (index + 1).to_string()
        });
        if !cited.is_empty() {
            *first = format!("{} [{}].", first.trim_end_matches('.'), text::list(numbers));
        }
        sentences.append(&mut own);
    }
    sentences.join(" ")
}

/// `None` if the sentence is true of none of the tasks.
fn fill(sentence: &Sentence, tasks: &[FinishedTask]) -> Option<String> {
    let mut pieces = sentence.text.split('{');
    let mut filled = pieces.next()?.to_owned();
    let pieces: Vec<(&str, &str)> = pieces.map(|piece| piece.split_once('}')).collect::<Option<_>>()?;
    let value = |task: &FinishedTask, name: &str| {
        // What a task really used goes before what it was asked for.
        let recorded = task.recorded().and_then(|recorded| recorded.get(name));
        recorded.or_else(|| task.params.json(name)).filter(|value| !value.is_null()).cloned()
    };
    let applies = |task: &&FinishedTask| sentence.when.as_ref().is_none_or(|condition| condition.holds(task.params));
    let values: Vec<Vec<Json>> = tasks
        .iter()
        .filter(applies)
        .filter_map(|task| pieces.iter().map(|(name, _)| value(task, name)).collect())
        .collect();
    for (index, (name, literal)) in pieces.iter().enumerate() {
        let spans = tasks[0].declaration().find_param(name).is_some_and(|param| holds_spans(&param.kind));
        filled += &alternatives(values.iter().map(|own| &own[index]), spans);
        filled += literal;
    }
    match values.len() {
        0 => None,
        some if some < tasks.len() => {
            Some(format!("{} (in {some} of {} cases).", filled.trim_end_matches('.'), tasks.len()))
        }
        _ => Some(filled),
    }
}

/// "2", "2 or 3", "between 48 and 61".
fn alternatives<'a>(values: impl Iterator<Item = &'a Json> + Clone, spans: bool) -> String {
    let mut phrases: Vec<String> = values.clone().map(|value| phrase(value, spans)).collect();
    phrases.sort_by(|a, b| text::natural_order(a, b));
    phrases.dedup();
    match &phrases[..] {
        [first, .., last] if phrases.len() > MOST_VALUES && values.into_iter().all(Json::is_number) => {
            format!("between {first} and {last}")
        }
        _ if phrases.len() > MOST_VALUES => format!("one of {}", text::list(&phrases)),
        _ => phrases.join(" or "),
    }
}

fn holds_spans(kind: &Type) -> bool {
    match kind {
        Type::List { item } | Type::Map { item } => holds_spans(item),
        other => matches!(other, Type::Span(_)),
    }
}

fn phrase(value: &Json, spans: bool) -> String {
    let inner = |value: &Json| phrase(value, spans);
    match value {
        Json::String(text) => text.clone(),
        // Six digits keep what a user typed, and spare them the noise of what was computed.
        Json::Number(number) => {
            number.as_f64().and_then(|exact| format!("{exact:.5e}").parse().ok()).map(text::number).unwrap_or_default()
        }
        Json::Array(items) => match &items[..] {
            [low, high] if spans && low.is_number() => {
                format!("{}{}{}", inner(low), if low.as_f64() < Some(0.0) { " to " } else { "–" }, inner(high))
            }
            _ => items.iter().map(inner).collect::<Vec<_>>().join(", "),
        },
        Json::Object(entries) => {
            let given = entries.iter().filter(|(_, value)| !value.is_null());
            given.map(|(name, value)| format!("{name} {}", inner(value))).collect::<Vec<_>>().join(", ")
        }
        other => other.to_string(),
    }
}
